"""The search for a lower bound on an H-infinity norm: a witness from the spectral model, and its proof."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pie_h2 import clock
from pie_h2.design.gains.optimal import FIELD_SIZE, OptimalGain
from pie_h2.design.gains.sequence import FINE
from pie_h2.design.ladder import Ladder, ladders, steps
from pie_h2.design.prover import Prover
from pie_h2.design.search import PATIENCE, PROGRESS
from pie_h2.design.units import regulator_units, response_units, with_known
from pie_h2.errors import InputError, NoCertificate
from pie_h2.plant.fields import expanded
from pie_h2.plant.gain import Gain
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.plant.regulator import Regulator
from pie_h2.plant.scaling import Scaling, balance
from pie_h2.settings import Settings
from pie_h2.spectral import games
from pie_h2.spectral.model import discretize
from pie_h2.spectral.norms import estimate
from pie_h2.spectral.refinement import QUICK, resolutions
from pie_h2.spectral.spectra import filters
from pie_h2.theory.claim import Certificate, Claim
from pie_h2.theory.loop import Loop
from pie_h2.theory.lower import Stage, estimation_of, lower_square
from pie_h2.theory.outcome import Bound, Progress, numerical_trouble
from pie_h2.theory.witness import Witness

SHARE = 0.2
"""The share of the tolerance that the witness may lose, and its proof once more."""

MODES = 44
"""The most modes of the model that gives the witness. An error in the witness costs only its square."""


def bracketed(loop: Loop, bound: Bound, optimum: float | None, settings: Settings, report: Progress) -> Bound:
    """The H-infinity result for a loop, with a lower bound or with the reason why it has none."""
    if bound.gamma is None or not optimum or optimum <= loop.floor("hinf") / settings.tol:
        return bound
    try:
        with numerical_trouble():
            lower, certificate = _best(loop, optimum, replace(settings, norm="h2")).proved(report)
        if lower > min(bound.gamma, (bound.achieved or bound.gamma) * (1 + settings.tol / 100)):
            raise NoCertificate("the spectral model contradicts it")
    except (NoCertificate, InputError, clock.OutOfTime) as fault:
        note = f"no lower bound: {fault}"
    else:
        gap = bound.gamma / lower - 1
        note = f"gamma is {gap:.2%} above lower" if gap > settings.tol and not bound.message else ""
        bound = replace(bound, lower=lower, certificate={**bound.certificate, **certificate})
    return replace(bound, message="; ".join(filter(None, [bound.message, note])), seconds=clock.elapsed())


def _best(loop: Loop, optimum: float, settings: Settings) -> _Weighted:
    """The first witness that is near the optimum on the model, or the last that made progress."""
    best = None
    for witness in _witnesses(loop, optimum, settings.tol):
        trial = _Weighted(witness, witness.weighted(loop), settings)
        try:
            gap = 1 - trial.optimum / optimum
        except NoCertificate:
            if best is None:
                raise
            break
        if best and gap > PROGRESS * (1 - best.optimum / optimum):
            break
        best = trial
        if gap < SHARE * settings.tol:
            break
    if best is None:
        raise NoCertificate("the spectral model gives no worst-case disturbance")
    return best


def _witnesses(loop: Loop, optimum: float, tol: float) -> Iterator[Witness]:
    plant = normal(channel(loop.plant.gpde, "w", "z", *"u" * bool(loop.K), *"y" * bool(loop.L)))
    plant = expanded(plant, FIELD_SIZE)
    layout, units = plant.layout, balance(plant)
    for estimator in [False] * bool(loop.K) + [True] * bool(loop.L):
        units = Regulator(plant, estimator).with_channels(units)
    finite = discretize(units.apply(plant), resolutions(layout, MODES, QUICK // 2)[0]).system
    level = optimum / units.norm_unit("hinf")
    if loop.K and loop.L:
        worst = games.worst_under_central(finite, layout.w, layout.z, level)
    else:
        worst = games.worst(finite.T, layout.z, level) if loop.L else games.worst(finite, layout.w, level)
    # Without a little noise in every channel, some measurement of the weighted plant might have none.
    for A, B, C, _ in filters(worst, SHARE * tol / 4, noisy=bool(loop.K and loop.L)):
        yield Witness(np.triu(A - A.T) * units.rate / 2, B, C * np.sqrt(units.rate))


@dataclass(frozen=True, eq=False)
class _Weighted:
    """The H2 problem that a witness poses."""

    witness: Witness
    loop: Loop
    settings: Settings

    def _source(self, plant: GPDE, estimator: bool) -> OptimalGain:
        return OptimalGain(Regulator(plant, estimator), self.settings, Prover(self.settings))

    @cached_property
    def _first(self) -> OptimalGain:
        return self._source(self.loop.plant.gpde, not self.loop.K)

    def _K(self, degree: int) -> Gain:
        return Gain.of_feedback(self.loop.plant, self._first.spectral(degree)[0])

    @cached_property
    def _second(self) -> OptimalGain:
        K = self._K(FINE).feedback(self.loop.plant)
        return self._source(estimation_of(self.loop.plant.gpde, K, filtered=True), True)

    @cached_property
    def optimum(self) -> float:
        """What the witness shows on the spectral model."""
        if self.loop.K and self.loop.L:
            return float(np.hypot(self._first.optimum, self._second.optimum))
        return self._first.optimum if self.loop.K or self.loop.L else estimate(self.loop.system).value

    def proved(self, report: Progress) -> tuple[float, Certificate]:
        """The best bound that rising degrees prove, and its certificate."""
        best: tuple[float, Certificate] = 0.0, {}
        fault = NoCertificate("the inequality has no solution at this degree")
        try:
            for route, degree in steps(ladders(self.loop.plant.gpde, self.settings)):
                gap = self.optimum - best[0]
                try:
                    best = max(best, self._at(route, degree), key=lambda found: found[0])
                    report(f"degree {degree}: lower {best[0] * (1 - 5e-6):.6g}")
                except NoCertificate as error:
                    fault = error
                if best[0] >= self.optimum * (1 - SHARE * self.settings.tol):
                    break
                route.idle = 0 if self.optimum - best[0] < PROGRESS * gap else route.idle + 1
                if route.idle >= PATIENCE + (not best[0]) or not route.has_cheap_step_after(degree):
                    route.end = "no progress"
        except clock.OutOfTime:
            if not best[0]:
                raise
        if not best[0]:
            raise fault
        return best

    @numerical_trouble()
    def _at(self, ladder: Ladder, degree: int) -> tuple[float, Certificate]:
        loop = replace(self.loop, K=self._K(degree)) if self.loop.K else self.loop
        square, arrays = lower_square(loop, partial(self._prove, ladder.prover, degree), filtered=True)
        return loop.lower(square), arrays | self.witness.arrays()

    def _prove(self, prover: Prover, degree: int, stage: Stage) -> Claim:
        transposed, units, optimum = bool(stage.transposed), self._units(stage), self.optimum
        if transposed and self.loop.K:
            optimum = self._second.optimum
        goal = -((optimum / units.norm_unit("h2")) ** 2)
        return prover.prove(
            stage.path, stage.theorem(units), stage.plant, units, transposed, degree, None, goal
        )

    def _units(self, stage: Stage) -> Scaling:
        if stage.regulator is None:
            return response_units(stage.plant, "h2", False)
        source = self._second if stage.transposed and self.loop.K else self._first
        units = regulator_units(source.regulator, source.spectral(FINE)[0], "h2", source.regulator.estimator)
        return units if stage.transposed else with_known(units, stage)
