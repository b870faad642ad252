"""Where along a parameter's range the spectral model first loses stability."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

SCAN = 24
"""The number of steps across the range."""


def first_loss(
    growth: Callable[[float], float], start: float, stop: float, tol: float
) -> tuple[float, float] | None:
    """The last stable and the first unstable value, close together, if an unstable one is found.

    ``growth`` is negative where the model is stable. A window of instability may lie between two steps, so
    each peak of the sampled growth is climbed.
    """
    from scipy.optimize import minimize_scalar

    growth, grid = cache(growth), np.linspace(start, stop, SCAN + 1).tolist()
    for index in range(1, SCAN + 1):
        before, good, bad = grid[max(index - 2, 0)], grid[index - 1], grid[index]
        if growth(bad) < 0 and growth(before) <= growth(good) > growth(bad):
            options = {"xatol": abs(stop - start) * 1e-5}
            peak = minimize_scalar(
                lambda value: -growth(value), bounds=sorted((before, bad)), options=options
            )
            good, bad = before, float(peak.x)
        if growth(bad) >= 0:
            while abs(bad - good) > tol * size(good, start, stop):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if growth(middle) < 0 else (good, middle)
            return good, bad
    return None


def size(value: float, start: float, stop: float) -> float:
    """What a parameter's tolerance is relative to: its value, unless that is out of scale with the range."""
    span = abs(stop - start)
    return min(max(abs(value), span * 1e-6), span * 10)
