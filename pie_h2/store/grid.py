"""The grid in s on which states and gains are written and drawn."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant import charts
from pie_h2.plant.model import SLAB, Piece, Segment
from pie_h2.problem.model import Problem

SAMPLES = 201

PLATE_SAMPLES = 41
"""Along each side of a rectangle."""


def points(problem: Problem) -> Array:
    """Evenly spaced, with both ends."""
    return np.linspace(*problem.domain, SAMPLES)


def axes(problem: Problem) -> dict[str, Array]:
    """The points along each coordinate, by the name that files give it."""
    if not problem.envelope:
        return {"s": points(problem)}
    return {
        name: np.linspace(*ends, PLATE_SAMPLES)
        for name, ends in zip("xy", problem.axes.values(), strict=True)
    }


def on_plate(polynomials: Array) -> Array:
    """Values in the place of the two axes of coefficients."""
    x, y = (legendre.basis(np.linspace(0, 1, PLATE_SAMPLES), size) for size in polynomials.shape[-2:])
    return x @ polynomials @ y.T


def states(problem: Problem, coefficients: Array, charted: bool = True) -> Array:
    """From [..., piece, coefficient] to the user's [..., PDE state, point], with x and y on a plate."""
    if problem.envelope:
        return on_plate(problem.envelope.polynomials(coefficients))
    return np.tensordot(coefficients, sampling(problem, coefficients.shape[-1], charted), axes=2)


def pieces(problem: Problem) -> list[int]:
    """The segments that lie in the domain, which leaves out the delay lines."""
    return [index for index, segment in enumerate(problem.segments) if not segment.delay]


def sampling(problem: Problem, size: int, charted: bool = True) -> Array:
    """Table ``[piece, coefficient, PDE state, point]`` that joins polynomials into the user's states.

    They are states of the GPDE or, if not ``charted``, polynomials in s as they stand.
    """
    s, segments = points(problem), [problem.segments[index] for index in pieces(problem)]
    table = np.zeros((len(segments), size, len(problem.names.pde), len(s)))
    for block, segment in zip(table, segments, strict=True):
        values = charts.values(segment if charted else replace(segment, dimension=SLAB), s, size)
        block[:, problem.names.pde.index(segment.name)] = values.T * _inside(s, segment)
    return table


def expansion(problem: Problem, kind: str, count: int) -> Array:
    """Table ``[field, entry, point]`` that makes the fields of a model's ``count`` entries of w or z."""
    s, parts = points(problem), problem.fields[kind]
    if envelope := problem.envelope:
        own = [
            functions
            for port, functions in sorted(envelope.fields.items(), key=lambda item: item[0])
            if port.group == kind
        ]
        found, at = np.zeros((len(own), count, PLATE_SAMPLES, PLATE_SAMPLES)), problem.numbers(kind)
        for block, functions in zip(found, own, strict=True):
            block[at : at + len(functions.table)] = functions.values(*[np.linspace(0, 1, PLATE_SAMPLES)] * 2)
            at += len(functions.table) + 1
        return found / np.sqrt(envelope.plate.area)
    fields, numbers = sorted({part.index for part in parts}), problem.numbers(kind)
    table = np.zeros((len(fields), count, len(s)))
    for entry, part in enumerate(parts, numbers):
        values = charts.field_values(part, s, (count - numbers) // len(parts))
        table[fields.index(part.index), entry :: len(parts)] = values.T * _inside(s, part)
    return table


def _inside(s: Array, part: Segment | Piece) -> np.ndarray:
    return (part.lo <= s) & ((s < part.hi) | (part.hi == s[-1]))
