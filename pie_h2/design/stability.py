"""Stability with a decay rate, and how far a parameter may go."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pie_h2.design import diagnosis
from pie_h2.design.degrees import Ladder, require_fits
from pie_h2.design.outcome import Progress, Stability, labelled
from pie_h2.design.prover import Claim, Prover
from pie_h2.design.search import PATIENCE
from pie_h2.design.theorems import decay
from pie_h2.design.wording import stability_notes
from pie_h2.errors import InputError, NoCertificate
from pie_h2.pie.loops import channel
from pie_h2.pie.normal import normal
from pie_h2.pie.scaling import balance
from pie_h2.problem.gpde import GPDE
from pie_h2.problem.model import Problem
from pie_h2.problem.reader import parse
from pie_h2.settings import Settings

FIRST_RETREAT = 0.3
"""The first value tried stays this share of the tolerance short of the spectral model's."""

RETREAT = 3.0
"""Each further value stays this much further away."""

FINITE_TIME = 3.0
"""The rate to aim at, in the plant's own unit, if it has no eigenvalues because it settles in finite time."""

SCAN = 12
"""The number of steps in which the model looks for the first loss of stability."""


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
        return _run(partial(_decay_rate, problem, settings, report), settings)
    found = _run(partial(_margin, problem, settings, report, *margin), settings)
    if found.status != "certified":
        return replace(found, parameter=margin[0])
    given = _run(partial(_decay_rate, problem, settings, report), settings)
    message = found.message + (f"; as the file stands, {given.message}" if given.message else "")
    return replace(found, decay_rate=given.decay_rate, seconds=found.seconds + given.seconds, message=message)


def _run(search: Callable[[Prover], Stability], settings: Settings) -> Stability:
    prover = Prover(settings)
    try:
        result = search(prover)
    except NoCertificate as fault:
        result = Stability("failed", message=str(fault))
    return replace(result, solver=prover.solver, seconds=prover.seconds)


def _decay_rate(problem: Problem, settings: Settings, report: Progress, prover: Prover) -> Stability:
    plant = _autonomous(problem)
    eigenvalues = diagnosis.require_stable(plant)
    limit = -eigenvalues[0].real if len(eigenvalues) else FINITE_TIME * balance(plant).rate
    rates = [*(float(limit * (1 - share)) for share in _retreats(settings)), limit / 10, 0.0]
    index, degree, claim = _furthest(
        lambda rate: (plant, rate), rates, "rate", plant, settings, report, prover
    )
    notes = stability_notes(claim.proof.faces)
    if index > 1 and len(eigenvalues):
        notes.append(f"the slowest mode of the spectral model decays at the rate {limit:.6g}")
    return Stability("certified", decay_rate=rates[index] or None, degree=degree, message="; ".join(notes))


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

    def fault(value: float) -> str | None:
        try:
            diagnosis.require_stable(_autonomous(at(value)))
        except NoCertificate as error:
            return str(error)
        return None

    if not (math.isfinite(stable) and math.isfinite(unstable)) or stable == unstable:
        raise InputError(
            "the two ends of --margin must be different, finite numbers", f"Write {name}=STABLE:UNSTABLE."
        )
    if cause := fault(stable):
        raise NoCertificate(f"at {name} = {stable:g}, the end that should be stable, {cause}")
    grid = np.linspace(stable, unstable, SCAN + 1)
    good, bad = next(((a, b) for a, b in zip(grid, grid[1:], strict=False) if fault(b)), (unstable, unstable))
    span = abs(unstable - stable)
    while abs(bad - good) > FIRST_RETREAT * settings.tol / 10 * _size(good, span):
        middle = (good + bad) / 2
        good, bad = (good, middle) if fault(middle) else (middle, bad)

    step = math.copysign(_size(good, span), unstable - stable)
    values = [
        float(good - share * step) for share in _retreats(settings) if share * abs(step) < abs(good - stable)
    ]
    values = [unstable] * bool(good == unstable) + [*values, stable]
    plant = _autonomous(at(values[0]))
    index, degree, claim = _furthest(
        lambda v: (_autonomous(at(v)), 0.0), values, name, plant, settings, report, prover
    )
    where = (
        f"stays stable up to {unstable:g}"
        if good == unstable
        else f"loses stability at about {(good + bad) / 2:.6g}"
    )
    notes = [f"the certificate is for this value of {name}; from {stable:g} on, the spectral model {where}"]
    message = "; ".join(notes + stability_notes(claim.proof.faces))
    return Stability("certified", margin=values[index], parameter=name, degree=degree, message=message)


def _furthest(
    case: Callable[[float], tuple[GPDE, float]],
    values: Sequence[float],
    label: str,
    typical: GPDE,
    settings: Settings,
    report: Progress,
    prover: Prover,
) -> tuple[int, int, Claim]:
    """The first of the values, boldest first, that can be certified: its index, the degree and the claim."""
    best: tuple[int, int, Claim] | None = None
    idle, last = 0, NoCertificate("the time limit ran out")
    for degree in Ladder(typical.layout, settings, prover.deadline):
        before, low, high = best, 0, best[0] if best else len(values)
        while low < high:
            index = low if low == 0 else (low + high) // 2
            plant, rate = case(values[index])
            units = balance(plant)
            try:
                theorem = partial(decay, rate=rate / units.rate)
                best, high = (
                    (index, degree, prover.prove("decay", theorem, plant, units, False, degree)),
                    index,
                )
            except NoCertificate as fault:
                low, last = index + 1, fault
        report(f"degree {degree}: " + (f"{label} near {values[best[0]]:.6g}" if best else str(last)))
        idle = idle + 1 if best is before else 0
        if (best and best[0] <= 1) or idle >= PATIENCE:
            break
    if best is None:
        raise NoCertificate(f"the spectral model is stable, but there is no certificate: {last}")
    return best


def _autonomous(problem: Problem) -> GPDE:
    diagnosis.require_well_posed(problem)
    return normal(channel(problem.gpde))


def _retreats(settings: Settings) -> list[float]:
    first = FIRST_RETREAT * min(settings.tol, 1.0)
    return [first * RETREAT**k for k in range(math.ceil(math.log(0.8 / first, RETREAT)))]


def _size(value: float, span: float) -> float:
    """What a parameter's tolerance is relative to: its value, unless that is out of scale with the range."""
    return min(max(abs(value), span / 100), span * 10)
