"""Groups of indices that a matrix couples."""

from __future__ import annotations

import numpy as np


def components(coupling: np.ndarray) -> list[list[int]]:
    """The connected components of the graph of a square matrix's nonzero entries.

    >>> components(np.array([[0, 0, 2], [0, 0, 0], [0, 0, 0]]))
    [[0, 2], [1]]
    """
    linked = (coupling != 0) | (coupling.T != 0) | np.eye(len(coupling), dtype=bool)
    for _ in range(len(coupling).bit_length()):
        linked = linked @ linked
    return [list(group) for group in sorted({tuple(np.flatnonzero(row).tolist()) for row in linked})]
