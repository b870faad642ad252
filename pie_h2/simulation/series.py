"""The time series of a simulation, as HDF5 or CSV."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from pie_h2.simulation.runs import Simulation
from pie_h2.store import files, formats, grid

SUFFIXES = (".h5", ".hdf5", ".csv")

CSV_STRIDE = 10
"""A table takes every tenth point in s, so that it stays fit for a spreadsheet."""


def write(simulation: Simulation, path: files.StrPath) -> None:
    """Write every run, in the format that the suffix names."""
    if formats.suffix(path, SUFFIXES) == ".csv":
        formats.write_csv(path, _rows(simulation))
    else:
        from pie_h2.store import container

        container.save(
            path, _tree(simulation), {"format": "pie-h2 simulation", "name": simulation.problem.name}
        )


def _tree(simulation: Simulation) -> dict[str, Any]:
    problem, report = simulation.problem, simulation.report()
    tree = {"problem": problem.text, **grid.axes(problem), "experiments": simulation.experiments}
    tree |= {f"names/{kind}": list(names) for kind, names in vars(problem.names).items()}
    for name, run in simulation.runs.items():
        figures = {key: value for key, value in report[name].items() if type(value) in (int, float)}
        tree |= {f"{name}/{key}": value for key, value in ({"t": run.t} | run.series | figures).items()}
    return tree


def _rows(simulation: Simulation) -> Iterator[list[object]]:
    """One row for each time. A cell is empty where the run has no such signal."""
    names, axes = simulation.problem.names, [s[::CSV_STRIDE] for s in grid.axes(simulation.problem).values()]
    places = [", ".join(f"{s:.10g}" for s in point) for point in product(*axes)]
    columns = {
        "w": simulation.problem.labels("w"),
        "u": names.u,
        "z": [f"z{index}: {text}" for index, text in enumerate(simulation.problem.labels("z"), 1)],
        "y": [f"y{index}: {text}" for index, text in enumerate(names.y, 1)],
        "ode": names.ode,
        "pde": [f"{name}({place})" for name in names.pde for place in places],
    }
    yield ["run", "experiment", "t", *(label for labels in columns.values() for label in labels)]
    for name, run in simulation.runs.items():
        strides = [slice(None)] * 3 + [slice(None, None, CSV_STRIDE)] * len(axes)
        series = run.series | {"pde": run.series["pde"][tuple(strides)]}
        for index, experiment in enumerate(simulation.experiments):
            blocks = [
                series[kind][index].reshape(len(run.t), len(labels))
                if kind in series
                else np.full((len(run.t), len(labels)), None)
                for kind, labels in columns.items()
            ]
            yield from ([name, experiment, *row] for row in np.column_stack([run.t, *blocks]).tolist())
