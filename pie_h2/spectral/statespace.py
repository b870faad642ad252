"""Norms and Gramians of finite state-space systems."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from pie_h2.operators import legendre, schur
from pie_h2.operators.legendre import Array

PEAK_ACCURACY = 1e-9

DECAYING = 1e-12
"""A mode with less damping than this may change sides by rounding while the Schur form is sorted."""


class System(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array

    @property
    def T(self) -> System:
        """The dual system."""
        return System(self.A.T, self.C.T, self.B.T, self.D.T)


class Modes(NamedTuple):
    """The eigenvalues of a matrix whose rates are near 1, and the real Schur form S of those that decay."""

    values: np.ndarray
    S: Array
    shapes: Array
    """Columns that span the decaying modes."""
    weights: Array
    """Rows that give the share of each shape in a state, and annul the other modes."""

    @classmethod
    def of(cls, A: Array) -> Modes:
        A, (units, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
        S, U, count = scipy.linalg.schur(A, sort=lambda re, im: re < -DECAYING * (abs(im) + 1))
        weights = U.T[:count]
        if 0 < count < len(S):
            coupling = schur.sylvester(S[:count, :count], -S[count:, count:], S[:count, count:])
            weights = weights + coupling @ U.T[count:]
        return cls(schur.eigenvalues(S), S[:count, :count], units[:, None] * U[:, :count], weights / units)

    @property
    def T(self) -> Modes:
        """Those of the transposed matrix."""
        return Modes(self.values, self.S.T[::-1, ::-1], self.weights.T[:, ::-1], self.shapes.T[::-1])

    def part(self, system: System) -> System:
        """What the decaying modes make of a system with this matrix."""
        return System(self.S, self.weights @ system.B, system.C @ self.shapes, system.D)


def gramian(system: System, modes: Modes | None = None) -> Array:
    """The controllability Gramian of the decaying modes. ``modes`` are those of A, if they are at hand."""
    modes = modes or Modes.of(system.A)
    B = modes.weights @ system.B
    return modes.shapes @ schur.lyapunov(modes.S, B @ B.T) @ modes.shapes.T


def h2_norm(system: System, modes: Modes | None = None) -> float:
    """The H2 norm of the decaying modes, with D left out."""
    S, B, C, _ = (modes or Modes.of(system.A)).part(system)
    return float(np.sqrt(max(np.sum(C @ schur.lyapunov(S, B @ B.T) * C), 0.0)))


def hinf_norm(system: System, modes: Modes | None = None) -> float:
    """The H-infinity norm of the decaying modes, by the level sets of Bruinsma and Steinbuch."""
    A, B, C, D = (modes or Modes.of(system.A)).part(system)
    if not (B.size and C.size):
        return _largest(D)
    response, poles = _frequency_response(System(A, B, C, D))

    def gain(frequency: float) -> float:
        return _largest(response(frequency))

    peak = max(_largest(D), *map(gain, np.unique(np.r_[0.0, np.abs(poles)])))
    while peak > 0:
        level = peak * (1 + PEAK_ACCURACY)
        R = np.linalg.inv(level**2 * np.eye(D.shape[1]) - D.T @ D)
        F = A + B @ R @ D.T @ C
        H = np.block([[F, level * B @ R @ B.T], [-C.T @ (np.eye(len(D)) + D @ R @ D.T) @ C / level, -F.T]])
        roots = np.linalg.eigvals(H)
        crossings = np.unique(np.r_[0.0, np.abs(roots.imag[np.abs(roots.real) <= 1e-4 * np.abs(roots)])])
        higher = max(map(gain, (crossings[1:] + crossings[:-1]) / 2), default=0.0)
        if higher <= level:
            break
        peak = higher
    return peak


NORMS = {"h2": h2_norm, "hinf": hinf_norm}


def band_norm(system: System, norm: str, bandwidth: float) -> float:
    """Either norm from the frequencies up to a bandwidth alone, by quadrature between the poles."""
    response, poles = _frequency_response(system)
    edges = np.r_[np.abs(poles), np.geomspace(np.abs(poles).min() / 8, bandwidth, 40)]
    edges = np.unique(np.r_[0.0, edges[edges <= bandwidth]])
    nodes, weights = legendre.gauss(10)
    values = [response(f) for f in (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()]
    if norm == "hinf":
        return max(map(_largest, values))
    return float(
        np.sqrt(np.outer(np.diff(edges), weights).ravel() @ np.sum(np.abs(values) ** 2, axis=(1, 2)) / np.pi)
    )


def _frequency_response(system: System) -> tuple[Callable[[float], np.ndarray], np.ndarray]:
    """The transfer matrix as a function of frequency, and its poles."""
    S, U = scipy.linalg.schur(system.A, output="complex")
    right, left = U.conj().T @ system.B, system.C @ U

    def response(frequency: float) -> np.ndarray:
        shifted = 1j * frequency * np.eye(len(S)) - S
        return left @ scipy.linalg.solve_triangular(shifted, right, check_finite=False) + system.D

    return response, np.diag(S)


def _largest(matrix: np.ndarray) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
