"""Designs with a control that costs nothing, or a measurement with no noise.

No gain need be the best one then. The gains are made for the problem with a small weight added, and are
certified on the problem as it is written.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pie_h2 import clock
from pie_h2.design.gains.sequence import GainsAt
from pie_h2.errors import NoCertificate
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gain import Gain, holding, lengths
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.lags import SINGULAR
from pie_h2.plant.loops import assemble, inputs, with_inputs
from pie_h2.plant.model import Plant
from pie_h2.plant.normal import normal
from pie_h2.plant.regulator import Regulator
from pie_h2.plant.scaling import balance
from pie_h2.theory import caveats
from pie_h2.theory.outcome import Bound, Progress, numerical_trouble

STEP, STEPS = 4.0, 11
"""The weights are the plant's own unit divided by up to so many powers of this."""

LOSS = 0.01
"""How far the norm may stay above its limit where the gain blows up on the way there."""

BLOWING_UP = 1.3
"""A gain that still grows by this factor in a step, near the limit, does not stay bounded."""

SHARE = 0.7
"""The share of the allowed loss that the weight may use. The rest is for the certificate."""

SHRINKING = 0.9
"""A limit is told only from steps that shrink at least by this factor."""

RETREATS = 3
"""How many weights are put to the proof. A large gain may be beyond it."""


