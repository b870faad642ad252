"""The KYP lemma: the largest X with G + F' X R + R' X F above a margin, or the frequencies that forbid one.

The combinations c = F q are the state of a linear system, c' = A c + B v, whose input v is the rest of q.
The inequality has a solution if G is positive on every q with R q = i omega F q, and then the stabilizing
solution of the Riccati equation for the cost q' G q is the largest.
"""

from __future__ import annotations

import warnings

import numpy as np
import scipy.linalg

from pie_h2 import clock
from pie_h2.operators import riccati
from pie_h2.operators.legendre import Array

DEPENDENT = 1e-12
"""A combination of moments that the conditions shrink by this factor is zero."""

ROUGH = 0.05
"""A first solution with this asymmetry is still worth refining, as for waves that are barely damped."""

REFINEMENTS = 3
"""Steps of Newton's method after the first solution, which is too rough for a stiff system."""


def _lyapunov(A: Array, Q: Array) -> Array:
    with warnings.catch_warnings(action="ignore"):  # Of modes on the axis. What follows finds that out too.
        return scipy.linalg.solve_continuous_lyapunov(A.T, -Q)


class Lemma:
    """The inequality for one F and R, in coordinates whose unit is ``units``."""

    def __init__(self, F: Array, R: Array, units: Array) -> None:
        self.units, self.read = units, F.any(axis=0)
        left, values, self.turn = scipy.linalg.svd(
            (F * units)[:, self.read], lapack_driver="gesdd" if F.size else "gesvd"
        )
        self.order = order = int(np.sum(values > DEPENDENT * values.max(initial=0)))
        self.states = (left[:, :order] / values[:order]).T
        """The state, from the given combinations."""
        self.rate = self.states @ self._framed(R)
        """[A, B]."""
        self.regular = False
        """Whether some cost has been positive on the inputs, as it must be for infinite frequency."""

    def cost(self, G: Array) -> Array:
        return self._framed(self._framed(G).T)

    def _framed(self, rows: Array) -> Array:
        """Functionals of q as functionals of state and input. What F does not read is input as it stands."""
        rows = rows * self.units
        return np.hstack([rows[:, self.read] @ self.turn.T, rows[:, ~self.read]])

    def solve(self, cost: Array, margin: Array) -> Array | None:
        """X for G, as ``cost`` gives it, or None if there is none."""
        cost, X = cost - margin, np.zeros((self.order,) * 2)
        try:
            for attempt in range(REFINEMENTS + 1):
                clock.check()
                A, G, Q = self._equation(self._with(cost, X))
                step = _lyapunov(A, Q) if attempt else riccati.solve(A, G, Q, ROUGH)
                if step is None:
                    break
                X = X + (step + step.T) / 2
                if not scipy.linalg.lapack.dpotrf(self._with(cost, X) + margin / 2)[1]:
                    return self.states.T @ X @ self.states
        except (np.linalg.LinAlgError, ValueError):
            pass
        return None

    def _with(self, cost: Array, X: Array) -> Array:
        half = np.pad(X @ self.rate, ((0, len(cost) - len(X)), (0, 0)))
        return cost + half + half.T

    def violations(self, cost: Array, margin: float, count: int, width: int) -> list[np.ndarray]:
        """At up to ``count`` frequencies where G is least, and below the margin: ``width`` of its worst q."""
        A = self.rate[:, : self.order]
        marks = np.abs(np.linalg.eigvals(A).imag)
        try:
            roots = np.linalg.eigvals(riccati.hamiltonian(*self._equation(cost - margin * np.eye(len(cost)))))
            marks = np.abs(roots.imag[np.abs(roots.real) < 1e-3 * np.abs(roots)])
        except np.linalg.LinAlgError:
            pass
        marks = np.unique(
            np.r_[0.0, marks.round(9), np.geomspace(1e-2, max(np.abs(A).max(initial=1), 1), 12)]
        )
        frequencies = np.r_[0.0, (marks[1:] + marks[:-1]) / 2, np.inf]
        least, worst, frame = [], [], self._framed(np.eye(len(cost)))
        for frequency in frequencies:
            pencil = (
                self.rate - 1j * frequency * np.eye(*self.rate.shape)
                if frequency < np.inf
                else np.eye(*self.rate.shape)
            )
            motions = scipy.linalg.qr((pencil if frequency else pencil.real).conj().T)[0][:, self.order :]
            values, vectors = np.linalg.eigh(motions.conj().T @ cost @ motions)
            least.append(values.min(initial=np.inf))
            worst.append(frame @ motions @ vectors[:, :width])
        padded = np.r_[np.inf, least, np.inf]
        dips = (padded[1:-1] <= np.minimum(padded[:-2], padded[2:])) | (np.arange(len(least)) % 2 == 0)
        return [worst[at] for at in np.argsort(least) if least[at] < margin and dips[at]][:count]

    def _equation(self, cost: Array) -> tuple[Array, Array, Array]:
        order = self.order
        root = np.linalg.cholesky(cost[order:, order:])
        self.regular = True
        sides = np.vstack([self.rate[:, order:], cost[:order, order:]]).T
        B, S = np.split(
            scipy.linalg.solve_triangular(root, sides, lower=True) if len(root) else sides, 2, axis=1
        )
        return self.rate[:, :order] - B.T @ S, B.T @ B, cost[:order, :order] - S.T @ S
