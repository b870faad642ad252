"""``pie-h2 stability``."""

from __future__ import annotations

import math
from typing import Any

import click

from pie_h2 import api
from pie_h2.cli import common, display, storing, verdicts
from pie_h2.reports import summary

Margin = tuple[str, float, float]


def _margin(text: object) -> Margin:
    name, _, ends = str(text).replace("\N{MINUS SIGN}", "-").partition("=")
    try:
        stable, unstable = map(float, ends.split(":"))
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is not of the form NAME=STABLE:UNSTABLE, such as r=0:20"
        ) from None
    if not (name.strip() and math.isfinite(unstable - stable) and stable != unstable):
        raise click.BadParameter(f"{text!r} needs a name and two different, finite numbers")
    return name.strip(), stable, unstable


@click.command("stability")
@click.argument("file", type=common.PATH)
@click.option(
    "--margin",
    type=_margin,
    metavar="NAME=STABLE:UNSTABLE",
    help="Find how far a parameter may go, from a stable value toward an unstable one.",
)
@storing.option
@common.closing
@common.overriding
@common.solving()
@common.reporting
@verdicts.judging_refusals
def command(
    file: str,
    output: str | None,
    margin: Margin | None,
    controller: str | None,
    overrides: dict[str, str],
    **flags: Any,
) -> None:
    """Certify stability, with a decay rate or a margin."""
    problem = api.closed(common.load(file, overrides), controller)
    margin = common.option(problem, "margin")
    storing.check(output, file, controller)
    with common.terminal().progress() as progress:
        outcome = api.stability(problem, margin=margin, progress=progress, **flags)
    toward_stable = summary.rounded_up if margin and margin[1] > margin[2] else summary.rounded_down
    report, closing = storing.stored(outcome, output)
    verdicts.conclude(problem, report, display.stability(report, toward_stable), closing)
