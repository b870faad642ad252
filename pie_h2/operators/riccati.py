"""The stabilizing solution X of the algebraic Riccati equation A'X + XA - XGX + Q = 0.

G and Q are symmetric and may have any sign. scipy's solver takes the QZ form of a larger pencil. That is
several times slower, and its balancing fails on the rounding noise of a spectral model.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from pie_h2.operators.legendre import Array

ASYMMETRY = 1e-4
"""A solution less symmetric than this comes from eigenvalues on the imaginary axis."""


def hamiltonian(A: Array, G: Array, Q: Array) -> Array:
    return np.block([[A, -G], [-Q, -A.T]])


def solve(A: Array, G: Array, Q: Array, asymmetry: float = ASYMMETRY) -> Array | None:
    """X from the stable subspace of the Hamiltonian matrix, or None if there is none."""
    count = len(A)
    try:
        # Units for the state in which the Hamiltonian matrix is balanced.
        H = hamiltonian(A, G, Q)
        units = scipy.linalg.matrix_balance(H - np.diag(np.diag(H)), permute=False, separate=True)[1][0]
        units = np.sqrt(units[:count] / units[count:])
        both = np.r_[units, 1 / units]
        _, U, stable = scipy.linalg.schur(H * both / both[:, None], sort="lhp")
        X = np.linalg.solve(U[:count, :count].T, U[count:, :count].T)
    except (np.linalg.LinAlgError, ValueError):
        return None
    symmetric = np.abs(X - X.T).max(initial=0) <= asymmetry * max(np.abs(X).max(initial=0), 1.0)
    return (X + X.T) / 2 / np.outer(units, units) if stable == count and symmetric else None
