"""Eigenvalues and Sylvester equations of matrices in real Schur form."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from pie_h2.operators.legendre import Array

BLOCK = 48
"""LAPACK's solver works entry by entry. Above this order, halving leaves most of the work to products."""


def eigenvalues(S: Array) -> np.ndarray:
    """Read off the diagonal: LAPACK gives each block of two rows equal entries there."""
    parts = np.sqrt(np.abs(np.diag(S, -1))) * np.sqrt(np.abs(np.diag(S, 1)))
    return np.diag(S) + 1j * (np.r_[parts, 0] - np.r_[0, parts])[: len(S)]


def sylvester(A: Array, B: Array, C: Array) -> Array:
    """X with A X + X B = C."""
    if not C.size:
        return C
    if max(C.shape) <= BLOCK:
        X, scale, _ = scipy.linalg.lapack.dtrsyl(A, B, C)
        return X / scale
    if len(A) >= len(B):
        half = _middle(A)
        lower = sylvester(A[half:, half:], B, C[half:])
        return np.vstack([sylvester(A[:half, :half], B, C[:half] - A[:half, half:] @ lower), lower])
    half = _middle(B)
    left = sylvester(A, B[:half, :half], C[:, :half])
    return np.hstack([left, sylvester(A, B[half:, half:], C[:, half:] - left @ B[:half, half:])])


def lyapunov(S: Array, Q: Array) -> Array:
    """X with S X + X S' + Q = 0. In the reverse order, S' is a Schur form again."""
    return sylvester(S, S.T[::-1, ::-1].copy(), -Q[:, ::-1])[:, ::-1].copy()


def _middle(S: Array) -> int:
    half = len(S) // 2
    return half + bool(S[half, half - 1])
