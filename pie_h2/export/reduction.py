"""Small controllers from a large one, by balanced truncation. The controller itself may be unstable."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from pie_h2.export.sampled import StateSpace
from pie_h2.operators.legendre import Array
from pie_h2.spectral.statespace import System, gramian

LOSS = 0.01
"""The share of the norm that the smallest controller may give away."""

MAX_SEARCH = 40
"""If no order up to this will do, the controller is not small anyway, and stays whole."""

NEGLIGIBLE = 1e-12
"""A state whose Hankel value is this far below the first is rounding noise."""


class Candidate(NamedTuple):
    """A controller, how it was made, and the norm of the loop that it closes."""

    norm: float
    controller: StateSpace
    method: str


@dataclass(frozen=True, eq=False)
class Judge:
    """Tries controllers on a plant, in the plant's own kind of time."""

    plant: StateSpace
    kind: str
    missed: float = 0.0
    """The H2 norm of the waves that are too short for the plant's model, and for any controller."""

    def best(self, controllers: dict[str, StateSpace]) -> Candidate:
        """The best of these continuous controllers, each sampled in two ways if the plant is."""
        if dt := self.plant.dt:
            rules = {"Tustin's rule": StateSpace.bilinear, "zero-order hold": StateSpace.held}
            with np.errstate(all="ignore"):
                controllers = {
                    f"{method}, {rule}": sample(controller, dt)
                    for method, controller in controllers.items()
                    for rule, sample in rules.items()
                }
        tried = (Candidate(self.norm(each), each, method) for method, each in controllers.items())
        return min(tried, key=lambda candidate: candidate.norm)

    def norm(self, controller: StateSpace) -> float:
        """Infinite if the loop is unstable, or has no solution for u."""
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            return math.hypot(self.plant.closed(controller).norm(self.kind), self.missed)
        return math.inf


@dataclass(frozen=True, eq=False)
class Choices:
    """The controllers of each order that balanced forms of the controller ``whole`` give."""

    judge: Judge
    whole: StateSpace
    balanced: dict[str, StateSpace]

    @cached_property
    def full(self) -> Candidate:
        return self.judge.best({"no reduction": self.whole})

    def of_order(self, order: int) -> Candidate:
        """The best with so many states, or with all those that matter if they are fewer."""
        n = min(order, self._most)
        if order >= self.whole.order or n == 0:
            return self.full
        return self.judge.best(
            {
                method: StateSpace(each.A[:n, :n], each.B[:n], each.C[:, :n], each.D)
                for method, each in self.balanced.items()
                if n <= each.order
            }
        )

    @cached_property
    def reference(self) -> float:
        """The norm under the full controller or, if that does not stabilize, under the best."""
        if math.isfinite(self.full.norm):
            return self.full.norm
        return min((self.of_order(order).norm for order in self._orders), default=math.inf)

    def within(self, goal: float) -> Iterator[Candidate]:
        """By rising order, those whose norm is at most the goal; and last the full controller."""
        yield from (
            each for each in map(self.of_order, self._orders) if each.norm <= goal and each is not self.full
        )
        yield self.full

    @property
    def _orders(self) -> range:
        return range(1, min(self._most, MAX_SEARCH) + 1)

    @property
    def _most(self) -> int:
        return max((each.order for each in self.balanced.values()), default=0)


def balancings(plant: StateSpace, controller: StateSpace) -> dict[str, StateSpace]:
    """The controller in coordinates whose last states matter least, by each measure that works here."""
    found = {}
    for method, gramians in {"closed-loop": _closed_loop, "weighted": _weighted, "LQG": _lqg}.items():
        # A poor Gramian does no harm, since every truncation is judged by its norm.
        with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings(action="ignore"):
            found[f"{method} balancing"] = _balanced(controller, *gramians(plant, controller))
    return found


def _closed_loop(plant: StateSpace, controller: StateSpace) -> tuple[Array, Array]:
    """How far w moves the controller's states within the loop, and how much z sees of them."""
    loop = plant.closed(controller)
    return _own_gramians(loop.A, loop.B, loop.C, plant.order)


def _weighted(plant: StateSpace, controller: StateSpace) -> tuple[Array, Array]:
    """The same for noise added to y and for u as the output, which guards the loop's stability."""
    B = np.vstack([np.zeros((plant.order, controller.B.shape[1])), controller.B])
    C = np.hstack([np.zeros((len(controller.C), plant.order)), controller.C])
    return _own_gramians(plant.closed(controller).A, B, C, plant.order)


def _lqg(plant: StateSpace, controller: StateSpace) -> tuple[Array, Array]:
    """Jonckheere and Silverman's Riccati solutions, with y in units of its noise and u of its cost."""
    nu, ny = controller.D.shape
    A, B, C = controller.A, controller.B @ plant.D[-ny:, :-nu], plant.D[:-ny, -nu:] @ controller.C
    riccati = scipy.linalg.solve_continuous_are
    return riccati(A.T, C.T, B @ B.T, np.eye(len(C))), riccati(A, B, C.T @ C, np.eye(B.shape[1]))


def _own_gramians(A: Array, B: Array, C: Array, start: int) -> tuple[Array, Array]:
    loop = System(A, B, C, np.zeros((len(C), B.shape[1])))
    return gramian(loop)[start:, start:], gramian(loop.T)[start:, start:]


def _balanced(system: StateSpace, reach: Array, sight: Array) -> StateSpace:
    R, S = _root(reach), _root(sight)
    U, hankel, Vt = np.linalg.svd(S.T @ R)
    kept = hankel > NEGLIGIBLE * hankel[0]
    left, right = (S @ U[:, kept] / np.sqrt(hankel[kept])).T, R @ Vt[kept].T / np.sqrt(hankel[kept])
    return StateSpace(left @ system.A @ right, left @ system.B, system.C @ right, system.D)


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh((gramian + gramian.T) / 2)
    return vectors * np.sqrt(np.maximum(values, 0))
