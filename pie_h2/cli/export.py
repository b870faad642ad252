"""``pie-h2 export``."""

from __future__ import annotations

import click

from pie_h2.cli import common, display, sources
from pie_h2.cli.terminal import table
from pie_h2.errors import NoCertificate
from pie_h2.reports import summary
from pie_h2.reports.exits import Exit
from pie_h2.reports.summary import Report, rounded, rounded_up
from pie_h2.settings import Settings


@click.command("export")
@click.argument("path", metavar="RESULT.h5|FILE", type=common.PATH)
@click.option("-o", "--output", type=common.PATH, help="A .mat, .npz or .csv file.  [default: NAME.mat]")
@click.option("--order", type=int, help="States of the controller.  [default: the fewest within 1%]")
@click.option("--dt", type=float, help="Sample the plant and the controller with this step.")
@click.option(
    "--time-limit", type=float, default=Settings.time_limit, show_default=True, help="Seconds for the proof."
)
@common.overriding
@common.reporting
def command(
    path: str,
    output: str | None,
    order: int | None,
    dt: float | None,
    time_limit: float,
    overrides: dict[str, str],
) -> None:
    """Write the gains on a grid, a finite model of the plant, and a small, certified controller.

    The controller is u = C xc + D y. From a problem file, only the plant is written.
    """
    from pie_h2.export import writers
    from pie_h2.export.bundle import prepare
    from pie_h2.store import files, formats

    terminal, (source, problem) = common.terminal(), sources.load(path, overrides)
    output = f"{files.safe_stem(problem.name)}.mat" if output is None else output
    formats.suffix(output, writers.SUFFIXES)
    files.check_writable(output, path)
    if source is not problem:
        order = common.option(problem, "order")
    dt = common.option(problem, "dt")
    with terminal.progress() as progress:
        export = prepare(source, order, dt, progress, common.option(problem, "time_limit"))
        if export.refusal and (order or dt):
            raise NoCertificate(f"{export.refusal} Nothing was written.")
        writers.write(export, output)
    for note in export.notes:
        terminal.error(f"warning: {note}")
    if export.refusal:
        terminal.error(f"error: {export.refusal} Only the gains and the plant were written.")
    report = export.report() | {"output": output}
    text = display.paragraphs(problem.name, table((), _rows(report)), f"Wrote {output}")
    terminal.finish(report, text, Exit.NO_CERTIFICATE if export.refusal else Exit.OK)


def _rows(report: Report) -> list[tuple[str, str]]:
    rows = [
        ("gains", " and ".join(report["gains"]) or "none"),
        ("time", f"discrete, dt = {report['dt']:g}" if report["dt"] else "continuous"),
        ("plant", f"order {report['plant']['order']}"),
    ]
    if controller := report["controller"]:
        norm = f"{summary.NORMS[controller['norm']]} norm of the loop"
        gamma = f"{rounded_up(controller['gamma'])}, certified for the PDE under this controller"
        rows += [
            ("controller", f"order {controller['order']} ({controller['method']})"),
            ("gamma", gamma if controller["certified"] else f"not certified: {controller['message']}"),
            *([("caveats", display.caveats(controller))] if controller["caveats"] else []),
            (norm, f"{rounded(controller['achieved'])} on this plant model"),
            (
                "before reduction",
                f"{rounded(controller['full_achieved'])} at order {controller['full_order']}",
            ),
        ]
    return rows
