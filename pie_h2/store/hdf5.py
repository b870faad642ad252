"""The layout of a result file: from a Result to datasets, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from pie_h2.errors import InputError
from pie_h2.lpi import solvers
from pie_h2.operators.legendre import Array
from pie_h2.problem import reader
from pie_h2.problem.model import Problem
from pie_h2.problem.rewriting import velocities
from pie_h2.settings import PARTS, Settings
from pie_h2.store import container, gains, seals, statement, verification
from pie_h2.store.container import Tree
from pie_h2.store.files import StrPath
from pie_h2.store.record import Result
from pie_h2.theory import caveats
from pie_h2.theory.outcome import Bound, Stability, Step
from pie_h2.version import __version__

ANALYSES = ("norm", "stability")

FIELDS: dict[str, type] = {
    "status": str,
    "gamma": float,
    "achieved": float,
    "achieved_digits": int,
    "lower": float,
    "gain_source": str,
    "degree": int,
    "solver": str,
    "seconds": float,
    "message": str,
    "norm": str,
    "form": str,
    "inversion_residual": float,
    "weight": float,
    "gain_size": float,
}
"""The scalar fields of a Bound, as the file holds them."""

STABILITY_FIELDS = {
    "status": str,
    "decay_rate": float,
    "margin": float,
    "parameter": str,
    "degree": int,
    "solver": str,
    "seconds": float,
    "message": str,
}

_SETTINGS = dict.fromkeys(asdict(Settings()), str) | {"tol": float, "degree": int, "time_limit": float}
_STEP = {"degree": int, "gamma": float, "lower": float, "seconds": float}


class Malformed(ValueError):
    """A dataset is missing, or is not what the layout says."""


def write(result: Result, path: StrPath) -> None:
    """Store the result. An earlier file at ``path`` is replaced only by a complete new one."""
    problem = result.problem
    tree = {"problem": problem.text, "name": _encoded(problem.name, str), **problem_datasets(problem)}
    tree |= {
        f"settings/{name}": _encoded(getattr(result.settings, name), _SETTINGS[name]) for name in _SETTINGS
    }
    for part, bound in result.outcomes.items():
        datasets = part_datasets(problem, bound)
        tree |= {
            f"{part}/{name}": value for name, value in (datasets | seals.seal(problem.text, datasets)).items()
        }
    used = sorted({bound.solver for bound in result.outcomes.values() if bound.solver})
    versions = {
        "solver": ", ".join(used),
        "solver_version": ", ".join(map(solvers.version, used)),
    }
    container.save(path, tree, {"program_version": __version__, **versions})


def read(path: StrPath) -> Result:
    """The stored result, with its problem parsed anew. Its claims are taken as they stand: see ``verify``."""
    return rebuild(container.load(path), path)


def rebuild(tree: Tree, path: StrPath) -> Result:
    """The result in the datasets of the file ``path``."""
    parts = split(tree, path)
    bounds: dict[str, Any] = {}
    try:
        problem = read_problem(tree)
        settings = Settings(
            **{name: _scalar(tree, f"settings/{name}", _SETTINGS[name]) for name in _SETTINGS}
        )
    except (Malformed, InputError) as error:
        raise container.damaged(path, str(error)) from None
    for part, datasets in parts.items():
        try:
            bounds[part] = read_part(problem, part, datasets)
        except Malformed as error:
            raise container.damaged(path, f"{part}/{error}") from None
    analyses = {name: bounds.pop(name) for name in ANALYSES if name in bounds}
    return Result(problem, settings, bounds, **analyses)


def split(tree: Tree, path: StrPath) -> dict[str, Tree]:
    """The datasets of each part of the file ``path``, which must hold a problem and a design."""
    parts = {part: datasets for part in (*PARTS, *ANALYSES) if (datasets := _under(tree, f"{part}/"))}
    if not parts or not isinstance(tree.get("problem"), str):
        raise container.damaged(path, f"it holds no {'problem' if parts else 'design'}")
    return parts


def problem_datasets(problem: Problem) -> Tree:
    """The datasets at the root that follow from the problem."""
    return {"approximation_error": np.float64(problem.approximation_error), **gains.axes(problem)}


def part_datasets(problem: Problem, outcome: Bound | Stability) -> Tree:
    """The datasets of one part, but for its seals."""
    kinds = FIELDS if isinstance(outcome, Bound) else STABILITY_FIELDS
    tree = {name: _encoded(getattr(outcome, name), kind) for name, kind in kinds.items()}
    tree["caveats"] = list(outcome.caveats)
    if isinstance(outcome, Bound):
        for name, kind in _STEP.items():
            column = [_encoded(getattr(step, name), kind) for step in outcome.history]
            tree[f"history/{name}"] = np.array(column, dtype=kind)
    tree |= {f"certificate/{name}": np.asarray(array) for name, array in outcome.certificate.items()}
    return tree | gain_datasets(problem, outcome) | statement.datasets(problem, outcome)


def gain_datasets(problem: Problem, outcome: Bound | Stability) -> Tree:
    """The gains of one part, in every stored form."""
    if isinstance(outcome, Stability):
        return {}
    K = {} if outcome.K is None else gains.feedback_datasets(problem, outcome.K)
    return K if outcome.L is None else K | gains.injection_datasets(problem, outcome.L)


def read_problem(tree: Tree) -> Problem:
    """Parse the stored problem."""
    text, name = tree["problem"], _scalar(tree, "name", str) or "result"
    try:
        problem = reader.parse(text, name)
        is_format_1 = "names/coordinates" not in tree
        if is_format_1 and any(velocities.STEP in step for step in problem.rewriting):
            return reader.parse(text + velocities.KEPT, name)
        return problem
    except InputError as error:
        raise Malformed(f"the stored problem does not parse: {error.cause}") from None


def read_part(problem: Problem, part: str, tree: Tree) -> Bound | Stability:
    """One part, from its datasets. Its caveats are derived anew."""
    tree = dict.fromkeys(("achieved_digits", "weight", "gain_size"), np.array(math.nan)) | tree  # Format 1.
    kinds = STABILITY_FIELDS if part == "stability" else FIELDS
    fields = {name: _scalar(tree, name, kind) for name, kind in kinds.items()}
    if fields["status"] not in ("certified", "estimated", "failed"):
        raise Malformed(f"status cannot be {fields['status']!r}")
    for letter in verification.GAINS[part]:
        if fields["status"] != "failed" or f"{letter}_ode" in tree:
            decode = gains.read_feedback if letter == "K" else gains.read_injection
            fields[letter] = decode(problem, partial(_finite, tree))
    if "K" in fields and "L" in fields and fields["norm"] == "hinf":
        fields["K"] = gains.read_central(problem, fields["K"], partial(_finite, tree))
    proof = {name: value for name, value in tree.items() if not name.startswith(seals.FOLDER)}
    certificate = {name: _numeric(proof, f"certificate/{name}") for name in _under(proof, "certificate/")}
    fields |= {"message": fields["message"] or "", "seconds": fields["seconds"] or 0.0}
    fields["certificate"] = certificate
    outcome = Stability(**fields) if part == "stability" else Bound(**fields, history=_history(tree))
    found = verification.caveats_of(problem, part, outcome)
    return replace(outcome, caveats=caveats.joined(found, _of_design(tree)))


def _of_design(tree: Tree) -> list[str]:
    """The one caveat that is read from a file: it tells how a gain was found, which no certificate shows."""
    stored = tree.get("caveats")
    return ["regularised"] if isinstance(stored, list) and "regularised" in stored else []


def _history(tree: Tree) -> tuple[Step, ...]:
    count = _numeric(tree, "history/degree", (None,)).shape
    columns = [
        [_decoded(x, kind) for x in _numeric(tree, f"history/{name}", count)] for name, kind in _STEP.items()
    ]
    return tuple(map(Step._make, zip(*columns, strict=True)))


def _under(tree: Mapping[str, Any], prefix: str) -> Tree:
    return {name.removeprefix(prefix): value for name, value in tree.items() if name.startswith(prefix)}


def _encoded(value: Any, kind: type) -> Any:
    """A scalar as HDF5 holds it: what does not exist is NaN, or the empty text."""
    if kind is str:
        return (value or "").encode(errors="backslashreplace").decode().replace("\0", r"\x00")
    return np.float64(math.nan) if value is None else np.array(value, dtype=kind)


def _decoded(number: Any, kind: type) -> Any:
    return None if math.isnan(number) or (kind is int and math.isinf(number)) else kind(number)


def _scalar(tree: Tree, name: str, kind: type) -> Any:
    if kind is not str:
        return _decoded(_numeric(tree, name, ()), kind)
    if not isinstance(tree.get(name), str):
        raise Malformed(f"{name} is missing or is not a text")
    return tree[name] or None


def _numeric(tree: Tree, name: str, shape: tuple[int | None, ...] | None = None) -> Array:
    array = tree.get(name)
    if not isinstance(array, np.ndarray):
        raise Malformed(f"{name} is missing or is not numeric")
    if shape is not None and not (
        len(shape) == array.ndim
        and all(due in (None, size) for due, size in zip(shape, array.shape, strict=True))
    ):
        raise Malformed(f"{name} has the shape {array.shape}, which does not fit the problem")
    return array


def _finite(tree: Tree, name: str, shape: tuple[int | None, ...]) -> Array:
    array = _numeric(tree, name, shape).astype(float)
    if not np.isfinite(array).all() or (shape[-1] is None and not array.shape[-1]):
        raise Malformed(f"{name} has missing or infinite entries")
    return array
