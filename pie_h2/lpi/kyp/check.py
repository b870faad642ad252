"""The check of a certificate of the Riccati route: Cholesky factorisations, and no solver."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from pie_h2.errors import NoCertificate
from pie_h2.lpi.check import EXTREME
from pie_h2.lpi.cone import Face
from pie_h2.lpi.expression import ONE
from pie_h2.lpi.kyp import bessel
from pie_h2.lpi.kyp.split import Parts, Split
from pie_h2.lpi.program import Program
from pie_h2.lpi.slack import OUTPUT_NOISE, held_coordinates
from pie_h2.operators import legendre
from pie_h2.operators.legendre import ROUNDING, Array

VANISHING = 1e-13
"""What must vanish may keep this share of what was summed. It is zero for data that close to the given."""


def proved_cost(
    program: Program,
    splits: Sequence[Split],
    faces: Sequence[Face],
    variables: Array,
    shares: Sequence[Array],
) -> float:
    """The cost at these variables, rounded up, if they meet every inequality."""
    if variables.shape != (program.count,) or not np.all(np.abs(variables) < EXTREME) or variables[ONE] != 1:
        raise NoCertificate("the variables do not fit the inequality")
    if not all(np.all(block @ variables > 0) for block in program.signs):
        raise NoCertificate("a variable that must be positive is not")
    for vector in program.equalities:
        matrix = legendre.resize(vector.matrix, program.count)
        size = np.abs(matrix).max(initial=0) * np.abs(variables[matrix.any(axis=0)]).sum()
        if not np.abs(matrix @ variables).max(initial=0) <= VANISHING * size:
            raise NoCertificate("the equalities miss by more than rounding error")
    for split, face, own in zip(splits, faces, shares, strict=True):
        if face.bases != list(split.tops):
            raise NoCertificate("the face is none that this route makes")
        if own.shape != (len(split.small),) or not np.all((own >= 0) & (own < EXTREME)):
            raise NoCertificate("a tail inequality is taken a negative number of times")
        parts = split.parts(variables[None], own[None])
        _require_no_excess(split, parts)
        _require_positive(split, face, parts)
    cost = legendre.resize(program.cost.matrix, program.count)[0]
    return float(cost @ variables + ROUNDING * np.abs(cost) @ np.abs(variables))


def _require_no_excess(split: Split, parts: Parts) -> None:
    for pair, poly in parts.excess.items():
        sizes = np.sqrt(parts.local_size[[split.slack.signals.jet(signal).state for signal in pair]])
        # Integration by parts differentiates the coefficients, and so magnifies their rounding error.
        if not np.abs(poly).max() <= VANISHING * split.size**2 * sizes.prod():
            raise NoCertificate("the inequality holds a derivative that nothing bounds")


def allowance(size: Array) -> Array:
    """A diagonal that lies above the rounding error of a matrix, by Gershgorin's theorem.

    ``size`` holds, for each entry, the size of what was summed in it.
    """
    roots = np.sqrt(np.diag(size))
    return ROUNDING * roots * (size @ (1 / np.where(roots > 0, roots, np.inf)))


def gram(split: Split, parts: Parts) -> tuple[Array, Array]:
    """The finite Gram matrix of a slack, and the size of what was summed in each entry."""
    integral = bessel.lower_bound(split, parts.weight[0])
    return parts.finite[0] + integral, (parts.finite_size + parts.finite_size.T) / 2 + np.abs(integral)


def _require_positive(split: Split, face: Face, parts: Parts) -> None:
    matrix, size = gram(split, parts)
    held, null = held_coordinates(split.coordinates.labels, face)
    _require_unread(split, null)
    summed = np.abs(null) @ size
    if not np.all(
        np.abs(null @ matrix) <= VANISHING * np.where(summed, summed.max(axis=1, keepdims=True), 0)
    ):
        raise NoCertificate("the inequality holds a boundary value that nothing bounds")
    shifted = matrix[np.ix_(held, held)] - np.diag(allowance(size[np.ix_(held, held)]))
    if not np.isfinite(shifted).all() or (len(shifted) and scipy.linalg.lapack.dpotrf(shifted)[1]):
        raise NoCertificate("a Gram matrix is not positive by more than its rounding error")


def _require_unread(split: Split, null: Array) -> None:
    """No output may read what nothing bounds. Squared, a small weight would pass for rounding error."""
    for term in split.slack.terms:
        if term.variables[0] == ONE and term.weight[0] < 0:
            rows = split.coordinates.finite_rank(split.slack.rows[id(term.right)])
            if np.abs(rows @ null.T).max(initial=0) > OUTPUT_NOISE:
                raise NoCertificate("an output holds a boundary value or a delayed input that nothing bounds")
