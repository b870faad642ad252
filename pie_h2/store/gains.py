"""The datasets that hold a gain: those that define it, and those that are derived for the user's sake."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.central import CentralGain
from pie_h2.plant.convert import to_pie
from pie_h2.plant.fields import size_of
from pie_h2.plant.gain import Gain, lengths
from pie_h2.plant.gpde import Trace
from pie_h2.plant.loops import with_inputs
from pie_h2.plant.model import Segment
from pie_h2.problem.model import Problem
from pie_h2.store import grid

Fetch = Callable[[str, tuple[int | None, ...]], Array]
"""Gives the dataset of that name, which must have that shape; None stands for any length."""


def feedback_datasets(problem: Problem, gain: Gain) -> dict[str, Array]:
    """K in every stored form, and the gains that go with that of a central controller."""
    if problem.envelope:
        return _on_plate(problem, "K", gain)
    layout, pie = problem.gpde.layout, to_pie(problem.gpde)
    K, length = gain.feedback(problem) @ pie.argument, lengths(problem)
    ode, extra, inputs = np.split(K.P, [layout.ode, layout.ode + len(pie.extra)], axis=1)
    highest = K.Q1[:, layout.states] * (length ** (np.array(layout.orders) - 1.0))[:, None]
    whole, pieces = _spread(problem, highest)
    profiles = gain.profiles(problem)
    return {
        **_defining(problem, "K", gain),
        **({**_defining(problem, "F", gain.F), "M": gain.M} if isinstance(gain, CentralGain) else {}),
        "K_pie_ode": ode,
        "K_pie": whole,
        "K_pie_segments": pieces,
        "K_pie_extra": extra * [length[trace.state] ** trace.order for trace in pie.extra],
        "K_pie_inputs": inputs,
        "samples/K_pde": _on_domain(problem, profiles),
        "samples/K_delay": _on_past(problem, profiles),
        "samples/K_pie": _on_domain(problem, highest),
        **_grids(problem),
    }


def _defining(problem: Problem, letter: str, gain: Gain) -> dict[str, Array]:
    ends, inner = (gain.points[:, places] for places in _traces(problem))
    parts = {"ode": gain.ode, "pde": gain.pde, "b": ends, "segments": gain.segments, "points": inner}
    return {f"{letter}_{name}": array for name, array in parts.items()}


def injection_datasets(problem: Problem, gain: Gain) -> dict[str, Array]:
    """L in every stored form. To the PIE, y_hat - y is an input that enters through L."""
    if problem.envelope:
        return _on_plate(problem, "L", gain)
    L, ode = gain.injection(problem), problem.gpde.layout.ode
    pie = to_pie(with_inputs(problem.gpde, L, L.columns()))
    whole, pieces = _spread(problem, pie.B1.H.Q1)
    profiles = gain.profiles(problem)
    transposed = {
        "L_ode": gain.ode,
        "L_pde": gain.pde,
        "L_b": gain.points,
        "L_segments": gain.segments,
        "L_pie_ode": pie.B1.H.P[:, :ode],
        "L_pie": whole,
        "L_pie_segments": pieces,
        "L_pie_extra": pie.B1.H.P[:, ode:],
        "L_pie_state": _classical(pie.T_w.H.Q1),
        "samples/L_pde": _on_domain(problem, profiles),
        "samples/L_delay": _on_past(problem, profiles),
        "samples/L_pie": _on_domain(problem, pie.B1.H.Q1),
    }
    return {name: array.swapaxes(0, 1) for name, array in transposed.items()} | _grids(problem)


def _on_plate(problem: Problem, letter: str, gain: Gain) -> dict[str, Array]:
    """A plate has no PIE, no segments and no gain on points."""
    values = grid.on_plate(gain.pde / legendre.plane_norms(gain.pde))
    found = {f"{letter}_ode": gain.ode, f"{letter}_pde": gain.pde, f"samples/{letter}_pde": values}
    found = {name: array.swapaxes(0, 1) if letter == "L" else array for name, array in found.items()}
    return found | {f"samples/{name}": points for name, points in grid.axes(problem).items()}


def _read_plate(problem: Problem, fetch: Fetch, letter: str, channels: int) -> Gain:
    def read(name: str, states: int, *degrees: None) -> Array:
        if letter == "L":
            return np.ascontiguousarray(fetch(name, (states, channels, *degrees)).swapaxes(0, 1))
        return fetch(name, (channels, states, *degrees))

    ode, pde = len(problem.names.ode), len(problem.names.pde)
    nothing = np.zeros((channels, pde, 1)), np.zeros((channels, 0))
    return Gain(read(f"{letter}_ode", ode), read(f"{letter}_pde", pde, None, None), *nothing)


def read_feedback(problem: Problem, fetch: Fetch, letter: str = "K") -> Gain:
    """K, or F, from the datasets that define it."""
    layout = problem.gpde.layout
    if problem.envelope:
        return _read_plate(problem, fetch, letter, layout.u)
    rows, (ends, inner) = layout.u if letter == "K" else layout.w, _traces(problem)
    if letter == "F" and layout.w_fields:
        size = size_of(layout, "w", len(fetch("F_ode", (None, layout.ode))))
        rows += max(size, 1) * layout.w_fields
    points = np.zeros((rows, len(layout.traces)))
    points[:, ends] = fetch(f"{letter}_b", (rows, len(ends)))
    points[:, inner] = fetch(f"{letter}_points", (rows, len(inner)))
    return Gain(
        fetch(f"{letter}_ode", (rows, layout.ode)),
        fetch(f"{letter}_pde", (rows, len(problem.names.pde), None)),
        fetch(f"{letter}_segments", (rows, len(problem.segments), None)),
        points,
    )


def read_central(problem: Problem, K: Gain, fetch: Fetch) -> CentralGain:
    """K with the further gains of H-infinity output feedback."""
    M = fetch("M", (len(problem.names.u), len(problem.names.y)))
    return CentralGain(**vars(K), F=read_feedback(problem, fetch, "F"), M=M)


def read_injection(problem: Problem, fetch: Fetch) -> Gain:
    """L from the datasets that define it."""
    layout = problem.gpde.layout
    if problem.envelope:
        return _read_plate(problem, fetch, "L", layout.y)
    arrays = (
        fetch("L_ode", (layout.ode, layout.y)),
        fetch("L_pde", (len(problem.names.pde), layout.y, None)),
        fetch("L_segments", (len(problem.segments), layout.y, None)),
        fetch("L_b", (layout.conditions, layout.y)),
    )
    return Gain(*(np.ascontiguousarray(array.swapaxes(0, 1)) for array in arrays))


def axes(problem: Problem) -> dict[str, Any]:
    """The datasets that say what the rows and columns of the gains stand for."""
    traces, segments = problem.gpde.layout.traces, problem.segments
    ends, inner = _traces(problem)
    points = [traces[index] for index in inner]
    common = {
        "domain": np.array(problem.ranges, dtype=float),
        **{f"names/{kind}": list(names) for kind, names in vars(problem.names).items()},
        "names/coordinates": list(problem.axes),
    }
    if problem.envelope:
        return common
    return common | {
        "names/e": [trace_label(problem, traces[index]) for index in ends],
        "names/points": [trace_label(problem, trace) for trace in points],
        "names/extra": [trace_label(problem, trace) for trace in to_pie(problem.gpde).extra],
        "names/delay": [segment.name for segment in segments if segment.delay],
        "names/segments": [segment.name for segment in segments],
        "segments/interval": np.array([[each.lo, each.hi] for each in segments], dtype=float).reshape(-1, 2),
        "segments/delay": np.array([segment.delay for segment in segments], dtype=int),
        "points/segment": np.array([trace.state for trace in points], dtype=int),
        "points/end": np.array([trace.end for trace in points], dtype=int),
        "points/order": np.array([trace.order for trace in points], dtype=int),
    }


def trace_label(problem: Problem, trace: Trace) -> str:
    """A trace as the user would write it. At a cut in the domain, + or - tells the side."""
    segment = problem.segments[trace.state]
    position = segment.hi if trace.end else segment.lo
    if segment.delay:
        return f"delay({segment.name}, {position:.10g})"
    side = "" if _is_end(problem, trace) else "+-"[trace.end]
    return f"{derivative_label(problem, segment.name, trace.order)}({position:.10g}{side})"


def derivative_label(problem: Problem, name: str, order: int) -> str:
    """A derivative in s, such as ``x_ss``."""
    return f"{name}_{problem.coordinate * order}" if order else name


def is_whole(problem: Problem, segment: Segment) -> bool:
    """Whether the segment is a PDE state on its whole domain."""
    return not segment.delay and (segment.lo, segment.hi) == tuple(problem.domain)


def _is_end(problem: Problem, trace: Trace) -> bool:
    segment = problem.segments[trace.state]
    return not segment.delay and (segment.lo, segment.hi)[trace.end] == problem.domain[trace.end]


def _traces(problem: Problem) -> tuple[list[int], list[int]]:
    """Places among the GPDE's traces: of the user's e, in its order, and of all the others."""
    traces = problem.gpde.layout.traces

    def rank(index: int) -> tuple[int, int, int]:
        end, state, order = traces[index]
        return end, order, problem.names.pde.index(problem.segments[state].name)

    ends = sorted((index for index, trace in enumerate(traces) if _is_end(problem, trace)), key=rank)
    return ends, [index for index in range(len(traces)) if index not in ends]


def _classical(polys: Array) -> Array:
    return polys * legendre.norms(polys.shape[-1])


def _spread(problem: Problem, polys: Array) -> tuple[Array, Array]:
    """Functions on the segments as in a Gain: one part on the whole domain, and the rest by segment."""
    pieces = _classical(polys)
    whole = np.zeros((len(polys), len(problem.names.pde), polys.shape[-1]))
    for index, segment in enumerate(problem.segments):
        if is_whole(problem, segment):
            whole[:, problem.names.pde.index(segment.name)] = pieces[:, index]
            pieces[:, index] = 0
    return legendre.trim(whole), legendre.trim(pieces)


def _grids(problem: Problem) -> dict[str, Array]:
    ages = [np.linspace(line.lo, line.hi, grid.SAMPLES) for line in problem.segments if line.delay]
    return {"samples/s": grid.points(problem), "samples/age": np.reshape(ages, (-1, grid.SAMPLES))}


def _on_domain(problem: Problem, polys: Array) -> Array:
    """(channel, PDE state, point) from functions on the segments."""
    return grid.states(problem, polys[:, grid.pieces(problem)], charted=False)


def _on_past(problem: Problem, polys: Array) -> Array:
    """(channel, delay line, point) from functions on the segments."""
    lines = [index for index, segment in enumerate(problem.segments) if segment.delay]
    return legendre.evaluate(polys[:, lines], np.linspace(0, 1, grid.SAMPLES))
