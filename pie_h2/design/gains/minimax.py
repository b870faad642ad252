"""One gain for a box of plants: the best combination of those that are optimal for single plants in it.

Each round designs for the plant that fares worst so far. Nothing here certifies a gain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from pie_h2 import clock
from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.gain import Gain
from pie_h2.plant.scaling import balance, balanced
from pie_h2.problem.closed import Controller, close
from pie_h2.problem.model import Problem
from pie_h2.settings import Settings
from pie_h2.spectral.model import discretize
from pie_h2.spectral.norms import not_decaying
from pie_h2.spectral.statespace import NORMS
from pie_h2.theory.family import Family, Point, corners
from pie_h2.theory.outcome import Bound, Progress

ROUNDS = 4

MODES = 12
"""Of the models on which gains are compared. Their errors are nearly the same for all gains."""

TRIALS = 30
"""For each weight of a combination, how many combinations are tried."""

UNSTABLE = 1e100
"""Times one plus its growth rate, the score of a loop with no norm. So the search can leave such loops."""


@dataclass(eq=False)
class Minimax:
    family: Family
    design: Callable[[Problem], Bound]
    settings: Settings
    report: Progress
    designs: dict[Point, Bound] = field(default_factory=dict)

    @property
    def hardest(self) -> Point:
        """The plant whose own optimum is highest. No one gain can do better than that on all."""
        return max(self.designs, key=lambda at: self.designs[at].lower or 0.0)

    def best(self) -> Bound:
        """A design at one point, with the gains for the box in place of its own."""
        problem, ends = self.family.problem, clock.left() / 2
        point = tuple(problem.parameters[name] for name in self.family.ranges)
        points, best, score = [*corners(self.family.box), point], None, math.inf
        for _ in range(ROUNDS):
            found = self.designs[point] = self.design(self.family.plant(point))
            if found.K is None:
                raise NoCertificate(f"at {self.family.place(point)}, {found.message}")
            least = max(each.achieved or 0.0 for each in self.designs.values())
            if (own := max(self._scores(found, points))) < score:
                best, score = found, own
            assert best
            if len(self.designs) > 1 and score > least * (1 + self.settings.tol):
                mixed = self._mixed(best, ends)
                if (own := max(self._scores(mixed, points))) < score:
                    best, score = mixed, own
            scores = dict(zip(points, self._scores(best, points), strict=True))
            point = max(scores, key=scores.__getitem__)
            self.report(f"the worst norm is at {self.family.place(point)}")
            if point in self.designs or clock.left() < ends:
                break
        assert best
        return best

    def closed(self, bound: Bound) -> Family:
        problem = self.family.problem
        return self.family.under(close(problem, Controller(design=problem, K=bound.K, L=bound.L)))

    def _scores(self, bound: Bound, points: Sequence[Point]) -> list[float]:
        family, scores = self.closed(bound), []
        for system in map(family.system, points):
            model, unit = discretize(balanced(system), MODES), balance(system).norm_unit(self.settings.norm)
            growing = not_decaying(model.modes.values).real * balance(system).rate
            norm = NORMS[self.settings.norm]
            scores.append(
                UNSTABLE * (1 + growing.max()) if len(growing) else norm(model.system, model.modes) * unit
            )
        return scores

    def _mixed(self, start: Bound, ends: float) -> Bound:
        """The start, plus multiples of itself and of its difference from each design; K and L apart."""
        from scipy.optimize import minimize

        others = [each for each in self.designs.values() if each is not start]
        letters = [letter for letter in "KL" if getattr(start, letter)]

        def combined(steps: Array) -> Bound:
            gains: dict[str, Any] = {}
            for letter, (scale, *rest) in zip(letters, steps.reshape(len(letters), -1), strict=True):
                own = [getattr(each, letter) for each in (start, *others)]
                gains[letter] = _sum(own, [1 + scale - sum(rest), *rest])
            return replace(start, **gains)

        def worst(steps: Array) -> float:
            if clock.left() < ends:
                return math.inf
            return math.log(max(*self._scores(combined(steps), list(self.designs)), 1 / UNSTABLE))

        count = len(letters) * (1 + len(others))
        simplex = np.vstack([np.zeros(count), 0.3 * np.eye(count)])
        options = {
            "initial_simplex": simplex,
            "maxfev": TRIALS * count,
            "fatol": self.settings.tol / 3,
            "xatol": 0.05,
        }
        with np.errstate(invalid="ignore"):
            return combined(minimize(worst, simplex[0], method="Nelder-Mead", options=options).x)


def _sum(gains: Sequence[Gain], weights: Sequence[float]) -> Gain:
    parts: dict[str, Any] = {}
    for name in (each.name for each in fields(gains[0])):
        own = [getattr(gain, name) for gain in gains]
        if isinstance(own[0], Gain):
            parts[name] = _sum(own, weights)
        else:
            parts[name] = legendre.add(*(weight * part for weight, part in zip(weights, own, strict=True)))
    return replace(gains[0], **parts)
