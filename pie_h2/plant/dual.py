"""The dual system, as a GPDE again.

The paper's dual PIE (T*, A*, C*, B*) is the weak form of the adjoint PDE. Here the adjoint is taken in strong
form, so a point sensor becomes an input in a boundary condition, and such an input becomes a point sensor.
"""

from __future__ import annotations

from math import comb

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.gpde import GPDE, Jet, Layout, Trace, derived
from pie_h2.plant.loops import assemble
from pie_h2.plant.normal import cancel, normal, solve_conditions


@derived
def dual(plant: GPDE) -> GPDE:
    """The system with the transposed transfer matrix: w and u change places with z and y."""
    plant = normal(plant)
    old = plant.layout
    if plant.z.R0[:, len(old.orders) : len(old.jets)].any():
        raise NoCertificate("a regulated field holds a derivative in s, so the plant has no dual PDE")
    present = np.any(plant.A.R0[:, : len(old.jets)], axis=-1)
    orders = [
        max((jet.order for jet, used in zip(old.jets, row, strict=True) if used), default=0)
        for row in present
    ]
    new = Layout(
        tuple(orders), old.ode, w=old.z, u=old.y, w_fields=old.z_fields, centres=old.centres, tails=old.tails
    )

    # Pair the rows of the plant with (v, w, u; x) of the dual, and collect what multiplies each argument.
    adjoint = plant.operator.H.rows(range(old.source.finite), [*old.states, *old.w_columns])
    paired = range(old.row["conditions"].start)
    own = PIOperator.identity(new.source).rows(paired, [*new.states, *new.w_columns])
    collected = adjoint.columns(paired, range(old.range.functions)) @ own
    collected += _moved_derivatives(plant, new)

    # Nothing may be left on the traces. That fixes the conditions' multipliers and leaves new conditions.
    pivots, operations = solve_conditions(plant)
    if len(pivots) < old.conditions:
        raise NoCertificate("a boundary condition holds integrals alone, so the plant has no dual PDE")
    traces = old.column["e"]
    multipliers = PIOperator.matrix(operations.T) @ collected.rows([traces[pivot] for pivot in pivots])
    collected = cancel(collected, adjoint.columns(old.row["conditions"]) @ multipliers)
    conditions = collected.rows([column for index, column in enumerate(traces) if index not in pivots])
    if old.centres:  # Integration by parts may leave nothing there.
        conditions = conditions.rows(np.flatnonzero(conditions.largest_by_row()))
    A, y = collected.rows(old.column["v"], old.states), collected.rows(old.column["u"])
    z = collected.rows(old.column["w"], range(len(old.orders), collected.range.functions))
    return assemble(new, A, z, y, conditions)


def _moved_derivatives(plant: GPDE, new: Layout) -> PIOperator:
    """What integrating each local term int p c x^(k) by parts leaves on the traces and on x."""
    old, local = plant.layout, plant.A.R0[:, : len(plant.layout.jets)]
    P = np.zeros((old.source.finite, new.source.finite))
    R0 = np.zeros((len(old.orders) + old.w_fields, new.source.functions, local.shape[-1]))
    for row, index in zip(*np.nonzero(local.any(axis=-1)), strict=True):
        state, order = old.jets[index]
        if order == 0:
            continue
        for k, factor in enumerate(_leibniz(local[row, index], order)):
            R0[state, new.jets.index(Jet(row, k))] += factor
        for end, sign in ((0, -1), (1, 1)):
            for left in range(order):
                target = old.column["e"][old.traces.index(Trace(end, state, left))]
                for k, factor in enumerate(_leibniz(local[row, index], order - 1 - left)):
                    column = new.column["e"][new.traces.index(Trace(end, row, k))]
                    P[target, column] += sign * legendre.at_end(factor, end)
    for state in old.centres:  # What is left at the centre of a cylinder cancels.
        row = old.column["e"][old.traces.index(Trace(0, state, 0))]
        P[row] = legendre.chop(P[row], np.abs(local[:, old.jets.index(Jet(state, 2))]).sum())
    return PIOperator.of(Space(old.source.finite, len(R0)), new.source, P=P, R0=R0)


def _leibniz(c: Array, order: int) -> list[Array]:
    """The coefficients of p, p', ... in (-d/ds)^order (c p)."""
    return [
        (-1) ** order * comb(order, k) * legendre.resize(legendre.derivative(c, order - k), len(c))
        for k in range(order + 1)
    ]
