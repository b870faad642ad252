"""How synth, norm and stability end: a report, judged against the file's ``expect:``."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from pie_h2.cli import common, display, failures
from pie_h2.errors import InputError
from pie_h2.reports import regression
from pie_h2.reports.exits import Exit
from pie_h2.reports.summary import Report

if TYPE_CHECKING:
    from pie_h2.problem.model import Problem


def conclude(
    problem: Problem, report: Report, text: str, closing: str = "", design: str | None = None
) -> NoReturn:
    """Print the report of a run and exit. What went wrong goes to stderr."""
    verdict, notes = (
        regression.judge(problem, report, design),
        "\n".join(display.remarks(report, "certified")),
    )
    if verdict.note:
        common.terminal().note(verdict.note)
    reasons = [f"no certificate: {line}" for line in display.remarks(report, "estimated", "failed")]
    text = display.paragraphs(text, notes, report.get("approximation_note"), closing)
    _end(report, text, verdict.misses, verdict.exit_code, reasons)


def judging_refusals(command: common.Function) -> common.Function:
    """For a command on a ``file``: if that states an error as expected, a refusal is a check."""

    @functools.wraps(command)
    def judged(file: str, **options: Any) -> None:
        try:
            command(file, **options)
        except InputError as error:
            from pie_h2.reports.refusals import stated

            if (expected := stated(file)) is None:
                raise
            misses = regression.refusal(expected, str(error))
            text = "" if misses else f"Refused, as expected: {error}"
            _end(failures.as_report(error), text, misses, Exit.CHECK_FAILED if misses else Exit.OK)

    return judged


def _end(
    report: Report, text: str, misses: Sequence[str], code: int, reasons: Sequence[str] = ()
) -> NoReturn:
    terminal = common.terminal()
    terminal.answer(report | {"misses": misses, "exit_code": int(code)}, text)
    for line in (*reasons, *(f"check failed: {miss}" for miss in misses)):
        terminal.error(line)
    terminal.exit(code)
