"""The check of a certificate of the Riccati route: Cholesky factorisations, and no solver.

P may weigh one state 1e30 times as much as another. So no entry is judged beside the largest: each tolerance
is made of the sizes of its own row and column, and stays the same when a state changes its unit.
"""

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
from pie_h2.operators.graph import components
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
    cost = legendre.resize(program.cost.matrix, program.count)[0]
    summed = np.abs(cost) @ np.abs(variables)
    for vector in program.equalities:
        matrix = legendre.resize(vector.matrix, program.count)
        if not np.all(
            np.abs(matrix @ variables) <= VANISHING * (np.abs(matrix) @ np.abs(variables) + summed)
        ):
            raise NoCertificate("the equalities miss by more than rounding error")
    for split, face, own in zip(splits, faces, shares, strict=True):
        if face.bases != list(split.tops):
            raise NoCertificate("the face is none that this route makes")
        if own.shape != (len(split.small),) or not np.all((own >= 0) & (own < EXTREME)):
            raise NoCertificate("a tail inequality is taken a negative number of times")
        parts = split.parts(variables[None], own[None])
        held, null = held_coordinates(split.coordinates.labels, face)
        _require_unread(split, null)
        _require_local(split, parts)
        _require_finite(*gram(split, parts), held, null)
    return float(cost @ variables + ROUNDING * summed)


def allowance(size: Array) -> Array:
    """A diagonal that lies above the rounding error of a matrix, by Gershgorin's theorem.

    ``size`` holds, for each entry, the size of what was summed in it.
    """
    roots = np.sqrt(np.diag(size))
    return ROUNDING * roots * (size @ (1 / np.where(roots > 0, roots, np.inf))) + 1 / EXTREME


def gram(split: Split, parts: Parts) -> tuple[Array, Array]:
    """The finite Gram matrix of a slack, and the size of what was summed in each entry."""
    integral = bessel.lower_bound(split, parts.weight[0])
    return parts.finite[0] + integral, (parts.finite_size + parts.finite_size.T) / 2 + np.abs(integral)


def _require_unread(split: Split, null: Array) -> None:
    """No output may read what nothing bounds. Beside a large P, its square would pass for rounding error."""
    for term in split.slack.terms:
        if term.variables[0] == ONE and term.weight[0] < 0:
            rows = split.slack.rows[id(term.right)]
            beyond = np.setdiff1d(np.arange(rows.local.shape[2]), split.bounded)
            read = split.coordinates.finite_rank(rows) @ null.T, rows.local[..., beyond]
            if not all(np.all(np.abs(weights) <= OUTPUT_NOISE) for weights in read):
                raise NoCertificate("an output holds a boundary value or a delayed input that nothing bounds")


def _require_local(split: Split, parts: Parts) -> None:
    """W is positive by more than its rounding error, and no other local term is left."""
    # Integration by parts differentiates the coefficients, and so magnifies their rounding error.
    size = split.size**2 * parts.local_size
    for (a, b), poly in parts.excess.items():
        if not np.abs(poly).max() <= VANISHING * max(size[a, b], min(size[a, a], size[b, b])):
            raise NoCertificate("the inequality holds a derivative that nothing bounds")
    weight, needed = parts.weight[0], allowance(size[np.ix_(split.bounded, split.bounded)])
    for group in components(np.abs(weight).sum(axis=2)):
        if not np.all(bessel.floor(weight[np.ix_(group, group)]) > needed[group]):
            raise NoCertificate("short waves lose no more energy than rounding error could give them")


def _require_finite(matrix: Array, size: Array, held: np.ndarray, null: Array) -> None:
    """The Gram matrix annuls the rows of ``null``, and is positive on the ``held`` coordinates."""
    roots = np.sqrt(np.diag(size))
    summed = (np.abs(null) @ size / np.where(roots > 0, roots, np.inf)).max(axis=1, initial=0)
    if not np.all(np.abs(null @ matrix) <= VANISHING * np.outer(summed, roots)):
        raise NoCertificate("the inequality holds a boundary value that nothing bounds")
    shifted = matrix[np.ix_(held, held)] - np.diag(allowance(size[np.ix_(held, held)]))
    if not np.isfinite(shifted).all() or (len(shifted) and scipy.linalg.lapack.dpotrf(shifted)[1]):
        raise NoCertificate("a Gram matrix is not positive by more than its rounding error")