@dataclass(eq=False)
class Regularisation:
    """The gains for each weight. A *depth* d stands for the weight ``STEP**-d``."""

    plant: Plant
    sides: Sequence[bool]
    """Whether each singular side is the estimator's."""
    gains_for: Callable[[Callable[[GPDE], GPDE]], GainsAt]
    tol: float
    report: Progress
    _made: dict[float, GainsAt] = field(default_factory=dict)

    def design(self, certify: Callable[[GainsAt, float], Bound]) -> Bound:
        """The result for the largest weight that comes near the limit, or a larger one that is certified."""
        chosen, limit = self._choice()
        found: list[tuple[Bound, float]] = []
        for depth in (chosen - step * (step + 1) / 2 for step in range(RETREATS)):
            best = min((bound.gamma or math.inf for bound, _ in found), default=math.inf)
            if found and (depth < -1 or clock.left() <= 0 or best < self._norm(depth) * (1 + self.tol)):
                break
            with clock.limit(clock.left() / (2 if len(found) < RETREATS - 1 else 1)):
                found.append((certify(self._gains(depth), self._norm(depth)), depth))
        bound, depth = min(found, key=lambda pair: (pair[0].gamma or math.inf, pair[0].status == "failed"))
        bound = replace(bound, seconds=clock.elapsed())
        return bound if bound.status == "failed" else self._told(bound, depth, limit)

    def _choice(self) -> tuple[float, float | None]:
        """The depth, and the limit of the norm if it could be told."""
        norms: list[float] = []
        limit, loss, ends = None, LOSS, clock.left() / 2
        for depth in range(STEPS):
            if norms and math.isfinite(norms[-1]) and clock.left() < ends:
                break
            norm = self._norm(depth)
            if norms and math.isfinite(norms[-1]) and not norm <= norms[-1] * (1 + self.tol / 10):
                limit = norms[-1] if limit is None and norm <= norms[-1] * (1 + self.tol) else limit
                break  # The model, or the degree of the gain, no longer resolves so small a weight.
            norms.append(norm)
            if (limit := _limit(norms, self.tol)) is None:
                continue
            growth = self._size_at(depth) / (self._size_at(depth - 1) or math.inf)
            loss = max(LOSS, self.tol) if growth > BLOWING_UP else self.tol
            if norm <= limit * (1 + SHARE * loss / 2) or (not limit and norm <= LOSS * norms[0] < math.inf):
                break
        if math.isinf(min(norms)):
            raise NoCertificate("no small weight on the controls or measurements gives a stable loop")
        goal = max(limit * (1 + SHARE * loss) if limit else 0.0, norms[-1])
        chosen = float(next(depth for depth, norm in enumerate(norms) if norm <= goal))
        for step in (0.5, 0.25) if limit and chosen else ():
            chosen -= step * (self._norm(chosen - step) <= goal)
        return chosen, limit

    @cached_property
    def _units(self) -> dict[bool, Array]:
        """For each side, the weight of each channel at depth 0. Those that need none have none."""
        units, found = balance(normal(self.plant.gpde)), {}
        for estimator in self.sides:
            D = Regulator(self.plant.gpde, estimator).weight
            D = D / np.maximum(np.linalg.norm(D, axis=0), np.finfo(float).tiny)
            _, values, right = np.linalg.svd(np.vstack([D, np.zeros((D.shape[1],) * 2)]))
            needy = np.linalg.norm(right[values < SINGULAR], axis=0) > SINGULAR**0.5
            found[estimator] = needy * (units.y / units.w if estimator else units.z / units.u)
        return found

    def _weights(self, depth: float) -> dict[bool, Array]:
        """Rounded to the digits that the user is told, so that a file can state the same problem."""
        return {
            side: np.array([float(f"{unit * STEP**-depth:.2g}") for unit in units])
            for side, units in self._units.items()
        }

    def _gains(self, depth: float) -> GainsAt:
        def weighted(plant: GPDE) -> GPDE:
            for estimator, weights in self._weights(depth).items():
                plant = _weighted(plant, estimator, PIOperator.matrix(np.diag(weights)[weights > 0]))
            return plant

        if depth not in self._made:
            self._made[depth] = self.gains_for(weighted)
        return self._made[depth]

    def _norm(self, depth: float) -> float:
        """That of the problem as written, on the spectral model."""
        try:
            with numerical_trouble():
                norm = self._gains(depth)(None).fine.achieved.value
        except NoCertificate:
            return math.inf
        self.report(f"weight {max(map(max, self._weights(depth).values())):g}: norm {norm:.6g}")
        return norm

    def _size_at(self, depth: float) -> float:
        loop = self._gains(depth)(None).fine.loop
        return self._size(loop.K, loop.L)

    def _size(self, K: Gain | None, L: Gain | None) -> float:
        """The length of the larger gain that is regularised: its numbers, and its functions in L2."""
        roots = np.sqrt(lengths(self.plant))[:, None]
        gains = [gain for estimator in self.sides if (gain := L if estimator else K)]
        parts = ([gain.ode, gain.points, gain.profiles(holding(self.plant, gain)) * roots] for gain in gains)
        return max(math.hypot(*map(np.linalg.norm, each)) for each in parts)

    def _told(self, bound: Bound, depth: float, limit: float | None) -> Bound:
        weights, names, size = self._weights(depth), self.plant.names, self._size(bound.K, bound.L)
        added = [
            f"a noise of {weight:g} on {name}" if estimator else f"a cost of {weight:g} on {name}"
            for estimator, own in weights.items()
            for name, weight in zip(names.y if estimator else names.u, own, strict=True)
            if weight
        ]
        outlook = "a smaller weight may do better"
        if limit is not None:
            outlook = f"as the weight vanishes, the spectral model's norm tends to {limit:.4g}"
        note = (
            f"the problem is singular, so the gain was designed with the weight of {' and '.join(added)}; "
            f"its size is {size:.3g}, and gamma holds for the problem as written; {outlook}"
        )
        return replace(
            bound,
            caveats=caveats.joined(bound.caveats, ["regularised"]),
            message="; ".join(filter(None, [note, bound.message])),
            weight=float(max(map(max, weights.values()))),
            gain_size=size,
        )


def _weighted(plant: GPDE, estimator: bool, weights: PIOperator) -> GPDE:
    """The plant with further disturbances on y, or further outputs that hold u."""
    layout = plant.layout
    if not estimator:
        return assemble(
            layout, plant.A, PIOperator.stack(plant.z, weights @ plant.u), plant.y, plant.conditions
        )
    noise = PIOperator.identity(layout.range).columns(layout.row["y"]) @ weights.H
    return with_inputs(plant, PIOperator.block([[inputs(plant, "w"), noise]]), inputs(plant, "u"))


def _limit(norms: list[float], tol: float) -> float | None:
    """By Aitken's rule, once the steps shrink. Far below the last norm, a limit cannot be told from zero."""
    if len(norms) < 3 or math.isinf(norms[-3]):
        return None
    before, last = norms[-3] - norms[-2], norms[-2] - norms[-1]
    if len(norms) > 3 and max(abs(before), abs(last)) <= tol / 100 * norms[-1]:
        return min(norms)
    if not abs(last) < SHRINKING * before:
        return None
    limit = norms[-1] - max(last, 0) ** 2 / (before - last)
    return limit if limit > norms[-1] / 4 else 0.0
