"""The envelope of a plate at one degree.

Each term is exact unless it joins two tails. There a state's own terms count with their largest value, of
which advection leaves only half its divergence and its flux through the edges.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.patchwork import ONE, Patchwork
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE, Layout
from pie_h2.plant.plate.basis import Basis, count
from pie_h2.plant.plate.coordinates import FIELD, Coordinates, Place, span, unit
from pie_h2.plant.plate.model import Link, Plate, Port


@dataclass(frozen=True, eq=False)
class Envelope:
    plate: Plate
    degree: int
    cut: str = ""
    """The group, w or z, whose fields end at their moments."""
    _others: dict[int, Envelope] = field(default_factory=dict, repr=False)

    def at(self, degree: int) -> Envelope:
        """That of another degree, made once."""
        self._others[self.degree] = self
        return self._others.setdefault(degree, replace(self, degree=degree))

    @cached_property
    def bases(self) -> list[Basis]:
        return [Basis(state, count(self.degree)) for state in self.plate.states]

    @cached_property
    def fields(self) -> dict[Port, Patchwork]:
        """For each field, orthonormal functions that hold all of it that meets no tail.

        The field is its moments on these, and then one number for the length of the rest.
        """
        found = defaultdict(list)
        for link in self.plate.links:
            for port, other in ((link.row, link.column), (link.column, link.row)):
                if port in self.plate.fields:
                    shapes = link.shape * (self.bases[other.number].tests if other.group == "x" else ONE)
                    found[port].append(unit(shapes) * shapes)
        return {port: span(found[port] or [ONE]) for port in self.plate.fields}

    def width(self, port: Port) -> int:
        """The number of signals that stand for an input or an output."""
        return len(self.fields[port].table) + 1 if port in self.fields else 1

    @cached_property
    def gpde(self) -> GPDE:
        return _Builder(self).gpde()

    def coefficients(self, polynomials: Array) -> Array:
        """From [..., state, degree in x, degree in y] on the unit square to [..., state, coefficient]."""
        if not self.holds(polynomials):
            raise NoCertificate("the gain has a higher degree than the certificate")
        found = np.zeros((*polynomials.shape[:-2], max(len(basis.functions.table) for basis in self.bases)))
        for state, basis in enumerate(self.bases):
            own, table = legendre.resize(polynomials[..., state, :, :], *basis.sizes), basis.functions.table
            found[..., state, : len(table)] = np.tensordot(own, table, axes=([-2, -1], [1, 2]))
        return found

    def polynomials(self, coefficients: Array) -> Array:
        """The reverse. Coefficients that are no moments are left out."""
        sizes = np.max([basis.sizes for basis in self.bases], axis=0).tolist()
        tables = (legendre.resize(basis.functions.table, *sizes) for basis in self.bases)
        states = zip(np.moveaxis(coefficients, -2, 0), tables, strict=True)
        found = [np.tensordot(legendre.resize(own, len(table)), table, axes=1) for own, table in states]
        return legendre.trim(np.stack(found, axis=-3), 2)

    def holds(self, polynomials: Array) -> bool:
        """Whether the moments of the states give their integrals against these."""
        shapes = (legendre.trim(own, 2).shape[-2:] for own in np.moveaxis(polynomials, -3, 0))
        return all(
            np.less_equal(shape, basis.sizes).all() for shape, basis in zip(shapes, self.bases, strict=True)
        )

    def functions(self, port: Port) -> Patchwork:
        return self.bases[port.number].tests if port.group == "x" else self.fields.get(port, ONE)


class _Builder:
    """One matrix from (v, w, u, i, x) to (v, z, y, i, x), where x holds the coordinates of each state."""

    def __init__(self, envelope: Envelope) -> None:
        self.envelope, plate = envelope, envelope.plate
        self.links = [*plate.links, *(part for link in plate.links for part in self._symmetric(link))]
        self.readings = {
            (index, side): shapes
            for index, link in enumerate(self.links)
            for side, shapes in self._readings(link)
        }
        self.states = [self._coordinates(Port("x", state)) for state in range(len(plate.states))]
        self.size = max(state.count for state in self.states)
        self.rows, self.columns = self._places("vzyix"), self._places("vwuix")
        self.matrix = np.zeros([max(at.stop for at in side.values()) for side in (self.rows, self.columns)])

    def _symmetric(self, link: Link) -> Iterator[Link]:
        """Of advection a x_s: -a_s / 2 inside, and a / 2 outward through the edges. These keep ``along``."""
        if link.along is not None:
            yield link._replace(shape=-0.5 * link.shape.derivative(link.along), along=-1)
            for edge in self.envelope.bases[link.row.number].free:
                if edge.axis == link.along:
                    yield link._replace(shape=(edge.end - 0.5) * link.shape.at(edge), edge=edge, along=-1)

    def _readings(self, link: Link) -> Iterator[tuple[int, Patchwork]]:
        """The shapes against which the link integrates a state in its row (0) or in its column (1)."""
        for side, (port, other) in enumerate(((link.row, link.column), (link.column, link.row))):
            if port.group == "x" and not (side and link.along is not None):
                functions = self.envelope.functions(other)
                functions = functions.derivative(link.along) if link.along in (0, 1) else functions
                yield side, link.shape * functions.at(link.edge)

    def _coordinates(self, port: Port) -> Coordinates:
        shapes, lengths = defaultdict(list), dict[Place | str, None]()
        for (index, side), family in self.readings.items():
            link = self.links[index]
            if link[side] == port:
                shapes[link.edge].append(family)
                other = link.row if side else link.column
                if other in self.envelope.fields or (other.group == "x" and other != port):
                    lengths[link.edge if other.group == "x" else FIELD] = None
        return Coordinates(self.envelope.bases[port.number], shapes, lengths)

    def _places(self, groups: str) -> dict[Port, range]:
        ports = [Port(g, number) for g in groups for number in range(self.envelope.plate.counts[g])]
        ports.sort(key=lambda port: (groups.index(port.group), port in self.envelope.fields))
        widths = [self.size if port.group == "x" else self.envelope.width(port) for port in ports]
        return {
            p: range(stop - w, stop) for p, w, stop in zip(ports, widths, accumulate(widths), strict=True)
        }

    def _block(self, row: Port, column: Port) -> Array:
        rows, columns = self.rows[row], self.columns[column]
        return self.matrix[rows.start : rows.stop, columns.start : columns.stop]

    def _add(self, index: int, link: Link) -> None:
        block, exact = self._block(link.row, link.column), count(self.envelope.degree)
        into, out = (
            self.states[port.number].integrals(self.readings[index, side], link.edge)
            if (index, side) in self.readings
            else None
            for side, port in enumerate((link.row, link.column))
        )
        if into is None and out is None:
            out = (link.shape * self.envelope.functions(link.row)).inner(self.envelope.functions(link.column))
        if link.along is not None and into is not None:
            # The rest of advection is skew, so its effect on the moments mirrors that on the tail.
            block[:exact, exact : into.shape[1]] += (2 if link.along < 0 else -1) * into[:, exact:]
            into = into[:0] if link.along < 0 else into
        if out is not None:
            block[: len(out), : out.shape[1]] += out
        if into is not None:
            start = 0 if out is None else exact
            block[start : into.shape[1], : len(into)] += into.T[start:]

    def _bound(self, link: Link, growth: list[dict[Place, float]]) -> None:
        """What the link does between two tails, or between a tail and the rest of a field."""
        ports = link.row, link.column
        if link.along in (0, 1) or not all(p.group == "x" or p in self.envelope.fields for p in ports):
            return
        if self.envelope.cut in (link.row.group, link.column.group):
            return
        if link.row == link.column:
            growth[link.row.number][link.edge] += link.shape.extremes()[1]
            return
        name = link.edge if link.row.group == link.column.group else FIELD
        states = [self.states[port.number] if port.group == "x" else None for port in ports]
        row, column = (state.lengths[name] if state else -1 for state in states)
        units = np.prod([state.units[link.edge] for state in states if state])
        self._block(*ports)[row, column] += units * np.abs(link.shape.extremes()).max()

    def gpde(self) -> GPDE:
        growth: list[dict[Place, float]] = [defaultdict(float) for _ in self.states]
        for index, link in enumerate(self.links):
            self._add(index, link)
            self._bound(link, growth)
        # Coefficients beyond the coordinates stand for nothing, and decay as fast as any could.
        local = np.array([-state.basis.beyond(0)[None] for state in self.states])
        for number, state in enumerate(self.states):
            own = self._block(Port("x", number), Port("x", number))[: state.count, : state.count]
            own += state.rates(growth[number]) - local[number] * np.eye(state.count)

        def among(side: dict[Port, range], groups: str) -> list[int]:
            return [at for port, places in side.items() if port.group in groups for at in places]

        M = self.matrix + self.matrix[:, among(self.columns, "i")] @ self.matrix[among(self.rows, "i")]
        rows, columns, states = among(self.rows, "vzy"), among(self.columns, "vwu"), len(self.states)
        first, last = M[rows], M[-states * self.size :].reshape(states, self.size, -1)
        kernel = last[..., -states * self.size :].reshape(states, self.size, states, -1).swapaxes(1, 2)
        sizes: dict[str, Any] = {
            name: len(among(self.columns if name in "wu" else self.rows, name)) for name in "wuzy"
        }
        tails = tuple(state.tail for state in self.states)
        layout = Layout((0,) * states, self.envelope.plate.counts["v"], tails=tails, **sizes)
        parts = {
            "P": first[:, columns],
            "Q1": first[:, -states * self.size :].reshape(len(rows), states, self.size),
            "Q2": last[..., columns].swapaxes(1, 2),
        }
        for name in ("Q1", "Q2"):
            parts[name] = legendre.chop(parts[name], np.abs(parts[name]).max(axis=-1, keepdims=True))
        R0 = np.diag(local)[..., None]
        return GPDE(layout, PIOperator.of(layout.range, layout.source, R0=R0, R1=kernel, R2=kernel, **parts))
