"""A problem and its gains in rationals, as the rows that the exact checker reads."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np
from flint import fmpq

from pie_h2.errors import NoCertificate
from pie_h2.exact import rows
from pie_h2.exact.hints.counterexample import on_polynomials
from pie_h2.exact.rows import ONE, Atom, Poly, Row, S, level, rational, signal
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant import polynomials
from pie_h2.plant.gain import Gain
from pie_h2.problem import assembly, reader
from pie_h2.problem.closed import ClosedLoop
from pie_h2.problem.expressions import approximation
from pie_h2.problem.expressions.coefficients import Cell, Coefficient, Interval, constant
from pie_h2.problem.expressions.forms import Window
from pie_h2.problem.expressions.rationals import Rationals
from pie_h2.problem.model import Problem

UNKNOWN = "the checker does not know this kind of problem"

AGREEMENT = 1e-8
"""How far the rows may be from the operators that the other commands use."""


@dataclass(frozen=True)
class _Entry:
    """An entry of the operator before it is rounded: some factors times a coefficient on a cell."""

    coefficient: Coefficient
    cell: Cell
    shape: bool
    scale: float
    factors: tuple[float, ...] = ()
    past: _Entry | None = None
    """The kernel of a distributed delay, as a further factor in theta."""
    mirrored: bool = False

    __array_ufunc__ = None

    def __rmul__(self, factor: float) -> _Entry:
        return replace(self, factors=(*self.factors, factor)) if isinstance(factor, float) else NotImplemented

    def __mul__(self, other: _Entry) -> _Entry:
        return other @ self

    def __matmul__(self, past: _Entry) -> _Entry:
        return replace(self, past=past) if isinstance(past, _Entry) else NotImplemented

    @property
    def T(self) -> _Entry:
        return self


class _Recorder(assembly.Builder):
    """Follows the assembly, and keeps each entry as its formula."""

    recorded: list[tuple[str, int, int, Any]]

    def _series(
        self, coefficient: Coefficient, span: Interval, other: Interval | None = None, shape: bool = False
    ) -> Any:
        return _Entry(coefficient, (span, other or span), shape, approximation.peak(coefficient, self.domain))

    def _add(self, part: str, row: int, column: int, table: Any) -> None:
        self.recorded.append((part, row, column, table))

    def _links(self, name: str, window: Window, shape: bool = False) -> Iterator[tuple[int, Any]]:
        (first, last), (young, old) = (
            [constant(x[0]), constant(x[-1])] for x in (window.thetas, window.ages)
        )
        scale = approximation.peak(window.kernel, (min(window.thetas), max(window.thetas)))
        for column, _ in super()._links(name, window, shape):
            link = self.segments[self.layout.jets[column].state]
            start, stop = (
                (first + (constant(age) - young) * (last - first) / (old - young)).number or 0.0
                for age in (link.lo, link.hi)
            )
            span = min(start, stop), max(start, stop)
            length = (constant(span[1]) - constant(span[0])).number or 0.0
            yield column, _Entry(window.kernel, (span, span), shape, scale, (length,), mirrored=stop < start)


@lru_cache(maxsize=2)
def rational_plant(problem: Problem) -> RationalPlant:
    """NoCertificate, with the reason, for a problem that the rows cannot state."""
    try:
        return RationalPlant(problem)
    except (ArithmeticError, AttributeError, RecursionError, TypeError):  # A step that takes floats alone.
        raise NoCertificate(UNKNOWN) from None


class RationalPlant:
    """The rows of a problem, and those of its gains."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, problem.gpde.layout
        _require_plain(problem)
        system, orders = reader.first_order(problem)
        self._entries: list[tuple[str, int, int, Any]] = []
        recorder = type("Recorder", (_Recorder,), {"recorded": self._entries})
        self._segments = assembly.assemble(system, orders, recorder).segments
        self._numbers = Rationals(
            [*system.domain, *(end for each in self._segments for end in (each.lo, each.hi))]
        )
        self._domain = [*map(self._numbers.number, system.domain)]
        self.spans = [
            (self._numbers.number(each.lo), self._numbers.number(each.hi)) for each in self._segments
        ]
        self.pde = [
            f"{each.name} from {lo} to {hi} ago"
            if each.delay
            else each.name + f" on [{lo}, {hi}]" * ([lo, hi] != self._domain)
            for each, (lo, hi) in zip(self._segments, self.spans, strict=True)
        ]
        names = problem.names
        self._columns = [*map(signal, (*names.ode, *names.w, *names.u))]
        self._columns += [
            Atom("value", self.pde[state], order, end) for end, state, order in self.layout.traces
        ]
        self._require_agreement(self.rows, problem.gpde.operator)

    @cached_property
    def rows(self) -> list[Row]:
        """Those of the GPDE, in its order: the finite rows, and then the rates of the PDE states."""
        finite = self.layout.range.finite
        parts: list[list[Row]] = [[] for _ in range(finite + len(self.pde))]
        for part, row, column, entry in self._entries:
            jet = self.layout.jets[column] if part not in ("P", "Q2") else None
            atom = self._columns[column] if jet is None else level(self.pde[jet.state], jet.order)
            parts[row + finite * (part not in ("P", "Q1"))].extend(self._terms(part, atom, entry))
        return [*map(Row.sum, parts)]

    def _terms(self, part: str, atom: Atom, entry: Any) -> Iterator[Row]:
        if not isinstance(entry, _Entry):
            yield Row.of(atom) * self._numbers.number(entry.item())
            return
        source = Row.of(atom)
        if entry.past:
            table, error = self._table(entry.past)
            kernel = sum((S**power * poly for power, poly in table.items()), Poly())
            source = Row([(atom, kernel(1 - S) if entry.past.mirrored else kernel)], [(atom, error)])
        table, error = self._table(entry)
        if error and atom.kind == "level" and atom.order > 0:
            if part != "R0":
                raise NoCertificate("the kernel on a derivative was approximated")
            error += self._error_of_slope(entry, table)
        yield Row((), ((atom, error * size) for atom, size in source.sizes().items()))
        for power, poly in table.items():
            inner = source * poly
            if part in ("Q1", "R1", "R2"):
                inner = (
                    inner.integral() if part == "R1" else inner.mean() - inner.integral() * int(part == "R2")
                )
            yield inner * S**power

    def _table(self, entry: _Entry) -> tuple[dict[int, Poly], fmpq]:
        """For each power of s its polynomial in theta, and a bound on the error."""
        factor = math.prod(map(self._numbers.number, entry.factors), start=fmpq(1))
        poly, error = self._numbers.polynomial(entry.coefficient, entry.cell, entry.scale, entry.shape)
        table = rows.collect((int(k[0]), factor * c * S ** int(k[1])) for k, c in poly.terms())
        return table, abs(factor) * rational(1.01 * error)

    def _error_of_slope(self, entry: _Entry, table: Mapping[int, Poly]) -> fmpq:
        """A bound on the derivative of the error, from a polynomial for the coefficient's own derivative."""
        slope, (lo, hi) = entry.coefficient.derivative(), map(self._numbers.number, entry.cell[0])
        due, error = self._table(
            replace(entry, coefficient=slope, scale=approximation.peak(slope, entry.cell[0]))
        )
        own, other = (sum((S**power * poly for power, poly in t.items()), Poly()) for t in (table, due))
        return rows.peak(own.derivative() - (hi - lo) * other) + (hi - lo) * error

    def feedback(self, gain: Gain) -> list[Row]:
        """K, one number for each control."""
        found = []
        for ode, profiles, points in zip(gain.ode, self.profiles(gain), gain.points, strict=True):
            parts = [Row.of(atom) * rational(c) for atom, c in zip(self._columns, ode, strict=False)]
            for name, (lo, hi), profile in zip(self.pde, self.spans, profiles, strict=True):
                parts.append(Row.of(level(name), (hi - lo) * profile).mean())
            for column, (_, state, order), c in zip(
                self.layout.column["e"], self.layout.traces, points, strict=True
            ):
                lo, hi = self.spans[state]
                parts.append(Row.of(self._columns[column]) * (rational(c) / (hi - lo) ** order))
            found.append(Row.sum(parts))
        self._require_agreement(found, gain.feedback(self.problem))
        return found

    def injection(self, gain: Gain) -> list[list[Poly]]:
        """L: for each measurement, what it adds to each rate and then to each condition."""
        found = [
            [*(ONE * rational(c) for c in ode), *profiles, *(ONE * rational(c) for c in points)]
            for ode, profiles, points in zip(gain.ode, self.profiles(gain), gain.points, strict=True)
        ]
        paired = [
            Row.sum(
                Row.of(level(name), poly).mean()
                for name, poly in zip(self.pde, line[self.layout.ode :], strict=False)
            )
            for line in found
        ]
        self._require_agreement(
            paired,
            gain.injection(self.problem).H.columns((), self.layout.states)
            @ self.problem.gpde.T.rows((), self.layout.states),
        )
        return found

    def profiles(self, gain: Gain) -> list[list[Poly]]:
        """[channel][segment]: the whole gain there, as a function on [0, 1]."""
        if type(gain) is not Gain:
            raise NoCertificate("the checker does not know this kind of controller")
        (a, b), names = self._domain, self.problem.names.pde
        return [
            [
                _poly(own)
                + (
                    0
                    if each.delay
                    else _poly(whole[names.index(each.name)])((lo - a + (hi - lo) * S) / (b - a))
                )
                for each, (lo, hi), own in zip(self._segments, self.spans, pieces, strict=True)
            ]
            for whole, pieces in zip(gain.pde, gain.segments, strict=True)
        ]

    def _require_agreement(self, exact: Sequence[Row], operator: PIOperator) -> None:
        """Both must agree on one argument. Else the reader has taken a step that the rows have not."""
        random, signals = np.random.default_rng(0), self._columns[: self.layout.column["e"].start]
        size = max(self.layout.orders, default=0) + 3
        numbers, states = (
            random.uniform(1, 2, (len(signals), 1)),
            random.uniform(1, 2, (len(self.pde), 1, size)),
        )
        argument = polynomials.argument(self.layout, numbers, states / legendre.norms(size))
        state: dict[Hashable, Poly] = {name: _poly(x[0]) for name, x in zip(self.pde, states, strict=True)}
        state |= {atom.name: ONE * rational(c) for atom, c in zip(signals, numbers[:, 0], strict=True)}
        image = operator @ argument
        due = [*image.P[:, 0], *legendre.evaluate(image.Q2[:, 0], 0.375)]
        for row, value in zip(exact, due, strict=True):
            terms = [
                float((c * on_polynomials(atom, state[atom.name]))(fmpq(3, 8)))
                for atom, c in row.terms.items()
            ]
            if (
                not abs(sum(terms) - value)
                <= AGREEMENT * sum(map(abs, terms)) + legendre.ROUNDING * operator.largest()
            ):
                raise NoCertificate(UNKNOWN)


def _poly(coefficients: Array) -> Poly:
    return sum((rational(c) * rows.legendre(n) for n, c in enumerate(coefficients) if c), Poly())


def _require_plain(problem: Problem) -> None:
    layout = problem.gpde.layout
    kinds = {
        "rectangles": problem.envelope,
        "fields": layout.w_fields or layout.z_fields,
        "cylinders or spheres": layout.centres,
        "complex coefficients": problem.is_complex,
        "uncertain parameters": problem.uncertain,
        "a loop closed by --controller": isinstance(problem, ClosedLoop),
    }
    for kind in compress(kinds, kinds.values()):
        raise NoCertificate(f"the checker does not take {kind}")
