"""Heat maps on a rectangle, with the actuators and the sensors outlined."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.plant.plate.model import Link, Plate, Port
from pie_h2.plots.figures import COLOURS, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKS = {"actuator": (COLOURS[6], "solid"), "sensor": (COLOURS[2], "dashed")}

SAMPLES = 200
"""Along each side, for an outline."""

SLENDER = 3.0
"""A rectangle is drawn to scale unless one side is more than this many times the other."""


def heat_map(plate: Plate, state: int, values: Array, limit: float, title: str, axes: Axes) -> None:
    """``values`` is [x, y] on an even grid, and the colours reach to ``limit`` either way."""
    (x, (a, b)), (y, (c, d)) = plate.axes.items()
    image = axes.imshow(
        values.T, "RdBu_r", vmin=-limit, vmax=limit, interpolation="bilinear", origin="lower", aspect="auto"
    )
    dx, dy = np.array([b - a, d - c]) / (np.array(values.shape) - 1) / 2
    image.set_extent((a - dx, b + dx, c - dy, d + dy))
    axes.figure.colorbar(image, ax=axes, pad=0.04)
    for kind, link in _devices(plate, Port("x", state)):
        _outline(plate, link, kind, axes)
    axes.set(title=title, xlabel=label(x), ylabel=label(y), xlim=(a, b), ylim=(c, d))
    axes.set_box_aspect(float(np.clip((d - c) / (b - a), 1 / SLENDER, SLENDER)))
    axes.spines[:].set_visible(True)


def key(plate: Plate) -> str:
    """What the outlines mean."""
    kinds = {kind for state in range(len(plate.states)) for kind, _ in _devices(plate, Port("x", state))}
    return "; ".join(f"{style} outline: {kind}" for kind, (_, style) in MARKS.items() if kind in kinds)


def _devices(plate: Plate, state: Port) -> Iterator[tuple[str, Link]]:
    """The terms by which u reaches a state, and by which y reads it, perhaps through ODE states."""
    driven = {link.column for link in plate.links if link.column.group == "u"}
    read = {link.row for link in plate.links if link.row.group == "y"}
    for _ in range(plate.counts["v"] + 1):
        driven |= {link.row for link in plate.links if link.column in driven and link.row.group == "v"}
        read |= {link.column for link in plate.links if link.row in read and link.column.group in "vi"}
    for link in plate.links:
        if link.row == state and link.column in driven:
            yield "actuator", link
        if link.column == state and link.row in read:
            yield "sensor", link


def _outline(plate: Plate, link: Link, kind: str, axes: Axes) -> None:
    """Around the part in which a shape has more than half its peak."""
    (colour, style), centres = MARKS[kind], (np.arange(SAMPLES) + 0.5) / SAMPLES
    sizes = np.abs(link.shape.values(centres, centres)[0])
    levels = sizes / (sizes.max() or 1.0)
    ranges = list(plate.axes.values())
    if link.edge:
        axis, end = link.edge
        (a, b), across = ranges[1 - axis], np.full(SAMPLES, ranges[axis][end])
        along = np.where(levels.max(axis=axis) > 0.5, a + (b - a) * centres, np.nan)
        line = (along, across) if axis else (across, along)
        axes.plot(*line, color=colour, linestyle=style, linewidth=3.5, clip_on=False, zorder=3)
        return
    x, y = (a + (b - a) * np.r_[0, centres, 1] for a, b in ranges)
    axes.contour(x, y, np.pad(levels, 1).T, [0.5], colors=colour, linestyles=style, linewidths=1.8, zorder=3)
