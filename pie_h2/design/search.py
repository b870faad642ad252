"""Raise the degree until the bracket closes, and keep the best that was certified."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from pie_h2 import clock
from pie_h2.design import wording
from pie_h2.design.ladder import Ladder, steps
from pie_h2.design.prover import Prover
from pie_h2.design.trial import TrialLoop, UpperBound
from pie_h2.design.units import lower_units
from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import NoInterior
from pie_h2.settings import Settings
from pie_h2.spectral.norms import UNSETTLED
from pie_h2.theory import caveats
from pie_h2.theory.claim import Certificate, Claim
from pie_h2.theory.lower import Stage, lower_square
from pie_h2.theory.outcome import Bound, Progress, Step, numerical_trouble

PROGRESS = 0.8
"""A step counts as progress if it leaves less than this share of the gap."""

PATIENCE = 2
"""Steps in a row with no progress at which a search stalls. One flat step is common."""

POLISH = 12
"""Beyond this degree, no step is taken for a gap that is within the tolerance."""

LEAP = 4
"""Within the tolerance, a gap this far above the aim is not closed by the next degree, which is left out."""

ZERO = 1e3
"""A norm within this factor of gamma's floor is zero, where a relative gap means nothing."""


@dataclass(eq=False)
class Search:
    """The state of one search."""

    settings: Settings
    proposals: Callable[[Prover | None, int], Iterator[TrialLoop]]
    """The trials at a degree, best first, each drawn when the last has failed. With no prover: no LPI."""
    optima: Callable[[int], float | None]
    """The least norm on the spectral model that goes with a degree. It steers and proves nothing."""
    progress: Progress
    regular: bool = True
    """A singular problem has no lower bound: its inequality has no interior."""
    optimum: float | None = None
    best: UpperBound | None = None
    uncertified: TrialLoop | None = None
    lower: float | None = None
    lower_certificate: Certificate = field(default_factory=dict)
    faults: dict[str, NoCertificate] = field(default_factory=dict)
    history: list[Step] = field(default_factory=list)

    prover: Prover = field(init=False)
    aim: float = field(init=False)
    """The gap that the present step reaches for."""
    leapt: bool = False
    """Whether the last degree was left out."""
    stuck: bool = False
    """Whether finer gains have failed or are not needed, so that only the certificate is still refined."""

    def run(self, routes: list[Ladder]) -> Bound:
        self.prover, end = routes[0].prover, ""
        try:
            for route, degree in steps(routes):
                if self._step(route, degree, route is routes[0]):
                    break
        except clock.OutOfTime as late:
            end, self.faults["upper"] = str(late), NoCertificate(str(late))
            self.faults.setdefault("lower", self.faults["upper"])
        with clock.lifted():
            return self._bound(end or routes[0].end or "higher degrees are slow. Lower --tol to take them")

    @property
    def _brackets(self) -> bool:
        """Whether this search raises a lower bound. That of an H-infinity norm comes afterwards."""
        return self.regular and self.settings.norm == "h2"

    def _step(self, route: Ladder, degree: int, first: bool) -> bool:
        """Raise what is not yet tight, and say whether the search is done."""
        self.prover, self.aim = route.prover, route.aim(degree)
        self.prover.hurried = bool(self.best and not first)
        before = self._gap(self._reference())
        if before <= (self.aim if first and degree <= POLISH else max(self.aim, self.settings.tol)):
            return first
        self.optimum = self.optima(degree)
        further = [route.aim(other) for other in route.degrees if degree < other <= POLISH][:1]
        if (
            first
            and LEAP * self.aim < before <= self.settings.tol
            and further == [self.aim]
            and not self.leapt
        ):
            self.leapt = True
            return False
        self.leapt = False
        # The second route has the same gains, so it serves only a certificate that is loose for its gain.
        upper = not (
            self.best and (self._near(self.best.gamma, self.aim / 2) or (not first and self._tight()))
        )
        coarse = upper and not self.stuck and route.has_cheap_step_after(degree) and self._too_coarse(degree)
        if coarse and (self.best or route.idle):  # A first certificate is worth having, however loose.
            return False
        if upper:
            self._attempt("upper", self._raise_upper, degree)
        if self._brackets and not coarse and not self._lower_is_tight(self.aim / 2):
            self._attempt("lower", self._raise_lower, degree)
        self.history.append(Step(degree, self.best.gamma if self.best else None, self.lower, clock.elapsed()))
        self.progress(wording.step(self.history[-1], str(self.faults.get("upper"))))
        gap = self._gap(self._reference())
        spent = (
            self._exhausted() or gap <= self.settings.tol or not (first or route.has_cheap_step_after(degree))
        )
        route.idle = 0 if gap < PROGRESS * before else route.idle + 1 + spent
        if route.idle >= PATIENCE + self._hope(route, degree) or (self.stuck and self._exhausted()):
            route.end = "higher degrees brought no progress. Raise --tol to accept this"
        return gap <= self.aim

    def _attempt(self, name: str, step: Callable[[int], None], degree: int) -> None:
        self.faults.pop(name, None)
        try:
            clock.check(0)
            with numerical_trouble():
                step(degree)
        except NoCertificate as fault:
            self.faults[name] = fault

    def _too_coarse(self, degree: int) -> bool:
        """Whether the model shows, with no SDP, that no gain of this degree is near enough to the optimum."""
        if self.optimum is None or self.settings.gain_source not in ("auto", "spectral"):
            return False
        spectral = (self._judge(trial) for trial in islice(self.proposals(None, degree), 1))
        return all(math.inf > value and not self._near(value, self.settings.tol) for value in spectral)

    def _judge(self, trial: TrialLoop) -> float:
        """The trial's norm on the model. The best one is kept, in case none can be certified.

        Among equals that is one that conforms and has a low degree: it is the safest for modes beyond the
        model.
        """
        value, kept = trial.achieved.value, self.uncertified
        bias = self.settings.tol / 10 * (1 if kept and trial.conforming > kept.conforming else -1)
        if value < (kept.achieved.value * (1 + bias) if kept else math.inf):
            self.uncertified = trial
        return value

    def _raise_upper(self, degree: int) -> None:
        faults: list[NoCertificate] = []
        self.stuck |= self.best is not None and self._near(self.best.trial.achieved.value, self.aim / 5)
        trials = iter(() if self.stuck else self.proposals(self.prover, degree))
        for trial in trials:
            self._judge(trial)
            try:
                self._certify(trial, degree)
                self.stuck = bool(faults) and self._near(trial.achieved.value, self.settings.tol)
                return self._back_off(trials, trial, degree)
            except NoCertificate as fault:
                faults.append(fault)
                if self.best and not isinstance(fault, NoInterior):
                    break  # The solver is at its limit, and the other trials are no easier.
        if not self.best or (faults and self.best.trial.source is None):
            raise faults[0]
        self.stuck = self._near(self.best.trial.achieved.value, self.settings.tol)
        return self._certify(self.best.trial, degree)

    def _back_off(self, trials: Iterator[TrialLoop], last: TrialLoop, degree: int) -> None:
        """While the certificate of an H-infinity gain is loose, that of a milder gain may give less."""
        while self.best and self.settings.norm == "hinf" and last.source == "spectral" and not self._tight():
            milder = next((trial for trial in trials if trial.backing > last.backing), None)
            if not milder or milder.achieved.value * (1 + self.settings.tol) > self.best.gamma:
                return
            with suppress(NoCertificate):
                self._certify(last := milder, degree)
            self.stuck |= self.best.trial is milder and self._tight()

    def _certify(self, trial: TrialLoop, degree: int) -> None:
        trial = trial.at(degree)
        found = trial.certify(self.prover, degree, self._forms(trial), self._norms(trial))
        if self.best is None or found.gamma < self.best.gamma:
            self.best = found

    def _forms(self, trial: TrialLoop) -> list[bool]:
        if self.settings.form and trial.source is None:
            return [self.settings.form == "controllability"]
        return [self.best.claim.transposed] if self.best else trial.forms()

    def _norms(self, trial: TrialLoop) -> list[bool]:
        """Whether V may be weaker than L2, in the order to try."""
        if self.best:
            return [caveats.is_weak(self.best.claim.proof.faces)]
        return [False] if trial.source == "inverse" != self.settings.gain_source else [False, True]

    def _raise_lower(self, degree: int) -> None:
        trial = self.best.trial if self.best else self.uncertified
        if trial is None or trial.achieved.change > UNSETTLED:
            return
        if not self.best and (trial.source is None or self._lower_is_tight(self.settings.tol)):
            return
        loop = trial.loop
        if loop.K and loop.L:
            loop = next(self.proposals(self.prover, degree)).loop  # The finer K is, the tighter this bound.
        loop = loop.at(degree).softened()

        def prove(stage: Stage) -> Claim:
            transposed = self._forms(trial)[0] if stage.transposed is None else stage.transposed
            units = lower_units(loop, stage, transposed)
            last = not (loop.K and loop.L and transposed)
            goal = -((self.optimum / units.norm_unit("h2")) ** 2) if last and self.optimum else None
            theorem = stage.theorem(units)
            return self.prover.prove(
                stage.path, theorem, stage.plant, units, transposed, degree, None, goal, stage.path
            )

        square, certificate = lower_square(loop, prove)
        lower = loop.lower(square)
        if lower > trial.achieved.value * (1 + trial.achieved.error) or self._gap(lower) < 0:
            raise NoCertificate("the spectral model contradicts it")
        if self.lower is None or lower > self.lower:
            self.lower, self.lower_certificate = lower, certificate

    def _exhausted(self) -> bool:
        """Whether there is no lower bound to raise, and gamma is tight for its gain or has failed."""
        hopeless = not self._brackets or "lower" in self.faults
        return bool(self.best and not self.lower and hopeless and (self._tight() or "upper" in self.faults))

    def _tight(self) -> bool:
        return self.best is not None and self.best.gamma <= self.best.trial.achieved.value * (
            1 + self.settings.tol
        )

    def _hope(self, ladder: Ladder, degree: int) -> int:
        """The further steps for a search with no gamma, unless structure and not degree is in its way."""
        good = self.uncertified is not None and self._near(self.uncertified.achieved.value, self.settings.tol)
        if self.best or (good and isinstance(self.faults.get("upper"), NoInterior)):
            return 0
        return len(ladder.degrees) if ladder.has_cheap_step_after(degree) else 1

    def _lower_is_tight(self, gap: float) -> bool:
        return bool(self.lower and self.optimum and self.optimum <= self.lower * (1 + gap))

    def _near(self, value: float, gap: float) -> bool:
        return self.optimum is not None and value <= self.optimum * (1 + gap)

    def _reference(self) -> float | None:
        """The lower bound or, where none is to be had, the model's optimum."""
        hoped = self._brackets and (self.lower or len(self.history) < PATIENCE)
        return self.lower if hoped else self.optimum

    def _gap(self, lower: float | None) -> float:
        if self.best is None:
            return math.inf
        floor = self.best.trial.loop.floor(self.settings.norm)
        if self.best.trial.achieved.value <= ZERO * floor:
            return 0.0
        return self.best.gamma / (lower or floor) - 1

    def _bound(self, end: str) -> Bound:
        bound = Bound("failed", solver=self.prover.solver, seconds=clock.elapsed(), norm=self.settings.norm)
        trial, fault = (
            self.best.trial if self.best else self.uncertified,
            str(self.faults.get("upper", end)),
        )
        if trial is None:
            return replace(bound, message=fault)
        settled = trial.achieved.change <= UNSETTLED
        if self.best is None and not settled:
            return replace(bound, message=wording.UNBOUNDED[self.settings.norm])
        bound = replace(
            bound,
            achieved=trial.achieved.value if settled else None,
            achieved_digits=trial.achieved.digits if settled else None,
            lower=self.lower,
            gain_source=trial.source,
            inversion_residual=trial.residual,
            history=tuple(self.history),
            K=trial.loop.K,
            L=trial.loop.L,
            certificate=self.lower_certificate,
        )
        if self.best is None:
            return replace(bound, status="estimated", message=wording.ESTIMATED.format(fault))
        claim, gamma = self.best.claim, self.best.gamma
        notes = []
        if (reference := self.lower or self.optimum) and (gap := self._gap(reference)) > self.settings.tol:
            name = "lower" if self.lower else "the spectral model's optimum"
            notes.append(f"gamma is {gap:.2%} above {name}, more than the tolerance: {end}")
        if self.lower is None and "lower" in self.faults:
            notes.append(f"no lower bound: {self.faults['lower']}")
        return replace(
            bound,
            status="certified",
            gamma=gamma,
            degree=self.best.degree,
            solver=claim.proof.solver,
            form="controllability" if claim.transposed else "observability",
            message="; ".join(notes),
            caveats=caveats.of_faces(claim.proof.faces),
            certificate={**claim.arrays("upper"), **self.lower_certificate},
        )
