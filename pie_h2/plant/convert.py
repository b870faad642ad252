"""From a GPDE to its partial integral equation (PIE), which has no boundary conditions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pie_h2.operators.elimination import eliminate
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.gpde import GPDE, Jet, Layout, Trace, derived


@dataclass(frozen=True, eq=False)
class PIE:
    """d/dt (T x + T_w w + T_u u) = A x + B1 w + B2 u,  z = C1 x + D11 w + D12 u,  y = C2 x + D21 w + D22 u.

    The state x is the ODE states, the boundary values ``extra`` and the highest derivative of each PDE state.
    The conditions leave ``extra`` open (Neumann or periodic ones do), and then as many of them constrain x
    instead: those are the rows after the ODE states, where T is zero. In all other rows,
    T x + T_w w + T_u u is the state of the GPDE.
    """

    T: PIOperator
    T_w: PIOperator
    T_u: PIOperator
    A: PIOperator
    B1: PIOperator
    B2: PIOperator
    C1: PIOperator
    D11: PIOperator
    D12: PIOperator
    C2: PIOperator
    D21: PIOperator
    D22: PIOperator
    extra: tuple[Trace, ...]
    argument: PIOperator
    """The argument of the GPDE from (ODE states, extra, w, u; highest derivatives, fields in w)."""


@derived
def to_pie(plant: GPDE) -> PIE:
    """The PIE whose solutions are those of the plant."""
    layout = plant.layout
    taylor = _taylor(layout)
    conditions = plant.conditions @ taylor
    first = layout.column["e"].start
    fixed, combinations = _pivots(plant, conditions.P[:, first:])
    extra = [index for index in range(sum(layout.orders)) if index not in fixed]
    unused = [row for row in range(layout.conditions) if not combinations[:, row].any()]

    identity = PIOperator.identity(taylor.source)
    kept = [*layout.column["v"], *(first + i for i in extra), *layout.column["w"], *layout.column["u"]]
    functions = range(taylor.source.functions)
    known, unknown = identity.columns(kept, functions), identity.columns([first + i for i in fixed])
    argument = taylor @ (known - unknown @ (PIOperator.matrix(combinations) @ conditions @ known))

    def equations(operator: PIOperator, constraints: PIOperator) -> PIOperator:
        return PIOperator.stack(
            operator.rows(range(layout.ode)), constraints, operator.rows((), layout.states)
        )

    def split(operator: PIOperator) -> tuple[PIOperator, PIOperator, PIOperator]:
        whole, w, u = operator @ argument, layout.ode + len(extra), layout.ode + len(extra) + layout.w
        state = whole.columns(range(w), layout.states)
        return (
            state,
            whole.columns(range(w, u), functions[len(layout.orders) :]),
            whole.columns(range(u, u + layout.u)),
        )

    constraints = plant.conditions.rows(unused)
    left, right = equations(plant.T, 0.0 * constraints), equations(plant.A, constraints)
    values = tuple(layout.traces[index] for index in extra)
    return PIE(*split(left), *split(right), *split(plant.z), *split(plant.y), values, argument)


def _taylor(layout: Layout) -> PIOperator:
    """The argument of the GPDE from (v, w, u, traces at 0; highest derivatives, w(s)), after Taylor."""
    first = layout.column["e"].start
    given = PIOperator.identity(Space(first + sum(layout.orders), len(layout.orders) + layout.w_fields))
    states, starts = list(layout.states), [trace[1:] for trace in layout.traces if trace.end == 0]
    orders = np.array(layout.orders, dtype=int)
    level = given.rows((), states)
    ends: list[PIOperator] = []
    jets = [level]
    trace_order, jet_order = [], [Jet(*pair) for pair in enumerate(layout.orders)]
    # Each pass integrates once more all the states that have a lower derivative left.
    for depth in range(1, max(layout.orders, default=0) + 1):
        left = np.flatnonzero(orders[states] >= depth)
        states, slope, units = [states[at] for at in left], level.rows((), left), np.eye(len(left))
        below = [Jet(state, layout.orders[state] - depth) for state in states]
        start = given.rows([first + starts.index(jet) for jet in below])
        constant = PIOperator.of(slope.range, start.range, Q2=units[..., None])
        level = constant @ start + PIOperator.of(slope.range, slope.range, R1=units[..., None, None]) @ slope
        ends, jets = [*ends, start, start + constant.H @ slope], [*jets, level]
        trace_order += [Trace(end, *jet) for end in (0, 1) for jet in below]
        jet_order += below
    numbers = [*range(first), *(first + trace_order.index(trace) for trace in layout.traces)]
    functions = [*map(jet_order.index, layout.jets), *layout.w_columns]
    fields = given.rows((), range(len(layout.orders), given.range.functions))
    return PIOperator.stack(given.rows(range(first)), *ends, *jets, fields).rows(numbers, functions)


def _pivots(plant: GPDE, weights: Array) -> tuple[list[int], Array]:
    """The traces at 0 that the conditions fix, and the combinations of conditions that give each of them.

    ``weights`` holds the conditions' coefficients of those traces. Higher derivatives are fixed first, so the
    values that stay open are the plainest. A cancelled weight is judged beside the size of its condition.
    """
    sizes = plant.conditions.largest_by_row()
    return eliminate(np.column_stack([weights, sizes]), [[i] for i in reversed(range(weights.shape[1]))])
