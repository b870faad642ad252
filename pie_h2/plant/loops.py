"""Loops closed in the GPDE itself, so that a gain on a boundary input becomes an integral condition.

K maps the argument of the plant to u, and L maps y_hat - y to its rows: see ``Gain``. For F and M
see ``central``.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE, Layout, derived
from pie_h2.plant.normal import cancel


def assemble(layout: Layout, A: PIOperator, z: PIOperator, y: PIOperator, conditions: PIOperator) -> GPDE:
    """The GPDE with these block rows; they set the numbers of outputs and conditions."""
    layout = replace(layout, z=z.range.finite, y=y.range.finite, conditions=conditions.range.finite)
    return GPDE(replace(layout, z_fields=z.range.functions), PIOperator.stack(A, z, y, conditions))


def with_inputs(plant: GPDE, w: PIOperator, u: PIOperator) -> GPDE:
    """The plant with these input columns, which map into its rows, in place of its own."""
    layout, operator = plant.layout, plant.operator
    v, rest = (
        operator.columns(layout.column["v"]),
        operator.columns(layout.column["e"], range(len(layout.jets))),
    )
    numbers, fields = w.columns(range(w.source.finite)), w.columns((), range(w.source.functions))
    layout = replace(layout, w=w.source.finite, u=u.source.finite, w_fields=w.source.functions)
    return GPDE(layout, PIOperator.block([[v, numbers, u, rest, fields]]))


def inputs(plant: GPDE, name: str) -> PIOperator:
    """The columns of the inputs ``w`` or ``u``."""
    return plant.operator.columns(plant.layout.column[name], plant.layout.w_columns if name == "w" else ())


@derived
def channel(plant: GPDE, *kept: str) -> GPDE:
    """The plant with only the inputs and outputs named, among w, u, z and y."""
    if not any(sum(getattr(plant, name).range) for name in "wuzy" if name not in kept):
        return plant
    no_rows = plant.operator.rows()
    z, y = (getattr(plant, name) if name in kept else no_rows for name in "zy")
    plant = assemble(plant.layout, plant.A, z, y, plant.conditions)
    return with_inputs(plant, *(inputs(plant, n) if n in kept else plant.operator.columns() for n in "wu"))


def with_feedback(plant: GPDE, K: PIOperator) -> GPDE:
    """The plant with K x added to u."""
    return GPDE(plant.layout, cancel(plant.operator, inputs(plant, "u") @ -K))


def with_injection(plant: GPDE, L: PIOperator) -> GPDE:
    """The plant with L y added to its equations."""
    return GPDE(plant.layout, cancel(plant.operator, -L @ plant.y))


def state_feedback(plant: GPDE, K: PIOperator) -> GPDE:
    """The loop u = K x, from w to z. Its output y is u."""
    loop = with_feedback(plant, K)
    return channel(assemble(loop.layout, loop.A, loop.z, K, loop.conditions), "w", "z", "y")


def observer_error(plant: GPDE, L: PIOperator) -> GPDE:
    """The error x - x_hat of the observer, from w to z - z_hat."""
    return channel(with_injection(plant, L), "w", "z")


def compensator(
    plant: GPDE, K: PIOperator, L: PIOperator, F: PIOperator | None = None, M: PIOperator | None = None
) -> GPDE:
    """The observer-based controller as a system: its input w is the plant's y, its output z is u."""
    layout = plant.layout
    direct = PIOperator.matrix(np.zeros((layout.u, layout.y)))
    if F and M:
        plant = GPDE(layout, cancel(plant.operator, inputs(plant, "w") @ -F))
        # y_hat holds D22 u.
        solved = PIOperator.matrix(np.linalg.inv(np.eye(layout.u) - M.P @ plant.y.P[:, layout.column["u"]]))
        K, direct = solved @ (K + M @ plant.y), -(solved @ M)
    observer = with_injection(plant, L)
    rows = with_inputs(with_feedback(observer, K), inputs(observer, "u") @ direct - L, L.columns())
    rest = K.columns(layout.column["e"], range(len(layout.jets)))
    u = PIOperator.block([[K.columns(layout.column["v"]), direct, rest]])
    return assemble(rows.layout, rows.A, u, u.rows(), rows.conditions)


def output_feedback(
    plant: GPDE, K: PIOperator, L: PIOperator, F: PIOperator | None = None, M: PIOperator | None = None
) -> GPDE:
    """The loop under ``compensator``, from w to z, in the states x and then x - x_hat. Its output y is u.

    The observer knows u, so D22 cancels from y_hat - y and the error is driven by w - F x_hat alone.
    """
    one = plant.layout
    both = one.beside(one)
    state, error = argument_of(one, both), argument_of(one, both, one)
    u = K @ (state - error)
    if F and M:
        error -= plant.w.H @ F @ (state - error)
        u -= M @ plant.y @ error
    rows = [plant.operator @ state + inputs(plant, "u") @ u, with_injection(plant, L).operator @ error]
    A = PIOperator.stack(*(part.rows(one.row["v"], one.states) for part in rows))
    conditions = PIOperator.stack(*(part.rows(one.row["conditions"]) for part in rows))
    return assemble(both, A, rows[0].rows(one.row["z"], one.z_rows), u, conditions)


def argument_of(
    one: Layout, both: Layout, before: Layout | None = None, disturbed: bool = True
) -> PIOperator:
    """The argument of one of two systems, with u = 0, from that of the pair. ``before`` is the first one."""
    ode, shift = (before.ode, len(before.orders)) if before else (0, 0)
    finite = np.zeros((one.source.finite, both.source.finite))
    finite[one.column["v"], both.column["v"][ode : ode + one.ode]] = 1
    if disturbed:
        finite[one.column["w"], both.column["w"]] = 1
    for row, trace in zip(one.column["e"], one.traces, strict=True):
        finite[row, both.column["e"][both.traces.index(trace._replace(state=trace.state + shift))]] = 1
    functions = np.zeros((one.source.functions, both.source.functions))
    for row, jet in enumerate(one.jets):
        functions[row, both.jets.index(jet._replace(state=jet.state + shift))] = 1
    if disturbed:
        functions[one.w_columns, both.w_columns] = 1
    return PIOperator.matrix(finite, functions)
