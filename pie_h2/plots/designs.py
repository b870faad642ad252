"""Panels that show a design: its gains, and its bracket against the degree."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.plots import figures, plates
from pie_h2.plots.figures import COLOURS, label
from pie_h2.problem.model import Problem
from pie_h2.store import gains
from pie_h2.theory.outcome import Bound

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = dict[str, tuple[Array, Array]]

MAX_BARS = 12
"""Of more gains than this, the largest are drawn."""

MAX_SENSOR = 14
"""Characters. A longer expression would not fit a legend."""

DECADES = 4
"""The bracket's axis is logarithmic over at most this many decades, and linear around zero."""

SPREAD = 0.1
"""Brackets at one degree stand this far apart."""


MAX_MAPS = 6
"""Of one gain on a plate."""


def panels(problem: Problem, parts: Mapping[str, Bound]) -> Iterator[Callable[[Axes], None]]:
    """A panel for each kind of gain that the design has, and one for the brackets."""
    for bound in parts.values():
        if bound.K:
            yield from _gain(problem, "K", gains.feedback_datasets(problem, bound.K))
        if bound.L:
            yield from _gain(problem, "L", gains.injection_datasets(problem, bound.L))
    searched = {
        name: bound
        for name, bound in parts.items()
        if bound.achieved and np.isfinite(bound.achieved) and any(s.gamma or s.lower for s in bound.history)
    }
    if searched:
        yield partial(_brackets, searched)


def _gain(problem: Problem, letter: str, stored: Mapping[str, Array]) -> Iterator[Callable[[Axes], None]]:
    names = gains.axes(problem)
    title = f"{'controller' if letter == 'K' else 'estimator'} gain {letter}"

    def entries(dataset: str, states: list[str]) -> Iterator[tuple[str, int, Array]]:
        """Each entry with its label and the index of its state. The stored L has the states first."""
        table = stored[dataset] if letter == "K" else stored[dataset].swapaxes(0, 1)
        for channel, row in zip(problem.names.u if letter == "K" else _sensors(problem), table, strict=True):
            for index, (state, entry) in enumerate(zip(states, row, strict=True)):
                ends = (label(state, 18), label(channel, 18))
                yield " → ".join(ends if letter == "K" else ends[::-1]), index, entry

    bars = [(text, float(entry)) for text, _, entry in entries(f"{letter}_ode", names["names/ode"])]
    profiles = entries(f"samples/{letter}_pde", names["names/pde"])
    if problem.envelope:
        for text, state, values in islice(profiles, MAX_MAPS):
            limit = float(np.abs(values).max()) or 1.0
            yield partial(plates.heat_map, problem.envelope.plate, state, values, limit, f"{letter}: {text}")
        if bars:
            yield partial(_bars, bars, title)
        return
    if curves := {text: (stored["samples/s"], entry) for text, _, entry in profiles}:
        yield partial(
            _curves, curves, title, f"position {problem.coordinate}", f"{letter}({problem.coordinate})"
        )
    pasts = entries(f"samples/{letter}_delay", [f"past {name}" for name in names["names/delay"]])
    if kernels := [
        (text, stored["samples/age"][index], entry) for text, index, entry in pasts if entry.any()
    ]:
        yield partial(_curves, _joined(kernels), title, "time ago", f"{letter} on the past")
    conditions = [f"condition {index + 1}" for index in range(problem.gpde.layout.conditions)]
    points = (
        {"K_b": names["names/e"], "K_points": names["names/points"]} if letter == "K" else {"L_b": conditions}
    )
    bars += [(text, float(entry)) for key in points for text, _, entry in entries(key, points[key]) if entry]
    if bars:
        yield partial(_bars, bars, title)


def _sensors(problem: Problem) -> list[str]:
    """Each measured output by its expression if that is short, else by its number."""
    texts = [f"({text})" if " " in text else text for text in problem.names.y]
    return [text if len(text) <= MAX_SENSOR else f"y{index}" for index, text in enumerate(texts, 1)]


def _joined(pieces: list[tuple[str, Array, Array]]) -> Curves:
    """One curve for each label: the past of one signal is cut at each of its delays."""
    curves: Curves = {}
    for text, ages, values in pieces:
        before = curves.get(text, (ages[:0], values[:0]))
        curves[text] = (np.r_[before[0], np.nan, ages], np.r_[before[1], np.nan, values])
    return curves


def _curves(curves: Curves, title: str, across: str, upward: str, axes: Axes) -> None:
    for text, (places, values) in curves.items():
        axes.plot(places, values, label=text)
    axes.set(title=title, xlabel=across, ylabel=upward, xmargin=0)
    figures.finish(axes)


def _bars(bars: list[tuple[str, float]], title: str, axes: Axes) -> None:
    if len(bars) > MAX_BARS:
        bars, title = sorted(bars, key=lambda bar: -abs(bar[1]))[:MAX_BARS], f"{title}: the largest"
    texts, values = zip(*bars, strict=True)
    drawn = axes.barh(range(len(bars)), values, height=0.4, tick_label=texts, color=COLOURS[5])
    axes.bar_label(drawn, fmt="%.4g", label_type="center")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(title=title, xlabel="gain", ylim=(len(bars), -1))
    axes.grid(axis="x")


def _brackets(parts: Mapping[str, Bound], axes: Axes) -> None:
    distances = []
    for index, (name, bound) in enumerate(parts.items()):
        degrees = np.array([step.degree for step in bound.history]) + SPREAD * (index - (len(parts) - 1) / 2)
        bounds = np.array([(step.gamma, step.lower) for step in bound.history], dtype=float)
        above, below = 100 * (bounds.T / bound.achieved - 1)
        style: dict[str, Any] = {"color": COLOURS[index], "marker": "os^"[index], "markersize": 5}
        axes.vlines(degrees, np.nan_to_num(below), np.nan_to_num(above), COLOURS[index], lw=4, alpha=0.3)
        axes.plot(degrees, above, linestyle="-", label=name.replace("_", " "), **style)
        axes.plot(degrees, below, linestyle="--", markerfacecolor="white", **style)
        distances += [abs(each) for each in (*above, *below) if abs(each) > 0]
    tried = sorted({step.degree for bound in parts.values() for step in bound.history})
    axes.set(title="gamma and lower bound", xlabel="degree", ylabel="% from achieved")
    axes.set(xticks=tried, xlim=(tried[0] - 0.5, tried[-1] + 0.5))
    _signed_decades(axes, distances or [1.0])
    figures.finish(axes)


def _signed_decades(axes: Axes, sizes: list[float]) -> None:
    """Logarithmic on both sides of zero, with room for a legend on top."""
    top = math.ceil(math.log10(max(sizes)))
    count = min(top - math.floor(math.log10(min(sizes))), DECADES)
    decades = 10.0 ** np.arange(top, top - count - 1, -1 - count // 3)
    ticks = [*-decades, 0, *decades]
    axes.set_yscale("symlog", linthresh=10.0 ** (top - count))
    axes.set_yticks(ticks, [f"{tick:+g}".replace("-", "−") if tick else "0" for tick in ticks])
    axes.minorticks_off()
    axes.set_ylim(-1.5 * decades[0], decades[0] * 10 ** (count + 1))
    axes.axhline(0, color="black", linewidth=0.8)
