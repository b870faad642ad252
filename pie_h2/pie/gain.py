"""A gain in the user's coordinates, as it is stored, and the operator that it stands for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.problem.model import Problem


@dataclass(frozen=True, eq=False)
class Gain:
    """A controller gain K or the transpose of an estimator gain L: the first axis is u or y.

    Functions are coefficients as ``numpy.polynomial.Legendre`` reads them. On a segment the gain is the sum
    of ``pde`` and ``segments``.
    """

    ode: Array
    """(channel, ODE state)."""
    pde: Array
    """(channel, PDE state, coefficient), on the whole domain."""
    segments: Array
    """(channel, segment, coefficient), each on its own interval: pieces of the domain and delay lines."""
    points: Array
    """K: (u, trace), on the GPDE's traces, derivatives in the user's s. L: (y, condition) of the GPDE."""

    def profiles(self, problem: Problem) -> Array:
        """The whole gain on each segment, in the orthonormal basis of [0, 1]."""
        size = self.pde.shape[-1]
        whole = np.tensordot(self.pde / legendre.norms(size), restrictions(problem, size), axes=2)
        return legendre.add(whole, self.segments / legendre.norms(self.segments.shape[-1]))

    def feedback(self, problem: Problem) -> PIOperator:
        """K, from the argument of the GPDE to u."""
        plant, layout = problem.gpde, problem.gpde.layout
        channels = Space(len(self.ode))
        kernel = self.profiles(problem) * lengths(problem)[:, None]
        points = np.zeros((channels.finite, layout.source.finite))
        points[:, layout.column["e"]] = self.points / trace_units(problem)
        on_state = PIOperator.of(channels, layout.state, P=self.ode, Q1=kernel)
        return on_state @ plant.T + PIOperator.of(channels, layout.source, P=points)

    def injection(self, problem: Problem) -> PIOperator:
        """L, from y_hat - y to the rows of the GPDE."""
        layout = problem.gpde.layout
        finite = np.zeros((len(self.ode), layout.range.finite))
        finite[:, layout.row["v"]], finite[:, layout.row["conditions"]] = self.ode, self.points
        return PIOperator.of(Space(len(finite)), layout.range, P=finite, Q1=self.profiles(problem)).H


def lengths(problem: Problem) -> Array:
    """The length of each segment."""
    return np.array([segment.hi - segment.lo for segment in problem.segments], dtype=float)


def trace_units(problem: Problem) -> Array:
    """Each trace of the GPDE is this multiple of the same derivative in the user's s."""
    length = lengths(problem)
    return np.array([length[trace.state] ** trace.order for trace in problem.gpde.layout.traces])


def restrictions(problem: Problem, size: int) -> Array:
    """Table ``[PDE state, i, segment, k]`` that cuts polynomials on the domain into their segments."""
    a, b = problem.domain
    table = np.zeros((len(problem.names.pde), size, len(problem.segments), size))
    for index, segment in enumerate(problem.segments):
        if not segment.delay:
            lo, hi = (segment.lo - a) / (b - a), (segment.hi - a) / (b - a)
            table[problem.names.pde.index(segment.name), :, index] = legendre.restriction(size, lo, hi)
    return table
