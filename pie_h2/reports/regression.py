"""Regression checks: a report, as ``--json`` prints it, against ``expect:`` or against an earlier report."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pie_h2 import settings
from pie_h2.errors import InputError
from pie_h2.reports.exits import Exit
from pie_h2.settings import Settings

if TYPE_CHECKING:
    from pie_h2.problem.model import Problem

Report = Mapping[str, Any]

PARTS = (*settings.PARTS, "norm", "stability")
STATUSES = ("certified", "estimated", "failed")
"""From best to worst."""
FIGURES = ("gamma", "lower", "achieved", "decay_rate", "margin")

RTOL = Settings.tol
"""A search may stop anywhere within its default gap, so a smaller change is no sign of a fault."""


@dataclass(frozen=True)
class Verdict:
    """How a run compares with ``expect:``."""

    misses: tuple[str, ...] = ()
    uncertified: tuple[str, ...] = ()
    """The parts that have no certificate, leaving out those that are expected to have none."""
    note: str = ""
    """Why some of ``expect:`` was not checked, if so."""

    @property
    def exit_code(self) -> int:
        """1 after a miss, else 3 if a certificate is lacking, else 0."""
        if self.misses:
            return Exit.CHECK_FAILED
        return Exit.NO_CERTIFICATE if self.uncertified else Exit.OK


def judge(problem: Problem, report: Report, design: str | None = None) -> Verdict:
    """Check the report of ``synth`` (with its ``--design``, if any), ``norm`` or ``stability``."""
    parts = [part for part in PARTS if part in report]
    if design is None and not {"norm", "stability"} & set(parts):
        parts += [part for part in ("controller", "estimator") if part not in parts and lacks(problem, part)]
    norms = [report[part].get("norm") for part in parts if report.get(part)]
    expect, note = in_force(problem, next(filter(None, norms), None), own_parameters(problem))
    return verdict(expect, report, parts, note)


def lacks(problem: Problem, part: str) -> bool:
    """Whether the problem is without the inputs or outputs that this part needs."""
    needs = {"controller": "u", "estimator": "y", "output_feedback": "uy", "norm": "wz", "stability": ""}
    return not all(getattr(problem.names, signal) for signal in needs[part])


def in_force(problem: Problem, norm: str | None, own: Mapping[str, float] | None) -> tuple[Report, str]:
    """What holds of ``expect:``, and a note on what does not.

    It is written for the file's own norm and its ``own`` parameters, which are None in a sweep.
    """
    if not problem.expect:
        return {}, ""
    if own is None or dict(problem.parameters) != dict(own):
        return {}, "expect: was not checked, as it holds for the file's own parameters"
    own_norm = problem.options.get("norm", Settings.norm)
    if norm in (None, own_norm):
        return problem.expect, ""
    kept = {part: wanted for part, wanted in problem.expect.items() if part == "stability"}
    note = f"expect: was not checked, as it holds for the file's own norm, {own_norm}"
    return kept, "" if len(kept) == len(problem.expect) else note


def verdict(expect: Report, report: Report, parts: Iterable[str], note: str = "") -> Verdict:
    """Check these parts of a report against what is expected of them."""
    misses: list[str] = []
    uncertified = []
    if report and expect.get("error") is not None:
        misses.append(f"the problem was accepted, but the error {expect['error']!r} is expected")
    for part in parts:
        found = report.get(part)
        if part in expect:
            misses += _misses(part, found, expect[part] or {}, "expected")
        elif found and found["status"] != "certified":
            uncertified.append(part)
    return Verdict(tuple(misses), tuple(uncertified), note)


def refusal(expected: str, message: str) -> list[str]:
    """The miss, if an error's message does not hold the expected text. Case and line breaks do not count."""
    wanted, found = (" ".join(text.casefold().split()) for text in (expected, message))
    return [] if wanted in found else [f"the error {expected!r} is expected, but it is another: {message}"]


def changes(report: Report, earlier: Report, rtol: float = RTOL, atol: float = 0.0) -> list[str]:
    """One line for each figure that moved, either way, and each part or certificate that was lost."""
    lines = []
    for part in PARTS:
        if before := earlier.get(part):
            wanted = {name: before.get(name) for name in ("status", *FIGURES)} | {"rtol": rtol, "atol": atol}
            if before.get("gamma"):  # A lower bound near zero has no scale of its own.
                wanted |= {"rtol": 0.0, "atol": atol + rtol * before["gamma"]}
            found = report.get(part)
            if found and STATUSES.index(found["status"]) < STATUSES.index(before["status"]):
                wanted["status"] = found["status"]
            lines += _misses(part, found, wanted, "the baseline has")
    return lines


def _misses(part: str, found: Report | None, wanted: Report, source: str) -> list[str]:
    status = wanted.get("status") or "certified"
    if not found:
        return [f"{part} is missing, {source} {status}"]
    if found["status"] != status:
        reason = f": {found['message']}" if found.get("message") else ""
        return [" ".join(f"{part} is {found['status']}, {source} {status}{reason}".split())]
    rtol = RTOL if wanted.get("rtol") is None else wanted["rtol"]
    lines = []
    for name in FIGURES:
        value, target = found.get(name), wanted.get(name)
        if target is None:
            continue
        allowed = (wanted.get("atol") or 0.0) + rtol * abs(target)
        if value is None:
            lines.append(f"{part} {name} is missing, {source} {target:.9g}")
        elif not abs(value - target) <= allowed:
            off = f"off by {value - target:+.3g}, allowed {allowed:.3g}"
            lines.append(f"{part} {name} is {value:.9g}, {source} {target:.9g} ({off})")
    return lines


def own_parameters(problem: Problem) -> Mapping[str, float]:
    """The parameters before any override. A problem does not keep them, so its file is read once more."""
    if not (problem.expect and problem.parameters and problem.file and Path(problem.file).is_file()):
        return problem.parameters
    from pie_h2.problem.reader import load

    try:
        return load(problem.file).parameters
    except InputError:
        return {}
