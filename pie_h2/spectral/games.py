"""The central H-infinity controller of a finite model with inputs (w, u) and outputs (z, y).

It takes two games. In the first, u knows the state and w. With r = w - F q, and X from a Riccati equation,

    |z|^2 - level^2 |w|^2 + (q' X q)' = |U (u - K q + N r)|^2 - |W r|^2.

So F q is the worst disturbance, and what is left is to estimate U (K q - N r) from y, on the plant with
w = F q + r, with an error below |W r|. That is the dual of a game of the first kind, at the level 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators.legendre import Array
from pie_h2.spectral.riccati import PRECISION, WEIGHTS, is_stable, stabilizing
from pie_h2.spectral.statespace import System

LEVELS = (1e-6, 1e8)
"""The range in which the least level of a scaled plant is sought."""

NEAR = 5e-4
"""A worst-case disturbance is taken this share above the least level. Nearer, rounding spoils it."""


class Central(NamedTuple):
    """An observer that assumes w = F q and adds L (y_hat - y), and u = K q + M (y_hat - y)."""

    F: Array
    K: Array
    L: Array
    M: Array


class Squares(NamedTuple):
    """The matrices of the identity above. They follow from D alone."""

    U: Array
    N: Array
    W: Array
    R: Array
    """The form |z|^2 - level^2 |w|^2 in (w, u)."""

    @classmethod
    def of(cls, D: Array, w: int, level: float) -> Squares:
        """LinAlgError if w reaches z directly, where u cannot, with a gain above the level."""
        R = D.T @ D - level**2 * np.diag(np.arange(D.shape[1]) < w)
        N = np.linalg.solve(R[w:, w:], R[w:, :w])
        U, W = (np.linalg.cholesky(part).T.astype(float) for part in (R[w:, w:], R[:w, w:] @ N - R[:w, :w]))
        return cls(U, N, W, R)


def saddle(system: System, w: int, level: float) -> tuple[Array, Array, Squares] | None:
    """F and K of the first game, if u can win it."""
    A, B, C, D = system
    try:
        squares = Squares.of(D, w, level)
    except np.linalg.LinAlgError:
        return None
    if (solution := stabilizing(A, B, C.T @ C + WEIGHTS[1] * np.eye(len(A)), squares.R, C.T @ D)) is None:
        return None
    F, K = np.split(solution[1], [w])
    # The second test holds just if X >= 0, and unlike that it needs no tolerance.
    return (
        (F, K, squares)
        if is_stable(A + B @ solution[1]) and is_stable(A + B[:, w:] @ (K + squares.N @ F))
        else None
    )


def central(system: System, w: int, z: int, level: float) -> Central | None:
    """The controller that keeps the norm below the level, if there is one."""
    A, B, C, D = system
    if (first := saddle(System(A, B, C[:z], D[:z]), w, level)) is None:
        return None
    F, K, (U, N, W, _) = first
    outputs, direct = np.vstack([U @ K, C[z:] + D[z:, :w] @ F]), np.vstack([-U @ N, D[z:, :w]])
    inverse = np.linalg.inv(W)
    if (
        second := saddle(
            System(A + B[:, :w] @ F, B[:, :w] @ inverse, outputs, direct @ inverse).T, len(K), 1.0
        )
    ) is None:
        return None
    worst, gain, squares = second
    return Central(F, K, (gain + squares.N @ worst).T, -np.linalg.solve(U, squares.N.T).astype(float))


def least_level(wins: Callable[[float], object], guess: float, spread: float) -> float:
    """The least level at which a game is won, which is expected within a factor ``spread`` of the guess."""
    low, high = guess / spread, guess * spread
    while wins(high) is None:
        low, high, spread = high, high * spread**2, min(spread**2, 4.0)
        if high > LEVELS[1]:
            raise NoCertificate("the Riccati equations of the spectral model have no stabilizing solution")
    while low > LEVELS[0] and wins(low) is not None:
        low, high, spread = low / spread**2, low, min(spread**2, 4.0)
    while high > low * (1 + PRECISION):
        level = float(np.sqrt(low * high))
        low, high = (level, high) if wins(level) is None else (low, level)
    return high


def worst(system: System, w: int, guess: float) -> System:
    """The filter that makes the worst w of the first game from white noise. There may be no u."""
    level = least_level(partial(saddle, system, w), guess, 1 + NEAR) * (1 + NEAR)
    if (found := saddle(system, w, level)) is None:
        raise NoCertificate("the spectral model gives no worst-case disturbance")
    (A, B, _, _), (F, K, (_, N, W, _)) = system, found
    entry = (B[:, :w] - B[:, w:] @ N) @ np.linalg.inv(W)
    return System(A + B @ np.vstack([F, K]), entry, F, np.zeros((w, w)))


def worst_under_central(system: System, w: int, z: int, guess: float) -> System:
    """The same for the loop that the central controller closes."""
    level = least_level(partial(central, system, w, z), guess, 1 + NEAR) * (1 + NEAR)
    if (found := central(system, w, z, level)) is None:
        raise NoCertificate("the spectral model gives no worst-case disturbance")
    (A, B, C, D), (F, K, L, M), n = system, found, len(system.A)
    # Each signal is a matrix that acts on (state, error of the observer, w).
    q, error, given = np.split(np.eye(2 * n + w), [n, 2 * n])
    unexpected = given - F @ (q - error)
    surprise = C[z:] @ error + D[z:, :w] @ unexpected
    both = np.vstack([given, K @ (q - error) - M @ surprise])
    rates = np.vstack([A @ q + B @ both, A @ error + B[:, :w] @ unexpected + L @ surprise])
    loop = System(*np.split(rates, [2 * n], axis=1), *np.split(C[:z] @ q + D[:z] @ both, [2 * n], axis=1))
    if (last := saddle(loop, w, level)) is None:
        raise NoCertificate("the spectral model gives no worst-case disturbance")
    return System(loop.A + loop.B @ last[0], loop.B @ np.linalg.inv(last[2].W), last[0], np.zeros((w, w)))
