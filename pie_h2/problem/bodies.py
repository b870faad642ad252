"""The GPDE of a cylinder or a sphere, from that of the slab which ``rewriting.radial`` made of it.

It is moved to the states and coordinates of ``plant.charts``, in which the Laplacian is put back.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant import charts
from pie_h2.plant.coupling import local_groups
from pie_h2.plant.gpde import GPDE, Jet, Layout, Trace
from pie_h2.plant.model import CYLINDER, SLAB, SPHERE, Segment
from pie_h2.problem.assembly import Assembly
from pie_h2.problem.expressions import coordinate
from pie_h2.problem.expressions.approximation import PROVED_ERROR
from pie_h2.problem.rewriting.radial import BODIES
from pie_h2.problem.rewriting.system import System

SPARE = (0, 8, 16, 32, 64)
"""Further degrees, for data that a change of coordinate leaves smooth but not polynomial."""


def centred(assembly: Assembly, system: System) -> Assembly:
    """The true plant, segments and fields. A plant with no centre stays as it is."""
    if not (dimensions := system.dimensions):
        return assembly
    slab, segments, error, fields = assembly
    layout = slab.layout
    segments = tuple(replace(one, dimension=dimensions.get(one.name, SLAB)) for one in segments)
    for group in local_groups(slab):  # A state of order 0 joins its body.
        body = max(segments[state].dimension for state in group)
        segments = tuple(
            replace(one, dimension=body) if state in group and not layout.orders[state] else one
            for state, one in enumerate(segments)
        )
    names = {"w": system.w, "z": [row.label for row in system.z]}
    fields = {
        kind: tuple(replace(one, dimension=dimensions.get(f"{kind} {one.index}", SLAB)) for one in pieces)
        for kind, pieces in fields.items()
    }
    w, z = (
        [Segment(names[kind][one.index], one.lo, one.hi, dimension=one.dimension) for one in fields[kind]]
        for kind in "wz"
    )
    mover = _Mover(layout, segments, w, z)
    operator = mover.moved(slab.operator).scaled(
        (np.ones(layout.range.finite), np.r_[np.ones(len(segments)), _rims(z)]),
        (np.ones(layout.source.finite), np.r_[np.ones(len(layout.jets)), 1 / _rims(w)]),
    ) @ _arguments(layout, segments)

    # c_s(0) = 0 now holds of itself. A sphere needs x(0) = 0 in its place, and a cylinder nothing.
    P, kept = operator.P.copy(), list(range(layout.range.finite))
    centres = tuple(j for j, one in enumerate(segments) if one.name in dimensions and not one.lo)
    for state in centres:
        value, slope = (layout.column["e"][layout.traces.index(Trace(0, state, order))] for order in (0, 1))
        row = next(row for row in layout.row["conditions"] if slab.operator.P[row, slope])
        if segments[state].dimension == SPHERE:
            P[row, value] = 1
        else:
            kept.remove(row)
    operator = replace(operator, P=P).rows(kept, range(layout.range.functions))
    layout = replace(layout, conditions=len(kept) - layout.row["conditions"].start, centres=centres)
    return Assembly(GPDE(layout, operator), segments, max(error, mover.error), fields)


def _rims(fields: list[Segment]) -> Array:
    """The factor that keeps the energy of each piece of a field, once the root of s is taken out."""
    return np.sqrt([(one.lo + one.hi) / 2 if one.dimension == CYLINDER else 1.0 for one in fields])


def _jets(segment: Segment) -> tuple[list[int], Array]:
    """The slab's c, c_r and c_rr: for each a power of s, and its polynomial factors on x, x_r and x_rr."""
    lo, hi, length = segment.lo, segment.hi, segment.hi - segment.lo
    table = np.zeros((3, 3, 2))
    if segment.dimension == SPHERE:
        table[0, 0, 0] = table[2, 2, 0] = 1
        table[1, 0, 0], table[1, 1] = -length, legendre.fit(lambda r: lo + length * r, 2)
        return [-1, -2, -1], table
    square = legendre.fit(lambda r: lo**2 + (hi**2 - lo**2) * r, 2) * 2 / (lo + hi)
    table[0, 0, 0], table[1, 1] = 1, square
    table[2, 1, 0], table[2, 2] = 4 * length / (lo + hi), square * 2 / (lo + hi)
    return [0, -1, 0], table


