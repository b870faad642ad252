"""Polynomials on [0, 1] as coefficients in the orthonormal Legendre basis sqrt(2k + 1) P_k(2s - 1).

Coefficients stand on the last axis, or the last two for a kernel in (s, theta). A *size* is a count of
coefficients, one more than the degree. Entries that vanish in exact arithmetic are exactly zero in every
table here, so degrees can be read off the arrays.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.polynomial import legendre as classical
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

ROUNDING = 1e-14
"""Relative size below which a computed coefficient is noise: some fifty units in the last place."""


def _frozen(table: Array) -> Array:
    table.setflags(write=False)
    return table


def norms(size: int) -> Array:
    """Factors that take these coefficients to those of ``numpy.polynomial.Legendre``."""
    return np.sqrt(2.0 * np.arange(size) + 1)


def plane_norms(poly: Array) -> Array:
    """The same for the last two axes of a polynomial in two variables."""
    return np.outer(*map(norms, poly.shape[-2:]))


def basis(s: ArrayLike, size: int) -> Array:
    """Values of the basis at the points ``s``, with the degree on a new last axis."""
    points = np.asarray(s, dtype=float)
    return classical.legvander(2 * points - 1, size - 1).reshape(*points.shape, size) * norms(size)


@lru_cache(maxsize=256)
def gauss(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], exact below degree ``2 * count``."""
    nodes = (classical.leggauss(count)[0] + 1) / 2
    weights = 1 / np.sum(basis(nodes, count) ** 2, axis=1)
    return _frozen(nodes), _frozen(weights)


def evaluate(poly: Array, s: ArrayLike) -> Array:
    """Values at the points ``s``, which replace the last axis."""
    return np.tensordot(poly, basis(s, poly.shape[-1]), axes=(-1, -1))


def fit(function: Callable[[Array], ArrayLike], size: int) -> Array:
    """The interpolant at Gauss nodes, exact for a polynomial of that size.

    >>> np.round(fit(lambda s: 2 * s - 1, 3) * norms(3), 12) + 0
    array([0., 1., 0.])
    """
    nodes, weights = gauss(size)
    return (np.asarray(function(nodes)) * weights) @ basis(nodes, size)


def resize(poly: Array, *sizes: int) -> Array:
    """Pad with zeros, or cut, the last axes to ``sizes``."""
    lead = poly.ndim - len(sizes)
    if poly.shape[lead:] == sizes:
        return poly
    out = np.zeros(poly.shape[:lead] + sizes)
    common: Any = (..., *(slice(min(old, new)) for old, new in zip(poly.shape[lead:], sizes, strict=True)))
    out[common] = poly[common]
    return out


def add(*polys: Array) -> Array:
    """Sum of arrays whose axes are padded with zeros to the longest."""
    shape = reduce(np.maximum, (poly.shape for poly in polys), np.zeros(polys[0].ndim, dtype=int))
    out = np.zeros(shape)
    for poly in polys:
        out[tuple(map(slice, poly.shape))] += poly
    return out


def trim(poly: Array, axes: int = 1) -> Array:
    """Drop trailing coefficients that are exactly zero from the last ``axes`` axes."""
    if poly.shape[-axes:] == (1,) * axes:
        return poly
    used = np.nonzero(poly.any(axis=tuple(range(poly.ndim - axes))))
    return resize(poly, *(int(index.max(initial=0)) + 1 for index in used))


def chop(poly: Array, scale: float | Array) -> Array:
    """Zero the entries that are rounding noise beside ``scale``."""
    return np.where(np.abs(poly) > ROUNDING * scale, poly, 0.0)


@lru_cache(maxsize=512)
def products(left: int, right: int) -> Array:
    """Table ``[i, j, k]``: coefficient k of the product of basis functions i and j (Adams' formula)."""
    i, j, k = np.ogrid[:left, :right, : left + right - 1]
    half = (i + j + k) // 2
    steps = np.arange(1, left + right)
    central = np.concatenate([[1.0], np.cumprod((2 * steps - 1) / (2 * steps))])
    present = ((i + j + k) % 2 == 0) & (half >= np.maximum(np.maximum(i, j), k))
    table = central[abs(half - i)] * central[abs(half - j)] * central[abs(half - k)] / central[half]
    table *= np.sqrt((2 * i + 1) * (2 * j + 1) * (2 * k + 1)) / (2 * half + 1)
    return _frozen(np.where(present, table, 0.0))


def multiplication(poly: Array, size: int) -> Array:
    """Matrices ``[..., j, k]`` that multiply a polynomial of the given size by ``poly``."""
    return np.tensordot(poly, products(poly.shape[-1], size), axes=1)


def multiply(left: Array, right: Array) -> Array:
    """Product, entry by entry, with broadcasting over the leading axes."""
    return (right[..., None, :] @ multiplication(left, right.shape[-1]))[..., 0, :]


def times(matrix: Array, polys: Array) -> Array:
    """A polynomial matrix times polynomials with axes (component, ..., coefficient)."""
    if not (matrix.any() and polys.any()):
        return np.zeros((len(matrix), *polys.shape[1:-1], 1))
    if matrix.shape[-1] == 1:
        return np.tensordot(matrix[..., 0], polys, axes=1)
    tables = multiplication(matrix, polys.shape[-1])
    return np.moveaxis(np.tensordot(tables, polys, axes=([1, 2], [0, -1])), 1, -1)


def diagonal(kernel: Array) -> Array:
    """The polynomial kernel(s, s)."""
    used = trim(kernel, 2)
    return resize(np.tensordot(used, products(*used.shape[-2:]), axes=2), sum(kernel.shape[-2:]) - 1)


@lru_cache(maxsize=256)
def _differentiation(size: int) -> Array:
    i, j = np.ogrid[:size, : max(size - 1, 1)]
    return _frozen(np.where((i > j) & ((i + j) % 2 == 1), 2 * np.sqrt((2 * i + 1) * (2 * j + 1)), 0.0))


def derivative(poly: Array, order: int = 1) -> Array:
    """Derivative along the last axis."""
    for _ in range(order):
        poly = poly @ _differentiation(poly.shape[-1])
    return poly


@lru_cache(maxsize=256)
def _integration(size: int) -> Array:
    k = np.arange(size)
    step = 0.5 / np.sqrt((2 * k + 1) * (2 * k + 3))
    table = np.zeros((size, size + 1))
    table[k, k + 1], table[k[1:], k[:-1]], table[0, 0] = step, -step[:-1], 0.5
    return _frozen(table)


def antiderivative(poly: Array) -> Array:
    """The integral from 0 to s, along the last axis."""
    return poly @ _integration(poly.shape[-1])


def at_end(poly: Array, end: int) -> Array:
    """Value at s = 0 or s = 1, exactly zero if the terms cancel to rounding."""
    size = poly.shape[-1]
    return chop(
        poly @ (norms(size) * (1.0 if end else (-1.0) ** np.arange(size))), np.abs(poly) @ norms(size)
    )


def restriction(size: int, lo: float, hi: float) -> Array:
    """Matrix ``[i, k]`` that takes p(s) to p(lo + (hi - lo) s)."""
    if (lo, hi) == (0.0, 1.0):
        return np.eye(size)
    return np.tril(fit(lambda s: basis(lo + (hi - lo) * s, size).T, size))
