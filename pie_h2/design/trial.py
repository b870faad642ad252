"""Gains on trial: judged on the spectral model, then certified by the analysis LPI of their loop."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from pie_h2.design.prover import Prover
from pie_h2.design.tails import forecast
from pie_h2.design.units import response_units
from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import NoInterior
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.dual import dual
from pie_h2.plant.fields import white_states
from pie_h2.plant.gpde import GPDE
from pie_h2.spectral.norms import estimate
from pie_h2.spectral.refinement import Estimate
from pie_h2.theory.claim import Claim, scaled_system
from pie_h2.theory.impulse import at_boundary, beyond_l2
from pie_h2.theory.loop import Loop
from pie_h2.theory.theorems import UPPER


@dataclass(frozen=True, eq=False)
class TrialLoop:
    """A loop that is not yet certified, the norm in question, and where its gains come from."""

    loop: Loop
    norm: str
    source: str | None = None
    residual: float | None = None
    conforming: bool = False
    backing: int = 1
    """How far an H-infinity gain aims above the optimum, in units of the first slack."""

    @cached_property
    def achieved(self) -> Estimate:
        return estimate(self.loop.system, self.norm)

    def at(self, degree: int) -> TrialLoop:
        """The same gains, on the plant for a certificate of this degree."""
        return self if (loop := self.loop.at(degree)) is self.loop else replace(self, loop=loop)

    def forms(self) -> list[bool]:
        """Whether to take the dual, in the order to try: first with the disturbances inside the domain."""
        try:
            other = dual(self.loop.system)
        except NoCertificate:
            return [False]
        rough_dual = at_boundary(other).any() or other.layout.conditions != sum(other.layout.orders)
        estimator = bool(self.loop.L and not self.loop.K)
        first = bool(not rough_dual and (estimator or at_boundary(self.loop.system).any()))
        if bool(white_states(other)) != bool(white_states(self.loop.system)):
            first = not white_states(other)  # A field in w costs P its multiplier on the state.
        elif white_states(other) and _reads_ends(other) != _reads_ends(self.loop.system):
            first = not _reads_ends(other)  # Without that multiplier, nothing bounds a boundary value.
        if self.norm == "h2" and other.layout.tails and self.achieved.value < math.inf:
            return sorted([first, not first], key=self._excess)
        return [first, not first]

    def _excess(self, transposed: bool) -> float:
        """What the tails of a plate will add in one form."""
        units = response_units(self.loop.system, self.norm, transposed)
        system = scaled_system(self.loop.system, units, transposed)
        return math.inf if beyond_l2(system).any() else forecast(system).excess

    def certify(self, prover: Prover, degree: int, forms: list[bool], weak: list[bool]) -> UpperBound:
        if self.achieved.value == math.inf:
            raise NoCertificate("no gain that was found makes the loop stable")
        faults = []
        for weakly, transposed in product(weak, forms):
            units = response_units(self.loop.system, self.norm, transposed)
            try:
                goal = (self.achieved.value / units.norm_unit(self.norm)) ** 2
                claim = prover.prove(
                    "upper", UPPER[self.norm], self.loop.system, units, transposed, degree, weakly, goal, self
                )
            except NoCertificate as fault:
                faults.append(fault)
                continue
            gamma = self.loop.gamma(claim.cost(self.norm), self.norm)
            if self.achieved.value > gamma * (1 + self.achieved.error):
                raise NoCertificate("the spectral model contradicts the bound, so the bound is withheld")
            return UpperBound(self, claim, gamma, degree)
        raise min(faults, key=lambda fault: isinstance(fault, NoInterior))


def _reads_ends(plant: GPDE) -> bool:
    return bool(PIOperator.stack(plant.A, plant.z).columns(plant.layout.column["e"]).largest())


@dataclass(frozen=True, eq=False)
class UpperBound:
    """A gamma that is proved for a loop."""

    trial: TrialLoop
    claim: Claim
    gamma: float
    degree: int
