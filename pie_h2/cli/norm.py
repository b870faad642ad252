"""``pie-h2 norm``."""

from __future__ import annotations

from typing import Any

import click

from pie_h2 import api
from pie_h2.cli import common, display, storing, verdicts


@click.command("norm")
@click.argument("file", type=common.PATH)
@storing.option
@common.closing
@common.overriding
@common.solving("form")
@common.reporting
@verdicts.judging_refusals
def command(
    file: str, output: str | None, controller: str | None, overrides: dict[str, str], **flags: Any
) -> None:
    """Bound the norm from w to z, of the open loop or under a controller."""
    problem = api.closed(common.load(file, overrides), controller)
    storing.check(output, file, controller)
    with common.terminal().progress() as progress:
        bound = api.norm(problem, progress=progress, **flags)
    report, closing = storing.stored(bound, output)
    verdicts.conclude(problem, report, display.bounds(report), closing)
