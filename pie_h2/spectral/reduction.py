"""Small controllers from a large one, by balanced truncation. The controller itself may be unstable."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from pie_h2.operators.legendre import Array
from pie_h2.spectral.sampled import StateSpace
from pie_h2.spectral.statespace import System, gramian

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

    def best(self, controllers: dict[str, StateSpace]) -> Candidate:
        """The best of these continuous controllers, each sampled in two ways if the plant is."""
        tried = []
        for method, controller in controllers.items():
            for rule, sample in self._rules().items():
                with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                    sampled = sample(controller, self.plant.dt)
                    tried.append(
                        Candidate(self.plant.closed(sampled).norm(self.kind), sampled, method + rule)
                    )
        return min(tried, key=lambda candidate: candidate.norm)

    def _rules(self) -> dict:
        if not self.plant.dt:
            return {"": lambda controller, _: controller}
        return {", Tustin's rule": StateSpace.bilinear, ", zero-order hold": StateSpace.held}


def balancings(plant: StateSpace, controller: StateSpace) -> dict[str, StateSpace]:
    """The controller in coordinates whose last states matter least, by each measure that works here."""
    found = {}
    for method, gramians in {"closed-loop": _closed_loop, "weighted": _weighted, "LQG": _lqg}.items():
        # A poor Gramian does no harm, since every truncation is judged by its norm.
        with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings(action="ignore"):
            found[f"{method} balancing"] = _balanced(controller, *gramians(plant, controller))
    return found


def truncations(balanced: dict[str, StateSpace]) -> Iterator[dict[str, StateSpace]]:
    """The truncations to 1, 2, ... states, for as long as some balancing has that many."""
    for n in range(1, max((full.order for full in balanced.values()), default=0) + 1):
        yield {
            method: StateSpace(full.A[:n, :n], full.B[:n], full.C[:, :n], full.D)
            for method, full in balanced.items()
            if n <= full.order
        }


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
