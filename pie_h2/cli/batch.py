"""``pie-h2 batch``."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from pie_h2 import cores, pool
from pie_h2.cli import batch_display, common, stability
from pie_h2.errors import InputError
from pie_h2.plots import figures
from pie_h2.reports import regression
from pie_h2.store import files, formats

if TYPE_CHECKING:
    from pie_h2.batch.baseline import Baseline
    from pie_h2.batch.report import Summary
    from pie_h2.batch.runner import Solver
    from pie_h2.batch.sources import Choices, Source
    from pie_h2.problem.model import Problem

WHOLE_BATCH = ("out_dir", "force", "jobs", "scheduler", "wait", "baseline", "rtol", "atol", "junit", "csv")


def _not_negative(text: Any) -> float:
    if not 0 <= (value := float(text)) < math.inf:
        raise click.BadParameter(f"{text!r} is negative or not finite")
    return value


def _positive(text: Any) -> float:
    if not (value := _not_negative(text)):
        raise click.BadParameter("it cannot be zero")
    return value


_seconds = partial(click.option, type=_positive, metavar="SECONDS")
_tolerance = partial(click.option, type=_not_negative, metavar="NUMBER", show_default=True)
_path = partial(click.option, type=common.PATH)


@click.command("batch", params=[p for p in stability.command.params if p.name == "margin"])
@click.argument("paths", nargs=-1, required=True, type=common.PATH, metavar="FILES_OR_DIRS...")
@click.option(
    "--sweep",
    multiple=True,
    metavar="NAME=LO:HI:COUNT",
    help="Solve for COUNT values of a parameter; add :log for equal ratios. Repeat it for a grid.",
)
@_path("--out-dir", default="results", show_default=True, help="The folder for the results.")
@click.option("--force", is_flag=True, help="Solve again what is already finished there.")
@click.option("-j", "--jobs", type=click.IntRange(1), help="Worker processes.  [default: one for each core]")
@_seconds("--timeout", help="Seconds after which a row is stopped.  [default: from --time-limit]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
@_seconds("--wait", default=30, show_default=True, help="Seconds to wait for a cluster with no workers.")
@_path("--baseline", help="Compare with the results in this folder.")
@_tolerance("--rtol", default=regression.RTOL, help="Relative change that --baseline allows.")
@_tolerance("--atol", default=0.0, help="Absolute change that --baseline allows on top of that.")
@_path("--junit", help="Write the checks as JUnit XML.")
@_path("--csv", help="Write the summary as CSV.")
@_path("--plot", help="Draw the sweep: .png, .svg or .pdf.")
@common.overriding
@common.solving("design", "form")
@common.reporting
def command(paths: tuple[str, ...], overrides: dict[str, str], **flags: Any) -> None:
    """Solve many problems, sweep parameters, check for regressions.

    Each file gets synth if it has controls or measured outputs, else norm if it has disturbances and
    regulated outputs, else stability; and whatever else its expect: names.
    """
    from pie_h2.batch import runner, sources
    from pie_h2.batch.folder import Folder
    from pie_h2.batch.report import Summary

    _check_flags(overrides, flags)
    found = sources.read(paths, overrides, partial(_choices, overrides=overrides, flags=flags))
    flags |= _options_of_lone_file(found, overrides)
    baseline = _baseline(flags)
    folder = Folder(flags["out_dir"])
    outputs = _outputs(found, flags)
    with batch_display.progress(runner.count(found)) as notify:
        rows = runner.Batch(folder, baseline, flags["force"], notify).run(found, _solver(found, flags))
    summary = Summary(rows, baseline.unmet() if baseline else ())
    faults = [fault for kind, path in outputs.items() if (fault := _write(kind, path, summary, found))]
    batch_display.conclude(summary, found, str(folder.path), faults)


def _check_flags(overrides: Mapping[str, str], flags: Mapping[str, Any]) -> None:
    """A bad flag is one error, not one for each file."""
    from pie_h2.batch import sweep
    from pie_h2.settings import Settings

    Settings(**{name: flags[name] for name in vars(Settings()) if flags[name] is not None})
    if both := [one.name for one in sweep.parse(flags["sweep"]) if one.name in overrides]:
        raise InputError(f"{both[0]} is both set and swept", "Leave out its --set or its --sweep.")


def _choices(problem: Problem, overrides: Mapping[str, str], flags: Mapping[str, Any]) -> Choices:
    from pie_h2.batch import sweep
    from pie_h2.batch.sources import Choices

    sweeps = tuple(one for one in sweep.parse(common.option(problem, "sweep")) if one.name not in overrides)
    margin, timeout = common.option(problem, "margin"), common.option(problem, "timeout")
    return Choices(common.settings(problem, flags), sweeps, margin, timeout)


def _options_of_lone_file(found: Sequence[Source], overrides: Mapping[str, str]) -> dict[str, Any]:
    """Options of the whole batch may stand in a file only if it is the whole batch."""
    from pie_h2.batch.job import Job

    if len(found) > 1 or not isinstance(found[0].work, Job) or not os.path.isfile(found[0].file):
        return {}
    problem = common.load(found[0].file, overrides)
    # With no sweep, a plot in the file is meant for simulate.
    names = (*WHOLE_BATCH, "plot") if found[0].sweeps else WHOLE_BATCH
    return {name: common.option(problem, name) for name in names}


def _baseline(flags: Mapping[str, Any]) -> Baseline | None:
    from pie_h2.batch.baseline import Baseline

    if flags["baseline"] is None:
        return None
    earlier, out_dir = flags["baseline"], flags["out_dir"]
    if os.path.isdir(earlier) and os.path.isdir(out_dir) and os.path.samefile(earlier, out_dir):
        raise InputError("the results would overwrite the baseline", "Give another --out-dir.", earlier)
    return Baseline(earlier, flags["rtol"], flags["atol"])


def _outputs(found: Sequence[Source], flags: Mapping[str, Any]) -> dict[str, str]:
    """The summaries to write, each found writable before any work is done."""
    outputs = {kind: flags[kind] for kind in ("csv", "junit", "plot") if flags[kind] is not None}
    if len(set(map(os.path.realpath, outputs.values()))) < len(outputs):
        raise InputError("--csv, --junit and --plot cannot share a file", "Give each its own.")
    if "plot" in outputs and not (flags["sweep"] or any(source.sweeps for source in found)):
        raise InputError("--plot draws a sweep, and there is none", "Add --sweep NAME=LO:HI:COUNT.")
    for kind, path in outputs.items():
        check = figures.check if kind == "plot" else files.check_writable
        check(path, *(source.file for source in found))
    return outputs


def _solver(found: Sequence[Source], flags: Mapping[str, Any]) -> Solver:
    from pie_h2.batch import cluster, job, runner

    jobs = flags["jobs"]
    if flags["scheduler"] is not None:
        return partial(cluster.run, address=flags["scheduler"], patience=flags["wait"], limit=jobs)
    workers = [pool.Worker(job.PRELOAD) for _ in range(min(jobs or cores.usable(), runner.count(found)))]
    return partial(pool.run, job.attempt, workers=workers)


def _write(kind: str, path: str, summary: Summary, found: Sequence[Source]) -> str | None:
    """The fault, if any, is returned: the rows are still worth printing."""
    from pie_h2.batch import plot
    from pie_h2.reports import junit

    try:
        if kind == "csv":
            formats.write_csv(path, summary.table())
        elif kind == "junit":
            files.write_bytes(path, junit.document("pie-h2", summary.cases()))
        elif series := summary.series():
            plot.draw(path, series, [one for source in found for one in source.sweeps])
        else:
            common.terminal().error(f"no point of the sweep has a result, so {path} was not drawn")
    except InputError as error:
        return str(error)
    return None
