"""``pie-h2 show``."""

from __future__ import annotations

import click

from pie_h2.cli import common, display
from pie_h2.cli.terminal import table
from pie_h2.reports import summary
from pie_h2.reports.summary import Report, rounded_down, rounded_up


@click.command("show")
@click.argument("path", metavar="RESULT.h5", type=common.PATH)
@common.reporting
def command(path: str) -> None:
    """Print a stored result.

    With -v, also the bounds at each degree and the problem as it was solved.
    """
    from pie_h2.store import container, hdf5, seals

    terminal, tree = common.terminal(), container.load(path)
    result = hdf5.rebuild(tree, path)
    report = summary.result_report(result, path)
    report["changed"] = any(
        seals.changes(result.problem.text, part) for part in hdf5.split(tree, path).values()
    )
    terminal.warn(path, result.problem.warnings)
    if report["changed"]:
        terminal.error("warning: this file was changed after it was written; 'pie-h2 verify' says how.")
    messages = "\n".join(display.remarks(report, "certified", "estimated", "failed"))
    bounded = [part for part in result.outcomes if part != "stability"]
    tables = [
        display.bounds(report) if bounded else "",
        display.stability(report) if result.stability else "",
    ]
    blocks = [*tables, messages, report.get("approximation_note")]
    if terminal.verbose:
        blocks += [
            *(_history(part, report[part]["history"]) for part in bounded),
            result.problem.text.rstrip(),
        ]
    terminal.finish(report, display.paragraphs(*blocks))


def _history(part: str, steps: list[Report]) -> str:
    rows = [
        [
            f"degree {step['degree']}",
            rounded_down(step["lower"]),
            rounded_up(step["gamma"]),
            summary.rounded(step["seconds"], 2),
        ]
        for step in steps
    ]
    return table([display.label(part), "lower", "gamma", "seconds"], rows) if rows else ""
