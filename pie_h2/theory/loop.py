"""A plant under its gains, and the bounds on its norm that a proved cost gives."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from pie_h2.errors import NoCertificate
from pie_h2.plant.central import operators
from pie_h2.plant.centres import analysed
from pie_h2.plant.gain import Gain
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel, observer_error, output_feedback, state_feedback
from pie_h2.plant.model import Plant
from pie_h2.plant.normal import normal
from pie_h2.plant.plate.softening import padded, softened, with_lags
from pie_h2.plant.scaling import balance

FLOOR = 1e-9
"""Each gamma gains this share of the plant's natural unit, for the rounding in closing the loop."""

OUTWARD = 1e-9
"""Stated bounds are moved outward by this share, so that they pass on a machine that rounds differently."""


@dataclass(frozen=True, eq=False)
class Loop:
    """A plant under the gains that are given: none, K, L or both."""

    plant: Plant
    K: Gain | None = None
    L: Gain | None = None

    def at(self, degree: int) -> Loop:
        """The loop for a certificate of this degree."""
        plant = self.plant.at(degree)
        return self if plant is self.plant else replace(self, plant=plant)

    def softened(self) -> Loop:
        """The loop for a lower bound on the H2 norm. It differs only on a plate."""
        plant = softened(self.plant, "w" if self.K else "z") if self.K or self.L else self.plant
        if plant is self.plant:
            return self
        return Loop(plant, self.K and with_lags(self.K, plant), self.L and padded(self.L, plant))

    @cached_property
    def system(self) -> GPDE:
        """The system whose norm gamma bounds."""
        plant, system = self.plant, self.plant.gpde
        if self.K and self.L:
            system = output_feedback(system, *operators(plant, self.K, self.L))
        elif self.K:
            system = state_feedback(system, self.K.feedback(plant))
        elif self.L:
            system = observer_error(system, self.L.injection(plant))
        return analysed(system, "w", "z")

    def floor(self, norm: str) -> float:
        return FLOOR * balance(normal(channel(self.plant.gpde, "w", "z"))).norm_unit(norm)

    def gamma(self, cost: float, norm: str, outward: float = OUTWARD) -> float:
        if not cost >= 0:
            raise NoCertificate("the cost is negative, which no squared norm is")
        return (math.sqrt(cost) + self.floor(norm)) * (1 + outward)

    def lower(self, square: float, outward: float = OUTWARD) -> float:
        return max(math.sqrt(max(square, 0.0)) - self.floor("h2"), 0.0) * (1 - outward)
