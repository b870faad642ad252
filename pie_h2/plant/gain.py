"""A gain in the user's coordinates, as it is stored, and the operator that it stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace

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

    @classmethod
    def of_feedback(cls, problem: Problem, K: PIOperator) -> Gain:
        """The gain of an operator like those that ``feedback`` returns."""
        layout = problem.gpde.layout
        profiles = K.Q1[:, layout.states] / lengths(problem)[:, None]
        points = K.P[:, layout.column["e"]] * trace_units(problem)
        return cls(K.P[:, layout.column["v"]], *_split(problem, profiles), points)

    @classmethod
    def of_injection(cls, problem: Problem, L: PIOperator) -> Gain:
        """The gain of an operator like those that ``injection`` returns."""
        row, transposed = problem.gpde.layout.row, L.H
        return cls(
            transposed.P[:, row["v"]], *_split(problem, transposed.Q1), transposed.P[:, row["conditions"]]
        )

    def unsplit(self, problem: Problem) -> Gain:
        """The nearest gain that is one polynomial on the whole domain."""
        delays = np.array([segment.delay for segment in problem.segments], dtype=bool)
        return replace(self, segments=legendre.trim(self.segments * delays[:, None]))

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


def _split(problem: Problem, profiles: Array) -> tuple[Array, Array]:
    """Profiles as their projection on the polynomials of the whole domain, and the rest on each segment."""
    size = profiles.shape[-1]
    table = restrictions(problem, size)
    shares = lengths(problem) / (problem.domain[1] - problem.domain[0])
    whole = np.tensordot(profiles * shares[:, None], table, axes=([1, 2], [2, 3]))
    rest = legendre.trim(profiles - np.tensordot(whole, table, axes=2))
    return whole * legendre.norms(size), rest * legendre.norms(rest.shape[-1])
