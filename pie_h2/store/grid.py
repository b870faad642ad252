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
        block[:, problem.names.pde.index(segment.name)] = _polynomials(s, segment.lo, segment.hi, size)
    return table


def expansion(problem: Problem, kind: str, count: int) -> Array:
    """Table ``[field, entry, point]`` that makes the fields of a model's ``count`` entries of w or z."""
    s, parts = points(problem), problem.fields[kind]
    fields, numbers = sorted({part.index for part in parts}), getattr(problem.gpde.layout, kind)
    table = np.zeros((len(fields), count, len(s)))
    for entry, part in enumerate(parts, numbers):
        values = _polynomials(s, part.lo, part.hi, (count - numbers) // len(parts))
        table[fields.index(part.index), entry :: len(parts)] = values / np.sqrt(part.hi - part.lo)
    return table


def _polynomials(s: Array, lo: float, hi: float, size: int) -> Array:
    inside = (lo <= s) & ((s < hi) | (hi == s[-1]))
    return legendre.basis(np.clip((s - lo) / (hi - lo), 0, 1), size).T * inside
