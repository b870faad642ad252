"""Bessel's inequality with a matrix as its weight: a form in the moments that is below int xi' W xi.

For polynomials p, int (xi - p)' W (xi - p) is not negative. With G the Gram matrix of the polynomials under W
and m the moments of W xi, the best p gives int xi' W xi >= m' G^-1 m. That misses the last few moments, so a
constant part of W, its *floor*, is taken off first and gets the plain inequality.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from pie_h2.errors import NoCertificate
from pie_h2.lpi.kyp.split import Split
from pie_h2.lpi.signals import last_used
from pie_h2.operators import bernstein, legendre
from pie_h2.operators.graph import components
from pie_h2.operators.legendre import ROUNDING, Array

PARTS = 4
"""On this many parts of the domain the Bernstein coefficients of a smooth W are near to its values."""


def coefficients(weight: Array) -> Array:
    """[..., k, signal, signal]: matrices of which W(s) is a mean at every s."""
    return np.moveaxis(weight @ bernstein.table(weight.shape[-1], PARTS).T, -1, -3)


def floor(weight: Array) -> Array:
    """A diagonal that W stays above twice over, at every s. NoCertificate if none is found."""
    matrices = coefficients(weight)
    diagonal = np.diagonal(matrices, axis1=1, axis2=2).min(axis=0)
    if np.all(diagonal > 0):
        scale = np.outer(diagonal**-0.5, diagonal**-0.5)
        sizes = np.abs(weight) @ np.abs(bernstein.table(weight.shape[-1], PARTS)).max(axis=0)
        least = np.linalg.eigvalsh(matrices * scale).min() - ROUNDING * np.linalg.norm(sizes * scale)
        if least > 0:
            return least / 2 * diagonal
    raise NoCertificate("the multipliers of P do not make short waves lose energy")


def on_polynomials(split: Split, weight: Array) -> Array:
    """For each W, the integral itself on signals with no further moments. Unlike the bound it is linear."""
    moments = split.coordinates.moments[split.bounded]
    columns = [np.flatnonzero(used) for used in np.abs(moments).sum(axis=1)]
    lengths = [last_used(table, 0) + 1 for table in moments]
    total = np.zeros((len(weight), *moments.shape[2:] * 2))
    for a, b in np.argwhere(weight.any(axis=(0, 3))):
        table = legendre.resize(legendre.multiplication(weight[:, a, b], lengths[a]), lengths[b])
        left, right = moments[a, : lengths[a]][:, columns[a]], moments[b, : lengths[b]][:, columns[b]]
        total[:, columns[a][:, None], columns[b]] += left.T @ table @ right
    return total


def lower_bound(split: Split, weight: Array) -> Array:
    """The matrix of the form, in the coordinates of the split."""
    coordinates = split.coordinates
    total = np.zeros((len(coordinates.labels),) * 2)
    for group in components(np.abs(weight).sum(axis=2)):
        signals, rest = [split.bounded[index] for index in group], weight[np.ix_(group, group)]
        lowest, tests = floor(rest), int(split.tests[signals].min())
        rest[..., 0] -= np.diag(lowest)
        known = split.known[signals]
        moments = (
            coordinates.moments[signals, : known.max()] * (np.arange(known.max()) < known[:, None])[..., None]
        )
        columns = np.flatnonzero(moments.any(axis=(0, 1)))
        moments = moments[..., columns]

        blocks, tested = np.zeros((len(group), tests, len(group), tests)), np.zeros_like(moments[:, :tests])
        for a, b in np.argwhere(rest.any(axis=2)):
            table = legendre.multiplication(rest[a, b], tests)
            blocks[a, :, b] = table[:, :tests]
            tested[a] += table @ moments[b, : table.shape[1]]
        gram = blocks.reshape(len(group) * tests, -1)
        gram[np.diag_indices(len(gram))] *= 1 + ROUNDING * np.sqrt(len(gram))  # Above its own rounding error.
        root = scipy.linalg.cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
        for rows in (
            scipy.linalg.solve_triangular(
                root, tested.reshape(len(root), -1), lower=True, check_finite=False
            ),
            (np.sqrt(lowest)[:, None, None] * moments).reshape(-1, len(columns)),
        ):
            total[columns[:, None], columns] += rows.T @ rows
    return total
