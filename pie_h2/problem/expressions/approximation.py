"""Coefficients as Legendre series on the pieces of the domain, and their integrals."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise, product
from typing import Any, Literal

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.problem import limits
from pie_h2.problem.expressions.coefficients import Coefficient, derived

Interval = tuple[float, float]
Limit = float | Literal["s", "theta"]

ACCEPTED_ERROR = 1e-11
"""Relative error at which a series counts as resolved. Data have rounding error of their own."""
NEGLIGIBLE = 1e-3
"""A piece on which data stay below this part of their peak, a tail, is judged against that size."""

_SIZES = (24, 64, 5 * (limits.MAX_DATA_DEGREE + 1) // 4)
_SHAPE_SIZES = (*_SIZES, 360, 720, 5 * (limits.MAX_SHAPE_DEGREE + 1) // 4)
_CHECKS = {1: 1000, 2: 90}
"""Points on each axis at which a series is compared with its formula, by the number of axes."""


def pieces(domain: Interval, cuts: Iterable[float]) -> list[Interval]:
    """The intervals between the cuts."""
    intervals = list(pairwise(sorted({*domain, *cuts})))
    limits.require(len(intervals), limits.MAX_PIECES, "the number of pieces of the domain")
    return intervals


def peak(coefficient: Coefficient, domain: Interval) -> float:
    """The largest magnitude on a fine grid, where the coefficient is defined; NaN if elsewhere it is zero."""
    if coefficient.number is not None:
        return abs(coefficient.number)
    grid = _check_grid(coefficient)
    samples = [np.abs(_sample(coefficient, cell, grid)) for cell in _cells(coefficient, domain)]
    largest = max(float(sample[np.isfinite(sample)].max(initial=0)) for sample in samples)
    return largest if largest or not np.any(samples) else math.nan


def series(
    coefficient: Coefficient, cell: tuple[Interval, Interval], scale: float, shape: bool = False
) -> tuple[Array, float]:
    """Coefficients in (s, theta) on a cell mapped to the unit square, and their relative error.

    ``scale`` is the peak of the coefficient on the whole domain.
    """
    if coefficient.number is not None:
        return np.array([[coefficient.number]]), 0.0
    if math.isfinite(sum(coefficient.degrees)):
        exact = _interpolant(coefficient, cell, 0)
        return legendre.trim(legendre.chop(exact, np.abs(exact).max()), 2), 0.0
    grid = _check_grid(coefficient)
    truth = _finite(_sample(coefficient, cell, grid), cell)
    scale = max(np.abs(truth).max(), NEGLIGIBLE * scale) or 1.0
    for size in _SHAPE_SIZES if shape else _SIZES:
        table = _shortened(_interpolant(coefficient, cell, size), coefficient, scale)
        left, right = (legendre.basis(r, length) for r, length in zip(grid, table.shape, strict=True))
        if (error := np.abs(left @ table @ right.T - truth).max() / scale) <= ACCEPTED_ERROR:
            return table, max(float(error), float(np.finfo(float).eps))
    most = limits.MAX_SHAPE_DEGREE if shape else limits.MAX_DATA_DEGREE
    raise InputError(
        f"no polynomial of degree {most} or less matches a coefficient on {_named(cell)}: "
        "it is singular, has a kink or a jump, or varies too fast",
        "Write jumps and kinks with patch(lo, hi), and keep singular points off the domain. "
        "A kernel must be smooth for all s and theta: split its integral at s.",
    )


def _shortened(table: Array, coefficient: Coefficient, scale: float) -> Array:
    """The series without its noise, whose level shows in the last fifth of the coefficients."""
    noise = 0.0
    for axis, degree in enumerate(coefficient.degrees):
        if math.isinf(degree):
            noise = max(noise, np.abs(np.moveaxis(table, axis, 0)[4 * table.shape[axis] // 5 :]).max())
    if noise > 10 * legendre.ROUNDING * scale and max(table.shape) not in (_SIZES[-1], _SHAPE_SIZES[-1]):
        return np.zeros((1, 1))
    return legendre.trim(legendre.chop(table, max(scale, 2 * noise / legendre.ROUNDING)), 2)


def _interpolant(coefficient: Coefficient, cell: tuple[Interval, Interval], size: int) -> Array:
    """Exact on an axis where the coefficient is a polynomial, and of the given size on another."""
    rules = [
        legendre.gauss(int(degree) + 1 if math.isfinite(degree) else size) for degree in coefficient.degrees
    ]
    values = _finite(_sample(coefficient, cell, [nodes for nodes, _ in rules]), cell)
    left, right = (legendre.basis(nodes, len(nodes)) * weights[:, None] for nodes, weights in rules)
    return left.T @ values @ right


def _check_grid(coefficient: Coefficient) -> list[Array]:
    """Chebyshev points, which come close to the ends without touching them."""
    fine = _CHECKS[max(1, sum(map(math.isinf, coefficient.degrees)))]
    counts = [int(degree) + 1 if math.isfinite(degree) else fine for degree in coefficient.degrees]
    return [(1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2 for count in counts]


def _cells(coefficient: Coefficient, domain: Interval) -> Iterable[tuple[Interval, Interval]]:
    return product(pieces(domain, coefficient.cuts[0]), pieces(domain, coefficient.cuts[1]))


def _inside(piece: Interval, points: Array) -> Array:
    """Rounding must not carry a point across a cut."""
    return np.clip(points, piece[0], np.nextafter(piece[1], -np.inf))


def _sample(coefficient: Coefficient, cell: tuple[Interval, Interval], grid: list[Array]) -> Array:
    s, theta = (_inside((lo, hi), lo + (hi - lo) * r) for (lo, hi), r in zip(cell, grid, strict=True))
    with np.errstate(all="ignore"):
        return np.broadcast_to(coefficient.values(s[:, None], theta[None, :]), (len(s), len(theta)))


def _finite(values: Array, cell: tuple[Interval, Interval]) -> Array:
    if not np.isfinite(values).all():
        remedy = "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
        raise InputError(f"a coefficient is not finite everywhere on {_named(cell)}", remedy)
    return values


def _named(cell: tuple[Interval, Interval]) -> str:
    return " x ".join(f"[{lo:g}, {hi:g}]" for lo, hi in dict.fromkeys(cell))


def resolved_degree(coefficient: Coefficient, axis: int, domain: Interval) -> int:
    """The degree that stands for the coefficient on that axis. Refuses one that is singular."""
    scale = peak(coefficient, domain)
    return max(series(coefficient, cell, scale)[0].shape[axis] for cell in _cells(coefficient, domain)) - 1


def composition(left: Coefficient, right: Coefficient, lo: Limit, hi: Limit, domain: Interval) -> Coefficient:
    """The integral of left(s, r) right(r, theta) over r from lo to hi, by Gauss quadrature on each piece."""
    inner_cuts = left.cuts[1] | right.cuts[0]
    spans = pieces(domain, inner_cuts)
    nodes, weights = legendre.gauss(
        (resolved_degree(left, 1, domain) + resolved_degree(right, 0, domain)) // 2 + 2
    )

    def values(s: Any, theta: Any) -> Any:
        s, theta = np.asarray(s)[..., None], np.asarray(theta)[..., None]
        ends = [s if end == "s" else theta if end == "theta" else end for end in (lo, hi)]
        total = size = np.zeros(())
        for piece in spans:
            start, stop = (np.clip(end, *piece) for end in ends)
            r = _inside(piece, start + (stop - start) * nodes)
            terms = (stop - start) * weights * left.values(s, r) * right.values(r, theta)
            total, size = total + terms.sum(axis=-1), size + np.abs(terms).sum(axis=-1)
        return total * (np.abs(total) >= legendre.ROUNDING * size)

    degrees, cuts = [left.degrees[0], right.degrees[1]], [left.cuts[0], right.cuts[1]]
    for axis, variable in enumerate(("s", "theta")):
        if variable in (lo, hi):
            degrees[axis] += left.degrees[1] + right.degrees[0] + 1
            cuts[axis] |= inner_cuts
    return derived(
        values,
        (left, right),
        (degrees[0], degrees[1]),
        cuts=(cuts[0], cuts[1]),
        nodes=len(nodes) * len(spans),
    )
