"""The boldest claim to stability that can be certified, among decay rates or values of a parameter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from pie_h2 import clock
from pie_h2.design.ladder import Ladder, steps
from pie_h2.design.search import PATIENCE
from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import NoInterior
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.scaling import balance
from pie_h2.theory.claim import Claim
from pie_h2.theory.outcome import Progress, numerical_trouble
from pie_h2.theory.theorems import decay

Case = Callable[[float, int], tuple[GPDE, float]]
"""The plant and the decay rate that a value stands for, at a degree."""


class Reached(NamedTuple):
    place: int
    """In the row of values."""
    degree: int
    claim: Claim


def furthest(
    case: Case, values: Sequence[float], label: str, report: Progress, routes: list[Ladder]
) -> Reached:
    """The first of the values, boldest first, that can be certified.

    A weaker norm is taken only if no value has a certificate in L2.
    """
    search = _Search(case, values, label, report)
    try:
        for weak in (False, True):
            if not search.best:
                search.climb(routes, weak)
    except clock.OutOfTime:
        if not search.best:
            raise
    if not search.best:
        raise NoCertificate(f"no converged mode of the spectral model grows, but {search.fault}")
    return search.best


@dataclass(eq=False)
class _Search:
    case: Case
    values: Sequence[float]
    label: str
    report: Progress
    best: Reached | None = None
    weak: bool = False
    fault: NoCertificate = field(default_factory=NoInterior)

    def climb(self, routes: list[Ladder], weak: bool) -> None:
        self.weak = weak
        for route, degree in steps(routes):
            before, far = self.best, not self.best or 2 * self.best.place > len(self.values)
            route.prover.hurried = bool(before and route is not routes[0])
            if route.prover.hurried and not (route.is_cheap(degree) and (far or route.prover.THRIFTY)):
                continue
            self._advance(partial(self._proves, route, degree))
            found = f"{self.label} near {self.values[self.best.place]:.6g}" if self.best else str(self.fault)
            self.report(f"degree {degree}: {found}")
            if self.best and self.best.place <= 1:
                return
            hope = not self.best and route.has_cheap_step_after(degree)
            stalled = self.best is before and not (hope and not isinstance(self.fault, NoInterior))
            route.idle = route.idle + 1 if stalled else 0
            if route.idle >= (PATIENCE if far or route.prover.is_plain else 1):
                route.end = "no progress"

    def _advance(self, proves: Callable[[int], bool]) -> None:
        """One modest step first, so that there is something to show; then the boldest; then bisection."""
        last = len(self.values) - 1
        if not any(map(proves, [self.best.place - 1] if self.best else sorted({2 * last // 3, last}))):
            return
        low = 0
        while self.best and low < self.best.place:
            place = (low + self.best.place) // 2 if low else 0
            low = low if proves(place) else place + 1

    def _proves(self, ladder: Ladder, degree: int, place: int) -> bool:
        plant, rate = self.case(self.values[place], degree)
        units = balance(plant)
        try:
            with numerical_trouble():
                theorem = partial(decay, rate=rate / units.rate)
                claim = ladder.prover.prove(
                    "decay", theorem, plant, units, False, degree, self.weak, None, (self.label, place)
                )
        except NoCertificate as fault:
            self.fault = (
                self.fault
                if isinstance(fault, NoInterior) and not isinstance(self.fault, NoInterior)
                else fault
            )
            return False
        self.best = Reached(place, degree, claim)
        return True
