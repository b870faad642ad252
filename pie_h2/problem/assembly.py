"""A system to its GPDE: split the domain, add delay lines, map all to [0, 1] and fill in the operator."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE, Jet, Layout, Trace
from pie_h2.plant.model import Piece, Segment
from pie_h2.problem import limits
from pie_h2.problem.expressions import approximation, forms
from pie_h2.problem.expressions.coefficients import ONE, Coefficient, Interval, Typed
from pie_h2.problem.expressions.forms import Kind, Term, Window
from pie_h2.problem.messages import located
from pie_h2.problem.rewriting.system import Row, System

LARGEST = 1e150
"""Every later stage squares coefficients, and must stay within floating point."""


class Assembly(NamedTuple):
    plant: GPDE
    segments: tuple[Segment, ...]
    approximation_error: float
    fields: dict[str, tuple[Piece, ...]]


def assemble(system: System, orders: Mapping[str, int], kind: type[Builder] | None = None) -> Assembly:
    """The conditions are the user's, then continuity at each cut, then the inlet of each delay line."""
    pieces = approximation.pieces(system.domain, _cuts(system))
    lines = _delay_lines(system)
    segments = (*(Segment(name, *piece) for name in system.pde for piece in pieces), *lines)
    limits.require(len(segments), limits.MAX_SEGMENTS, "the number of pieces of PDE states and delay lines")
    all_orders = tuple(1 if segment.delay else orders[segment.name] for segment in segments)
    fields = {
        kind: tuple(Piece(index, *piece) for index in places for piece in pieces)
        for kind, places in system.fields.items()
    }
    sizes: dict[str, Any] = {
        part: len(getattr(system, part)) - len(system.fields.get(part, ())) for part in ("ode", *"wuzy")
    }
    sizes |= {f"{kind}_fields": len(fields[kind]) for kind in fields}
    layout = Layout(all_orders, conditions=sum(all_orders), **sizes)
    builder = (kind or Builder)(system, layout, segments, pieces)

    z = (row for index, row in enumerate(system.z) if index not in system.fields["z"])
    finite = (*system.ode.values(), *z, *system.y, *system.conditions)
    for index, row in enumerate(finite):
        builder.finite(index, row)
    indices = iter(range(len(finite), layout.range.finite))
    for (piece, _), row in product(enumerate(pieces[1:]), _continuous(system, orders)):
        builder.jump(next(indices), row, pieces[piece][1], system.jumps)
    for state, segment in enumerate(segments):
        if segment.delay:
            builder.delay_line(next(indices), state, system.signals)
        else:
            builder.function(state, state % len(pieces), system.pde[segment.name])
    for count, field in enumerate(fields["z"]):
        builder.function(layout.z_rows[count], count % len(pieces), system.z[field.index])
    # On [0, 1] each piece of a field keeps the norm that it had on its own length.
    results = np.r_[np.ones(len(segments)), [np.sqrt(field.hi - field.lo) for field in fields["z"]]]
    arguments = np.r_[np.ones(len(layout.jets)), [1 / np.sqrt(field.hi - field.lo) for field in fields["w"]]]
    operator = builder.operator().scaled(
        (np.ones(layout.range.finite), results), (np.ones(layout.source.finite), arguments)
    )
    return Assembly(GPDE(layout, operator), segments, max(builder.error, system.error), fields)


def _cuts(system: System) -> set[float]:
    cuts = {point.at for point in system.jumps}
    for row in (*system.rows(), *(flux.row for flux in system.fluxes)):
        for term, coefficient in row.form.items():
            cuts.update(*coefficient.cuts, [term.at] if term.kind is Kind.POINT else [])
    return cuts


def _delay_lines(system: System) -> Iterator[Segment]:
    delays: dict[str, set[float]] = {
        name: {0.0} for name in (*system.ode, *system.w, *system.u, *system.signals)
    }
    for row in (*system.rows(), *(flux.row for flux in system.fluxes)):
        for term in (term for term in row.form if term.kind is Kind.SIGNAL):
            delays[term.name].update(term.ages)
    return (
        Segment(name, *span, delay=True) for name, times in delays.items() for span in pairwise(sorted(times))
    )


