"""Raise the degree until the bracket closes, and keep the best that was certified."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pie_h2.design.degrees import Ladder
from pie_h2.design.impulse import at_boundary
from pie_h2.design.outcome import Bound, Progress, Step
from pie_h2.design.prover import Claim, Prover
from pie_h2.design.subjects import Subject
from pie_h2.design.theorems import UPPER, h2_lower
from pie_h2.design.units import open_units, response_units
from pie_h2.design.verification import OUTWARD
from pie_h2.design.wording import describe
from pie_h2.errors import NoCertificate
from pie_h2.pie.dual import dual
from pie_h2.problem.gpde import GPDE
from pie_h2.settings import Settings
from pie_h2.spectral.norms import Estimate, estimate

PROGRESS = 0.8
"""A step counts as progress if it leaves less than this share of the gap."""

PATIENCE = 2
"""Steps in a row with no progress at which a search stalls. One flat step is common."""

UNSETTLED = 1e-2
"""A norm that still changes by this share on the finest model is taken to grow without bound."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """Gains to be certified, and where they come from."""

    subject: Subject
    norm: str
    source: str | None = None
    residual: float | None = None

    @cached_property
    def loop(self) -> GPDE:
        return self.subject.loop()

    @cached_property
    def achieved(self) -> Estimate:
        return estimate(self.loop, self.norm)


@dataclass(frozen=True, eq=False)
class Certified:
    candidate: Candidate
    claim: Claim
    gamma: float
    degree: int


Proposals = Callable[[int], Iterator[Candidate]]
"""The candidates at a degree, best first. The next is drawn only if one cannot be certified."""


class Search:
    """The state of one search. ``optimum`` is the spectral model's: it steers the effort and proves nothing."""

    def __init__(self, settings: Settings, prover: Prover, optimum: float | None, progress: Progress) -> None:
        self.settings, self.prover, self.optimum, self.progress = settings, prover, optimum, progress
        self.best: Certified | None = None
        self.fallback: Candidate | None = None
        self.lower: tuple[float, list[Claim]] | None = None
        self.fault = self.lower_fault = ""
        self.history: list[Step] = []

    def run(self, proposals: Proposals, ladder: Ladder) -> Bound:
        idle, gap, end = 0, math.inf, None
        for degree in ladder:
            before = self.best
            if not (self.best and self._near(self.best.gamma, 0.5)) and not self._raise_upper(
                proposals, degree, ladder
            ):
                continue
            self._raise_lower(degree, renewed=self.best is not before)
            gamma, lower = self.best and self.best.gamma, self.lower and self.lower[0]
            self.history.append(Step(degree, gamma, lower, self.prover.seconds))
            self.progress(
                f"degree {degree}: "
                + (f"gamma {gamma:.6g}" if gamma else self.fault)
                + (f", lower {lower:.6g}" if lower else "")
            )
            previous, gap = gap, self._gap()
            idle = 0 if gap < PROGRESS * previous else idle + 1
            if gap <= self.settings.tol:
                break
            if idle >= PATIENCE + (self.best is None):
                end = "higher degrees brought no progress"
                break
        return self._bound(end or ladder.end)

    def _raise_upper(self, proposals: Proposals, degree: int, ladder: Ladder) -> bool:
        """Certify a gain of this degree. False if the model shows that the next degree is the one to try."""
        try:
            for index, candidate in enumerate(proposals(degree)):
                value = candidate.achieved.value
                if value < (self.fallback.achieved.value if self.fallback else math.inf):
                    self.fallback = candidate
                hopeless = index == 0 and candidate.source == "spectral" and not self._near(value, 1.0)
                if hopeless and ladder.has_cheap_step_after(degree):
                    return False
                try:
                    found = self._certify(candidate, degree)
                except NoCertificate as fault:
                    self.fault = str(fault) if index == 0 else self.fault
                    continue
                if self.best is None or found.gamma < self.best.gamma:
                    self.best = found
                break
        except NoCertificate as fault:
            self.fault = self.fault or str(fault)
        return True

    def _certify(self, candidate: Candidate, degree: int) -> Certified:
        norm, loop, (achieved, change) = self.settings.norm, candidate.loop, candidate.achieved
        if achieved == math.inf:
            raise NoCertificate("no gain that was found makes the loop stable")
        faults = []
        for transposed in self._forms(candidate):
            try:
                claim = self.prover.prove(
                    "upper", UPPER[norm], loop, response_units(loop, norm, transposed), transposed, degree
                )
            except NoCertificate as fault:
                faults.append(fault)
                continue
            gamma = candidate.subject.gamma(claim.cost(norm), norm) * (1 + OUTWARD)
            if _contradicts(achieved, gamma, change):
                raise NoCertificate("the spectral model contradicts the bound, so the bound is withheld")
            return Certified(candidate, claim, gamma, degree)
        raise faults[0]

    def _forms(self, candidate: Candidate) -> Sequence[bool]:
        """Whether to take the dual: first the form in which the disturbances act inside the domain."""
        if self.settings.form:
            return [self.settings.form == "controllability"]
        if self.best:
            return [self.best.claim.transposed]
        subject, first = candidate.subject, bool(at_boundary(candidate.loop).any())
        if subject.L and not subject.K and not first:
            try:
                first = not at_boundary(dual(candidate.loop)).any()
            except NoCertificate:
                return [False]
        return [first, not first]

    def _raise_lower(self, degree: int, renewed: bool) -> None:
        if self.settings.norm != "h2" or not self.best:
            return
        subject = self.best.candidate.subject
        if renewed and subject.K and subject.L:
            self.lower = None  # This bound is built on the stored K.
        if self.lower and self._gap() <= self.settings.tol:
            return
        claims = []
        try:
            for index, (plant, side) in enumerate(subject.relaxations()):
                transposed = self.best.claim.transposed if side is None else side
                units = open_units(plant, transposed, subject)
                claims.append(self.prover.prove(f"lower {index}", h2_lower, plant, units, transposed, degree))
        except NoCertificate as fault:
            self.lower_fault = str(fault)
            return
        value = subject.lower(claim.cost("h2") for claim in claims) * (1 - OUTWARD)
        achieved, change = self.best.candidate.achieved
        if value > self.best.gamma or _contradicts(value, achieved, change):
            self.lower_fault = "the spectral model contradicts it"
        elif self.lower is None or value > self.lower[0]:
            self.lower = (value, claims)

    def _near(self, value: float, share: float) -> bool:
        return self.optimum is not None and value <= self.optimum * (1 + share * self.settings.tol)

    def _gap(self) -> float:
        """gamma / lower - 1. Where no lower bound is to be had, the model's optimum stands in for it."""
        if not self.best:
            return math.inf
        if self.best.gamma <= 1e3 * self.best.candidate.subject.floor(self.settings.norm):
            return 0.0
        hoped = self.settings.norm == "h2" and (self.lower or len(self.history) < PATIENCE)
        reference = (self.lower and self.lower[0]) if hoped else self.optimum
        return self.best.gamma / reference - 1 if reference else 1e9

    def _bound(self, end: str) -> Bound:
        base = Bound(
            "failed", solver=self.prover.solver, norm=self.settings.norm, history=tuple(self.history)
        )
        base = replace(base, seconds=self.prover.seconds)
        candidate = self.best.candidate if self.best else self.fallback
        if candidate is None:
            return replace(base, message=self.fault or end)
        achieved, change = candidate.achieved
        if not self.best and change > UNSETTLED:
            return replace(base, message=_UNBOUNDED if self.settings.norm == "h2" else _UNBOUNDED_GAIN)
        subject = candidate.subject
        base = replace(
            base,
            gain_source=candidate.source,
            inversion_residual=candidate.residual,
            K=subject.K,
            L=subject.L,
        )
        if not self.best:
            message = f"no certificate: {self.fault or end}. The figure is the spectral model's alone"
            return replace(base, status="estimated", achieved=achieved, message=message)

        claim, gamma, (lower, claims) = self.best.claim, self.best.gamma, self.lower or (None, [])
        certificate = claim.arrays("upper")
        for index, part in enumerate(claims):
            certificate |= part.arrays(f"lower/{index}")
        notes = describe(claim.proof.faces)
        if self._gap() > self.settings.tol:
            notes.append(f"the bracket is wider than the tolerance: {end}")
        if lower is None and self.settings.norm == "h2":
            notes.append(f"no lower bound: {self.lower_fault}")
        return replace(
            base,
            status="certified",
            gamma=gamma,
            achieved=min(max(achieved, lower or 0.0), gamma),  # The model's own error may exceed the bracket.
            lower=lower,
            degree=self.best.degree,
            form="controllability" if claim.transposed else "observability",
            message="; ".join(notes),
            certificate=certificate,
        )


_UNBOUNDED = (
    "the H2 norm appears to be infinite: it keeps growing as the model is refined. An impulse in a boundary "
    "condition or a delay reaches the output too sharply. Filter that disturbance through an ODE state, "
    "weight the output away from that boundary, or use --norm hinf"
)
_UNBOUNDED_GAIN = "the norm appears to be infinite: it keeps growing as the model is refined"


def _contradicts(smaller: float, larger: float, change: float) -> bool:
    """Whether two figures are in the wrong order by more than the model's own error can explain."""
    return smaller > larger * (1 + 1e-5 + 20 * change)
