"""Spectral elements on Lobatto nodes in [0, 1], with numpy alone."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre


def lobatto(degree):
    """On [0, 1]: nodes, weights, and the matrices of the derivative and of the integral from 0."""
    top = legendre.Legendre.basis(degree)
    nodes = np.r_[-1, top.deriv().roots().real, 1]
    coefficients = np.linalg.inv(legendre.legvander(nodes, degree))
    slope = legendre.legval(nodes, legendre.legder(coefficients)).T
    integral = legendre.legval(nodes, legendre.legint(coefficients, lbnd=-1)).T
    return (nodes + 1) / 2, 1 / (degree * (degree + 1) * top(nodes) ** 2), 2 * slope, integral / 2


class Mesh:
    """Continuous functions by their values at the nodes. Each matrix acts on those values."""

    def __init__(self, degree, cuts=()):
        nodes, weights, slope, integral = lobatto(degree)
        size = degree * (len(cuts) + 1) + 1
        self.s, self.weights, self.integral = np.zeros(size), np.zeros(size), np.zeros((size, size))
        self._elements = []
        for index, (lo, hi) in enumerate(pairwise([0, *cuts, 1])):
            own, length = slice(index * degree, (index + 1) * degree + 1), hi - lo
            self.s[own] = lo + length * nodes
            self.weights[own] += length * weights
            self.integral[own, own] += length * integral
            self.integral[own.stop :, own] += length * weights
            self._elements.append((own, length * weights, slope / length))
        self.slope = self._assemble(lambda own, w, D: w[:, None] * D)

    def diffusion(self, k):
        """(k x_s)_s in weak form, with no flux through the ends."""
        return self._assemble(lambda own, w, D: -(D.T * (w * k[own])) @ D)

    def source(self, node):
        """A unit of flux into a node."""
        return np.eye(len(self.s))[node] / self.weights

    def _assemble(self, local):
        matrix = np.zeros_like(self.integral)
        for own, weights, slope in self._elements:
            matrix[own, own] += local(own, weights, slope)
        return matrix / self.weights[:, None]