def _continuous(system: System, orders: Mapping[str, int]) -> list[Row]:
    """What has no jump at a cut: each derivative below its state's order, unless a flux takes its place."""
    jets = [Term(name, Kind.LOCAL, ds) for name, order in orders.items() for ds in range(order)]
    plain = {jet: Row({jet: ONE}, system.pde[jet.name].line) for jet in jets}
    fluxes: dict[Term, Row] = {}
    for row, depth in system.fluxes:
        for left in range(depth, 0, -1):
            free = [t for t in row.form if t in plain and t not in fluxes and t.ds + left == orders[t.name]]
            if not free:
                cause = "the bracket that is differentiated across a jump lacks the highest derivative"
                remedy = "Gather the whole flux in it, as in x_t = (k*x_s - c*x)_s."
                raise InputError(cause, remedy, line=row.line)
            fluxes[free[0]] = row
            row = row.changed(forms.derivative) if left > 1 else row
    return list((plain | fluxes).values())


class Builder:
    """Gathers the entries of the operator, each as an array in (s, theta)."""

    def __init__(
        self, system: System, layout: Layout, segments: tuple[Segment, ...], pieces: list[Interval]
    ) -> None:
        self.domain, self.layout, self.segments, self.pieces = system.domain, layout, segments, pieces
        self.first = {name: index * len(pieces) for index, name in enumerate(system.pde)}
        self.jets = {jet: column for column, jet in enumerate(layout.jets)}
        w = [name for index, name in enumerate(system.w) if index not in system.fields["w"]]
        for count, index in enumerate(system.fields["w"]):
            self.first[system.w[index]] = len(segments) + count * len(pieces)
        self.jets |= {Jet(len(segments) + count, 0): column for count, column in enumerate(layout.w_columns)}
        self.traces = dict(zip(layout.traces, layout.column["e"], strict=True))
        self.signals = {Term(name): column for column, name in enumerate((*system.ode, *w, *system.u))}
        for state, segment in enumerate(segments):
            if segment.delay:
                self.signals[Term(segment.name, at=segment.hi)] = self.traces[Trace(1, state, 0)]
        self.entries: dict[str, dict[tuple[int, int], Array]] = {
            p: {} for p in ("P", "Q1", "Q2", "R0", "R1", "R2")
        }
        self.peaks: dict[Coefficient, float] = {}
        self.error = 0.0

    def finite(self, index: int, row: Row) -> None:
        with located(row.line):
            for term, coefficient in row.form.items():
                if term.kind is Kind.WHOLE:
                    for _, column, table in self._kernels(term, coefficient, self.pieces[0], shape=True):
                        self._add("Q1", index, column, table.T)
                elif term.window:
                    for column, table in self._links(term.name, term.window, shape=True):
                        self._add("Q1", index, column, table * self._series(coefficient, self.pieces[0]))
                else:
                    column, factor = self._column(term)
                    self._add("P", index, column, factor * self._series(coefficient, self.pieces[0]))

    def jump(self, index: int, row: Row, cut: float, jumps: Mapping[Term, Row]) -> None:
        """The form on the left of a cut, minus the form on its right once the jumps are taken off."""
        with located(row.line):
            left, right = (forms.evaluate(row.form, cut, self.domain, side) for side in (-1, 1))
            sided = {point._replace(side=1): jump.form for point, jump in jumps.items() if point.at == cut}
            rises = [forms.scale(sided[term], c) for term, c in right.items() if term in sided]
            for form in (left, forms.scale(right, -ONE), *rises):
                self.finite(index, Row(form))

    def function(self, state: int, piece: int, row: Row) -> None:
        """One piece of the rate of a PDE state, or of a field in z."""
        span = self.pieces[piece]
        with located(row.line):
            for term, coefficient in row.form.items():
                if term.kind is Kind.LOCAL:
                    column = self.jets[Jet(self.first[term.name] + piece, term.ds)]
                    self._add("R0", state, column, _stretch(span, -term.ds) * self._series(coefficient, span))
                elif term.kind in forms.INTEGRALS:
                    for other, column, table in self._kernels(term, coefficient, span):
                        # Another piece lies wholly below or above s, so its kernel is one for both halves.
                        for part, kind in (("R1", Kind.LOWER), ("R2", Kind.UPPER)):
                            side = kind if other == piece else Kind.LOWER if other < piece else Kind.UPPER
                            if term.kind in (Kind.WHOLE, side):
                                self._add(part, state, column, table)
                elif term.window:
                    for column, table in self._links(term.name, term.window):
                        for part in ("R1", "R2"):
                            self._add(part, state, column, self._series(coefficient, span) @ table.T)
                else:
                    column, factor = self._column(term)
                    self._add("Q2", state, column, factor * self._series(coefficient, span, shape=True))

    def delay_line(self, index: int, state: int, inlets: Mapping[str, Row]) -> None:
        ages = (line := self.segments[state]).lo, line.hi
        self._add("R0", state, self.jets[Jet(state, 1)], _stretch(ages, -1) * self._series(-ONE, ages))
        self._add("P", index, self.traces[Trace(0, state, 0)], np.ones((1, 1)))
        inlet = Row({Term(line.name, at=line.lo): ONE})
        inlet = inlet if line.lo else inlets.get(line.name, inlet)
        self.finite(index, inlet._replace(form=forms.scale(inlet.form, -ONE)))

    def _links(self, name: str, window: Window, shape: bool = False) -> Iterator[tuple[int, Array]]:
        """For each link of a delay line that the window covers: its column, and the kernel on it."""
        peak = approximation.peak(window.kernel, (min(window.thetas), max(window.thetas)))
        for state, link in enumerate(self.segments):
            if link.delay and link.name == name and window.ages[0] <= link.lo < window.ages[-1]:
                start, stop = np.interp((link.lo, link.hi), window.ages, window.thetas).tolist()
                span = min(start, stop), max(start, stop)
                table, error, _ = approximation.series(window.kernel, (span, span), peak, shape)
                self.error = max(self.error, error)
                mirror = np.sign(stop - start) ** np.arange(len(table))[:, None]
                yield self.jets[Jet(state, 0)], _stretch(span, 1) * mirror * table

    def _column(self, term: Term) -> tuple[int, float]:
        """The column of a signal or point value, and its factor. A cut belongs to the piece on its right."""
        if term.kind is Kind.SIGNAL:
            return self.signals[term], 1.0
        piece = sum(lo <= term.at for lo, _ in self.pieces) - 1 - (term.side < 0)
        trace = Trace(int(term.at == self.pieces[piece][1]), self.first[term.name] + piece, term.ds)
        return self.traces[trace], _stretch(self.pieces[piece], -term.ds)

    def _kernels(
        self, term: Term, kernel: Coefficient, span: Interval, shape: bool = False
    ) -> Iterator[tuple[int, int, Array]]:
        """For each piece in theta that the integral reaches: its index, its column and the kernel."""
        for piece, other in enumerate(self.pieces):
            if not (term.kind is Kind.LOWER and other > span or term.kind is Kind.UPPER and other < span):
                column = self.jets[Jet(self.first[term.name] + piece, term.ds)]
                yield piece, column, _stretch(other, 1 - term.ds) * self._series(kernel, span, other, shape)

    def _series(
        self, coefficient: Coefficient, span: Interval, other: Interval | None = None, shape: bool = False
    ) -> Array:
        if coefficient not in self.peaks:
            self.peaks[coefficient] = approximation.peak(coefficient, self.domain)
        table, error, _ = approximation.series(
            coefficient, (span, other or span), self.peaks[coefficient], shape
        )
        self.error = max(self.error, error)
        return table

    def _add(self, part: str, row: int, column: int, table: Array) -> None:
        size = np.abs(table).max()
        if not size < LARGEST:
            raise InputError(
                "a coefficient is too large once the domain or a delay is scaled to 1", "Change units."
            )
        if size:
            if (old := self.entries[part].get((row, column))) is not None:
                table = legendre.chop(legendre.add(old, table), max(size, np.abs(old).max()))
            self.entries[part][row, column] = table + 0.0

    def operator(self) -> PIOperator:
        parts = PIOperator.of(self.layout.range, self.layout.source).parts
        for name, entries in self.entries.items():
            sizes = [max((table.shape[axis] for table in entries.values()), default=1) for axis in (0, 1)]
            shape = (*parts[name].shape[:2], *sizes)
            limits.require(np.prod(shape), limits.MAX_COEFFICIENTS, "the number of polynomial coefficients")
            array = np.zeros(shape)
            for (row, column), table in entries.items():
                array[row, column, : table.shape[0], : table.shape[1]] = table
            parts[name] = array.reshape(shape[: parts[name].ndim])
        return PIOperator.of(self.layout.range, self.layout.source, **parts)


def _stretch(span: Interval, power: int) -> float:
    return Typed(np.float64(span[1] - span[0]) ** power, ("length", (*span, power)))
