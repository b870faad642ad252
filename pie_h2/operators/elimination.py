"""Gauss-Jordan elimination whose pivots follow a stated order and do not depend on rounding."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

NEGLIGIBLE = 1e-12
"""An entry this small beside its row is a cancelled one, and no pivot."""

TIE = 0.937
"""The first entry within this ratio of the largest is the pivot. Data never sit on so odd a number."""


def eliminate(matrix: Array, groups: Iterable[Sequence[int] | np.ndarray]) -> tuple[list[int], Array]:
    """Pivot columns, taken from each group before the next, and the row operations that clear them.

    ``operations @ matrix`` is the identity on the pivot columns. Rows with no pivot are left out.
    """
    count, width = matrix.shape
    sizes = np.abs(matrix).max(axis=1, initial=0, keepdims=True)
    work = np.hstack([matrix, np.eye(count)]) / np.where(sizes > 0, sizes, 1)
    waiting, pivots = list(range(count)), {}
    for group in groups:
        while waiting and len(group):
            candidates = np.abs(work[np.array(waiting)[:, None], group])
            if candidates.max() <= NEGLIGIBLE:
                break
            place, index = np.argwhere(candidates >= TIE * candidates.max())[0]
            row, column = waiting.pop(place), group[index]
            work[row] /= work[row, column]
            others = np.flatnonzero((np.arange(count) != row) & (work[:, column] != 0))
            update = np.outer(work[others, column], work[row])
            work[others] = legendre.chop(work[others] - update, np.abs(update))
            pivots[column] = row
    return list(pivots), work[list(pivots.values()), width:]
