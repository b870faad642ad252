"""Iterative solution of P k = Z for a positive PI operator P, whose inverse has no polynomial parts."""

from __future__ import annotations

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space

SIZES = (8, 16, 32, 64, 128)
"""The numbers of Legendre coefficients that are tried in turn."""

RESIDUAL = 1e-10


def solve(P: PIOperator, Z: PIOperator) -> tuple[PIOperator, float]:
    """Polynomials k with P k near Z, which has a finite source, and the relative residual in L2.

    Conjugate gradients on a growing Legendre basis: each basis starts from the solution on the one before,
    and is preconditioned by the exact inverse there and by the diagonal beyond it.
    """
    from scipy.sparse.linalg import cg

    space, k = P.source, 0.0 * Z
    inverse: np.ndarray = np.zeros((0, 0))
    for size in SIZES:
        vectors = basis(space, size)
        matrix, right, start = ((vectors.H @ side).P for side in (P @ vectors, Z, k))
        preconditioner = np.diag(1 / np.diag(matrix))
        preconditioner[: len(inverse), : len(inverse)] = inverse
        columns = [
            cg(matrix, b, x0=x, rtol=RESIDUAL / 100, M=preconditioner)[0]
            for b, x in zip(right.T, start.T, strict=True)
        ]
        k = vectors @ PIOperator.matrix(np.transpose(columns))
        residual = _norm(P @ k - Z) / (_norm(Z) or 1.0)
        if residual <= RESIDUAL:
            break
        inverse = np.linalg.inv(matrix)
    return k, residual


def basis(space: Space, size: int) -> PIOperator:
    """Orthonormal vectors of the space: the finite ones, then the polynomials by rising degree."""
    units = np.eye(space.finite + space.functions * size)
    Q2: Array = units[space.finite :].reshape(size, space.functions, len(units)).transpose(1, 2, 0)
    return PIOperator.of(space, Space(len(units)), P=units[: space.finite], Q2=Q2)


def _norm(vectors: PIOperator) -> float:
    return float(np.sqrt(np.trace((vectors.H @ vectors).P)))
