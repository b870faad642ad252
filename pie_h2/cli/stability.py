"""``pie-h2 stability``."""

from __future__ import annotations

import math
from typing import Any

import click

from pie_h2 import api
from pie_h2.cli import common, display, verdicts
from pie_h2.cli.terminal import table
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
@common.closing
@common.overriding
@common.solving()
@common.reporting
@verdicts.judging_refusals
def command(
    file: str, margin: Margin | None, controller: str | None, overrides: dict[str, str], **flags: Any
) -> None:
    """Certify stability, with a decay rate or a margin."""
    problem = api.closed(common.load(file, overrides), controller)
    margin = common.option(problem, "margin")
    with common.terminal().progress() as progress:
        outcome = api.stability(problem, margin=margin, progress=progress, **flags)
    toward_stable = summary.rounded_up if margin and margin[1] > margin[2] else summary.rounded_down
    report = summary.stability_report(problem, outcome)
    rows = {
        "status": outcome.status,
        "caveats": display.caveats(report["stability"]),
        display.rate_label(report["stability"]): summary.rounded_down(outcome.decay_rate),
        f"margin in {outcome.parameter}": toward_stable(outcome.margin),
        "degree": summary.rounded(outcome.degree),
        "solver": outcome.solver or "-",
        "seconds": f"{outcome.seconds:.1f}",
    }
    text = display.paragraphs(
        display.title(report), table((), [row for row in rows.items() if row[1] != "-"])
    )
    verdicts.conclude(problem, report, text)
