"""PI operators by their definition, with numpy's polynomials and plain quadrature."""

import numpy as np
from numpy.polynomial import legendre

POINTS = np.array([0.0, 0.13, 0.5, 0.82, 1.0])
NODES, WEIGHTS = legendre.leggauss(24)


def basis(s, size):
    return legendre.legvander(2 * np.asarray(s) - 1, size - 1) * np.sqrt(2 * np.arange(size) + 1)


def values(poly, s):
    """The polynomials at the points s, on the last axis."""
    return poly @ basis(s, poly.shape[-1]).T


def rule(lo, hi):
    return lo + (hi - lo) * (NODES + 1) / 2, (hi - lo) * WEIGHTS / 2


def applied(operator, v, x):
    """The image of (v, x), where x(s) gives (component, point): its finite part, and its values at POINTS."""

    def integral(kernel, lo, hi):
        theta, weights = rule(lo, hi)
        return np.einsum("ijn,jn,n->i", values(kernel, theta), x(theta), weights)

    columns = []
    for s in POINTS:
        Q2, R0 = (values(part, [s])[..., 0] for part in (operator.Q2, operator.R0))
        R1, R2 = (values(part.swapaxes(2, 3), [s])[..., 0] for part in (operator.R1, operator.R2))
        columns.append(Q2 @ v + R0 @ x(np.array([s]))[:, 0] + integral(R1, 0, s) + integral(R2, s, 1))
    return operator.P @ v + integral(operator.Q1, 0, 1), np.transpose(columns)


def unpacked(vector):
    """An operator from R^1 as the pair (v, x) that `applied` takes."""
    return vector.P[:, 0], lambda s: values(vector.Q2[:, 0], s)


def inner(left, right):
    (v, x), (u, y), (s, weights) = unpacked(left), unpacked(right), rule(0, 1)
    return v @ u + np.sum(x(s) * y(s) * weights)
