"""Filters of low order that stand for the spectrum of a worst-case disturbance."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from pie_h2.operators.legendre import Array
from pie_h2.spectral.statespace import System, gramian, h2_norm

MAX_ORDER = 16

NARROWINGS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4)
"""The shares of its damping that the slowest mode keeps. A worst case at one frequency has none."""


def filters(worst: System, loss: float, noisy: bool) -> Iterator[System]:
    """Ever narrower truncations, with A + A' = -C'C. ``loss`` is the share of the energy that may differ."""
    A, B, C, D = _truncated(worst, loss)
    poles, count = np.linalg.eigvals(A), len(C)
    for share in NARROWINGS:
        found = System(A - (1 - share) * poles.real.max() * np.eye(len(A)), B, C, D)
        if noisy:
            rate = np.e * max(np.abs(poles).max(), 1.0)
            noise = h2_norm(found) * np.sqrt(2 * rate * loss / count) * np.eye(count)
            blocks = scipy.linalg.block_diag
            found = System(
                blocks(found.A, -rate * np.eye(count)), blocks(B, noise), np.hstack([C, np.eye(count)]), D
            )
        root = np.linalg.cholesky(gramian(found.T)).T
        inverse = np.linalg.inv(root)
        yield System(root @ found.A @ inverse, root @ found.B, found.C @ inverse, D)


def _truncated(system: System, loss: float) -> System:
    R, S = _root(gramian(system)), _root(gramian(system.T))
    U, hankel, Vt = np.linalg.svd(S.T @ R)
    kept = np.flatnonzero(hankel > 1e-7 * hankel[0])
    left, right = (S @ U[:, kept] / np.sqrt(hankel[kept])).T, R @ Vt[kept].T / np.sqrt(hankel[kept])
    A, B, C = left @ system.A @ right, left @ system.B, system.C @ right
    energies = hankel[kept] * np.sum(B**2, axis=1)
    n = min(int(np.sum(np.cumsum(energies[::-1]) > loss * energies.sum())), MAX_ORDER)
    return System(A[:n, :n], B[:n], C[:, :n], system.D)


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh((gramian + gramian.T) / 2)
    return vectors * np.sqrt(np.maximum(values, 0))
