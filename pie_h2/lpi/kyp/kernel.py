"""The part of the kernel X that a face fixes, and the part that it leaves free.

A direction u that the slack annuls asks for (Phi + F' X R + R' X F) u = 0. So X is a particular solution plus any
matrix on the combinations c of moments with c'F u = c'R u = 0. For diffusion those are the moments against
polynomials that meet the boundary conditions of the adjoint.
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


def factors(program: Program, split: Split) -> tuple[Array, Array, float]:
    """F, R, and the factor with which the kernel's variables enter the slack."""
    term = next(term for term in split.slack.terms if term.variables[0] == program.kernel[0])
    order, sides = len(split.coordinates.labels), (split.slack.rows[id(s)] for s in (term.left, term.right))
    F, R = (legendre.resize(split.coordinates.finite_rank(rows), 1, order)[:, 0] for rows in sides)
    return F, R, float(term.weight[0])


def annulling(vectors: Array, scale: float | Array = 1.0) -> Array:
    """Orthonormal rows that annul the columns, other than those that are rounding error beside ``scale``."""
    lengths = np.linalg.norm(vectors, axis=0)
    vectors = (vectors / np.where(lengths, lengths, 1))[:, lengths > ZERO * scale]
    if not vectors.size:
        return np.eye(len(vectors))
    Q, R, _ = scipy.linalg.qr(vectors, pivoting=True)
    return Q[:, int(np.sum(np.abs(np.diag(R)) > ZERO)) :].T


class Kernel:
    """The kernel in the slack that holds its rate. ``forms`` are the matrices Phi that it may have to meet."""

    def __init__(self, program: Program, split: Split, null: Array, forms: Array) -> None:
        self.program, self.null = program, null
        self.F, self.R, self.factor = factors(program, split)
        known = np.r_[ONE, program.kernel, program.multipliers, program.bounds]
        self.others = np.setdiff1d(np.arange(program.count), known)
        """Variables that only equalities decide: the functional that takes up an impulse at the boundary."""
        equalities = [legendre.resize(vector.matrix, program.count) for vector in program.equalities]
        self.equalities = np.vstack([np.zeros((0, program.count)), *equalities])
        taken, moments = self._functionals(split)

        absorbed = taken.any(axis=(1, 2))
        active = np.abs(null @ forms).max(axis=(0, 2), initial=0) > ZERO * np.abs(forms).max(initial=0)
        idle = self._annulling(null[~active & ~absorbed])
        self.free = self._annulling(null[~absorbed], self._tied(moments))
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

    def variables(self, X: Array) -> Array:
        """The variables for each matrix X, with all others zero."""
        points, (a, b) = np.zeros((len(X), self.program.count)), np.triu_indices(X.shape[1])
        points[:, self.program.kernel] = X[:, a, b] * np.where(a == b, 1, 2) / self.factor
        return points

    def form(self, X: Array) -> Array:
        half = self.F.T @ X @ self.R
        return half + half.swapaxes(-1, -2)

    def correction(self, points: Array, rows: Array) -> tuple[Array, Array]:
        """For points whose slacks have these ``rows`` on the null directions: what to add, and what is left."""
        misses = np.hstack([rows[:, self.rows].reshape(len(points), -1), points @ self.equalities.T])
        steps = -misses @ self.inverse.T
        steps -= (misses + steps @ self.system.T) @ self.inverse.T  # This removes the rounding of the first.
        Y, others = np.split(steps, [len(self.fixed) * len(self.idle)], axis=1)
        half = self.fixed.T @ Y.reshape(len(points), len(self.fixed), len(self.idle)) @ self.idle
        change = self.variables(half + half.swapaxes(1, 2))
        change[:, self.others] = others
        return change, (misses + steps @ self.system.T) * self.scale.T

    def _annulling(self, directions: Array, *more: Array) -> Array:
        sides = [
            side @ directions.T / np.abs(side).max(axis=1, initial=1e-300).min() for side in (self.F, self.R)
        ]
        return annulling(np.hstack([*sides, *more]))

    def _effect(self, directions: Array) -> Array:
        """[direction, coordinate, unknown]: what each entry of the particular solution adds to those rows."""
        effect = np.zeros((len(directions), self.F.shape[1], len(self.fixed), len(self.idle)))
        for near, far in ((self.F, self.R), (self.R, self.F)):
            image = directions @ far.T
            effect += np.einsum("jq,ui->uqji", self.fixed @ near, image @ self.idle.T)
            effect += np.einsum("iq,uj->uqji", self.idle @ near, image @ self.fixed.T)
        return effect.reshape(*effect.shape[:2], len(self.fixed) * len(self.idle))

    def _functionals(self, split: Split) -> tuple[Array, list[tuple[np.ndarray, Array]]]:
        """[direction, coordinate, other]: what each of ``others`` adds; and each functional's, with its moments."""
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
