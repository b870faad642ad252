"""The open-loop norm from w to z."""

from __future__ import annotations

from functools import cache

from pie_h2 import clock
from pie_h2.design import diagnosis, robust, wording
from pie_h2.design.ladder import ladders
from pie_h2.design.search import Search
from pie_h2.design.trial import TrialLoop
from pie_h2.design.worst_case import bracketed
from pie_h2.errors import InputError, NoCertificate
from pie_h2.plant.posedness import require_well_posed
from pie_h2.problem.model import Problem
from pie_h2.settings import Settings
from pie_h2.theory.loop import Loop
from pie_h2.theory.outcome import Bound, Progress, labelled, numerical_trouble


def require_channel(problem: Problem) -> None:
    """A norm needs an input and an output."""
    layout = problem.gpde.layout
    for count, what, key in (
        (layout.w + layout.w_fields, "disturbance", "disturbances"),
        (layout.z + layout.z_fields, "regulated output", "regulated"),
    ):
        if not count:
            remedy = f"Add one under `{key}`, or run `pie-h2 stability`."
            raise InputError(f"the problem has no {what}, so it has no norm", remedy, problem.file)


def norm(problem: Problem, settings: Settings, progress: Progress | None = None) -> Bound:
    """A certified bracket on the norm with u = 0."""
    require_channel(problem)
    with clock.limit(settings.time_limit):
        try:
            found = _bracket(problem, settings, labelled(progress, "norm"))
        except (NoCertificate, clock.OutOfTime) as fault:
            found = Bound("failed", seconds=clock.elapsed(), message=str(fault), norm=settings.norm)
    return wording.qualified(problem, found)


@numerical_trouble()
def _bracket(problem: Problem, settings: Settings, report: Progress) -> Bound:
    if problem.uncertain:
        return robust.norm(problem, settings, report, lambda plant: _bracket(plant, settings, report))
    problem = problem.for_norm(settings.norm)
    routes, trial = ladders(problem.gpde, settings), TrialLoop(Loop(problem), settings.norm)
    require_well_posed(problem)
    diagnosis.require_stable(problem.gpde)
    if settings.norm == "h2":
        diagnosis.require_no_feedthrough(problem)
        diagnosis.require_smooth(problem.gpde)
    at = cache(trial.at)
    found = Search(settings, lambda _, d: iter([at(d)]), lambda d: at(d).achieved.value, report).run(routes)
    if settings.norm == "h2" or found.degree is None:
        return found
    return bracketed(at(found.degree).loop, found, found.achieved, settings, report)
