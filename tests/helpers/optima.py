"""Norms and optima of finite systems by scipy alone, as truth that shares no code with the product."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov


class Plant(NamedTuple):
    """x' = A x + B1 w + B2 u, z = C1 x + D12 u, y = C2 x + D21 w."""

    A: np.ndarray
    B1: np.ndarray
    B2: np.ndarray
    C1: np.ndarray
    D12: np.ndarray
    C2: np.ndarray
    D21: np.ndarray

    @property
    def dual(self):
        return Plant(self.A.T, self.C1.T, self.C2.T, self.B1.T, self.D21.T, self.B2.T, self.D12.T)


def abscissa(A):
    return np.linalg.eigvals(A).real.max()


def h2_norm(A, B, C):
    """Infinite if the system is not stable."""
    if abscissa(A) >= 0:
        return np.inf
    return np.sqrt(np.trace(C @ solve_continuous_lyapunov(A, -B @ B.T) @ C.T))


def controlled(plant, K):
    """The H2 norm under u = K x."""
    return h2_norm(plant.A + plant.B2 @ K, plant.B1, plant.C1 + plant.D12 @ K)


def observed(plant, L):
    """The H2 norm of the error of the observer that adds L (y_hat - y)."""
    return controlled(plant.dual, L.T)


def output_controlled(plant, K, L):
    """The H2 norm under u = K x_hat, in the states of the plant and of the observer."""
    A, B1, B2, C1, D12, C2, D21 = plant
    rates = np.block([[A, B2 @ K], [-L @ C2, A + B2 @ K + L @ C2]])
    return h2_norm(rates, np.vstack([B1, -L @ D21]), np.hstack([C1, D12 @ K]))


def best_gain(plant):
    A, _, B, C, D = plant[:5]
    X = solve_continuous_are(A, B, C.T @ C, D.T @ D, s=C.T @ D, balanced=False)
    return -np.linalg.solve(D.T @ D, B.T @ X + D.T @ C)


def h2_optimum(plant, part):
    """The least H2 norm of a design, or with "norm" that of the open loop."""
    if part == "norm":
        return h2_norm(plant.A, plant.B1, plant.C1)
    if part == "output_feedback":
        return output_controlled(plant, best_gain(plant), best_gain(plant.dual).T)
    side = plant.dual if part == "estimator" else plant
    return controlled(side, best_gain(side))


def hinf_optimum(plant):
    """The least H-infinity norm under state feedback with no cross term, by bisection on the Hamiltonian."""
    A, B1, B2, C, D = plant[:5]

    def reachable(gamma):
        G = B1 @ B1.T / gamma**2 - B2 @ np.linalg.solve(D.T @ D, B2.T)
        roots, vectors = np.linalg.eig(np.block([[A, G], [-C.T @ C, -A.T]]))
        if np.abs(roots.real).min() < 1e-6:
            return False
        top, bottom = np.split(vectors[:, roots.real < 0], 2)
        X = (bottom @ np.linalg.inv(top)).real
        return np.linalg.eigvalsh(X + X.T)[0] > -1e-7

    low, high = 1e-3, 1e3
    while high > low * (1 + 1e-8):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if reachable(middle) else (middle, high)
    return high


def extrapolated(coarse, fine):
    """Richardson's limit of a second-order figure, from a mesh and from that mesh halved."""
    return (4 * fine - coarse) / 3
