"""A row of the summary: what became of one problem at one point, and the exit code that it deserves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pie_h2.batch import sweep
from pie_h2.batch.job import Outcome
from pie_h2.batch.sources import Source
from pie_h2.reports import regression
from pie_h2.reports.exits import Exit

SEVERITY = (Exit.OK, Exit.NO_CERTIFICATE, Exit.CHECK_FAILED, Exit.BAD_INPUT)
"""Exit codes from best to worst: checks mean little while an input is bad, and a miss is news."""


@dataclass(frozen=True, slots=True)
class Row:
    """``status`` is the worst of the parts' or, if there are none, the fault that ``error`` explains."""

    name: str
    file: str
    point: Mapping[str, float]
    status: str
    parts: Mapping[str, Mapping[str, Any]]
    error: str
    misses: tuple[str, ...]
    exit_code: int
    seconds: float
    output: str | None = None
    record: str | None = None
    skipped: bool = False
    note: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return sweep.titled(self.name, self.point)

    @property
    def caveats(self) -> list[str]:
        """Those of all its parts."""
        return list(dict.fromkeys(c for found in self.parts.values() for c in found.get("caveats", ())))

    @property
    def complaints(self) -> list[str]:
        """Why the row does not pass, one line for each reason."""
        if self.exit_code != Exit.NO_CERTIFICATE:
            return list(self.misses)
        return [
            f"{part} has no certificate: {found.get('message') or found['status']}"
            for part, found in self.parts.items()
            if found["status"] != "certified"
        ]


def judged(source: Source, point: Mapping[str, float], outcome: Outcome, changes: list[str] | None) -> Row:
    """The row of an outcome. ``changes`` are its departures from the baseline, None if there is none."""
    # The history of a search is long, and stays in the row's files.
    parts = {
        part: {name: value for name, value in outcome.report[part].items() if name != "history"}
        for part in regression.PARTS
        if part in outcome.report
    }
    misses, code = _verdict(source, outcome, changes)
    status = outcome.fault or max(
        (found["status"] for found in parts.values()), key=regression.STATUSES.index
    )
    note = outcome.report.get("approximation_note", "")
    return Row(
        source.name,
        source.file,
        point,
        status,
        parts,
        outcome.message,
        misses,
        code,
        outcome.seconds,
        note=note,
        warnings=source.warnings,
    )


def worst(codes: Iterable[int]) -> int:
    """The exit code of a batch whose rows have these."""
    return max(codes, key=SEVERITY.index, default=Exit.OK)


def _verdict(source: Source, outcome: Outcome, changes: list[str] | None) -> tuple[tuple[str, ...], int]:
    expect = source.expect
    if outcome.fault == "error":
        if expect.get("error") is None:
            return (), Exit.BAD_INPUT
        # A file is often named after its fault, and its name must not pass for the cause.
        cause = outcome.message.removeprefix(source.file).lstrip(":0123456789").strip()
        misses = tuple(regression.refusal(expect["error"], cause))
        return misses, Exit.CHECK_FAILED if misses else Exit.OK
    verdict = regression.verdict(expect, outcome.report, regression.PARTS)
    if misses := (*verdict.misses, *(changes or ())):
        return misses, Exit.CHECK_FAILED
    # A baseline that has no certificate either states an expected failure.
    return (), Exit.NO_CERTIFICATE if outcome.fault or (verdict.uncertified and changes is None) else Exit.OK
