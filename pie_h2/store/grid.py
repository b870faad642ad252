"""The grid in s on which states and gains are written and drawn."""

from __future__ import annotations

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.problem.model import Problem

SAMPLES = 201


def points(problem: Problem) -> Array:
    """Evenly spaced, with both ends."""
    return np.linspace(*problem.domain, SAMPLES)


def pieces(problem: Problem) -> list[int]:
    """The segments that lie in the domain, which leaves out the delay lines."""
    return [index for index, segment in enumerate(problem.segments) if not segment.delay]


def sampling(problem: Problem, size: int) -> Array:
    """Table ``[piece, coefficient, PDE state, point]`` that joins polynomials into the user's states."""
    s, segments = points(problem), [problem.segments[index] for index in pieces(problem)]
    table = np.zeros((len(segments), size, len(problem.names.pde), len(s)))
    for block, segment in zip(table, segments, strict=True):
        lo, hi = segment.lo, segment.hi
        inside = (lo <= s) & ((s < hi) | (hi == s[-1]))
        values = legendre.basis(np.clip((s - lo) / (hi - lo), 0, 1), size)
        block[:, problem.names.pde.index(segment.name)] = values.T * inside
    return table
