"""Optimal state feedback on a finite model whose inputs are (w, u) and whose output is z."""

from __future__ import annotations

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import riccati
from pie_h2.operators.legendre import Array
from pie_h2.spectral.statespace import System, gramian, h2_norm, hinf_norm

PRECISION = 1e-5
"""The relative change of a norm at which an iteration ends."""

WEIGHTS = (0.0, 1e-12, 1e-9, 1e-6)
"""Small weights on the whole state, tried in turn: an undamped mode that z misses needs one."""


def closed(system: System, K: Array) -> System:
    """The loop u = K q, from w to z."""
    A, B, C, D = system
    w = B.shape[1] - len(K)
    return System(A + B[:, w:] @ K, B[:, :w], C + D[:, w:] @ K, D[:, :w])


def h2_gain(system: System, w: int) -> Array:
    """The gain of least H2 norm."""
    A, B, C, D = system
    for extra in WEIGHTS:
        Q = C.T @ C + extra * np.eye(len(A))
        if (solution := _riccati(A, B[:, w:], Q, D[:, w:].T @ D[:, w:], C.T @ D[:, w:])) is not None:
            return solution[1] if extra else _refined(system, solution[1])
    raise NoCertificate("the Riccati equation of the spectral model has no stabilizing solution")


def _refined(system: System, K: Array) -> Array:
    """Kleinman's iteration, for as long as it helps: on a stiff model it is the more accurate."""
    B, weight = system.B[:, -len(K) :], system.D[:, -len(K) :]
    for _ in range(3):
        loop = closed(system, K)
        better: np.ndarray = -np.linalg.solve(weight.T @ weight, B.T @ gramian(loop.T) + weight.T @ system.C)
        if not (
            h2_norm(closed(system, better)) < (1 - PRECISION) * h2_norm(loop)
            and _stable(system.A + B @ better)
        ):
            break
        K = better
    return K


def hinf_gain(system: System, w: int, level: float) -> Array | None:
    """The central gain that keeps the H-infinity norm below a level, if there is one."""
    A, B, C, D = system
    R = D.T @ D - level**2 * np.diag(np.arange(B.shape[1]) < w)
    if np.linalg.eigvalsh(R[:w, :w])[-1] >= 0:
        return None
    solution = _riccati(A, B, C.T @ C + WEIGHTS[1] * np.eye(len(A)), R, C.T @ D)
    if solution is None:
        return None
    X, K = solution[0], solution[1][w:]
    return K if np.linalg.eigvalsh(X)[0] > -1e-7 * np.abs(X).max() and _stable(A + B[:, w:] @ K) else None


def hinf_design(system: System, w: int, slack: float) -> tuple[Array, float]:
    """The central gain for a level this share above the least H-infinity norm, and that least norm."""
    K = h2_gain(system, w)
    high = hinf_norm(closed(system, K)) * (1 + PRECISION)
    low = high * 1e-6
    while high > low * (1 + PRECISION):
        level = np.sqrt(low * high) if low > high / 10 else high / 3
        if (better := hinf_gain(system, w, level)) is None:
            low = level
        else:
            high, K = level, better
    relaxed = hinf_gain(system, w, high * (1 + slack)) if high else None
    return (K if relaxed is None else relaxed), float(high)


def _riccati(A: Array, B: Array, Q: Array, R: Array, S: Array) -> tuple[Array, Array] | None:
    """The stabilizing solution and its gain."""
    direct = np.linalg.solve(R, S.T)
    if (X := riccati.solve(A - B @ direct, B @ np.linalg.solve(R, B.T), Q - S @ direct)) is None:
        return None
    K = -direct - np.linalg.solve(R, B.T @ X)
    return (X, K) if _stable(A + B @ K) else None


def _stable(A: Array) -> bool:
    return bool(np.linalg.eigvals(A).real.max() < 0)
