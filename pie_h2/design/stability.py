"""Stability with a decay rate, and how far a parameter may go."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pie_h2 import clock
from pie_h2.design import diagnosis, robust
from pie_h2.design.cells import FINITE_TIME, Unstable
from pie_h2.design.frontier import furthest
from pie_h2.design.ladder import Ladder, ladders
from pie_h2.design.margin import first_loss, size
from pie_h2.design.wording import qualified
from pie_h2.errors import InputError, NoCertificate, PieH2Error
from pie_h2.plant.centres import analysed
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.posedness import require_well_posed
from pie_h2.plant.scaling import balance
from pie_h2.problem.model import Problem
from pie_h2.problem.reader import parse
from pie_h2.settings import Settings
from pie_h2.theory import caveats
from pie_h2.theory.family import Point, corners
from pie_h2.theory.outcome import Progress, Stability, labelled, numerical_trouble

FIRST_RETREAT = 0.3
"""The first value tried stays this share of the tolerance short of the spectral model's."""

RETREAT = 3.0
"""Each further value stays this much further away."""

COARSE = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7)
"""The shares that follow, once those steps would be wider."""

FRACTIONS = (0.1, 0.03, 0.01, 0.0)
"""What is tried of the model's decay rate when those have failed."""

MARGIN_TIME = 0.7
"""The share of the time that a margin may take. The decay rate gets the rest."""

INTERVAL_TIME = 0.07
"""The share of the time that may go into proving the values before a margin that is certified itself."""

WIDENING = 3
"""With uncertain parameters every so many values are tried, as each takes a proof for a whole box."""


def stability(
    problem: Problem,
    settings: Settings,
    progress: Progress | None = None,
    margin: tuple[str, float, float] | None = None,
) -> Stability:
    """The decay rate of the problem as given, and the margin of a parameter (name, stable, unstable)."""
    report = labelled(progress, "stability")
    with clock.limit(settings.time_limit):
        rate = partial(_decay_rate, problem, settings, report)
        if margin is None:
            return qualified(problem, _run(rate, problem, settings, 1.0))
        found = _run(partial(_margin, problem, settings, report, *margin), problem, settings, MARGIN_TIME)
        if found.status != "certified":
            return replace(found, parameter=margin[0])
        given = _run(rate, problem, settings, 1.0)
    message = found.message + (f"; as the file stands, {given.message}" if given.message else "")
    both = replace(
        found,
        decay_rate=given.decay_rate,
        seconds=found.seconds + given.seconds,
        message=message,
        caveats=caveats.joined(found.caveats, given.caveats),
        certificate={**found.certificate, **given.certificate},
    )
    return qualified(problem, both)


def _run(
    search: Callable[[list[Ladder]], Stability], problem: Problem, settings: Settings, share: float
) -> Stability:
    """A search within a share of the time that is left."""
    routes = ladders(problem.gpde, settings)
    with clock.limit(share * clock.left()):
        try:
            with numerical_trouble():
                result = search(routes)
        except (NoCertificate, clock.OutOfTime) as fault:
            result = Stability("failed", message=str(fault))
        return replace(result, solver=result.solver or routes[0].prover.solver, seconds=clock.elapsed())


def _decay_rate(problem: Problem, settings: Settings, report: Progress, routes: list[Ladder]) -> Stability:
    if problem.uncertain:
        return robust.decay_rate(problem, settings, report)
    autonomous = cache(_autonomous)
    plant = autonomous(problem)
    eigenvalues = diagnosis.require_stable(plant)
    limit = -eigenvalues[0].real if len(eigenvalues) else FINITE_TIME * balance(plant).rate
    retreats = _retreats(settings, 0.8) if len(eigenvalues) else [0.0, *COARSE[2::2]]
    shares = [*(1 - share for share in retreats), *FRACTIONS]
    rates = [float(limit * share) for share in shares]
    index, degree, claim = furthest(
        lambda r, d: (autonomous(problem.at(d)), r), rates, "rate", report, routes
    )
    notes = []
    if index > 1 and len(eigenvalues):
        notes.append(f"the slowest mode of the spectral model decays at the rate {limit:.6g}")
    if not len(eigenvalues):
        notes.append("no eigenvalue of the spectral model has converged, so the true rate may be much higher")
    return Stability(
        "certified",
        decay_rate=rates[index] or None,
        degree=degree,
        solver=claim.proof.solver,
        message="; ".join(notes),
        caveats=caveats.of_faces(claim.proof.faces, rates[index]),
        certificate=claim.arrays("decay"),
    )


