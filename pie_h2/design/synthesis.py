"""Controller, estimator and output feedback."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from pie_h2 import clock, pool
from pie_h2.design import diagnosis, robust, wording
from pie_h2.design.analysis import require_channel
from pie_h2.design.gains.central import CentralSequence
from pie_h2.design.gains.optimal import OptimalGain
from pie_h2.design.gains.sequence import SOURCES, Gains, GainsAt, GainSequence
from pie_h2.design.ladder import is_trivial, ladders
from pie_h2.design.search import Search
from pie_h2.design.singular import Regularisation
from pie_h2.design.worst_case import bracketed
from pie_h2.errors import InputError, NoCertificate
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.lags import Undelayed, singular_direction
from pie_h2.plant.posedness import require_well_posed
from pie_h2.plant.regulator import Regulator
from pie_h2.problem.model import Problem
from pie_h2.settings import Settings
from pie_h2.theory.loop import Loop
from pie_h2.theory.outcome import Bound, Progress, labelled, numerical_trouble

SIDES = {"controller": (False,), "estimator": (True,), "output_feedback": (False, True)}
"""For each design, whether each of its gains is an estimator's."""


def parts(problem: Problem, settings: Settings) -> list[str]:
    """The designs that the settings ask of the problem."""
    layout = problem.gpde.layout
    present = {"controller": layout.u, "estimator": layout.y, "output_feedback": layout.u and layout.y}
    if settings.design is None:
        chosen = [part for part in ("controller", "estimator") if present[part]]
        if not chosen:
            remedy = "Add `controls` or `measured`, or run `pie-h2 norm` or `pie-h2 stability`."
            raise InputError(
                "nothing to design: the problem has no control and no measurement", remedy, problem.file
            )
    else:
        chosen = [settings.design.replace("-", "_")]
        if not present[chosen[0]]:
            key = "controls" if not layout.u and chosen != ["estimator"] else "measured"
            raise InputError(
                f"the {settings.design} design needs `{key}`", "Add it to the file.", problem.file
            )
    if problem.uncertain and "estimator" in chosen:
        if chosen == ["estimator"]:
            cause = (
                "an estimator's error depends on u once the plant is uncertain, so it has no bound of its own"
            )
            remedy = "Use --design output-feedback, or fix the parameters with --set."
            raise InputError(cause, remedy, problem.file)
        chosen = ["controller"]
    if problem.envelope and (settings.norm, chosen) == ("hinf", ["output_feedback"]):
        raise InputError(
            "on a rectangle, output feedback is designed for the H2 norm only", "Leave out --norm."
        )
    if (settings.norm, chosen, settings.gain_source) == ("hinf", ["output_feedback"], "inverse"):
        raise InputError("H-infinity output feedback has no gain source inverse", "Use spectral.")
    if settings.gain_source not in ("auto", *SOURCES[settings.norm]):
        remedy = f"Use {' or '.join(SOURCES[settings.norm])}."
        raise InputError(f"the gain source {settings.gain_source} exists for the H2 norm only", remedy)
    require_channel(problem)
    return chosen


def synthesize(
    problem: Problem, settings: Settings, progress: Progress | None = None, jobs: int = 1
) -> dict[str, Bound]:
    """Each design that is asked for. With two jobs, two designs that are not quick run side by side."""
    chosen = parts(problem, settings)
    ladders(problem.gpde, settings, len(SIDES[chosen[0]]))
    with clock.limit(settings.time_limit):
        if jobs > 1 and len(chosen) > 1 and not is_trivial(problem.gpde, settings):
            workers = [pool.Worker(progress=progress) for _ in chosen]
            found = dict(pool.run(partial(_apart, problem, settings, clock.deadline()), chosen, workers))
            return {part: found[part] for part in chosen}
        # Each has an equal share of the time that is left.
        return {
            part: design(
                problem, part, settings, progress, time.monotonic() + clock.left() / (len(chosen) - done)
            )
            for done, part in enumerate(chosen)
        }


def _apart(problem: Problem, settings: Settings, deadline: float, worker: pool.Worker, part: str) -> Bound:
    """One design in a process of its own. If that dies, the design has failed."""
    try:
        return worker.call(design, problem, part, settings, pool.tell, deadline)
    except pool.WorkerLost as lost:
        if lost.__cause__:
            raise lost.__cause__ from None
        return Bound("failed", message=f"{lost}; it may have run out of memory", norm=settings.norm)


def design(
    problem: Problem, part: str, settings: Settings, progress: Progress | None, deadline: float
) -> Bound:
    """One design. If it fails, the result says why."""
    with clock.limit(deadline - time.monotonic()):
        try:
            return _design(problem, settings, part, labelled(progress, part.replace("_", " ")))
        except (NoCertificate, clock.OutOfTime) as fault:
            return Bound("failed", seconds=clock.elapsed(), message=str(fault), norm=settings.norm)


@numerical_trouble()
def _design(problem: Problem, settings: Settings, part: str, report: Progress) -> Bound:
    if problem.uncertain:
        return wording.qualified(
            problem, robust.design(problem, settings, report, partial(_design, part=part, report=report))
        )
    undelayed = Undelayed(problem.for_norm(settings.norm), SIDES[part], settings.norm)
    found = wording.qualified(undelayed.plant, _search(undelayed.plant, part, settings, report))
    return replace(found, K=undelayed.widened(found.K, False), L=undelayed.widened(found.L, True))


def _search(problem: Problem, part: str, settings: Settings, progress: Progress) -> Bound:
    require_well_posed(problem)
    if settings.norm == "h2":
        diagnosis.require_no_feedthrough(problem)
    for estimator in SIDES[part]:
        diagnosis.require_stabilizable(problem.gpde, estimator)
    if settings.norm == "h2":
        diagnosis.require_smooth(Regulator(problem.gpde, SIDES[part][0]).plant)
    new_routes = partial(ladders, problem.gpde, settings, len(SIDES[part]))
    routes, plants = new_routes(), cache(problem.at)

    def gains_for(change: Callable[[GPDE], GPDE]) -> GainsAt:
        @cache
        def gains(plant: Problem) -> Gains:
            designed, prover = change(plant.gpde), routes[0].prover
            if (settings.norm, part) == ("hinf", "output_feedback"):
                return CentralSequence(plant, designed, settings)
            sources = [OptimalGain(Regulator(designed, side), settings, prover) for side in SIDES[part]]
            return GainSequence(plant, sources, settings)

        return lambda degree: gains(problem if degree is None else plants(degree))

    def search(gains: GainsAt, limit: float | None = None) -> Search:
        """``limit`` is the norm that a singular design comes near."""
        return Search(
            settings,
            lambda prover, degree: gains(degree).at(prover, degree),
            lambda degree: gains(degree).optimum if limit is None else limit,
            progress,
            regular=limit is None,
        )

    if singular := [side for side in SIDES[part] if singular_direction(problem.gpde, side) is not None]:
        return Regularisation(problem, singular, gains_for, settings.tol, progress).design(
            lambda gains, norm: search(gains, norm).run(new_routes())
        )
    found = search(gains := gains_for(lambda plant: plant)).run(routes)
    if settings.norm == "h2" or found.degree is None:
        return found
    loop = Loop(plants(found.degree), found.K, found.L)
    return bracketed(loop, found, gains(found.degree).optimum, settings, progress)
