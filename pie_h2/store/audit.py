"""The check of a result file: its seals, its derived datasets and its certificates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.problem.expressions.approximation import PROVED_ERROR
from pie_h2.problem.model import Problem
from pie_h2.store import container, hdf5, seals, statement, verification
from pie_h2.store.container import Tree
from pie_h2.store.files import StrPath
from pie_h2.theory import caveats
from pie_h2.theory.outcome import Bound, Stability

AGREEMENT = 1e-9
"""Relative difference allowed between a derived dataset and the same, computed on another machine."""


@dataclass(frozen=True)
class Audit:
    """What ``verify`` found. ``problem`` and ``parts`` hold as much as could be read."""

    problem: Problem | None
    parts: Mapping[str, Bound | Stability]
    faults: Mapping[str, tuple[str, ...]]
    """For each part in the file, one line for each thing that is wrong."""
    proofs: Mapping[str, str] = field(default_factory=dict)
    """``exact`` or ``floating``, for each part that is verified."""
    inexact: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Where the exact check was asked for: why it leaves a figure of that part to floating point."""

    @property
    def sound(self) -> bool:
        """Whether nothing is wrong. A part that claims no certificate may still be sound."""
        return not any(self.faults.values())

    @property
    def verified(self) -> bool:
        """Whether nothing is wrong and every part is certified."""
        return self.sound and all(bound.status == "certified" for bound in self.parts.values())


def audit(path: StrPath, exact: bool = False) -> Audit:
    """Check a result file, with no SDP solver. InputError if it is not one."""
    tree = container.load(path)
    parts, bounds = hdf5.split(tree, path), {}
    faults = {part: seals.changes(tree["problem"], datasets) for part, datasets in parts.items()}
    try:
        problem = hdf5.read_problem(tree)
    except hdf5.Malformed as error:
        return Audit(None, {}, {part: (*lines, str(error)) for part, lines in faults.items()})
    due = hdf5.problem_datasets(problem)
    stated = tree.get("approximation_error")
    if problem.approximation_error and _agree(PROVED_ERROR / 2, stated, PROVED_ERROR / 2) and stated != 0:
        del due["approximation_error"]  # Its digits are rounding noise, and reports state it afresh.
    tree.setdefault("names/coordinates", ["s"])  # Format 1 has no other.
    shared = [f"{name} does not fit the problem" for name in _different(due, tree)]
    proofs, inexact = dict[str, str](), dict[str, tuple[str, ...]]()
    for part, datasets in parts.items():
        try:
            bound = bounds[part] = hdf5.read_part(problem, part, datasets)
        except hdf5.Malformed as error:
            faults[part].append(str(error))
            continue
        with np.errstate(all="ignore"):  # A changed file may hold any numbers.
            faults[part] += _stale(problem, bound, datasets)
            faults[part] += verification.faults(problem, part, bound)
        if not _agree(list(bound.caveats), datasets.get("caveats", list(bound.caveats)), 0.0):
            faults[part].append(f"its caveats should be: {', '.join(bound.caveats) or 'none'}")
        if faults[part] or shared or bound.status != "certified":
            continue
        needed = caveats.ABSORBED in bound.certificate
        verdict = statement.verdict(problem, bound, datasets) if exact or needed else None
        if verdict:
            faults[part] += [
                *verdict.faults,
                *(f"it is not shown for the true data: {r}" for r in verdict.reasons if needed),
            ]
            inexact |= {part: verdict.reasons} if verdict.reasons else {}
        if not faults[part]:
            proofs[part] = "exact" if verdict == statement.Verdict() else "floating"
    return Audit(
        problem, bounds, {part: (*lines, *shared) for part, lines in faults.items()}, proofs, inexact
    )


def _stale(problem: Problem, bound: Bound | Stability, datasets: Tree) -> list[str]:
    """What is wrong with the forms of the gain that are derived from it."""
    try:
        names = _different(hdf5.gain_datasets(problem, bound), datasets)
    except NoCertificate as fault:
        return [str(fault)]
    return [f"the gain does not agree with {', '.join(names)}"] if names else []


def _different(expected: Tree, stored: Tree) -> list[str]:
    """The names of the expected datasets that are missing or hold something else."""
    gains = [
        np.abs(value).max(initial=0) for name, value in expected.items() if name.startswith(("K_", "L_"))
    ]
    noise = legendre.ROUNDING * max(gains, default=1.0)
    return [name for name, value in expected.items() if not _agree(value, stored.get(name), noise)]


def _agree(expected: object, stored: object, noise: float) -> bool:
    if isinstance(expected, list):
        return isinstance(stored, list) and expected == stored
    due = np.asarray(expected)
    # Rounding may decide how many coefficients a polynomial has, so the third axis is left open.
    if not isinstance(stored, np.ndarray) or (due.ndim, due.shape[:2]) != (stored.ndim, stored.shape[:2]):
        return False
    difference = legendre.add(np.atleast_1d(due), -np.atleast_1d(stored).astype(float))
    return bool(np.all(np.abs(difference) <= AGREEMENT * np.abs(due).max(initial=0) + noise))
