"""Disturbances as polynomials on pieces of time, for which a linear model can be integrated exactly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.special import factorial

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

Disturbance = Callable[[Array], Array]
"""From times to values, with the disturbances on a new last axis."""

TERMS = 8
"""Coefficients of each polynomial: about five pieces then follow one period of a sine."""

TOLERANCE = 1e-8
"""Allowed error in the integral over a piece, relative to the disturbance's mean over a whole step."""

MAX_HALVINGS = 32
"""A jump is then placed to within rounding error of the time axis."""

MAX_PIECES = 2**18
"""Some fifty thousand periods of a sine."""

SLIGHT = 1e-6
"""A shape with less than this share of a field is left out."""

# The ends are among the probes, so that no jump hides between two pieces.
_PROBES = (1 - np.cos(np.linspace(0, np.pi, 2 * TERMS + 1))) / 2
_POWERS = np.vander(_PROBES, TERMS, increasing=True)
_FIT = np.linalg.pinv(_POWERS)
_NODES, _WEIGHTS = legendre.gauss(TERMS)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Pieces in the order of time. Each lasts one step, halved ``halvings`` times."""

    steps: np.ndarray
    """The step in which each piece lies."""
    halvings: np.ndarray
    derivatives: Array
    """(piece, order, disturbance): at the start of the piece, with the step as the unit of time."""
    energy: float
    """Of all the disturbances, in that unit of time."""

    @property
    def depth(self) -> int:
        return int(self.halvings.max())


def directions(disturbance: Disturbance, numbers: int, step: float, count: int) -> Array:
    """Orthonormal columns: the first few entries, and then the shapes that the fields after them take."""
    fields = disturbance(step * (np.arange(count)[:, None] + _PROBES).ravel())[:, numbers:]
    _, sizes, shapes = np.linalg.svd(fields, full_matrices=False)
    return scipy.linalg.block_diag(
        np.eye(numbers), shapes[sizes >= SLIGHT * sizes.max(initial=0)][: None if sizes.any() else 1].T
    )


def pieces(disturbance: Disturbance, step: float, count: int) -> Pieces:
    """Halve each of ``count`` steps until a polynomial fits the disturbance."""
    starts = np.arange(count, dtype=float)
    allowed = TOLERANCE * np.abs(disturbance(step * (starts[:, None] + _PROBES))).mean(axis=(0, 1))
    found: list[tuple[Array, np.ndarray, Array]] = []
    energy = 0.0
    for level in range(MAX_HALVINGS + 1):
        if len(starts) + sum(len(done[0]) for done in found) > MAX_PIECES:
            cause = f"a disturbance varies too fast to be followed up to t = {step * count:g}"
            raise InputError(cause, "Give a shorter --horizon.")
        width = 0.5**level
        values = disturbance(step * (starts[:, None] + width * _PROBES))
        fit = _FIT @ values
        good = np.all(width * np.abs(_POWERS @ fit - values) <= allowed, axis=(1, 2)) | (
            level == MAX_HALVINGS
        )
        scale = factorial(np.arange(TERMS)) / width ** np.arange(TERMS)
        found.append((starts[good], np.full(good.sum(), level), fit[good] * scale[:, None]))
        energy += width * float(np.sum(_WEIGHTS @ (np.vander(_NODES, increasing=True) @ fit[good]) ** 2))
        starts = np.concatenate([starts[~good], starts[~good] + width / 2])
        if not starts.size:
            break
    starts, halvings, derivatives = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(starts)
    return Pieces(starts[order].astype(int), halvings[order], derivatives[order], energy)
