"""``pie-h2 simulate``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import click

from pie_h2 import api
from pie_h2.cli import common, display, sources
from pie_h2.cli.terminal import table
from pie_h2.reports import summary
from pie_h2.reports.summary import rounded, rounded_up

if TYPE_CHECKING:
    from pie_h2.simulation.runs import Run, Simulation


@click.command("simulate")
@click.argument("path", metavar="RESULT.h5|FILE", type=common.PATH)
@click.option(
    "--disturbance",
    multiple=True,
    metavar="NAME=EXPR",
    callback=common.assignments,
    help="A disturbance, as an expression in t. May be repeated.",
)
@click.option(
    "--initial",
    multiple=True,
    metavar="NAME=EXPR",
    callback=common.assignments,
    help="An initial state, as an expression in s. May be repeated.",
)
@click.option("--impulse", is_flag=True, help="Use impulses, whatever inputs the file gives.")
@click.option("--horizon", type=float, help="The last time.  [default: from the dynamics]")
@click.option("--plot", type=common.PATH, help="Draw a picture: .png, .svg or .pdf.")
@click.option("-o", "--output", type=common.PATH, help="Write the time series: .h5 or .csv.")
@common.closing
@common.overriding
@common.reporting
def command(
    path: str,
    disturbance: dict[str, str],
    initial: dict[str, str],
    impulse: bool,
    plot: str | None,
    output: str | None,
    overrides: dict[str, str],
    horizon: float | None,
    controller: str | None,
) -> None:
    """Simulate the open loop and, for a result, the closed loop and the estimation error.

    Unless the file or a flag gives other inputs, each disturbance in turn has a unit impulse.
    """
    from pie_h2.plots import figures, responses
    from pie_h2.simulation import series
    from pie_h2.store import files, formats

    terminal, (source, problem) = common.terminal(), sources.load(path, overrides)
    plot, horizon = common.option(problem, "plot"), common.option(problem, "horizon")
    impulse = impulse or (common.option(problem, "impulse") and not (disturbance or initial))
    if plot is not None:
        figures.check(plot, path)
    if output is not None:
        formats.suffix(output, series.SUFFIXES)
        files.check_writable(output, path)
        sources.spare_result(output)
    with terminal.progress() as progress:
        simulation = api.simulate(
            source,
            disturbances=disturbance,
            initial=initial,
            horizon=horizon,
            impulse=impulse,
            controller=controller,
            progress=progress,
        )
        if output is not None:
            series.write(simulation, output)
        if plot is not None:
            responses.draw(simulation, plot)
    for note in simulation.notes:
        terminal.error(f"warning: {note}")
    written = "\n".join(f"Wrote {name}" for name in (output, plot) if name)
    report = simulation.report() | {"output": output, "plot": plot}
    terminal.finish(report, display.paragraphs(*_text(simulation), written))


def _text(simulation: Simulation) -> tuple[str, str]:
    from pie_h2.simulation.runs import TITLES

    columns = [_column(run, simulation) for run in simulation.runs.values()]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    header = ["", *(TITLES[name] for name in simulation.runs)]
    figures = table(header, [row for row in rows if set(row[1:]) != {"-"}])
    return f"{simulation.problem.name}: {', then '.join(simulation.experiments)}", figures


def _column(run: Run, simulation: Simulation) -> dict[str, str]:
    response, bound = run.response, run.bound
    kind = summary.NORMS[next((part.norm for part in simulation.parts.values()), "h2")]
    return {
        "simulated to t": rounded(run.t[-1]),
        "norm of w to then": _norm(response.w_norm if simulation.disturbances else None),
        "norm of z to then": _norm(response.z_norm if simulation.problem.names.z else None),
        "norm of z, all time": _norm(None if run.total is run.impulse else run.z_norm_total),
        "impulse norm of z, all time": _norm(run.impulse_norm),
        f"achieved ({kind})": summary.achieved(vars(bound) if bound else {}),
        f"gamma ({kind})": rounded_up(bound.gamma if bound else None),
    }


def _norm(value: float | None) -> str:
    return "infinite" if value == math.inf else rounded(value)
