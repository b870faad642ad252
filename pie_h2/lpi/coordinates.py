"""Independent coordinates for the finitely many numbers that an inequality reads from its argument."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pie_h2.lpi.signals import Remainder, Rows, Signals
from pie_h2.operators import legendre
from pie_h2.operators.elimination import eliminate
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.gpde import Jet

SMOOTH = -1
"""The label of a coordinate that is an ODE state or is bounded by the signals at the base level."""


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each table gives functionals of the argument by their coefficients, on the last axis."""

    finite: Array
    """[argument]: v, w and u."""
    traces: Array
    """[level, end]."""
    moments: Array
    """[signal, degree]. Right only for the degrees that were asked for."""
    labels: np.ndarray
    """For an input or a free trace, a number that names it whatever the base levels are; else ``SMOOTH``."""

    def only(self, columns: np.ndarray) -> Coordinates:
        """The tables where the other coordinates are zero."""
        tables = (table[..., columns] for table in (self.finite, self.traces, self.moments, self.labels))
        return Coordinates(*tables)

    def finite_rank(self, rows: Rows) -> Array:
        """[row, s]: the part of the rows that is not local."""
        size, degrees = rows.rank_size, min(rows.moments.shape[-1], self.moments.shape[1])
        level, degree = np.nonzero(rows.moments[:, :size, :, :degrees].any(axis=(0, 1)))
        return legendre.add(
            rows.finite[:, :size] @ self.finite,
            np.tensordot(rows.traces[:, :size], self.traces, axes=2),
            np.tensordot(rows.moments[:, :size, level, degree], self.moments[level, degree], axes=1),
        )

    def local_moments(self, local: Array, count: int) -> Array:
        """[row, degree]: the first moments of local rows."""
        moments = np.zeros((len(local), count, len(self.labels)))
        for row, signal in np.argwhere(local.any(axis=1)):
            tests = legendre.multiplication(local[row, :, signal], count)[:, : self.moments.shape[1]]
            moments[row] += tests @ self.moments[signal, : tests.shape[1]]
        return moments


def counts(signals: Signals, bases: Sequence[int], degrees: np.ndarray) -> list[int]:
    """How many moments at each base level give those of each signal up to ``degrees`` (-1 for none)."""
    needed = degrees[: len(signals.levels)].copy()
    for remainder, degree in zip(signals.remainders, degrees[len(signals.levels) :], strict=True):
        if degree >= 0:
            needed[remainder.sources] = np.maximum(needed[remainder.sources], degree + remainder.degree)
    result = [1 + max(base + depth, -base) for base, depth in zip(bases, signals.depths, strict=True)]
    for (state, level), degree in zip(signals.levels, needed, strict=True):
        result[state] = max(result[state], 1 + int(degree) + bases[state] - level)
    return result


def coordinates(signals: Signals, bases: Sequence[int], degrees: np.ndarray, conditions: Rows) -> Coordinates:
    """Coordinates on the arguments that meet the conditions.

    A state has moments at its base level, the constants of integration below it, and traces from it up. Going
    down from the base integrates, so the tables keep their accuracy at high degree.
    """
    sizes = counts(signals, bases, degrees)
    free = _unconstrained(signals, bases, sizes, max(int(degrees.max(initial=0)) + 1, *sizes, 1))
    matrix = free.finite_rank(conditions).sum(axis=1)
    arguments = len(free.finite)
    excess = np.array([_excess(signals, bases, label - arguments) for label in free.labels])
    groups = [np.flatnonzero(excess == level) for level in sorted(set(excess[excess >= 0]), reverse=True)]
    smooth = np.flatnonzero(free.labels == SMOOTH)
    pivots, operations = eliminate(matrix, [*groups, smooth[smooth >= arguments], smooth[smooth < arguments]])
    kept = np.setdiff1d(np.arange(len(free.labels)), pivots)
    solved = legendre.chop(operations @ matrix, np.abs(operations) @ np.abs(matrix))
    tables = [
        table[..., kept] - np.tensordot(table[..., pivots], solved[:, kept], axes=1)
        for table in (free.finite, free.traces, free.moments)
    ]
    return Coordinates(tables[0], tables[1], tables[2], free.labels[kept])


