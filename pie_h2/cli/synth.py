"""``pie-h2 synth``."""

from __future__ import annotations

import os
from typing import Any

import click

from pie_h2 import api, cores
from pie_h2.cli import common, display, verdicts
from pie_h2.errors import InputError
from pie_h2.reports import summary
from pie_h2.store import files

SIDE_BY_SIDE_BYTES = 2**30
"""With less memory to spare, a second process costs more room than it saves time."""


@click.command("synth")
@click.argument("file", type=common.PATH)
@click.option("-o", "--output", type=common.PATH, help="The result file.  [default: NAME.h5]")
@common.overriding
@common.solving("design")
@common.reporting
@verdicts.judging_refusals
def command(file: str, output: str | None, overrides: dict[str, str], **flags: Any) -> None:
    """Design certified gains and store them.

    Designs the controller if the problem has controls, and the estimator if it has measured outputs.
    """
    problem = common.load(file, overrides)
    output = common.option(problem, "output")
    output = f"{files.safe_stem(problem.name)}.h5" if output is None else output
    if os.path.splitext(output)[1].lower() in (".mat", ".npz", ".csv"):
        remedy = f"Write NAME.h5, then run: pie-h2 export NAME.h5 -o {output}"
        raise InputError("synth writes an HDF5 result, not this format", remedy, output)
    if output != os.devnull:
        files.check_writable(output, file)
    jobs = min(2, cores.usable()) if cores.spare_memory() > SIDE_BY_SIDE_BYTES else 1
    with common.terminal().progress() as progress:
        result = api.synthesize(problem, progress=progress, jobs=jobs, **flags)
    if result.failed or output == os.devnull:
        output, closing = None, "No file was written."
    else:
        api.write_result(result, output)
        closing = f"Wrote {output}"
    report = summary.synthesis_report(result, output)
    verdicts.conclude(problem, report, display.bounds(report), closing, result.settings.design)
