"""Stability with a decay rate, and how far a parameter may go."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pie_h2.design import diagnosis
from pie_h2.design.degrees import Ladder, require_fits
from pie_h2.design.margin import first_loss, size
from pie_h2.design.prover import Prover
from pie_h2.design.search import PATIENCE
from pie_h2.design.wording import qualified
from pie_h2.errors import InputError, NoCertificate, PieH2Error
from pie_h2.lpi.cone import NoInterior
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.plant.posedness import require_well_posed
from pie_h2.plant.scaling import balance
from pie_h2.problem.model import Problem
from pie_h2.problem.reader import parse
from pie_h2.settings import Settings
from pie_h2.theory import caveats
from pie_h2.theory.claim import Claim
from pie_h2.theory.outcome import Progress, Stability, labelled
from pie_h2.theory.theorems import decay

FIRST_RETREAT = 0.3
"""The first value tried stays this share of the tolerance short of the spectral model's."""

RETREAT = 3.0
"""Each further value stays this much further away."""

FINITE_TIME = 3.0
"""The rate to aim at, in the plant's own unit, if it has no eigenvalues because it settles in finite time."""


def stability(
    problem: Problem,
    settings: Settings,
    progress: Progress | None = None,
    margin: tuple[str, float, float] | None = None,
) -> Stability:
    """The decay rate of the problem as given, and the margin of a parameter (name, stable, unstable)."""
    require_fits(problem.gpde.layout, settings)
    report = labelled(progress, "stability")
    if margin is None:
        return qualified(problem, _run(partial(_decay_rate, problem, settings, report), settings))
    found = _run(partial(_margin, problem, settings, report, *margin), settings)
    if found.status != "certified":
        return replace(found, parameter=margin[0])
    given = _run(partial(_decay_rate, problem, settings, report), settings)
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


def _run(search: Callable[[Prover], Stability], settings: Settings) -> Stability:
    prover = Prover(settings)
    try:
        result = search(prover)
    except NoCertificate as fault:
        result = Stability("failed", message=str(fault))
    return replace(result, solver=result.solver or prover.solver, seconds=prover.seconds)


def _decay_rate(problem: Problem, settings: Settings, report: Progress, prover: Prover) -> Stability:
    plant = _autonomous(problem)
    eigenvalues = diagnosis.require_stable(plant)
    limit = -eigenvalues[0].real if len(eigenvalues) else FINITE_TIME * balance(plant).rate
    rates = [*(float(limit * (1 - share)) for share in _retreats(settings, 0.8)), limit / 10, 0.0]
    index, degree, claim = _furthest(
        lambda rate: (plant, rate), rates, "rate", plant, settings, report, prover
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
    prover: Prover,
) -> Stability:
    def at(value: float) -> Problem:
        return parse(problem.text, problem.name, problem.file, {name: float(value)})

    def spectrum(value: float) -> np.ndarray | None:
        try:
            return diagnosis.require_stable(_autonomous(at(value)))
        except PieH2Error:  # Some values, such as a diffusivity of 0, make no problem at all.
            return None

    if not (math.isfinite(stable) and math.isfinite(unstable)) or stable == unstable:
        raise InputError("the ends of --margin must be two finite numbers", f"Write {name}=STABLE:UNSTABLE.")
    try:
        diagnosis.require_stable(_autonomous(at(stable)))
    except NoCertificate as cause:
        raise NoCertificate(f"at {name} = {stable:g}, the end that should be stable, {cause}") from None
    loss = first_loss(spectrum, stable, unstable, FIRST_RETREAT * settings.tol / 10)
    good = loss[0] if loss else unstable
    step = math.copysign(size(good, stable, unstable), unstable - stable)
    values = [good - share * step for share in _retreats(settings, abs((good - stable) / step))]
    values = [*([] if loss else [unstable]), *values, stable]
    plant = _autonomous(at(values[0]))
    index, degree, claim = _furthest(
        lambda v: (_autonomous(at(v)), 0.0), values, name, plant, settings, report, prover
    )
    where = f"first loses stability near {sum(loss) / 2:.6g}" if loss else f"stays stable up to {unstable:g}"
    message = f"the certificate is for this value of {name}; sampled from {stable:g} on, the spectral model "
    return Stability(
        "certified",
        margin=values[index],
        parameter=name,
        degree=degree,
        solver=claim.proof.solver,
        message=message + where,
        caveats=caveats.of_margin(at(values[index]), claim.proof.faces),
        certificate=claim.arrays("margin"),
    )


def _furthest(
    case: Callable[[float], tuple[GPDE, float]],
    values: Sequence[float],
    label: str,
    typical: GPDE,
    settings: Settings,
    report: Progress,
    prover: Prover,
) -> tuple[int, int, Claim]:
    """The first of the values, boldest first, that can be certified: its index, the degree and the claim.

    A weaker norm is taken only if no value has a certificate in L2.
    """
    best: tuple[int, int, Claim] | None = None
    last = NoCertificate("the time limit ran out")
    for weak in (False, True):
        idle = 0
        for degree in Ladder(typical.layout, settings, prover.deadline):
            before, low, high = best, 0, best[0] if best else len(values)
            while low < high:
                index = low if low == 0 else (low + high) // 2
                plant, rate = case(values[index])
                units = balance(plant)
                try:
                    theorem = partial(decay, rate=rate / units.rate)
                    claim = prover.prove("decay", theorem, plant, units, False, degree, weak)
                    best, high = (index, degree, claim), index
                except NoCertificate as fault:
                    low, last = index + 1, last if weak and isinstance(fault, NoInterior) else fault
            report(f"degree {degree}: " + (f"{label} near {values[best[0]]:.6g}" if best else str(last)))
            idle = idle + 1 if best is before else 0
            if (best and best[0] <= 1) or idle >= PATIENCE:
                break
        if best:
            return best
    raise NoCertificate(f"no converged mode of the spectral model grows, but {last}")


def _autonomous(problem: Problem) -> GPDE:
    require_well_posed(problem)
    return normal(channel(problem.gpde))


def _retreats(settings: Settings, most: float) -> list[float]:
    first = FIRST_RETREAT * min(settings.tol, 1.0)
    return [first * RETREAT**k for k in range(math.ceil(math.log(max(most / first, 1), RETREAT)))]
