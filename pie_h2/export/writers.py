"""An export as named arrays, and those as a MATLAB, numpy or CSV file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pie_h2.export.bundle import Export
from pie_h2.export.sampled import StateSpace
from pie_h2.operators.legendre import Array
from pie_h2.store import files, formats, gains, grid

SUFFIXES = (".mat", ".npz", ".csv")

CONVENTION = (
    "plant: q' = A q + B [w; u], [z; y] = C q + D [w; u]. controller: xc' = A xc + B y, u = C xc + D y. "
    "If dt > 0, a prime is one step later, and for norm h2, or with no design, the columns of w are "
    "divided by sqrt(dt). The observer adds L (y_hat - y). x(s) = C_pde q + D_pde [w; u]. "
    "Only gamma, if it is there, is certified."
)

_AXES = {
    "K_ode": ("u", "ode"),
    "K_pde": ("u", "pde"),
    "K_b": ("u", "e"),
    "K_points": ("u", "points"),
    "K_delay": ("u", "delay"),
    "L_ode": ("ode", "y"),
    "L_pde": ("pde", "y"),
    "L_b": (None, "y"),
    "L_delay": ("delay", "y"),
    "C_pde": ("pde", None),
    "D_pde": ("pde", None),
}
"""The gains and profiles that are exported, and the names that go with their rows and columns."""


def write(export: Export, path: files.StrPath) -> None:
    """Write everything to one file, in the format that the suffix names."""
    suffix, content = formats.suffix(path, SUFFIXES), arrays(export)
    if suffix == ".csv":
        formats.write_csv(path, _rows(content))
        return
    with files.atomic(path) as temporary, temporary.open("wb") as stream:
        if suffix == ".npz":
            np.savez_compressed(stream, **{name: _for_numpy(value) for name, value in content.items()})
        else:
            import scipy.io

            scipy.io.savemat(stream, {name: _for_matlab(value) for name, value in content.items()})


def arrays(export: Export) -> dict[str, Any]:
    """By name: a text, a list of texts, a number or an array."""
    problem, plant = export.problem, export.plant
    names = {
        key.replace("/", "_"): value for key, value in gains.axes(problem).items() if key.startswith("names/")
    }
    names |= {f"names_{kind}": export.signals(kind) for kind in "wz"}
    content = {"name": problem.name, "convention": CONVENTION, "dt": plant.dt, **grid.axes(problem)}
    content |= {f"n_{kind}": len(names[f"names_{kind}"]) for kind in "wuzy"}
    content |= {key: value for key, value in names.items() if key not in ("names_extra", "names_segments")}
    content |= _gains(export) | _matrices("plant", plant)
    if export.reduced and export.full and (bound := export.bound):
        content |= _matrices("controller", export.reduced.controller)
        content |= {
            "certified": int(bound.status == "certified"),
            **({} if bound.gamma is None else {"gamma": bound.gamma, "caveats": list(bound.caveats)}),
            "norm": export.kind,
            "achieved": export.reduced.norm,
            "full_achieved": export.full.norm,
        }
    return content


def _matrices(name: str, system: StateSpace) -> dict[str, Array]:
    return {f"{name}_{letter}": getattr(system, letter) for letter in "ABCD"}


def _gains(export: Export) -> dict[str, Array]:
    problem = export.problem
    found: dict[str, Array] = {}
    if export.K:
        found |= gains.feedback_datasets(problem, export.K)
    if export.L:
        found |= gains.injection_datasets(problem, export.L)
    found |= {key.removeprefix("samples/"): value for key, value in found.items()}
    return {key: found[key] for key in (*_AXES, "age") if key in found} | dict(export.maps)


def _for_numpy(value: Any) -> Any:
    return np.array(value, dtype=str) if isinstance(value, list) else value


def _for_matlab(value: Any) -> Any:
    """Lists become cell arrays, and counts doubles: MATLAB's integers would round what they multiply."""
    if isinstance(value, list):
        return np.array(value, dtype=object)
    return value if isinstance(value, str) else np.asarray(value, dtype=float)


def _rows(content: dict[str, Any]) -> Iterator[Sequence[object]]:
    """One row for each entry. Gains carry the user's names, and the models' matrices count from 1."""
    yield "name", "row", "column", "s", "value"
    for name, value in content.items():
        if isinstance(value, list):
            yield from ((name, row, None, None, text) for row, text in enumerate(value, 1))
        elif np.ndim(value) == 0:
            yield name, None, None, None, value
        elif name not in ("s", "x", "y", "age"):
            labels = [content.get(f"names_{kind}") for kind in _AXES.get(name, (None, None))]
            for index, entry in np.ndenumerate(value):
                cells = [known[at] if known else at + 1 for known, at in zip(labels, index, strict=False)]
                yield name, *cells, _position(content, name, index), float(entry)


def _position(content: dict[str, Any], name: str, index: tuple[int, ...]) -> float | str | None:
    """The place of a sample, on a plate as two numbers; or on a delay line its age."""
    if index[3:]:
        return f"{content['x'][index[2]]:.12g} {content['y'][index[3]]:.12g}"
    if name.endswith("_delay"):
        return float(content["age"][index[_AXES[name].index("delay")], index[2]])
    return float(content["s"][index[2]]) if name.endswith(("_pde", "_field")) else None
