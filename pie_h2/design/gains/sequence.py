"""The gains that a design puts forward at each degree."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from operator import methodcaller
from typing import Any, Protocol

from pie_h2.design.degrees import gain_size
from pie_h2.design.gains.optimal import OptimalGain
from pie_h2.design.prover import Prover
from pie_h2.design.riccati_prover import RiccatiProver
from pie_h2.design.trial import TrialLoop
from pie_h2.errors import NoCertificate
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.coupling import exchanges
from pie_h2.plant.gain import Gain
from pie_h2.plant.model import Plant
from pie_h2.settings import Settings
from pie_h2.theory.loop import Loop

SOURCES: dict[str, tuple[str, ...]] = {
    "h2": ("spectral", "dissipation", "inverse"),
    "hinf": ("spectral", "inverse"),
}
"""In the order in which they give a tight certified bound soonest."""

SIMPLER = 0.1
"""The share of the tolerance that may be spent on a gain that is in one piece, or that conforms."""

SAME = 0.01
"""Two gains whose norms differ by this share of the tolerance are equally good."""

TAMED = 5
"""The most coefficients of a tamed gain. With more, some short wave tends to grow."""

FINE = 10
"""A degree at which the spectral gains are as good as uncut."""

BACKING_OFF = (4, 16, 64)
"""Multiples of the first slack above the least H-infinity norm. A gain may grow like its inverse."""


def backing_off(trial: Callable[[int], TrialLoop], optimum: float, tol: float) -> Iterator[TrialLoop]:
    """Ever milder H-infinity gains, from the one that is best on the model.

    Near the optimum a gain is large. So it loses more by being cut, and is harder to certify.
    """
    first, milder = trial(1), map(trial, BACKING_OFF)
    if first.achieved.value <= optimum * (1 + tol):
        return chain([first], milder)
    return iter(sorted([first, *milder], key=lambda each: each.achieved.value))


class Gains(Protocol):
    """What a search draws on. The gains may be made for a plant with more disturbances and outputs z."""

    @property
    def optimum(self) -> float | None: ...

    @property
    def fine(self) -> TrialLoop:
        """The trial whose gains are as good as uncut."""

    def at(self, prover: Prover | None, degree: int) -> Iterator[TrialLoop]: ...


GainsAt = Callable[[int | None], Gains]
"""The gains on the plant for a degree, or on the plant as it was read. Only those of a plate differ."""


@dataclass(frozen=True, eq=False)
class GainSequence:
    """Trials from the sources of one gain, or of K and L together."""

    plant: Plant
    sources: list[OptimalGain]
    settings: Settings
    _made: dict[tuple[object, ...], TrialLoop] = field(default_factory=dict)

    @cached_property
    def optimum(self) -> float | None:
        """The least norm on the spectral model, if its Riccati equations can be solved."""
        try:
            if len(self.sources) == 1:
                return self.sources[0].optimum
            return self.fine.achieved.value
        except NoCertificate:
            return None

    @property
    def fine(self) -> TrialLoop:
        return self._trial("spectral", FINE)

    def at(self, prover: Prover | None, degree: int) -> Iterator[TrialLoop]:
        """The trials in turn. Once one is as good as the optimum, other sources would only repeat it.

        Where the SDP is the first route, the paper's gain leads if it is no worse than the spectral one. On a
        delay line it does not: there the gain is a predictor, which the inverse gets right only in the mean.
        """
        forced, names = self.settings.gain_source, SOURCES[self.settings.norm]
        faults, made, delayed = [], [], any(segment.delay for segment in self.plant.segments)
        if forced != "auto" or self.plant.envelope:
            names = (names[0] if forced == "auto" else forced,)
        elif prover is None or isinstance(prover, RiccatiProver):
            names = names[:1] if self.optimum is not None else names
        elif prover is self.sources[0].prover and self.settings.norm == "h2" and not delayed:
            with contextlib.suppress(NoCertificate):
                paper, spectral = self._trial("inverse", degree), self._trial("spectral", degree)
                if paper.achieved.value <= spectral.achieved.value * (1 + SAME * self.settings.tol):
                    yield paper
        for name in names:
            try:
                for trial in self._levels(name, degree):
                    made.append(trial)
                    yield trial
            except NoCertificate as fault:
                faults.append(fault)
            if any(map(self._good, made)):
                return
        if not made:
            raise faults[0]

    def _levels(self, name: str, degree: int) -> Iterator[TrialLoop]:
        if (name, self.settings.norm) != ("spectral", "hinf"):
            yield from self._variants(name, degree)
            return

        def first(backing: int) -> TrialLoop:
            return next(self._variants(name, degree, backing))

        for trial in backing_off(first, self.optimum or 0.0, self.settings.tol):
            yield from [trial] if trial.backing > 1 else self._variants(name, degree)

    def _variants(self, name: str, degree: int, backing: int = 1) -> Iterator[TrialLoop]:
        """The source's gain and, for the spectral one, its twin that meets the boundary conditions.

        The twin comes first where the gain acts or senses at the boundary, because P can then be coercive.
        """
        milder = (backing,) * (backing > 1)
        plain = self._trial(name, degree, *(milder and (False, backing)), backing=backing)
        if name != "spectral" or not self.plant.gpde.layout.conditions:
            yield plain
            return
        first = any(source.regulator.at_boundary for source in self.sources)
        if not first:
            yield plain
        twins = []
        with contextlib.suppress(NoCertificate):
            twins.append(self._trial(name, degree, True, *milder, conforming=True, backing=backing))
        yield from (twin for twin in twins if self._as_good(twin, plain))
        if first:
            yield plain
            yield from self._tamed(degree)

    def _tamed(self, degree: int) -> list[TrialLoop]:
        """For waves that are touched at the boundary alone: stable gains of low degree, best first."""
        if not exchanges(self.plant.gpde):
            return []
        sizes = range(2, min(gain_size(degree), TAMED) + 1)
        made = [self._trial("tamed", degree, size, source="spectral") for size in sizes]
        return sorted((c for c in made if c.achieved.value < math.inf), key=lambda c: c.achieved.value)[:2]

    def _as_good(self, simpler: TrialLoop, trial: TrialLoop) -> bool:
        return simpler.achieved.value <= trial.achieved.value * (1 + SIMPLER * self.settings.tol)

    def _good(self, trial: TrialLoop) -> bool:
        return trial.achieved.value <= (self.optimum or 0.0) * (1 + 10 * self.settings.tol)

    def _trial(self, name: str, *arguments: int, **labels: Any) -> TrialLoop:
        """Each is made once, labels included: a copy would lose its loop and its norm on the model."""
        if (name, arguments) not in self._made:
            self._made[name, arguments] = self._make(
                methodcaller(name, *arguments), {"source": name} | labels
            )
        return self._made[name, arguments]

    def _make(
        self, draw: Callable[[OptimalGain], tuple[PIOperator, float | None]], labels: dict[str, Any]
    ) -> TrialLoop:
        plant, gains, residuals = self.plant, {}, []
        for source in self.sources:
            operator, residual = draw(source)
            designed = replace(plant, gpde=source.regulator.original)
            if source.regulator.estimator:
                gains["L"] = Gain.of_injection(designed, operator)
            else:
                gains["K"] = Gain.of_feedback(designed, operator)
            residuals += [] if residual is None else [residual]
        trial = TrialLoop(
            Loop(plant, **gains), self.settings.norm, residual=max(residuals, default=None), **labels
        )
        uncut = sum(not segment.delay for segment in plant.segments) == len(plant.names.pde)
        if uncut or plant.gpde.layout.centres:
            return trial
        whole = replace(trial, loop=Loop(plant, **{key: g.unsplit(plant) for key, g in gains.items()}))
        return whole if self._as_good(whole, trial) else trial
