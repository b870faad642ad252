"""Where along a parameter's range the spectral model first loses stability.

Any mode may cross, however fast it decays at first, and it may come back between two samples. So a step is
taken only if, from both of its ends, no mode's tangent reaches the imaginary axis within it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Spectrum = Callable[[float], np.ndarray | None]
"""The eigenvalues at a value of the parameter, or None if it is not stable."""

SCAN = 16
"""The least number of steps across the range."""

NUDGE = 1e-3
"""The share of a step over which the modes' tangents are taken."""

UNDAMPED = 1e-8
"""A real part below this share of its eigenvalue has no tangent but that of its rounding error."""

MAX_SAMPLES = 200
"""Beyond this many, steps are no longer cut: a model that is so restless is ruled by its own noise."""


class Sample(NamedTuple):
    """A stable value, and how far up and down from it the first tangent reaches the axis."""

    value: float
    up: float
    down: float

    def clears(self, other: float) -> bool:
        return -self.down <= other - self.value <= self.up


def first_loss(spectrum: Spectrum, start: float, stop: float, tol: float) -> tuple[float, float] | None:
    """The last stable and the first unstable value, close together, if an unstable one is found."""
    ahead = np.linspace(stop, start, SCAN, endpoint=False).tolist()
    samples = {start: _sample(spectrum, start, ahead[-1])}
    last = start
    while ahead:
        value = ahead[-1]
        if value not in samples:
            samples[value] = _sample(spectrum, value, last)
        before, after = samples[last], samples[value]
        close = abs(value - last) <= tol * size(last, start, stop)
        clear = before and after and before.clears(value) and after.clears(last)
        if after and (clear or close or len(samples) > MAX_SAMPLES):
            last = ahead.pop()
        elif close:
            return last, value
        else:
            ahead.append((last + value) / 2)
    return None


def size(value: float, start: float, stop: float) -> float:
    """What a parameter's tolerance is relative to: its value, unless that is out of scale with the range."""
    span = abs(stop - start)
    return min(max(abs(value), span * 1e-6), span * 10)


def _sample(spectrum: Spectrum, value: float, neighbour: float) -> Sample | None:
    if (modes := spectrum(value)) is None:
        return None
    nudge = NUDGE * (neighbour - value)
    if (moved := spectrum(value + nudge)) is None:
        return Sample(value, 0.0, 0.0)
    if not (len(modes) and len(moved)):
        return Sample(value, math.inf, math.inf)
    distances = np.abs(modes[:, None] - moved)
    partners = distances.argmin(axis=1)
    # A mode that has converged at only one of the two values has no partner of its own.
    followed = distances.min(axis=1) <= distances.min(axis=0)[partners]
    followed &= -modes.real > UNDAMPED * np.abs(modes)
    approach = (moved[partners] - modes).real[followed] / nudge / -modes.real[followed]
    fastest = (float((sign * approach).max(initial=0)) for sign in (1, -1))
    return Sample(value, *(1 / speed if speed else math.inf for speed in fastest))
