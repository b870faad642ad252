"""State feedback on a plant whose delays are not those that it was designed for.

The gain is a kernel on the past over the design's delays. So the controller keeps its own record of that
past: a copy of each of the design's delay lines, fed by the plant's signals.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pie_h2.operators.pi import PIOperator
from pie_h2.plant import loops
from pie_h2.plant.gpde import GPDE, Layout, Trace


def state_feedback(plant: GPDE, design: GPDE, lines: Sequence[int], K: PIOperator) -> GPDE:
    """The loop u = K x, from w to z. ``lines`` are the delay lines, and their copies come last."""
    one = plant.layout
    both = replace(one, orders=one.orders + (1,) * len(lines))
    own, recorded = (_argument(one, both, moved) for moved in ((), lines))
    rows, copies = plant.operator @ own, design.operator @ recorded
    inlets = [one.column["e"][one.traces.index(Trace(0, line, 0))] for line in lines]
    fed = [one.row["conditions"][row] for row in np.flatnonzero(design.conditions.P[:, inlets].any(axis=1))]
    A = PIOperator.stack(rows.rows(one.row["v"], one.states), copies.rows((), lines))
    conditions = PIOperator.stack(rows.rows(one.row["conditions"]), copies.rows(fed))
    return loops.state_feedback(loops.assemble(both, A, plant.z @ own, rows.rows(), conditions), K @ recorded)


def _argument(one: Layout, both: Layout, moved: Sequence[int]) -> PIOperator:
    """The plant's argument from that with the copies, which stand in for the states ``moved``."""
    place = dict(zip(one.states, one.states, strict=True)) | {
        line: len(one.orders) + index for index, line in enumerate(moved)
    }
    first = one.column["e"].start
    traces = (first + both.traces.index(trace._replace(state=place[trace.state])) for trace in one.traces)
    jets = [both.jets.index(jet._replace(state=place[jet.state])) for jet in one.jets]
    return PIOperator.identity(both.source).rows(
        [*range(first), *traces], [*jets, *range(len(both.jets), both.source.functions)]
    )
