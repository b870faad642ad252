"""The normal form of a GPDE, in which feedthrough and boundary terms can be read off."""

from __future__ import annotations

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.elimination import eliminate
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE, Jet, Layout, Trace, derived
from pie_h2.plant.scaling import balance

RETURN = 100.0
"""k in ``with_boundary_values``, in the plant's own unit of rate."""


def by_parts(operator: PIOperator, layout: Layout) -> PIOperator:
    """The same operator on the argument of a GPDE, with integrals of x alone, not of its derivatives."""
    size = max(sum(operator.volterra.shape[2:]), operator.Q2.shape[-1], operator.R0.shape[-1])
    P, Q1, whole, volterra = operator.P.copy(), operator.Q1.copy(), operator.R2.copy(), operator.volterra
    Q2, R0 = (legendre.resize(part, size).copy() for part in (operator.Q2, operator.R0))
    for index, (state, order) in reversed(list(enumerate(layout.jets))):
        if order == 0:
            break
        below = layout.jets.index(Jet(state, order - 1))
        ends = [layout.column["e"][layout.traces.index(Trace(end, state, order - 1))] for end in (0, 1)]
        for end, sign in ((0, -1), (1, 1)):
            P[:, ends[end]] += sign * legendre.at_end(Q1[:, index], end)
            Q2[:, ends[end]] += sign * legendre.resize(legendre.at_end(whole[:, index], end), size)
        Q2[:, ends[0]] -= legendre.resize(legendre.at_end(volterra[:, index], 0), size)
        R0[:, below] += legendre.resize(legendre.diagonal(volterra[:, index]), size)
        for kernel in (Q1, whole, volterra):
            kernel[:, below] -= legendre.resize(legendre.derivative(kernel[:, index]), kernel.shape[-1])
            kernel[:, index] = 0
    R1 = legendre.add(volterra, whole)
    return PIOperator.of(operator.range, operator.source, P=P, Q1=Q1, Q2=Q2, R0=R0, R1=R1, R2=whole)


@derived
def solve_conditions(plant: GPDE) -> tuple[list[int], np.ndarray]:
    """The traces that the conditions fix, highest derivatives first, and the row operations that do it."""
    layout = plant.layout
    orders = sorted({trace.order for trace in layout.traces}, reverse=True)
    groups = [[i for i, trace in enumerate(layout.traces) if trace.order == order] for order in orders]
    return eliminate(plant.conditions.P[:, layout.column["e"]], groups)


def with_boundary_values(plant: GPDE) -> GPDE:
    """The same system, with c' + k c = 0 in place of each condition c = 0 on integrals of the state alone.

    Such a condition holds through its rate, which has boundary values. The new mode at -k is never excited.
    """
    layout, conditions = plant.layout, plant.conditions
    others = np.any(conditions.P[:, layout.ode :], axis=1) | np.any(
        conditions.Q1[:, len(layout.orders) :], axis=(1, 2)
    )
    if not (bare := np.flatnonzero(~others).tolist()):
        return plant
    into = PIOperator.identity(layout.range).columns([layout.row["conditions"][row] for row in bare])
    rates = by_parts(conditions.rows(bare) @ plant.T.H @ plant.A, layout)
    return GPDE(layout, plant.operator + 1 / (RETURN * balance(plant).rate) * into @ rates)


@derived
def normal(plant: GPDE) -> GPDE:
    """The same system, integrated by parts, with no trace in rates or outputs that a condition fixes."""
    layout = plant.layout
    plant = with_boundary_values(GPDE(layout, by_parts(plant.operator, layout)))
    pivots, operations = solve_conditions(plant)
    others = np.diag([float(row not in layout.row["conditions"]) for row in range(layout.range.finite)])
    uses = PIOperator.matrix(others, np.eye(layout.range.functions)) @ plant.operator.columns(
        [layout.column["e"][pivot] for pivot in pivots]
    )
    result = GPDE(layout, cancel(plant.operator, uses @ PIOperator.matrix(operations) @ plant.conditions))
    if len(pivots) == layout.conditions:
        result.made[__name__, "normal"] = result  # It is its own normal form.
    return result


def cancel(left: PIOperator, right: PIOperator) -> PIOperator:
    """The difference, with exact zeros where the two agree to rounding."""
    parts = {}
    for name, part in (left - right).parts.items():
        subtracted = legendre.resize(getattr(right, name), *part.shape[2:])
        scale = np.abs(subtracted).max(axis=tuple(range(2, part.ndim)), keepdims=True)
        parts[name] = legendre.chop(part, scale)
    return PIOperator.of(left.range, left.source, **parts)
