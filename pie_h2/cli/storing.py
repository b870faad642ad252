"""The result file of synth, norm and stability."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

from pie_h2 import api
from pie_h2.cli import common
from pie_h2.errors import InputError
from pie_h2.reports import summary
from pie_h2.store import files

if TYPE_CHECKING:
    from pie_h2.store.record import Result
    from pie_h2.theory.outcome import Bound, Stability

option = click.option(
    "-o", "--output", type=common.PATH, help="Store the result and its certificate, for show and verify."
)


def check(output: str | None, *inputs: str | None) -> None:
    """Refuse, before any work, a path that cannot take the result or that is one of the inputs."""
    if output is None or output == os.devnull:
        return
    if os.path.splitext(output)[1].lower() in (".mat", ".npz", ".csv"):
        remedy = f"Write NAME.h5, then run: pie-h2 export NAME.h5 -o {output}"
        command = click.get_current_context().command.name
        raise InputError(f"{command} writes an HDF5 result, not this format", remedy, output)
    files.check_writable(output, *filter(None, inputs))


def stored(found: Result | Bound | Stability, output: str | None) -> tuple[summary.Report, str]:
    """Write the file, unless all has failed. The report, and a line that says what became of the file."""
    from pie_h2.store.record import Result

    result = Result.of(found)
    if output is None or output == os.devnull or result.failed:
        return summary.result_report(result, None), "No file was written." if output else ""
    api.write_result(result, output)
    return summary.result_report(result, output), f"Wrote {output}"
