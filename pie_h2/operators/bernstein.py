"""Bernstein coefficients. At every point a polynomial matrix is a mean of them: positive, if all are."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array


@lru_cache(maxsize=64)
def table(size: int, parts: int) -> Array:
    """[k, n]: the coefficients of basis function n on equal parts of [0, 1], with those at the joints once.

    >>> table(2, 2) / legendre.norms(2)
    array([[ 1., -1.],
           [ 1.,  0.],
           [ 1.,  1.]])
    """
    rows = [(-1.0) ** np.arange(size)[None]]
    for lo, hi in pairwise(np.linspace(-1, 1, parts + 1)):
        polys = [np.ones(1)]
        for n in range(size - 1):  # Legendre's recurrence, with every polynomial so far of degree n.
            raised = [_times_line(poly, 1, 1) for poly in polys]
            before = _times_line(polys[-2], 1, 1) if n else 0.0
            polys = [*raised, ((2 * n + 1) * _times_line(polys[-1], lo, hi) - n * before) / (n + 1)]
        rows.append(np.transpose(polys)[1:])
    return np.vstack(rows) * legendre.norms(size)


def _times_line(poly: Array, start: float, end: float) -> Array:
    """The product with the straight line that has these end values."""
    share = np.arange(len(poly) + 1) / len(poly)
    return start * (1 - share) * np.r_[poly, 0] + end * share * np.r_[0, poly]
