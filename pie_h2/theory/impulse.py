"""The energy that unit impulses in w put into a storage function."""

from __future__ import annotations

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import Expression, Linear, sym
from pie_h2.lpi.program import Program
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.coupling import inlets
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import inputs, with_inputs
from pie_h2.plant.normal import by_parts, solve_conditions

FAINT = 1e-4
"""The least share of a disturbance's largest coefficient that one in a boundary condition may have."""


def at_boundary(plant: GPDE) -> np.ndarray:
    """Which disturbances stand in a boundary condition."""
    return np.any(plant.conditions.P[:, plant.layout.column["w"]], axis=0)


def beyond_l2(plant: GPDE) -> np.ndarray:
    """Which disturbances start a plate at a state of infinite energy: a flux, or the rest of a field."""
    shapes = plant.A.Q2[:, plant.layout.column["w"]]
    rough = [own[:, tail.rough :].any(axis=1) for own, tail in zip(shapes, plant.layout.tails, strict=False)]
    return np.any([np.zeros(plant.layout.w), *rough], axis=0)


def impulse_cost(lpi: Program, plant: GPDE, P: Expression) -> tuple[Linear, GPDE, Expression]:
    """The cost, the plant with the disturbances that must stay in the inequality, and their supply rate.

    An impulse inside the domain starts the state at B, which costs trace(B* P B). One at the boundary
    starts it at a distribution. There w stays in the inequality with the supply 2 w l(x), for a free
    functional l. By Parseval the squared norm is then bounded by the jump of l(x), which is the coefficient
    of w in its rate, provided that the rest of this rate has no direct response to w.
    A field counts as an impulse for each function of an orthonormal basis, and so adds to the trace.
    """
    layout, rough = plant.layout, at_boundary(plant)
    if (plant.z @ plant.w.H).largest():
        raise NoCertificate("w reaches z directly, so the H2 norm is infinite")
    if len(solve_conditions(plant)[0]) < layout.conditions:
        raise NoCertificate("a condition holds no boundary value, so the effect of an impulse is not known")
    if plant.conditions.Q1[:, layout.w_columns].any():
        raise NoCertificate("a field in w stands in a boundary condition")
    if beyond_l2(plant).any():
        raise NoCertificate("on a plate this inequality cannot take an impulse in a field or on an edge")
    W = inputs(plant, "w")
    B = W.rows(layout.row["v"], layout.states)
    inside = B.columns(np.flatnonzero(~rough), range(layout.w_fields))
    cost = (inside.H @ P @ inside).trace()
    sizes = boundary_sizes(plant)[rough]
    W = W.columns(np.flatnonzero(rough)) @ PIOperator.matrix(np.diag(1 / sizes))
    plant = with_inputs(plant, W, inputs(plant, "u"))
    supply, layout = Expression(()), plant.layout
    if not layout.w:
        return cost, plant, supply

    shape = B.Q2.shape[-1] + lpi.basis.multiplier + 2 * max(lpi.basis.depths)
    moments = lpi.moments(max(lpi.basis.kernel, shape))
    rates = by_parts(PIOperator.stack(moments @ plant.A, plant.conditions), layout).P
    for index, column in enumerate(layout.column["w"]):
        half = lpi.matrix(plant.w.rows([index]), moments @ plant.T)
        lpi.unknowns[f"l{np.flatnonzero(rough)[index]}"] = sizes[index] * half
        weights = lpi.vector(np.r_[half.terms[0].variables, lpi.scalars(layout.conditions)])
        lpi.require_zero(rates[:, _undamped_traces(plant, column)].T @ weights)
        cost, supply = cost + sizes[index] ** 2 * rates[:, [column]].T @ weights, supply + sym(half)
    return cost, plant, supply


def boundary_sizes(plant: GPDE) -> np.ndarray:
    """How strongly each disturbance sets a trace.

    The inequality takes each at strength 1. However faint, it can make the norm infinite, and the equations
    that show this must not shrink into rounding error.
    """
    layout = plant.layout
    solved = np.abs(solve_conditions(plant)[1] @ plant.conditions.P[:, layout.column["w"]])
    for index in np.flatnonzero(at_boundary(plant)).tolist():
        faintest = min(filter(None, solved[:, index]), default=0)
        if faintest < FAINT * inputs(plant, "w").columns([index]).largest():
            raise NoCertificate("a disturbance is too faint at the boundary, beside its other effects")
    return solved.max(axis=0, initial=0)


def _undamped_traces(plant: GPDE, column: int) -> list[int]:
    """The columns of the traces whose response to an input may not fall off at high frequency.

    If all states but the streams have one order, their traces of lower order than the one that the input sets
    do fall off.
    """
    layout, streams = plant.layout, inlets(plant)
    pivots, operations = solve_conditions(plant)
    limits = []
    for pivot, row in zip(pivots, operations @ plant.conditions.P, strict=True):
        _, state, order = layout.traces[pivot]
        if state not in streams and (row[column] or row[layout.column["u"]].any()):
            limits.append(order if row[column] else order + 1)
    orders = {order for state, order in enumerate(layout.orders) if order and state not in streams}
    least = min(limits, default=0) if len(orders) == 1 else 0
    traces = zip(layout.column["e"], layout.traces, strict=True)
    return [at for at, trace in traces if trace.order >= least or trace.state in streams]
