"""Optimal state feedback on a finite model whose inputs are (w, u) and whose output is z."""

from __future__ import annotations

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import riccati
from pie_h2.operators.legendre import Array
from pie_h2.spectral.statespace import Modes, System, gramian, hinf_norm

PRECISION = 1e-5
"""The relative change of a norm at which an iteration ends."""

KLEINMAN = 3
"""The most steps of Kleinman's iteration."""

WEIGHTS = (0.0, 1e-12, 1e-9, 1e-6)
"""Small weights on the whole state, tried in turn: an undamped mode that z misses needs one."""


def closed(system: System, K: Array) -> System:
    """The loop u = K q, from w to z."""
    A, B, C, D = system
    w = B.shape[1] - len(K)
    return System(A + B[:, w:] @ K, B[:, :w], C + D[:, w:] @ K, D[:, :w])


def h2_design(system: System, w: int) -> tuple[Array, float]:
    """The gain of least H2 norm, and that norm."""
    A, B, C, D = system
    for extra in WEIGHTS:
        Q = C.T @ C + extra * np.eye(len(A))
        solution = stabilizing(A, B[:, w:], Q, D[:, w:].T @ D[:, w:], C.T @ D[:, w:])
        if solution and (found := _refined(system, solution[1], 0 if extra else KLEINMAN)):
            return found
    raise NoCertificate("the Riccati equation of the spectral model has no stabilizing solution")


def _refined(system: System, K: Array, steps: int) -> tuple[Array, float] | None:
    """Kleinman's iteration, for as long as it helps: on a stiff model it is the more accurate."""
    B, weight, best = system.B[:, -len(K) :], system.D[:, -len(K) :], None
    for _ in range(steps + 1):
        loop = closed(system, K)
        modes = Modes.of(loop.A)
        X = gramian(loop.T, modes.T)
        norm = float(np.sqrt(max(np.sum(loop.B * (X @ loop.B)), 0.0)))
        if modes.values.real.max() >= 0 or (best and norm >= (1 - PRECISION) * best[1]):
            break
        best, K = (K, norm), -np.linalg.solve(weight.T @ weight, B.T @ X + weight.T @ system.C).astype(float)
        if np.abs(K - best[0]).max() <= PRECISION * np.abs(K).max():
            break
    return best


def hinf_gain(system: System, w: int, level: float) -> Array | None:
    """The central gain that keeps the H-infinity norm below a level, if there is one."""
    A, B, C, D = system
    R = D.T @ D - level**2 * np.diag(np.arange(B.shape[1]) < w)
    if np.linalg.eigvalsh(R[:w, :w])[-1] >= 0:
        return None
    solution = stabilizing(A, B, C.T @ C + WEIGHTS[1] * np.eye(len(A)), R, C.T @ D)
    if solution is None:
        return None
    X, K = solution[0], solution[1][w:]
    stable = is_stable(A + B @ solution[1]) and is_stable(A + B[:, w:] @ K)
    return K if np.linalg.eigvalsh(X)[0] > -1e-7 * np.abs(X).max() and stable else None


def hinf_design(system: System, w: int, slack: float) -> tuple[Array, float]:
    """The central gain for a level this share above the least H-infinity norm, and that least norm."""
    K = h2_design(system, w)[0]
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


def stabilizing(A: Array, B: Array, Q: Array, R: Array, S: Array) -> tuple[Array, Array] | None:
    """The stabilizing solution and its gain."""
    direct = np.linalg.solve(R, S.T)
    if (X := riccati.solve(A - B @ direct, B @ np.linalg.solve(R, B.T), Q - S @ direct)) is None:
        return None
    return X, -direct - np.linalg.solve(R, B.T @ X)


def is_stable(A: Array) -> bool:
    return bool(np.linalg.eigvals(A).real.max() < 0)
