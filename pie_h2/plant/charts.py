"""How a segment of a cylinder or a sphere lies in the GPDE, whose state x is a function of r in [0, 1].

In a cylinder x is the user's c, and r is linear in s^2. In a sphere x is s c, and r is linear in s. Either
way the plain integral of x^2 is the natural one, and the Laplacian has polynomial coefficients. A
*polynomial in s* is one in (s - lo) / (hi - lo).
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.model import CYLINDER, SLAB, SPHERE, Piece, Segment

DIVISIBLE = 1e-11
"""A remainder of this relative size is rounding error."""


def fractions(segment: Segment | Piece, s: Array) -> Array:
    """r from s."""
    power = 1 + (segment.dimension == CYLINDER)
    return (s**power - segment.lo**power) / (segment.hi**power - segment.lo**power)


def places(segment: Segment, r: Array) -> Array:
    """s from r."""
    if segment.dimension == CYLINDER:
        return np.sqrt(segment.lo**2 + (segment.hi**2 - segment.lo**2) * r)
    return segment.lo + (segment.hi - segment.lo) * r


def weight(segment: Segment) -> int:
    """x is c times this power of s."""
    return int(segment.dimension == SPHERE)


def values(segment: Segment, s: Array, size: int) -> Array:
    """[point, coefficient]: c from x. At the centre of a sphere x is zero, and c is its slope."""
    table = legendre.basis(np.clip(fractions(segment, s), 0, 1), size)
    if not weight(segment):
        return table
    slopes = legendre.at_end(legendre.derivative(np.eye(size)), 0) / segment.hi
    return np.where(s[:, None] == 0, slopes, table / np.where(s, s, 1)[:, None])


def field_values(piece: Piece, s: Array, size: int) -> Array:
    """[point, coefficient]: a field from that of the GPDE, which has the same energy."""
    stretch = 2 * s / (piece.lo + piece.hi) if piece.dimension == CYLINDER else np.ones_like(s)
    table = legendre.basis(np.clip(fractions(piece, s), 0, 1), size)
    return table * np.sqrt(stretch / (piece.hi - piece.lo))[:, None]


def traces(segment: Segment, end: int, order: int = 2) -> tuple[Array, Array]:
    """The matrix that gives c, c_s, ... at an end from x, x_r, ... there, and the reverse."""
    lo, hi, s = segment.lo, segment.hi, (segment.lo, segment.hi)[end]
    if segment.dimension == SLAB or not order:
        units = (hi - lo) ** np.arange(order, dtype=float)
        return np.diag(1 / units), np.diag(units)
    if segment.dimension == CYLINDER:
        slope = 2 * s / (hi**2 - lo**2)
        return np.diag([1, slope]), np.diag([1, slope and 1 / slope])
    forth = [[1 / s, 0], [-1 / s**2, 1 / s / (hi - lo)]] if s else [[0, 1 / hi], [0, 0]]
    return np.array(forth), np.array([[s, 0], [hi - lo, s * (hi - lo)]])


@lru_cache(maxsize=256)
def _expansion(segment: Segment, size: int, power: int) -> Array:
    length = (size - 1) * (1 + (segment.dimension == CYLINDER)) + power + 1

    def sampled(t: Array) -> Array:
        s = segment.lo + (segment.hi - segment.lo) * t
        return legendre.basis(fractions(segment, s), size).T * (s / segment.hi) ** power

    return legendre.chop(legendre.fit(sampled, length), 1.0)


def product(segment: Segment, polys: Array, power: int) -> Array:
    """Polynomials in r, times a power of s, as polynomials in s."""
    return segment.hi**power * polys @ _expansion(segment, polys.shape[-1], power)


def quotient(segment: Segment, polys: Array, power: int, spare: int = 0) -> tuple[Array, float]:
    """The reverse, by least squares with some ``spare`` degrees, and a bound on the relative remainder."""
    size = max((polys.shape[-1] - 1 - power) // (1 + (segment.dimension == CYLINDER)) + 1, 1) + spare
    table, flat = _expansion(segment, size, power), polys.reshape(-1, polys.shape[-1])
    found = np.linalg.lstsq(table.T, legendre.resize(flat, table.shape[1]).T)[0].T.astype(float)
    found = legendre.chop(found, np.abs(found).max(axis=1, keepdims=True))
    left = legendre.add(flat, -found @ table)
    error = (np.abs(left) @ legendre.norms(left.shape[1])).max() / (np.abs(flat).max() or 1.0)
    return found.reshape(*polys.shape[:-1], size) / segment.hi**power, float(error)


def gain_in_s(segment: Segment, polys: Array, estimator: bool) -> Array:
    """The user's gain on a segment from that of the GPDE. A kernel of K is for the mean over the segment."""
    if segment.dimension == SLAB:
        return polys
    if estimator and weight(segment):
        return quotient(segment, legendre.trim(polys), 1)[0]
    return product(segment, polys, not estimator) * _factor(segment, estimator)


def gain_in_r(segment: Segment, polys: Array, estimator: bool) -> Array:
    """The reverse."""
    if segment.dimension == SLAB:
        return polys
    if estimator and weight(segment):
        return product(segment, polys, 1)
    found, error = quotient(segment, polys / _factor(segment, estimator), not estimator)
    if not error <= DIVISIBLE:
        raise NoCertificate(f"the gain on {segment.name} does not have the symmetry of its centre")
    return found


def _factor(segment: Segment, estimator: bool) -> float:
    return 1.0 if estimator or weight(segment) else 2 / (segment.lo + segment.hi)
