"""The bracket against each swept parameter. On a grid, each panel is the cut through the best point.

A grid of two parameters, such as the position of an actuator on a plate, also gets a map.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pie_h2.batch import sweep
from pie_h2.batch.report import Series
from pie_h2.batch.rows import Row
from pie_h2.plots import figures
from pie_h2.reports import regression, summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_INCHES = (6.0, 3.2)
MAX_MARKERS = 40
"""More points than this are drawn as a line alone, but for those that a line would not show."""
LOG_RATIO = 50.0
"""Figures that span more than this, as near a blind spot of a sensor, get a logarithmic axis."""

_STAR: dict[str, Any] = {"markersize": 13, "markeredgecolor": "black", "clip_on": False}


def draw(path: str, all_series: Sequence[Series], sweeps: Sequence[sweep.Sweep]) -> None:
    """One row of panels for each part, one column for each parameter, one colour for each file."""
    parts = [part for part in regression.PARTS if any(series.part == part for series in all_series)]
    files = list(dict.fromkeys(series.rows[0].file for series in all_series))
    names = {series.rows[0].file: series.rows[0].name for series in all_series}
    distinct = len(set(names.values())) == len(files)
    columns = list({one.name: one for one in sweeps}.values())
    count = len(columns) + (len(columns) == 2 and len(files) == 1)
    width = PANEL_INCHES[0] * len(columns)
    with figures.figure(path, width, PANEL_INCHES[1] * len(parts)) as drawing:
        grid = drawing.subplots(len(parts), count, squeeze=False)
        if len(files) == 1:
            drawing.suptitle(figures.label(names[files[0]]))
        for part, line in zip(parts, grid, strict=True):
            if count > len(columns):
                _map(line[0], next(series for series in all_series if series.part == part), *columns)
            for column, axes in zip(columns, line[-len(columns) :], strict=True):
                shown = [s for s in all_series if s.part == part and column.name in s.rows[0].point]
                for series in shown:
                    file = series.rows[0].file
                    who = "" if len(files) == 1 else figures.label(names[file] if distinct else file) + ": "
                    colour = figures.COLOURS[files.index(file) % len(figures.COLOURS)]
                    _curves(axes, series, column.name, colour, who)
                _decorate(axes, part, column, shown)


def _map(axes: Axes, series: Series, across: sweep.Sweep, upward: sweep.Sweep) -> None:
    """The certified figure at each point of the grid. A point that has none is crossed."""
    found = {(row.point[across.name], row.point[upward.name]): series.value(row) for row in series.rows}
    values = np.array([[found.get((x, y)) for x in across.values] for y in upward.values], dtype=float)
    known = values[np.isfinite(values)]
    if len(known):
        scale = "log" if 0 < LOG_RATIO * known.min() < known.max() else "linear"
        colours = "viridis" if series.part == "stability" else "viridis_r"
        cells = axes.pcolormesh(_borders(across), _borders(upward), values, norm=scale, cmap=colours)
        axes.figure.colorbar(cells, ax=axes, pad=0.02, label=series.figure.replace("_", " "))
    if gaps := [point for point, value in found.items() if value is None]:
        axes.plot(*zip(*gaps, strict=True), "x", color="black")
    if best := series.best:
        axes.plot(best.point[across.name], best.point[upward.name], "*", markerfacecolor="white", **_STAR)
    axes.set(title=_title(series.part), xlabel=figures.label(across.name), ylabel=figures.label(upward.name))
    axes.set(xscale="log" if across.log else "linear", yscale="log" if upward.log else "linear")


def _borders(one: sweep.Sweep) -> np.ndarray:
    """Of the cells around the values."""
    values = np.log(one.values) if one.log else np.array(one.values)
    half = (values[1] - values[0] if values[1:].size else 1.0) / 2
    borders = np.r_[values - half, values[-1] + half]
    return np.exp(borders) if one.log else borders


def _title(part: str) -> str:
    return "open loop" if part == "norm" else part.replace("_", " ")


def _cut(series: Series, name: str) -> list[Row]:
    """The rows that differ from the best in this parameter alone."""
    centre = (series.best or series.rows[0]).point
    line = (row for row in series.rows if all(row.point[k] == centre[k] for k in centre if k != name))
    return sorted(line, key=lambda row: row.point[name])


def _curves(axes: Axes, series: Series, name: str, colour: str, who: str) -> None:
    line = _cut(series, name)
    x = [row.point[name] for row in line]
    upper, achieved, lower = (
        [math.nan if (value := series.value(row, figure)) is None else value for row in line]
        for figure in (series.figure, "achieved", "lower")
    )
    gaps = [position for position, value in zip(x, upper, strict=True) if math.isnan(value)]
    size = 4 if gaps or len(x) <= MAX_MARKERS else 0
    meaning = "certified decay rate" if series.part == "stability" else "gamma (upper bound)"
    axes.plot(x, upper, "o-", color=colour, markersize=size, label=who + meaning)
    others = (
        (achieved, "+:", "achieved", figures.COLOURS[2]),
        (lower, "--", "lower bound", figures.COLOURS[1]),
    )
    for values, style, text, own in others:
        if not all(map(math.isnan, values)):
            axes.plot(
                x, values, style, color=colour if who else own, ms=2 * size, label=None if who else text
            )
    axes.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
    if gaps:
        foot = axes.get_xaxis_transform()
        axes.plot(gaps, [0.03] * len(gaps), "x", color=colour, transform=foot, label=who + "no certificate")
    if (best := series.best) and (value := series.value(best)) is not None:
        text = figures.label(f"best, {sweep.label(best.point)}")
        axes.plot(best.point[name], value, "*", label=who + text, markerfacecolor=colour, **_STAR)


def _decorate(axes: Axes, part: str, column: sweep.Sweep, shown: Sequence[Series]) -> None:
    if not shown:
        axes.set_axis_off()
        return
    norms = {row.parts[part].get("norm") for series in shown for row in series.rows if part in row.parts}
    quantity = " or ".join(title for norm, title in summary.NORMS.items() if norm in norms)
    ylabel = "decay rate" if part == "stability" else f"{quantity} norm"
    title = _title(part)
    if len(shown[0].rows[0].point) > 1:
        title += ", other parameters at their best"
    axes.set(title=title, xlabel=figures.label(column.name), ylabel=ylabel)
    found = (
        series.value(row, figure)
        for series in shown
        for row in _cut(series, column.name)
        for figure in (series.figure, "achieved", "lower")
    )
    values = [value for value in found if value is not None]
    if values and 0 < LOG_RATIO * min(values) < max(values):
        axes.set_yscale("log")
    if column.log:
        axes.set_xscale("log")
    axes.grid()
    axes.legend()
