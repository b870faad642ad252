"""How long a response is worth watching."""

from __future__ import annotations

import math

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.spectral.flow import flows, total_energy

FADED = 0.01
"""A mode below this share of the response no longer shows in a plot."""

PERIODS = 12
"""More periods than this of one oscillation tell nothing new."""

STRETCHES, MISSED = (1, 1.5, 2, 3), 1e-3
"""A horizon is stretched by the first of these factors that misses less than this share of the energy."""

MAX_GROWTH = 1e30
"""An unstable run ends at this growth, far from where its energy would overflow."""

SPLIT_ZERO = 1e-7
"""Rounding moves a double eigenvalue at zero, as of a free body, by this share of the matrix."""

_ROUND_NUMBERS = np.array([1, 1.5, 2, 3, 4, 5, 6, 8, 10])


def duration(A: Array, starts: Array) -> float:
    """The time in which each mode in the states ``starts`` fades, grows a hundredfold or repeats itself.

    It is zero if nothing moves on a time scale of its own.
    """
    values, vectors = np.linalg.eig(A)
    sizes = np.linalg.norm(starts, axis=0)
    amplitudes = np.linalg.lstsq(vectors, starts[:, sizes > 0] / sizes[sizes > 0])[0]
    shares = np.minimum(np.abs(amplitudes).max(axis=1, initial=0), 1)
    slowest = np.argsort(np.abs(values))[: 2 * (len(A) - np.linalg.matrix_rank(A))]
    shares[slowest[np.abs(values[slowest]) <= SPLIT_ZERO * np.linalg.norm(A)]] = 0
    shown = shares > FADED
    with np.errstate(divide="ignore"):
        change = np.log(shares[shown] / FADED) / np.abs(values[shown].real)
        repeat = PERIODS * 2 * np.pi / np.abs(values[shown].imag)
    return float(np.minimum(change, repeat).max(initial=0))


def completed(A: Array, starts: Array, C: Array, time: float) -> float:
    """The time, stretched a little if the output C q then has nearly all of its energy."""
    total = total_energy(A, starts, C)
    for longer in time * np.array(STRETCHES):
        if math.isfinite(total) and flows(A, C, longer)[0].spent(starts) >= (1 - MISSED) * total:
            return float(longer)
    return time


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
    leading = _ROUND_NUMBERS[np.searchsorted(_ROUND_NUMBERS[:-1], time / 10.0**exponent)]
    return float(f"{leading}e{exponent}")