def _arguments(layout: Layout, segments: tuple[Segment, ...]) -> PIOperator:
    """The slab's argument, but for the powers of s, from the true one."""
    P, R0 = np.eye(layout.source.finite), legendre.resize(np.eye(layout.source.functions)[..., None], 2)
    for state, segment in enumerate(segments):
        if segment.dimension != SLAB:
            jets = [layout.jets.index(Jet(state, order)) for order in range(layout.orders[state] + 1)]
            R0[np.ix_(jets, jets)] = _jets(segment)[1][: len(jets), : len(jets)]
            for end in (0, 1) if layout.orders[state] else ():
                at = [layout.column["e"][layout.traces.index(Trace(end, state, order))] for order in (0, 1)]
                P[np.ix_(at, at)] = np.diag([1, segment.hi - segment.lo]) @ charts.traces(segment, end)[0]
    return PIOperator.of(layout.source, layout.source, P=P, R0=R0)


class _Mover:
    """Takes each coefficient, times the powers of s that its row and column bring, from s to r."""

    def __init__(
        self, layout: Layout, segments: tuple[Segment, ...], w: list[Segment], z: list[Segment]
    ) -> None:
        self.rows = [(segment, charts.weight(segment)) for segment in (*segments, *z)]
        self.columns = [
            (one := segments[state], 0 if one.dimension == SLAB else _jets(one)[0][order])
            for state, order in layout.jets
        ] + [(field, -charts.weight(field)) for field in w]
        self.error = 0.0

    def moved(self, operator: PIOperator) -> PIOperator:
        parts = {"P": operator.P}
        for name, part in list(operator.parts.items())[1:]:
            places = np.argwhere(part.any(axis=tuple(range(2, part.ndim)))).tolist()
            entries = {
                (i, j): self._entry(name, i, j, legendre.trim(part[i, j], part.ndim - 2)) for i, j in places
            }
            sizes = np.max([(1,) * (part.ndim - 2), *(entry.shape for entry in entries.values())], axis=0)
            parts[name] = np.zeros((*part.shape[:2], *sizes))
            for place, entry in entries.items():
                parts[name][place] = legendre.resize(entry, *sizes)
        for i, j in np.argwhere(operator.R0.any(axis=2) | operator.volterra.any(axis=(2, 3))):
            (row, _), (column, _) = self.rows[i], self.columns[j]
            if (row.dimension == CYLINDER) != (column.dimension == CYLINDER):
                cause = (
                    f"{column.name} drives {row.name} at each point, but only one of them fills a cylinder"
                )
                raise InputError(
                    cause, "Give both the same Laplacian, or couple them by point values or integrals."
                )
        return PIOperator.of(operator.range, operator.source, **parts)

    def _entry(self, part: str, i: int, j: int, table: Array) -> Array:
        if part == "R0":
            return self._times(table, self.columns[j][0], self.rows[i][1] + self.columns[j][1])
        if part != "Q1":
            table = self._times(table.T, *self.rows[i]).T
        if part == "Q2":
            return table
        segment, power = self.columns[j]
        if segment.dimension == CYLINDER:  # The integral is now over r.
            table, power = table * (segment.lo + segment.hi) / 2, power - 1
        return self._times(table, segment, power)

    def _times(self, table: Array, segment: Segment, power: int) -> Array:
        if power >= 0 and segment.dimension != CYLINDER:
            return charts.product(segment, table, power) if power else table
        for spare in SPARE:
            found, error = charts.quotient(segment, table, -power, spare)
            if error <= (PROVED_ERROR / 10 if spare else charts.DIVISIBLE / 100):
                self.error = max(self.error, error * (spare > 0))
                return legendre.trim(found, found.ndim)
        s, c, body = coordinate.name(), segment.name, segment.dimension
        raise InputError(
            f"a coefficient, source or integral of {c} is not smooth at the centre of the {BODIES[body]}",
            f"Write them with even powers of {s}, and give each integral the weight of the volume: "
            f"int({s}{'^2' * (body == SPHERE)}*{c}). A field counts by the root of that weight.",
        )
