"""The exact flow of q' = A q over a step and its halvings, with the energy of an output along it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pie_h2.operators.legendre import Array

TAYLOR_RADIUS, TAYLOR_TERMS = 0.5, 18
"""Within this size of A times the step, this many terms reach rounding error."""

DECAYED = 1e-9
"""Once the flow has shrunk every state by this factor, the energy still to come is below rounding error."""

MAX_DOUBLINGS = 100
"""Thirty decades of time."""

PLATEAU = 1e-5
"""Where some mode never decays, the energy is finite if doubling the time adds less than this share."""

NEUTRAL = 1e-6
"""An oscillation that grows by less than this in each radian is one that the model leaves undamped."""

STILL = 1e-14
"""An eigenvalue this small beside the next one is a rounded zero."""


@dataclass(frozen=True, eq=False)
class Flow:
    """Over one step, q moves to ``q + change @ q``, and its output has the energy ``q @ gramian @ q``.

    Holding exp(A h) - I, not exp(A h), keeps the slow modes of a stiff model from rounding to 1. Van Loan's
    block exponential would need exp(-A h), which overflows for such a model.
    """

    change: Array
    gramian: Array

    def doubled(self) -> Flow:
        """The flow over twice the step."""
        E, G = self.change, self.gramian
        later = G + G @ E
        return Flow(2 * E + E @ E, G + later + E.T @ later)

    def spent(self, starts: Array) -> float:
        """The summed energies over one step from the states ``starts``, which are columns."""
        return max(float(np.sum(starts * (self.gramian @ starts))), 0.0)

    @np.errstate(over="ignore", invalid="ignore")
    def energy(self, starts: Array, steps: float = 2.0**MAX_DOUBLINGS) -> float:
        """The summed energies for all time from the states ``starts``, if they settle within ``steps``."""
        flow, before, identity = self, 0.0, np.eye(len(self.change))
        for doublings in range(MAX_DOUBLINGS + 1):
            energy = flow.spent(starts)
            if np.linalg.norm(identity + flow.change) < DECAYED and math.isfinite(energy):
                return energy
            if 2**doublings >= steps or not math.isfinite(energy):
                break
            flow, before = flow.doubled(), energy
        return energy if abs(energy - before) <= PLATEAU * before else math.inf


def total_energy(A: Array, starts: Array, C: Array) -> float:
    """The summed energies of C q for all time from the states ``starts``; infinite if the model grows."""
    values = np.linalg.eigvals(A)
    still = STILL * np.sort(np.abs(values))[:2].max()
    if np.any(values.real > NEUTRAL * np.abs(values) + still):
        return math.inf
    step = 1 / (float(np.linalg.norm(A)) or 1.0)
    blur = max(values.real.max(), still, STILL * (not values.any()))
    return flows(A, C, step)[0].energy(starts, 1 / (blur * step) if blur else math.inf)


def flows(A: Array, C: Array, step: float, halvings: int = 0) -> list[Flow]:
    """The flows over ``step / 2**k``, for k from 0 to ``halvings``, with the output C q.

    >>> flow = flows(np.array([[-1e12, 0], [0, -1.0]]), np.array([[0, 1.0]]), math.log(2))[0]
    >>> np.round(np.diag(flow.change), 12), round(float(flow.gramian[1, 1]), 12)
    (array([-1. , -0.5]), 0.375)
    """
    size = float(np.linalg.norm(A)) * step / TAYLOR_RADIUS
    depth = max(halvings, math.ceil(math.log2(max(size, 1.0))))
    ladder = [_taylor(A, C.T @ C, step / 2**depth)]
    for _ in range(depth):
        ladder = [ladder[0].doubled(), *ladder[:halvings]]
    return ladder


def _taylor(A: Array, Q: Array, step: float) -> Flow:
    power, moment = A * step, Q * step
    change, gramian = power, moment
    for k in range(2, TAYLOR_TERMS + 1):
        power, half = power @ A * (step / k), moment @ A * (step / k)
        moment = half + half.T
        change, gramian = change + power, gramian + moment
    return Flow(change, gramian)
