"""The picture of a simulation: a column for each run, and below them the inputs and the design."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators.legendre import Array
from pie_h2.plant.plate.model import Plate
from pie_h2.plots import designs, figures, plates
from pie_h2.plots.figures import label
from pie_h2.simulation.runs import TITLES, Run, Simulation
from pie_h2.store import files, grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panel = Callable[["Axes"], None]

COLUMN, ROW = 3.3, 2.15
"""Inches."""

MAX_FIELDS = 8
"""More PDE states than this do not fit one picture."""

SPIKE, EARLY = 3.0, 0.02
"""An impulse at a boundary makes a spike: this many times all that follows this share of the run."""

SNAPSHOTS = (0.01, 0.1, 0.5)
"""The shares of a run at which a plate is shown."""

GROWTH = 100.0
"""A state that grows this many times is coloured on a logarithmic scale."""


def draw(simulation: Simulation, path: files.StrPath) -> None:
    """Save the picture. Of several impulses, it shows the first that moves the plant."""
    shown = _experiment(simulation)
    rows = [*_responses(simulation, shown), *_wrapped(list(_extras(simulation, shown)), len(simulation.runs))]
    if not rows:
        remedy = f"List what you want to see, such as {simulation.problem.scalars[0]}, under `regulated`."
        raise InputError("the states of this plant are all past values, and it has no output to draw", remedy)
    width = max(COLUMN * max(map(len, rows)), 1.6 * COLUMN)
    with figures.figure(path, width, ROW * len(rows) + 0.3) as drawing:
        title = f"{simulation.problem.name}: {simulation.experiments[shown]}"
        if simulation.problem.envelope:
            title = "; ".join(filter(None, [title, plates.key(simulation.problem.envelope.plate)]))
        drawing.suptitle(label(title, limit=int(11 * width)), fontsize=11)
        for strip, panels in zip(drawing.subfigures(len(rows), squeeze=False).flat, rows, strict=True):
            for axes, panel in zip(strip.subplots(1, len(panels), squeeze=False).flat, panels, strict=True):
                panel(axes)


def _experiment(simulation: Simulation) -> int:
    series = simulation.runs["open_loop"].series
    moving = series["pde"].any(axis=tuple(range(1, series["pde"].ndim))) | series["ode"].any(axis=(1, 2))
    return int(np.argmax(moving))


def _responses(simulation: Simulation, shown: int) -> Iterator[list[Panel]]:
    names, runs = simulation.problem.names, simulation.runs
    for index, state in enumerate(names.pde[:MAX_FIELDS]):
        if envelope := simulation.problem.envelope:
            for name, run in runs.items():
                yield list(_snapshots(envelope.plate, run, shown, index, _title(name, state)))
        else:
            yield [partial(_field, run, shown, index, _title(name, state)) for name, run in runs.items()]
    for kind, what, labels in (("ode", "ODE states", names.ode), ("z", "z", simulation.problem.labels("z"))):
        if labels:
            yield [
                partial(_signals, run, shown, kind, labels, _title(name, what)) for name, run in runs.items()
            ]


def _snapshots(plate: Plate, run: Run, shown: int, state: int, title: str) -> Iterator[Panel]:
    for step in (round(share * (len(run.t) - 1)) for share in SNAPSHOTS):
        values, text = run.series["pde"][shown, step, state], f"{title}, t = {run.t[step]:.2g}"
        yield partial(plates.heat_map, plate, state, values, float(np.abs(values).max()) or 1.0, text)


def _extras(simulation: Simulation, shown: int) -> Iterator[Panel]:
    names = simulation.problem.names
    if simulation.disturbances:
        longest = max(simulation.runs.values(), key=lambda run: run.t[-1])
        yield partial(_signals, longest, shown, "w", simulation.problem.labels("w"), "disturbances")
    for name, run in simulation.runs.items():
        if "u" in run.series and not set(names.u) <= set(names.z):
            yield partial(_signals, run, shown, "u", names.u, _title(name, "control u"))
    yield from designs.panels(simulation.problem, simulation.parts)


def _wrapped(panels: list[Panel], columns: int) -> list[list[Panel]]:
    """Rows of nearly equal length, with at most one more panel than the rows above."""
    count = math.ceil(len(panels) / (columns + 1))
    return [panels[row * len(panels) // count : (row + 1) * len(panels) // count] for row in range(count)]


def _title(run: str, what: str) -> str:
    return f"{TITLES[run]}{' in' if run == 'estimator' else ':'} {label(what, 20)}"


def _field(run: Run, shown: int, state: int, title: str, axes: Axes) -> None:
    from matplotlib.colors import Normalize, SymLogNorm

    values = run.series["pde"][shown, :, state]
    limit = _limit(values, int(EARLY * len(values)))
    early = float(np.abs(values[: len(values) // 10]).max())
    growing = 0 < GROWTH * early < limit
    floor = 10.0 ** math.floor(math.log10(early)) if growing else 0
    scale = SymLogNorm(floor, vmin=-limit, vmax=limit) if growing else Normalize(-limit, limit)
    s = grid.points(run.problem)
    extent = (0, run.t[-1], s[0], s[-1])
    image = axes.imshow(values.T, "RdBu_r", scale, aspect="auto", origin="lower", extent=extent)
    bar = axes.figure.colorbar(
        image, ax=axes, pad=0.02, extend="both" if np.abs(values).max() > limit else None
    )
    if growing:
        top = math.floor(math.log10(limit))
        decades = 10.0 ** np.unique([top, (top + round(math.log10(floor)) + 1) // 2])
        bar.set_ticks([*-decades, 0, *decades])
        bar.minorticks_off()
    axes.set(title=title, xlabel="time t", ylabel=f"position {run.problem.coordinate}")
    axes.spines[:].set_visible(True)


def _signals(run: Run, shown: int, kind: str, names: Sequence[str], title: str, axes: Axes) -> None:
    values = run.series[kind][shown]
    lines = axes.plot(run.t, values, label=[label(name, 28) for name in names])
    for line, column in zip(lines, values.T, strict=True):
        # Removed only now, so that each signal keeps its colour from panel to panel.
        if values.any() and not column.any():
            line.remove()
    if np.abs(values).max() > (limit := _limit(values, 1)):
        axes.set_ylim(*np.clip(axes.get_ylim(), -SPIKE * limit, SPIKE * limit))
    axes.set(title=title, xlabel="time t", ylabel="state" if kind == "ode" else kind, xlim=(0, run.t[-1]))
    figures.finish(axes)


def _limit(values: Array, start: int) -> float:
    """The largest magnitude or, if a spike before ``start`` would hide all else, the largest from there."""
    whole, later = np.abs(values).max(), np.abs(values[start:]).max()
    return float(later if 0 < SPIKE * later < whole else whole) or 1.0
