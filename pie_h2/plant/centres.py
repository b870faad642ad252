"""The value at the centre of a cylinder or a sphere, which neither the energy of x nor its loss bounds.

Where that value is read, a proof is about the same system in the states v = x(0) and g = x_s, with
x = v + int_0^s g. Diffusion smooths, so what decays in that norm decays in L2.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.graph import components
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.coupling import local_terms
from pie_h2.plant.gpde import GPDE, Jet, Layout, Trace, derived
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal


def degenerate(plant: GPDE) -> list[int]:
    """The states whose leading coefficient vanishes at their centre. They have no condition there."""
    return [j for j in plant.layout.centres if not legendre.at_end(local_terms(plant)[j, j, 2], 0)]


@derived
def in_slopes(plant: GPDE) -> GPDE:
    """The system in states whose energy bounds each value that it reads at a centre. Most often, itself."""
    old = plant.layout
    if not (chosen := _differentiated(plant)):
        return plant
    new = replace(old, ode=old.ode + len(chosen))
    image = plant.operator @ _integrated(old, new, chosen)
    rates = image.rows((), chosen)
    if rates.R0[:, len(new.jets) :].any():
        raise NoCertificate("a field in w is too rough for the value at a centre to be bounded")
    functions = [
        _slope(image.rows((), [row]), new) if row in chosen else image.rows((), [row])
        for row in range(old.range.functions)
    ]
    finite = image.rows(old.row["v"]), _at_start(rates, new), image.rows(range(old.ode, old.range.finite))
    return normal(GPDE(new, PIOperator.stack(*finite, *functions)))


def analysed(plant: GPDE, *kept: str) -> GPDE:
    """The system that a theorem of analysis is about: with these inputs and outputs alone, in normal form."""
    return in_slopes(normal(channel(plant, *kept)))


def state_in_slopes(plant: GPDE) -> PIOperator:
    """The state of ``in_slopes`` from the argument of the plant."""
    layout, chosen = plant.layout, _differentiated(plant)
    starts = [layout.column["e"][layout.traces.index(Trace(0, state, 0))] for state in chosen]
    jets = [layout.jets.index(Jet(state, int(state in chosen))) for state in layout.states]
    return PIOperator.identity(layout.source).rows([*layout.column["v"], *starts], jets)


def state_from_slopes(plant: GPDE) -> PIOperator:
    """The state of the plant from that of ``in_slopes``."""
    new = in_slopes(plant)
    if new is plant:
        return PIOperator.identity(plant.layout.state)
    return plant.T @ _integrated(plant.layout, new.layout, _differentiated(plant)) @ new.T.H


def _differentiated(plant: GPDE) -> list[int]:
    """The states whose centre is read, and those that local terms or the conditions at a cut tie to them."""
    layout = plant.layout
    columns = dict(zip(layout.traces, layout.column["e"], strict=True))
    values = {j: columns[Trace(0, j, int(j not in degenerate(plant)))] for j in layout.centres}
    read = {j for j, column in values.items() if plant.operator.columns([column]).largest()}
    if not read:
        return []
    shared = np.zeros((layout.conditions, len(layout.orders)))
    for trace, column in columns.items():
        shared[:, trace.state] += np.abs(plant.conditions.P[:, column]) * (layout.orders[trace.state] == 2)
    groups = components(shared.T @ shared + local_terms(plant).any(axis=(2, 3)))
    return sorted(state for group in groups if read & set(group) for state in group)


def _integrated(old: Layout, new: Layout, chosen: list[int]) -> PIOperator:
    """The old argument from the new one."""
    given, one = PIOperator.identity(new.source), Space(0, 1)
    constant = PIOperator.of(one, Space(1), Q2=np.ones((1, 1, 1)))
    running = PIOperator.of(one, one, R1=np.ones((1, 1, 1, 1)))

    def start(state: int) -> PIOperator:
        return given.rows([old.ode + chosen.index(state)])

    def trace(end: int, state: int, order: int) -> PIOperator:
        if (order := order - (state in chosen)) < 0:
            return start(state) + float(end) * constant.H @ given.rows((), [state])
        return given.rows([new.column["e"][new.traces.index(Trace(end, state, order))]])

    def jet(state: int, order: int) -> PIOperator:
        if (order := order - (state in chosen)) < 0:
            return constant @ start(state) + running @ given.rows((), [state])
        return given.rows((), [new.jets.index(Jet(state, order))])

    return PIOperator.stack(
        given.rows([*range(old.ode), *range(new.ode, new.column["e"].start)]),
        *(trace(*each) for each in old.traces),
        *(jet(*each) for each in old.jets),
        given.rows((), range(len(new.jets), new.source.functions)),
    )


def _slope(rows: PIOperator, layout: Layout) -> PIOperator:
    """The derivative in s of function rows."""
    raised = np.zeros_like(rows.R0)
    for column in np.flatnonzero(rows.R0.any(axis=(0, 2))):
        state, order = layout.jets[column]
        raised[:, layout.jets.index(Jet(state, order + 1))] = rows.R0[:, column]
    R0 = legendre.add(legendre.derivative(rows.R0), raised, legendre.diagonal(rows.volterra))
    R1, R2 = (legendre.derivative(kernel.swapaxes(2, 3)).swapaxes(2, 3) for kernel in (rows.R1, rows.R2))
    return PIOperator.of(rows.range, rows.source, Q2=legendre.derivative(rows.Q2), R0=R0, R1=R1, R2=R2)


def _at_start(rows: PIOperator, layout: Layout) -> PIOperator:
    """The value at s = 0 of function rows."""
    P, local = legendre.at_end(rows.Q2, 0), legendre.at_end(rows.R0, 0)
    for column in np.flatnonzero(local.any(axis=0)):
        P[:, layout.column["e"][layout.traces.index(Trace(0, *layout.jets[column]))]] += local[:, column]
    return PIOperator.of(Space(len(P)), rows.source, P=P, Q1=legendre.at_end(rows.R2.swapaxes(2, 3), 0))
