"""Coefficients as Legendre series on the pieces of the domain, and their integrals."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import pairwise, product
from typing import Any, Literal, NamedTuple

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.problem import limits
from pie_h2.problem.expressions.coefficients import Cell, Coefficient, Interval, derived

Limit = float | Literal["s", "theta"]

ACCEPTED_ERROR = 1e-11
"""Relative error at which a series counts as resolved. Data have rounding error of their own."""
PROVED_ERROR = 1e-9
"""The most that the proved bound on that error may be. It is usually ten times the true one."""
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
    """The largest magnitude on a fine grid, where the coefficient is defined.

    It is zero only if the coefficient is so everywhere, and NaN if the grid misses all that is not zero.
    """
    if coefficient.number is not None:
        return abs(coefficient.number)
    grid, cells = _check_grid(coefficient), list(_cells(coefficient, domain))
    samples = [np.abs(_sample(coefficient, cell, grid)) for cell in cells]
    if largest := max(float(sample[np.isfinite(sample)].max(initial=0)) for sample in samples):
        return largest
    if np.any(samples):
        return math.nan
    if math.isfinite(sum(coefficient.degrees)):
        return 0.0
    from pie_h2.problem.expressions import bounds

    return 0.0 if all(bounds.vanishes(coefficient, cell) for cell in cells) else math.nan


class Series(NamedTuple):
    """Coefficients in (s, theta) on a cell mapped to [0, 1]^2, within ``error * scale`` of the data."""

    table: Array
    error: float = 0.0
    scale: float = 0.0


@lru_cache(maxsize=256)
def series(coefficient: Coefficient, cell: Cell, scale: float, shape: bool = False) -> Series:
    """The shortest series. ``scale`` is the peak on the whole domain, and a ``shape`` may be long."""
    if coefficient.number is not None:
        return Series(np.array([[coefficient.number]]))
    if scale == 0:
        return Series(np.zeros((1, 1)))
    if math.isfinite(sum(coefficient.degrees)):
        exact = _finite(_interpolant(coefficient, cell, 0, _sample), cell)
        return Series(legendre.trim(legendre.chop(exact, np.abs(exact).max()), 2))
    from pie_h2.problem.expressions import bounds

    for table, size in _candidates(coefficient, cell, scale, _SHAPE_SIZES if shape else _SIZES):
        if (error := bounds.distance(coefficient, cell, table, size) / size) <= PROVED_ERROR:
            return Series(table, float(error), size)
        if math.isinf(error):
            break
    most = limits.MAX_SHAPE_DEGREE if shape else limits.MAX_DATA_DEGREE
    raise InputError(
        f"no polynomial of degree {most} or less can be shown to match a coefficient on {_named(cell)}: "
        "it is singular, has a kink or a jump, or varies too fast",
        "Write jumps, kinks and narrow peaks with patch(lo, hi), and keep singular points off the domain. "
        "A kernel must be smooth for all s and theta: split its integral at s.",
    )


def _candidates(
    coefficient: Coefficient, cell: Cell, scale: float, lengths: Iterable[int]
) -> Iterator[tuple[Array, float]]:
    """The series that match on a fine grid, each with the size that it is judged against."""
    grid = _check_grid(coefficient)
    for sample, tolerance in ((_sample, ACCEPTED_ERROR), (_precise, PROVED_ERROR)):
        truth = sample(coefficient, cell, grid)
        size = float(max(np.abs(truth).max(), NEGLIGIBLE * scale, np.finfo(float).tiny))
        for length in lengths if np.isfinite(truth).all() else ():
            table = _shortened(_interpolant(coefficient, cell, length, sample), coefficient, size)
            left, right = (legendre.basis(r, count) for r, count in zip(grid, table.shape, strict=True))
            if np.abs(left @ table @ right.T - truth).max() <= tolerance * size:
                yield table, size
    _finite(truth, cell)


def _shortened(table: Array, coefficient: Coefficient, scale: float) -> Array:
    """The series without its noise, whose level shows in the last fifth of the coefficients."""
    noise = 0.0
    for axis, degree in enumerate(coefficient.degrees):
        if math.isinf(degree):
            noise = max(noise, np.abs(np.moveaxis(table, axis, 0)[4 * table.shape[axis] // 5 :]).max())
    if noise > 10 * legendre.ROUNDING * scale and max(table.shape) not in (_SIZES[-1], _SHAPE_SIZES[-1]):
        return np.zeros((1, 1))
    return legendre.trim(legendre.chop(table, max(scale, 2 * noise / legendre.ROUNDING)), 2)


def _interpolant(coefficient: Coefficient, cell: Cell, size: int, sample: Callable[..., Array]) -> Array:
    """Exact on an axis where the coefficient is a polynomial, and of the given size on another."""
    rules = [
        legendre.gauss(int(degree) + 1 if math.isfinite(degree) else size) for degree in coefficient.degrees
    ]
    values = sample(coefficient, cell, [nodes for nodes, _ in rules])
    left, right = (legendre.basis(nodes, len(nodes)) * weights[:, None] for nodes, weights in rules)
    return left.T @ values @ right


def _check_grid(coefficient: Coefficient) -> list[Array]:
    """Chebyshev points, which come close to the ends without touching them."""
    fine = _CHECKS[max(1, sum(map(math.isinf, coefficient.degrees)))]
    counts = [int(degree) + 1 if math.isfinite(degree) else fine for degree in coefficient.degrees]
    return [(1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2 for count in counts]


def _cells(coefficient: Coefficient, domain: Interval) -> Iterable[Cell]:
    return product(pieces(domain, coefficient.cuts[0]), pieces(domain, coefficient.cuts[1]))


def _inside(piece: Interval, points: Array) -> Array:
    """Rounding must not carry a point across a cut."""
    return np.clip(points, piece[0], np.nextafter(piece[1], -np.inf))


def _points(cell: Cell, grid: list[Array]) -> list[Array]:
    return [_inside((lo, hi), lo + (hi - lo) * r) for (lo, hi), r in zip(cell, grid, strict=True)]


def _precise(coefficient: Coefficient, cell: Cell, grid: list[Array]) -> Array:
    """Slower than ``_sample``, but right near a removable singularity."""
    from pie_h2.problem.expressions import bounds

    return bounds.values(coefficient, cell, *_points(cell, grid))


def _sample(coefficient: Coefficient, cell: Cell, grid: list[Array]) -> Array:
    s, theta = _points(cell, grid)
    with np.errstate(all="ignore"):
        return np.broadcast_to(coefficient.values(s[:, None], theta[None, :]), (len(s), len(theta)))


def _finite(values: Array, cell: Cell) -> Array:
    if not np.isfinite(values).all():
        remedy = "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
        raise InputError(f"a coefficient is not finite everywhere on {_named(cell)}", remedy)
    return values


def _named(cell: Cell) -> str:
    return " x ".join(f"[{lo:g}, {hi:g}]" for lo, hi in dict.fromkeys(cell))


def resolved(coefficient: Coefficient, axis: int, domain: Interval) -> tuple[int, float, float]:
    """The degree on that axis, the size and the error of its series. Refuses one that is singular."""
    scale, shape = peak(coefficient, domain), not all(coefficient.degrees)
    found = [series(coefficient, cell, scale, shape) for cell in _cells(coefficient, domain)]
    sizes = [legendre.norms(len(t)) @ np.abs(t) @ legendre.norms(t.shape[1]) for t, _, _ in found]
    degree = max(each.table.shape[axis] for each in found) - 1
    return degree, float(max(sizes)), max(each.error * each.scale for each in found)


def composition(left: Coefficient, right: Coefficient, lo: Limit, hi: Limit, domain: Interval) -> Coefficient:
    """The integral of left(s, r) right(r, theta) over r from lo to hi, by Gauss quadrature on each piece."""
    inner_cuts = left.cuts[1] | right.cuts[0]
    spans = pieces(domain, inner_cuts)
    (m, left_size, left_error), (n, right_size, right_error) = (
        resolved(left, 1, domain),
        resolved(right, 0, domain),
    )
    nodes, weights = legendre.gauss((m + n) // 2 + 2)
    # The rule is exact for the product of the two series, and its weights are positive.
    excess = left_error * (right_size + right_error) + left_size * (
        right_error + legendre.ROUNDING * right_size
    )
    rule = ((lo, hi), spans, (nodes, weights), 2 * (domain[1] - domain[0]) * excess)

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
        ("integral", rule),
        values,
        (left, right),
        (degrees[0], degrees[1]),
        cuts=(cuts[0], cuts[1]),
        nodes=len(nodes) * len(spans),
    )
