"""Piecewise polynomials on the unit square, in a basis that is orthonormal.

A function on an edge is held as one that is constant across that edge, which has the same norm.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

OVERSAMPLING = 8
"""With this many Chebyshev points for each coefficient, a polynomial exceeds its samples by 2% at most."""


class Edge(NamedTuple):
    """Where the coordinate ``axis`` has the value ``end``."""

    axis: int
    end: int


EDGES = tuple(Edge(axis, end) for axis in (0, 1) for end in (0, 1))


class Axis(NamedTuple):
    """The polynomials of one size on each piece of [0, 1]."""

    size: int = 1
    ends: tuple[float, ...] = (0.0, 1.0)

    @classmethod
    def holding(cls, axes: Iterable[Axis]) -> Axis:
        sizes, ends = zip(*axes, strict=True)
        return cls(max(sizes), tuple(sorted(set().union(*ends))))

    def spread(self, points: Array) -> Array:
        """These points of [0, 1] in each piece."""
        return (np.array(self.ends[:-1])[:, None] + np.outer(np.diff(self.ends), points)).ravel()

    def basis(self, points: ArrayLike) -> Array:
        """[point, function]. A cut belongs to the piece on its right."""
        s, widths = np.asarray(points, dtype=float), np.diff(self.ends)
        piece = np.searchsorted(self.ends[1:-1], s, side="right")
        table = np.zeros((len(s), len(widths), self.size))
        local = legendre.basis((s - np.array(self.ends)[piece]) / widths[piece], self.size)
        table[np.arange(len(s)), piece] = local / np.sqrt(widths[piece, None])
        return table.reshape(len(s), -1)


Axes = tuple[Axis, Axis]


@lru_cache(maxsize=64)
def _rule(axis: Axis, over: Axis) -> tuple[Array, Array]:
    """The Gauss nodes of ``over``, and the matrix that takes values there to the projection on ``axis``."""
    nodes, weights = legendre.gauss(over.size)
    points = over.spread(nodes)
    return points, axis.basis(points).T * np.outer(np.diff(over.ends), weights).ravel()


@dataclass(frozen=True, eq=False)
class Patchwork:
    """A family of functions. The axes of ``table`` are the member and the basis along each side.

    >>> x = Patchwork.of([[legendre.fit(lambda s: s, 2)[:, None]]])
    >>> round(float((x * x).values([0.5], [0.0]).item()), 12), x.at(Edge(0, 1)).extremes()[1].round(12).item()
    (0.25, 1.0)
    """

    axes: Axes
    table: Array

    @classmethod
    def of(
        cls, cells: Sequence[Sequence[Array]], ends: Sequence[tuple[float, ...]] = ((0.0, 1.0), (0.0, 1.0))
    ) -> Patchwork:
        """One function, from its Legendre coefficients on each cell mapped to the unit square."""
        sizes = [max(table.shape[axis] for row in cells for table in row) for axis in (0, 1)]
        table = np.block([[legendre.resize(table, *sizes) for table in row] for row in cells])
        roots = [np.repeat(np.sqrt(np.diff(e)), size) for e, size in zip(ends, sizes, strict=True)]
        return cls((Axis(sizes[0], ends[0]), Axis(sizes[1], ends[1])), (np.outer(*roots) * table)[None])

    @classmethod
    def polynomials(cls, table: Array) -> Patchwork:
        return cls((Axis(table.shape[1]), Axis(table.shape[2])), table)

    @classmethod
    def joined(cls, families: Sequence[Patchwork]) -> Patchwork:
        axes = _holding(families)
        return cls(axes, np.concatenate([family.on(axes).table for family in families]))

    @property
    def rows(self) -> Array:
        """Each member as a vector with the same inner products."""
        return self.table.reshape(len(self.table), self.table.shape[1] * self.table.shape[2])

    def values(self, x: ArrayLike, y: ArrayLike) -> Array:
        """[member, x, y]."""
        return self.axes[0].basis(x) @ self.table @ self.axes[1].basis(y).T

    def on(self, axes: Axes) -> Patchwork:
        """The orthogonal projection on other axes."""
        if axes == self.axes:
            return self
        rules = (_rule(new, Axis.holding((new, old))) for new, old in zip(axes, self.axes, strict=True))
        left, right = (fit @ old.basis(nodes) for (nodes, fit), old in zip(rules, self.axes, strict=True))
        return Patchwork(axes, left @ self.table @ right.T)

    def at(self, edge: Edge | None) -> Patchwork:
        """The values on an edge, if one is given."""
        if edge is None:
            return self
        return self._along(edge.axis, Axis(), self.axes[edge.axis].basis([edge.end]))

    def derivative(self, axis: int) -> Patchwork:
        """Between the cuts."""
        size, ends = self.axes[axis]
        one = legendre.resize(legendre.derivative(np.eye(size)), size).T
        return self._along(axis, self.axes[axis], np.kron(np.diag(1 / np.diff(ends)), one).astype(float))

    def extremes(self) -> Array:
        """Bounds below and above on all values, by the inequality of Ehlich and Zeller."""
        counts = [OVERSAMPLING * (axis.size - 1) or 1 for axis in self.axes]
        nodes = ((1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2 for count in counts)
        values = self.values(*map(Axis.spread, self.axes, nodes))
        excess = np.cos(np.pi / 2 / OVERSAMPLING) ** -sum(count > 1 for count in counts)
        return (values.max() + values.min() + excess * np.ptp(values) * np.array([-1, 1])) / 2

    def mean(self) -> float:
        """Of the one member; zero if it is rounding error."""
        return float(legendre.chop(self.on(ONE.axes).table, float(np.linalg.norm(self.table))).item())

    def inner(self, other: Patchwork) -> Array:
        """The integral of each member times each of the other family."""
        return self.rows @ other.on(self.axes).rows.T

    def __mul__(self, other: Patchwork) -> Patchwork:
        """One of the two families has one member."""
        x, y = (
            Axis.holding(pair)._replace(size=pair[0].size + pair[1].size - 1)
            for pair in zip(self.axes, other.axes, strict=True)
        )
        (xs, left), (ys, right) = _rule(x, x), _rule(y, y)
        return Patchwork((x, y), left @ (self.values(xs, ys) * other.values(xs, ys)) @ right.T)

    def __rmul__(self, factor: float) -> Patchwork:
        return Patchwork(self.axes, factor * self.table)

    def __sub__(self, other: Patchwork) -> Patchwork:
        axes = _holding((self, other))
        return Patchwork(axes, self.on(axes).table - other.on(axes).table)

    def _along(self, axis: int, new: Axis, matrix: Array) -> Patchwork:
        if axis:
            return Patchwork((self.axes[0], new), self.table @ matrix.T)
        return Patchwork((new, self.axes[1]), matrix @ self.table)


ONE = Patchwork.polynomials(np.ones((1, 1, 1)))


def _holding(families: Sequence[Patchwork]) -> Axes:
    return Axis.holding(f.axes[0] for f in families), Axis.holding(f.axes[1] for f in families)
