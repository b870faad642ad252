"""What ``pie-h2 batch`` prints: progress, the table of rows, and a line for each thing that went wrong."""

from __future__ import annotations

import itertools
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn

from pie_h2.cli import common, display
from pie_h2.cli.terminal import console, table
from pie_h2.reports.exits import Exit
from pie_h2.reports.summary import achieved, rounded, rounded_down, rounded_up

if TYPE_CHECKING:
    from pie_h2.batch.report import Summary
    from pie_h2.batch.rows import Row
    from pie_h2.batch.sources import Source

_FIGURES: dict[str, Callable[[float | None], str]] = {
    "gamma": rounded_up,
    "achieved": rounded,
    "lower": rounded_down,
    "decay_rate": rounded_down,
    # Which way is safe depends on the side from which the margin was approached, so no digit is dropped.
    "margin": lambda value: "-" if value is None else repr(value),
}


@contextmanager
def progress(total: int) -> Iterator[Callable[[Row], None]]:
    """Yield a receiver of finished rows: a bar on a terminal, else (or under -v) a line for each."""
    terminal = common.terminal()
    if terminal.quiet or terminal.verbose or not sys.stderr.isatty():
        done = itertools.count(1)
        yield lambda row: terminal.note(
            f"[{next(done)}/{total}] {row.label}: {row.status}, {_time(row, ' s')}"
        )
        return
    from rich import progress as bars

    columns = (
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=console(sys.stderr), transient=True) as bar:
        task = bar.add_task("", total=total)
        yield lambda row: bar.advance(task)


def conclude(summary: Summary, sources: Sequence[Source], folder: str, faults: Sequence[str]) -> NoReturn:
    """Print the summary and exit. ``faults`` are those of writing it to files."""
    terminal, report = common.terminal(), summary.report()
    if faults:
        report |= {"error": "; ".join(faults), "exit_code": int(Exit.BAD_INPUT)}
    terminal.answer(report, "" if terminal.json else _text(summary, report, folder))
    for source in sources:
        terminal.warn(source.file, source.warnings)
        if source.note:
            terminal.note(f"{source.file}: {source.note}")
    for row in (row for row in summary.rows if row.exit_code != Exit.OK):
        if row.error:
            named = row.error.startswith(row.file) and not row.point
            terminal.error(f"{row.status}: {row.error if named else f'{row.label}: {row.error}'}")
        for line in row.complaints if row.exit_code == Exit.NO_CERTIFICATE else ():
            terminal.error(f"{row.label}: {line}")
    for line in summary.misses:
        terminal.error(f"check failed: {line}")
    for fault in faults:
        terminal.error(f"error: {fault}")
    terminal.exit(report["exit_code"])


def _text(summary: Summary, report: Mapping[str, Any], folder: str) -> str:
    from pie_h2.batch import sweep

    best = [
        f"Best {display.label(series.part)} of {row.name}: {sweep.label(row.point)}, "
        f"{display.label(series.figure)} {_FIGURES[series.figure](series.value(row))}"
        + "".join(f", {caveat}" for caveat in row.parts[series.part].get("caveats", ()))
        for series in summary.series()
        if (row := series.best)
    ]
    counts = [f"{number} {status}" for status, number in report["counts"].items()]
    closing = f"{len(summary.rows)} in all: {', '.join(counts)}."
    if report["skipped"]:
        closing += f" Skipped as finished: {report['skipped']}."
    if report["misses"]:
        closing += f" Failed checks: {len(report['misses'])}."
    if any(row.record for row in summary.rows):
        closing += f" Results are in {folder}"
    notes = {row.file: f"{row.name}: {row.note}" for row in summary.rows if row.note}
    return display.paragraphs(_table(summary), "\n".join(notes.values()), "\n".join(best), closing)


def _table(summary: Summary) -> str:
    """A line for each part of each row, without the columns that no line fills."""
    from pie_h2.batch import sweep

    best = {(id(series.best), series.part) for series in summary.series()}
    files = Counter(name for name, _ in {(row.name, row.file) for row in summary.rows})
    figures = map(display.label, _FIGURES)
    lines = [["problem", "point", "part", "status", "caveats", *figures, "seconds", "remark"]]
    for row in summary.rows:
        who = [row.name if files[row.name] == 1 and row.parts else row.file, sweep.label(row.point)]
        for index, (part, found) in enumerate(row.parts.items() or [("-", {"status": row.status})]):
            remarks = {
                "best": (id(row), part) in best,
                "check failed": index == 0 and row.misses,
                "as expected": found["status"] != "certified" and row.exit_code == Exit.OK,
            }
            shown = {name: show(found.get(name)) for name, show in _FIGURES.items()}
            cells = list((shown | {"achieved": achieved(found)}).values())
            cells += ["" if index else _time(row), ", ".join(text for text in remarks if remarks[text])]
            lines.append([*who, display.label(part), found["status"], display.caveats(found), *cells])
    columns = [column for column in zip(*lines, strict=True) if set(column[1:]) - {"-", ""}]
    header, *body = zip(*columns, strict=True)
    return table(header, body)


def _time(row: Row, unit: str = "") -> str:
    return "skipped" if row.skipped else f"{row.seconds:.1f}{unit}"
