"""``pie-h2 synth``."""

from __future__ import annotations

from typing import Any

import click

from pie_h2 import api, cores
from pie_h2.cli import common, display, storing, verdicts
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
    storing.check(output, file)
    jobs = min(2, cores.usable()) if cores.spare_memory() > SIDE_BY_SIDE_BYTES else 1
    with common.terminal().progress() as progress:
        result = api.synthesize(problem, progress=progress, jobs=jobs, **flags)
    report, closing = storing.stored(result, output)
    verdicts.conclude(problem, report, display.bounds(report), closing, result.settings.design)
