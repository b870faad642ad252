"""Proved statements about a coefficient on a whole cell: its distance from a polynomial, and its sign.

Map the cell to [-1, 1]. If f is analytic with |f| <= M in the ellipse cos(a + ib), |b| <= y, then its
interpolant at n Chebyshev points is within 4 M exp(-ny) / (1 - exp(-y)) of it. That interpolant is within the
sum of the differences of their Chebyshev coefficients of any other polynomial. In two variables the error on
one axis is multiplied by the Lebesgue constant of the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import acb, arb, ctx

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.problem.expressions import balls
from pie_h2.problem.expressions.coefficients import Cell, Coefficient, Interval
from pie_h2.problem.expressions.steps import Steps

_BITS = 128
_DECAY = 50.0
"""ny. It lets M be a million times the size of f, so a crude enclosure will do."""
_MOST_POINTS = 6000
_MOST_BOXES = 20_000
_MOST_WORK = 20_000_000
"""Steps times points or boxes: about a minute."""
_THINNEST = 2.0**-20
"""An enclosure that fails on a box this small, beside the ellipse, has met a singularity."""
_EPSILON = float(np.finfo(float).eps)
_UNDERFLOW = 1e-300


@ctx.workprec(_BITS)
def values(coefficient: Coefficient, cell: Cell, s: Array, theta: Array) -> Array:
    """Values on a grid, free of cancellation and of removable singularities. NaN where there is none."""
    steps = Steps(coefficient, cell)
    if len(steps.list) * len(s) * len(theta) > _MOST_WORK:
        return np.full((len(s), len(theta)), math.nan)
    grid = balls.on_grid(steps, [acb(float(x)) for x in s], [acb(float(x)) for x in theta])
    return np.array([[float(z.real) if z.is_finite() else math.nan for z in row] for row in grid])


@ctx.workprec(_BITS)
def distance(coefficient: Coefficient, cell: Cell, table: Array, scale: float, ends: Any = None) -> float:
    """A bound on |coefficient - table| on the cell, or infinity. ``scale`` is the coefficient's size.

    ``ends`` is the cell in rationals, if the table is meant for that.
    """
    return _distance(Steps(coefficient, cell), coefficient.degrees, ends or cell, table, _EPSILON * scale)


@ctx.workprec(_BITS)
def vanishes(coefficient: Coefficient, cell: Cell) -> bool:
    """Whether it is nowhere more than the rounding error of its own terms."""
    steps = Steps(coefficient, cell)
    points = (list(map(balls.blurred, _nodes(span, count))) for span, count in zip(cell, (4, 6), strict=True))
    noise = max(_radius(balls.on_grid(steps, *points)), _UNDERFLOW)
    return _distance(steps, coefficient.degrees, cell, np.zeros((1, 1)), noise) <= 1000 * noise < math.inf


def _distance(steps: Steps, degrees: tuple[float, float], cell: Cell, table: Array, tail: float) -> float:
    """``tail`` is the error of interpolation that is allowed on each axis."""
    tail, counts = max(tail, _UNDERFLOW), []
    budget = iter(range(min(_MOST_BOXES, _MOST_WORK // 10 // len(steps.list))))
    for axis, degree in enumerate(degrees):
        count = int(degree) + 1 if math.isfinite(degree) else 2 * table.shape[axis] + 16
        while math.isinf(degree) and not _interpolates(steps, cell, axis, count, tail, budget):
            if (count := 2 * count) > _MOST_POINTS:
                return math.inf
        counts.append(count)
    if len(steps.list) * math.prod(counts) > _MOST_WORK:
        return math.inf
    grid = balls.on_grid(steps, *map(_nodes, cell, counts))
    interpolant = _chebyshev(_chebyshev(np.frompyfunc(acb.mid, 1, 1)(grid)).T).T
    left, right = map(_conversion, table.shape)
    difference = interpolant - legendre.resize(left.T @ table @ right, *counts)
    # A coefficient of degree k is converted with a relative error below (4k + 2 size + 4) epsilon / 2.
    weights = [legendre.norms(size) for size in table.shape]
    roundings = np.add.outer(*(2 * np.arange(size) + size + 2 for size in table.shape))
    conversion = _EPSILON * np.sum(np.abs(table) * np.outer(*weights) * roundings)
    lebesgue = [1 + 2 / math.pi * math.log(count) for count in counts]
    bound = sum(map(abs, difference.flat)) + conversion + math.prod(lebesgue) * (2 * tail + _radius(grid))
    return float(bound.upper()) * (1 + 4 * _EPSILON) if bound.is_finite() else math.inf


def _mapped(span: Interval, x: acb) -> acb:
    return (arb(span[0]) + span[1]) / 2 + (arb(span[1]) - span[0]) / 2 * x


def _nodes(span: Interval, count: int) -> list[acb]:
    return [_mapped(span, (acb(2 * k + 1) / (2 * count)).cos_pi()) for k in range(count)]


def _radius(grid: np.ndarray) -> float:
    return max(float(z.rad()) if z.is_finite() else math.inf for z in grid.flat)


def _chebyshev(grid: np.ndarray) -> np.ndarray:
    """The Chebyshev coefficients of the interpolant of each row."""
    count = grid.shape[1]
    turns = [(acb(-k) / (2 * count)).exp_pi_i() / (count if k else 2 * count) for k in range(count)]
    return np.array([acb.dft([*row, *row[::-1]])[:count] for row in grid], dtype=object) * turns


def _conversion(size: int) -> Array:
    """Matrix ``[k, j]`` of the Chebyshev coefficients of the Legendre basis."""
    central = np.array([math.comb(2 * k, k) / 4**k for k in range(size)])
    k, j = np.indices((size, size))
    table = (
        central[abs(k - j) // 2] * central[(k + j) // 2] * np.where(j, 2, 1) * legendre.norms(size)[:, None]
    )
    return np.where((j <= k) & ((k - j) % 2 == 0), table, 0.0)


def _interpolates(
    steps: Steps, cell: Cell, axis: int, count: int, tail: float, budget: Iterator[int]
) -> bool:
    """Whether so many points on that axis are proved to be enough, for each value of the other variable."""
    height = _DECAY / count
    most = arb(tail) * arb(_DECAY).exp() * -math.expm1(-height) / 5
    other = int(1 - axis in steps.below(steps.result))
    # A box holds a / pi, b and the other variable. The formula is real, so half of the ellipse is enough.
    boxes = [np.array([[0.5, height / 2, 0.0], [0.5, height / 2, other]])]

    def size(middle: Array, radii: Array) -> arb:
        a, b, x = (arb(float(m), float(r) * (1 + 2.0**-20)) for m, r in zip(middle, radii, strict=True))
        arguments = [_mapped(cell[axis], acb(a * arb.pi(), b).cos()), _mapped(cell[1 - axis], acb(x))]
        return balls.enclosure(steps, *arguments[:: 1 - 2 * axis]).abs_upper()

    for _ in budget:
        if not boxes:
            return True
        middle, radii = box = boxes.pop()
        if size(middle, radii) <= most:
            continue
        if radii.max() < _THINNEST * height or size(middle, 0 * radii) > most:
            return False
        half = np.where(np.arange(3) == np.argmax(radii * [math.pi, 1, 1]), radii / 2, 0)
        boxes += [box + [half, -half], box - [half, half]]
    return False


@ctx.workprec(_BITS)
def signs(
    coefficient: Coefficient, span: Interval, gap: float, small: float
) -> list[tuple[float, int]] | None:
    """The sign of a function of s from each position on, by bisection. None if it cannot be told.

    It may stay unknown for a length ``gap`` around each zero, and where the function is below ``small``.
    """
    steps, found = Steps(coefficient, (span, span)), list[tuple[float, int]]()
    waiting, known = [span], span[0]
    for _ in range(_MOST_BOXES):
        if not waiting:
            return found if found and span[1] - known <= gap else None
        lo, hi = waiting.pop()
        value = balls.enclosure(steps, acb(arb(lo).union(arb(hi))), acb(0)).real
        sign = 1 if value > 0 else -1 if value < 0 else 0
        if sign or abs(value) < small:
            if lo - known > gap:
                return None
            if sign and (not found or found[-1][1] != sign):
                found.append(((known + lo) / 2 if found else span[0], sign))
            known = hi
        elif hi - lo > gap / 1000:
            waiting += [((lo + hi) / 2, hi), (lo, (lo + hi) / 2)]
    return None