def _margin(
    problem: Problem,
    settings: Settings,
    report: Progress,
    name: str,
    stable: float,
    unstable: float,
    routes: list[Ladder],
) -> Stability:
    others = {key: ends for key, ends in problem.uncertain.items() if key != name}

    def at(value: float, corner: Point = ()) -> Problem:
        values = dict(zip(others, corner, strict=True)) | {name: float(value)}
        return parse(problem.text, problem.name, problem.file, values)

    def modes(value: float) -> np.ndarray:
        plants = (_autonomous(at(value, corner)) for corner in corners(tuple(others.values())))
        return np.concatenate([diagnosis.require_stable(plant) for plant in plants])

    def spectrum(value: float) -> np.ndarray | None:
        try:
            return modes(value)
        except PieH2Error:  # Some values, such as a diffusivity of 0, make no problem at all.
            return None

    if not (math.isfinite(stable) and math.isfinite(unstable)) or stable == unstable:
        raise InputError("the ends of --margin must be two finite numbers", f"Write {name}=STABLE:UNSTABLE.")
    try:
        modes(stable)
    except NoCertificate as cause:
        raise NoCertificate(f"at {name} = {stable:g}, the end that should be stable, {cause}") from None
    loss = first_loss(spectrum, stable, unstable, FIRST_RETREAT * settings.tol / 10)
    good = loss[0] if loss else unstable
    step = math.copysign(size(good, stable, unstable), unstable - stable)
    values = [good - share * step for share in _retreats(settings, abs((good - stable) / step))]
    values = [*([] if loss else [unstable]), *values, stable]
    where = f"first loses stability near {sum(loss) / 2:.6g}" if loss else f"stays stable up to {unstable:g}"
    single, ends = None, values[:-1:WIDENING]
    if not others:
        index, degree, claim = furthest(
            lambda v, d: (_autonomous(at(v).at(d)), 0.0), values, name, report, routes
        )
        ends = values[:-1][index : index + 1]
        single = Stability(
            "certified",
            margin=values[index],
            parameter=name,
            degree=degree,
            solver=claim.proof.solver,
            caveats=caveats.of_margin(at(values[index]), claim.proof.faces),
            certificate=claim.arrays("margin"),
        )
    reason = "no other value was certified"
    for end in ends:
        try:
            with clock.limit(INTERVAL_TIME * settings.time_limit if single else clock.left()):
                whole = robust.interval(problem, name, stable, end, settings, report)
        except Unstable as window:  # The samples have missed it.
            if window.point[0] in (stable, unstable) or others:
                reason = str(window)
                continue
            return _margin(problem, settings, report, name, stable, window.point[0], routes)
        except InputError as error:
            if not single:
                raise
            reason = error.cause.replace("the uncertain ", "")
        except (NoCertificate, clock.OutOfTime) as fault:
            reason = str(fault)
        else:
            return replace(whole, message=f"{whole.message}; the spectral model {where}")
    if not single:
        raise NoCertificate(reason)
    message = f"the certificate is for this value of {name} alone ({reason})"
    return replace(single, message=f"{message}; sampled from {stable:g} on, the spectral model {where}")


def _autonomous(problem: Problem) -> GPDE:
    require_well_posed(problem)
    return analysed(problem.gpde)


def _retreats(settings: Settings, most: float) -> list[float]:
    first = FIRST_RETREAT * min(settings.tol, 1.0)
    fine = [first * RETREAT**k for k in range(math.ceil(math.log(max(COARSE[0] / first, 1), RETREAT)))]
    shares = [*fine, *(share for share in COARSE if share >= first), *(RETREAT**k for k in range(20))]
    return [share for share in shares if share < most]
