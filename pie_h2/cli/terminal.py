"""Where output goes: results to stdout, all else to stderr. No text is ever read as markup."""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

import click

from pie_h2.errors import InputError
from pie_h2.reports import summary
from pie_h2.reports.exits import Exit

if TYPE_CHECKING:
    from rich.console import Console

UNLIMITED_WIDTH = 10_000
"""Tables are laid out as if on a terminal this wide, so that no figure is ever cut short."""


@dataclass
class Terminal:
    """The output of one run, as --json, -v and -q have set it."""

    json: bool = False
    verbose: bool = False
    quiet: bool = False
    answered: bool = False
    warned: tuple[str, ...] = ()

    def answer(self, report: Mapping[str, Any], text: str) -> None:
        """Print the result, once: ``report`` under --json, else ``text``."""
        if not self.answered and (self.json or text):
            self.answered = True
            _write(sys.stdout, summary.dumps(report) if self.json else text)

    def finish(self, report: Mapping[str, Any], text: str, code: int = Exit.OK) -> NoReturn:
        """Print the result and exit."""
        self.answer(report, text)
        self.exit(code)

    def exit(self, code: int) -> NoReturn:
        """End the command."""
        raise click.exceptions.Exit(int(code))

    def error(self, text: str) -> None:
        """Print to stderr, even under -q."""
        _write(sys.stderr, text)

    def warn(self, file: str, warnings: Sequence[str]) -> None:
        """Print what may have been misread in a file, once, even under -q."""
        for line in (f"warning: {file}: {warning}" for warning in warnings):
            if line not in self.warned:
                self.warned += (line,)
                self.error(line)

    def note(self, text: str) -> None:
        """Print to stderr, unless under -q."""
        if not self.quiet:
            self.error(text)

    @contextmanager
    def progress(self) -> Iterator[Callable[[str], None]]:
        """Yield a receiver of progress lines: one live line on a terminal, else (or under -v) all of them."""
        start = time.monotonic()
        # Whatever a library prints must not end up in the result.
        with redirect_stdout(sys.stderr):
            if self.quiet or self.verbose or not (sys.stderr and sys.stderr.isatty()):
                yield lambda line: self.note(f"[{time.monotonic() - start:5.1f} s] {line}")
            else:
                with _live_line() as show:
                    yield show


@contextmanager
def _live_line() -> Iterator[Callable[[str], None]]:
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    display = Progress(
        *columns, console=console(sys.stderr), transient=True, redirect_stdout=False, redirect_stderr=False
    )
    task = display.add_task("starting")
    with display:
        yield lambda line: display.update(task, description=printable(line), refresh=True)


def console(stream: TextIO, **options: Any) -> Console:
    """A rich console that takes all text literally."""
    from rich.console import Console

    return Console(file=stream, markup=False, emoji=False, highlight=False, **options)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns, as plain text. An empty header is left out."""
    import io

    from rich.table import Table

    grid = Table(*header, box=None, pad_edge=False, show_header=bool(header))
    for row in rows:
        grid.add_row(*map(printable, row))
    stream = io.StringIO()
    console(stream, width=UNLIMITED_WIDTH, color_system=None).print(grid)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def printable(text: str) -> str:
    """The text with control characters, which a terminal would obey, spelled out."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: f"\\x{ord(match[0]):02x}", text)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # The caller closed it.
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        # Python flushes the stream again as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is not sys.stderr and not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write to standard output: {error.strerror}") from None