def _excess(signals: Signals, bases: Sequence[int], trace: int) -> int:
    """How far a trace lies above the base level of its state; negative for other coordinates."""
    if trace < 0:
        return -1
    state, level = signals.levels[trace // 2]
    return level - bases[state]


def _unconstrained(signals: Signals, bases: Sequence[int], sizes: Sequence[int], length: int) -> Coordinates:
    length += max((remainder.degree for remainder in signals.remainders), default=0)
    tables = _Tables(signals, sum(sizes), length)
    for state, (base, size) in enumerate(zip(bases, sizes, strict=True)):
        start = signals.index[Jet(state, base)]
        tables.integrate(start, tables.base(start, size))
        tables.differentiate(start)
    for index, remainder in enumerate(signals.remainders, start=len(signals.levels)):
        tables.remainder(index, remainder)
    used = len(tables.labels)
    finite = np.eye(tables.arguments, used)
    return Coordinates(finite, tables.traces[..., :used], tables.moments[..., :used], np.array(tables.labels))


class _Tables:
    """The traces and moments of the signals while their coordinates are being handed out."""

    def __init__(self, signals: Signals, moments: int, length: int) -> None:
        self.signals, self.length = signals, length
        self.arguments = signals.layout.column["e"].start
        self.width = self.arguments + moments + 2 * len(signals.levels)
        self.labels = [SMOOTH] * signals.layout.ode + list(range(signals.layout.ode, self.arguments))
        self.traces = np.zeros((len(signals.levels), 2, self.width))
        self.moments = np.zeros((len(signals), length, self.width))

    def new(self, label: int = SMOOTH) -> Array:
        self.labels.append(label)
        return np.eye(1, self.width, len(self.labels) - 1)[0]

    def base(self, start: int, size: int) -> Array:
        """The signal at a base level, as a polynomial for each coordinate.

        Below level 0 the first moments give way to Dirac masses of x at 0, which a slack may not bound.
        Such a mass adds a constant to one level and the integrals of that constant to those below.
        """
        masses = max(-self.signals.levels[start].order, 0)
        polys = np.array(
            [self.new() if degree >= masses else np.zeros(self.width) for degree in range(size)]
        ).T
        for index in range(start, start + masses):
            mass, shapes = self.new(self.arguments + 2 * index), [np.ones(1)]
            for _ in range(index - start):
                shapes.append(legendre.antiderivative(shapes[-1]))
            for below, shape in enumerate(shapes):
                self.traces[index - below, 1] += legendre.at_end(shape, 1) * mass
            polys += np.outer(mass, legendre.resize(shapes[-1], size))
        self.moments[start] = legendre.resize(polys, self.length).T
        return polys

    def integrate(self, start: int, polys: Array) -> None:
        """The levels below the base. Those from 0 up have a constant of integration."""
        for index in reversed(range(self.signals.lowest[self.signals.levels[start].state], start)):
            polys = legendre.antiderivative(polys)
            if self.signals.levels[index].order >= 0:
                self.traces[index, 0] = self.new()
            polys[:, 0] += self.traces[index, 0]
            self.traces[index, 1] = self.traces[index, 0] + self.moments[index + 1, 0]
            self.moments[index] = legendre.resize(polys, self.length).T

    def differentiate(self, start: int) -> None:
        """The levels above the base, by parts."""
        state, tests = self.signals.levels[start].state, np.eye(self.length)
        slopes = legendre.resize(legendre.derivative(tests), self.length)
        for index in range(start, self.signals.index[Jet(state, self.signals.layout.orders[state])]):
            self.moments[index + 1] = -slopes @ self.moments[index]
            for end in (0, 1) if self.signals.levels[index].order >= 0 else (1,):
                self.traces[index, end] += self.new(self.arguments + 2 * index + end)
                values = (2 * end - 1) * legendre.at_end(tests, end)
                self.moments[index + 1] += np.outer(values, self.traces[index, end])

    def remainder(self, index: int, remainder: Remainder) -> None:
        """Its moments are moments of its sources."""
        sources = remainder.sources
        multiplier, kernel = (part[None, sources] for part in remainder)
        operator = PIOperator.of(Space(0, 1), Space(0, len(sources)), R0=multiplier, R1=kernel)
        tests = PIOperator.of(Space(0, 1), Space(self.length), Q2=np.eye(self.length)[None])
        pulled = legendre.resize((operator.H @ tests).Q2, self.length)
        self.moments[index] = np.tensordot(pulled, self.moments[sources], ([0, 2], [0, 1]))
