"""What each kind of result states, as a function of the problem and the stored gains.

The search proves these statements and ``verify`` checks them, so the two cannot drift apart.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pie_h2.design.task import Task
from pie_h2.operators.pi import PIOperator
from pie_h2.pie.gain import Gain
from pie_h2.pie.loops import assemble, channel, observer_error, output_feedback, state_feedback
from pie_h2.pie.normal import normal
from pie_h2.pie.scaling import balance
from pie_h2.problem.gpde import GPDE
from pie_h2.problem.model import Problem

FLOOR = 1e-9
"""Each gamma gains this share of the plant's natural unit, for the rounding in closing the loop."""

SPLIT = 1 - 1e-4
"""The share of the energy of u - K x that the bound on output feedback counts. The rest leaves an interior."""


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

    def relaxations(self) -> list[tuple[GPDE, bool | None]]:
        """Plants with a free u, or a free L, whose lower bounds add up, squared, to that of the problem.

        Beside each stands whether the bound is about its dual, or None if either will do.

        For output feedback the energy of z is at least a constant plus that of D12 (u - K x), for any K. No u
        that is made from y brings the latter below the error of the best estimator of D12 K x.
        """
        plant = self.problem.gpde
        if not (self.K or self.L):
            return [(self.loop(), None)]
        if not (self.K and self.L):
            return [(Task(plant, bool(self.L)).plant, bool(self.L))]
        weight = PIOperator.matrix(math.sqrt(SPLIT) * np.linalg.qr(Task(plant, False).weight, mode="r"))
        K = self.K.feedback(self.problem)
        control = assemble(plant.layout, plant.A, plant.z, weight @ (plant.u - K), plant.conditions)
        estimation = assemble(plant.layout, plant.A, weight @ K, plant.y, plant.conditions)
        return [(normal(control), False), (Task(estimation, True).plant, True)]

    def floor(self, norm: str) -> float:
        return FLOOR * balance(normal(channel(self.problem.gpde, "w", "z"))).norm_unit(norm)

    def gamma(self, cost: float, norm: str) -> float:
        return math.sqrt(max(cost, 0.0)) + self.floor(norm)

    def lower(self, costs: Iterable[float]) -> float:
        return max(math.sqrt(max(-sum(costs), 0.0)) - self.floor("h2"), 0.0)
