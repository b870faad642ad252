"""How long a response is worth watching."""

from __future__ import annotations

import math

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.spectral.flow import MAX_DOUBLINGS, flows, total_energy

FADED = 0.01
"""A mode below this share of the response no longer shows in a plot."""

PERIODS = 12
"""More periods than this of one oscillation tell nothing new."""

MISSED = 1e-3
"""The share of the output's energy that may come after the horizon."""

STRETCH = 3.0
"""To catch that energy, the horizon of a response that rings may grow by this factor, and no more."""

MAX_GROWTH = 1e30
"""An unstable run ends at this growth, far from where its energy would overflow."""

SPLIT_ZERO = 1e-7
"""Rounding moves a double eigenvalue at zero, as of a free body, by this share of the matrix."""

_ROUND_NUMBERS = np.array([1, 1.5, 2, 3, 4, 5, 6, 8, 10])


def duration(A: Array, starts: Array, C: Array) -> float:
    """The time in which the response from the states ``starts`` shows its modes and spends its energy in C q.

    It is zero if nothing moves on a time scale of its own.
    """
    change, repeat = _mode_times(A, starts)
    time, total = float(np.minimum(change, repeat).max(initial=0)), total_energy(A, starts, C)
    if nullity(A) or not 0 < total < math.inf:
        return time
    longer = time or 1 / (float(np.linalg.norm(A)) or 1.0)
    limit = STRETCH * time if np.any(repeat < change) else longer * 2.0**MAX_DOUBLINGS
    while (longer := rounded(longer)) <= limit:
        if flows(A, C, longer)[0].spent(starts) >= (1 - MISSED) * total:
            return longer
        longer *= 1.1
    return time


def nullity(A: Array) -> int:
    """The count of independent states that stay at rest."""
    return len(A) - int(np.linalg.matrix_rank(A))


def _mode_times(A: Array, starts: Array) -> tuple[Array, Array]:
    """For each mode that shows: when it has faded or grown a hundredfold, and when it has rung enough."""
    values, vectors = np.linalg.eig(A)
    sizes = np.linalg.norm(starts, axis=0)
    amplitudes = np.linalg.lstsq(vectors, starts[:, sizes > 0] / sizes[sizes > 0])[0]
    shares = np.minimum(np.abs(amplitudes).max(axis=1, initial=0), 1)
    slowest = np.argsort(np.abs(values))[: 2 * nullity(A)]
    shares[slowest[np.abs(values[slowest]) <= SPLIT_ZERO * np.linalg.norm(A)]] = 0
    values, shares = values[shares > FADED], shares[shares > FADED]
    with np.errstate(divide="ignore"):
        return np.log(shares / FADED) / np.abs(values.real), PERIODS * 2 * np.pi / np.abs(values.imag)


def safe(A: Array, horizon: float) -> float:
    """The horizon, or a round time before it if the state would grow too far."""
    growth = float(np.linalg.eigvals(A).real.max(initial=0))
    if growth * horizon <= math.log(MAX_GROWTH):
        return horizon
    return min(horizon, rounded(math.log(MAX_GROWTH) / growth))


def rounded(time: float) -> float:
    """The next round number.

    >>> rounded(0.0123), rounded(6.5)
    (0.015, 8.0)
    """
    exponent = math.floor(math.log10(time))
    leading = _ROUND_NUMBERS[np.searchsorted(_ROUND_NUMBERS[:-1], round(time / 10.0**exponent, 9))]
    return float(f"{leading}e{exponent}")
