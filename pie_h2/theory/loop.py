"""What each kind of result states, as a function of the problem and the stored gains.

The search proves these statements and ``verify`` checks them, so the two cannot drift apart.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from pie_h2.plant.gain import Gain
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel, observer_error, output_feedback, state_feedback
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balance
from pie_h2.problem.model import Problem

FLOOR = 1e-9
"""Each gamma gains this share of the plant's natural unit, for the rounding in closing the loop."""


@dataclass(frozen=True, eq=False)
class Subject:
    """A problem under the gains that are given: none, K, L or both."""

    problem: Problem
    K: Gain | None = None
    L: Gain | None = None

    def loop(self) -> GPDE:
        """The system whose norm gamma bounds."""
        plant = self.problem.gpde
        if self.K and self.L:
            plant = output_feedback(plant, self.K.feedback(self.problem), self.L.injection(self.problem))
        elif self.K:
            plant = state_feedback(plant, self.K.feedback(self.problem))
        elif self.L:
            plant = observer_error(plant, self.L.injection(self.problem))
        return normal(channel(plant, "w", "z"))

    def floor(self, norm: str) -> float:
        return FLOOR * balance(normal(channel(self.problem.gpde, "w", "z"))).norm_unit(norm)

    def gamma(self, cost: float, norm: str) -> float:
        return math.sqrt(max(cost, 0.0)) + self.floor(norm)

    def lower(self, square: float) -> float:
        return max(math.sqrt(max(square, 0.0)) - self.floor("h2"), 0.0)
