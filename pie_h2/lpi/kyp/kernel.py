"""The part of the kernel X that a face fixes, and the part that it leaves free.

A direction u that the slack annuls asks for (Phi + F' X R + R' X F) u = 0. So X is a particular
solution plus any matrix on the combinations c of moments with c'F u = c'R u = 0. For diffusion those are the
moments against polynomials that meet the boundary conditions of the adjoint.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import ONE
from pie_h2.lpi.kyp.split import Split
from pie_h2.lpi.program import Program
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

ZERO = 1e-11
"""A vector, or a singular value, of this relative size is rounding error."""

MAX_ENTRIES = 4e7
"""The largest dense table that is built for the particular solution, or for a choice of multipliers."""


def annulling(vectors: Array, scale: float | Array = 1.0) -> Array:
    """Orthonormal rows that annul the columns, other than those that are rounding error beside ``scale``."""
    lengths = np.linalg.norm(vectors, axis=0)
    vectors = (vectors / np.where(lengths, lengths, 1))[:, lengths > ZERO * scale]
    if not vectors.size:
        return np.eye(len(vectors))
    Q, R, _ = scipy.linalg.qr(vectors, pivoting=True)
    return Q[:, int(np.sum(np.abs(np.diag(R)) > ZERO)) :].T


class Kernel:
    """The kernel in the slack that holds its rate. ``forms`` are the matrices Phi that it must meet."""

    def __init__(self, program: Program, split: Split, null: Array, forms: Array) -> None:
        self.program, self.null = program, null
        self.F, self.R, self.factor = self._factors(split)
        sizes = np.linalg.norm([self.F, self.R], axis=2)
        self.units = np.where(sizes[0] > 0, sizes[0] * sizes.sum(axis=0), 1.0)[:, None] ** -0.5
        """Those of the moments. In them a short particular solution has a low degree, and so a small rate."""
        self.F, self.R = self.factors(split)
        known = np.r_[ONE, program.kernel, program.multipliers, program.bounds]
        self.others = np.setdiff1d(np.arange(program.count), known)
        """Variables that only equalities decide: the functional that takes up an impulse at the boundary."""
        equalities = [legendre.resize(vector.matrix, program.count) for vector in program.equalities]
        self.equalities = np.vstack([np.zeros((0, program.count)), *equalities])
        taken, moments = self._functionals(split)

        absorbed = taken.any(axis=(1, 2))
        active = np.abs(null @ forms).max(axis=(0, 2), initial=0) > ZERO * np.abs(forms).max(initial=0)
        idle = annulling(self._images(null[~active & ~absorbed]))
        self.images = np.hstack([self._images(null[~absorbed]), self._tied(moments)])
        self.free = annulling(self.images)
        """Orthonormal rows: the combinations of moments on which X is free."""
        self.rows = active | absorbed
        fixed = annulling(idle @ self.free.T) @ idle
        if self.rows.sum() * self.F.shape[1] * len(fixed) * len(idle) > MAX_ENTRIES:
            raise NoCertificate("too many inputs act at the boundary")
        self.fixed, self.idle = fixed, idle
        unknowns = len(fixed) * len(idle)
        effect = np.concatenate([self._effect(null[self.rows]), taken[self.rows]], axis=2)
        self.system = np.vstack(
            [
                effect.reshape(len(effect) * effect.shape[1], effect.shape[2]),
                np.pad(self.equalities[:, self.others], ((0, 0), (unknowns, 0))),
            ]
        )
        # Rows of very different sizes would hide each other's rank.
        self.scale = 1 / np.maximum(np.abs(self.system).max(axis=1, initial=0, keepdims=True), 1.0)
        self.inverse = np.linalg.pinv(self.scale * self.system, ZERO) * self.scale.T

    def factors(self, split: Split) -> tuple[Array, Array]:
        """F and R in any slack."""
        F, R, _ = self._factors(split)
        return self.units * F, self.units * R

    def _factors(self, split: Split) -> tuple[Array, Array, float]:
        term = next(term for term in split.slack.terms if term.variables[0] == self.program.kernel[0])
        order, rows = len(split.coordinates.labels), split.slack.rows
        F, R = (split.coordinates.finite_rank(rows[id(side)]) for side in (term.left, term.right))
        return legendre.resize(F, 1, order)[:, 0], legendre.resize(R, 1, order)[:, 0], float(term.weight[0])

    def variables(self, X: Array) -> Array:
        """The variables for each matrix X, with all others zero."""
        points, (a, b) = np.zeros((len(X), self.program.count)), np.triu_indices(X.shape[1])
        points[:, self.program.kernel] = (
            (self.units * X * self.units.T)[:, a, b] * np.where(a == b, 1, 2) / self.factor
        )
        return points

    def extended(self, X: Array) -> Array:
        """A matrix on the free combinations as one on all moments, with no rounding error on the others."""
        X, inverse = self.free.T @ X @ self.free, np.linalg.pinv(self.images.T @ self.images) @ self.images.T
        for _ in range(2):
            X = (X - X @ self.images @ inverse).T
        return (X + X.T) / 2

    def form(self, X: Array) -> Array:
        half = self.F.T @ X @ self.R
        return half + half.swapaxes(-1, -2)

    def correction(self, points: Array, rows: Array) -> tuple[Array, Array]:
        """For points whose slacks have these ``rows`` on the null directions: what to add; what is left."""
        misses = np.hstack([rows[:, self.rows].reshape(len(points), -1), points @ self.equalities.T])
        steps = -misses @ self.inverse.T
        steps -= (misses + steps @ self.system.T) @ self.inverse.T  # This removes the rounding of the first.
        Y, others = np.split(steps, [len(self.fixed) * len(self.idle)], axis=1)
        half = self.fixed.T @ Y.reshape(len(points), len(self.fixed), len(self.idle)) @ self.idle
        change = self.variables(half + half.swapaxes(1, 2))
        change[:, self.others] = others
        return change, (misses + steps @ self.system.T) * self.scale.T

    def _images(self, directions: Array) -> Array:
        """As columns of length 1, F u and R u for each direction u, where they are not rounding error."""
        images = []
        for side in (self.F, self.R):
            image = side @ directions.T
            images.append(image[:, np.any(np.abs(image) > ZERO * np.abs(side).max(axis=1)[:, None], axis=0)])
        return np.hstack(images) / np.linalg.norm(np.hstack(images), axis=0)

    def _effect(self, directions: Array) -> Array:
        """[direction, coordinate, unknown]: what each entry of the particular solution adds to those rows."""
        effect = np.zeros((len(directions), self.F.shape[1], len(self.fixed), len(self.idle)))
        for near, far in ((self.F, self.R), (self.R, self.F)):
            image = directions @ far.T
            effect += np.einsum("jq,ui->uqji", self.fixed @ near, image @ self.idle.T)
            effect += np.einsum("iq,uj->uqji", self.idle @ near, image @ self.fixed.T)
        return effect.reshape(*effect.shape[:2], len(self.fixed) * len(self.idle))

    def _functionals(self, split: Split) -> tuple[Array, list[tuple[np.ndarray, Array]]]:
        """[direction, coordinate, other]: what ``others`` add; each functional's variables and moments."""
        taken = np.zeros((len(self.null), self.F.shape[1], len(self.others)))
        moments = []
        for term in (term for term in split.slack.terms if term.variables[0] in self.others):
            f, g = (
                split.coordinates.finite_rank(split.slack.rows[id(side)])[term.entries[:, k], 0]
                for k, side in enumerate((term.left, term.right))
            )
            at = np.searchsorted(self.others, term.variables)
            taken[:, :, at] = term.weight[0] / 2 * (self.null @ f.T)[:, None] * g.T
            moments.append((at, g))
        return taken, moments

    def _tied(self, moments: list[tuple[np.ndarray, Array]]) -> Array:
        """As columns, the combinations on which the equalities fix a functional, and so X."""
        equalities, spare = self.equalities[:, self.others], np.ones(len(self.others), dtype=bool)
        for at, _ in moments:
            spare[at] = False
        rows = annulling(equalities[:, spare]) @ equalities
        tied = [self.F @ np.linalg.lstsq(g, rows[:, at].T)[0] for at, g in moments]
        return np.hstack([np.zeros((len(self.F), 0)), *tied])
