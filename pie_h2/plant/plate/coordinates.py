"""The finitely many numbers that an envelope keeps of one state.

A *place* is the inside or a free edge. On each, the tail has its moments, its projections on what those miss
of the shapes that read it, and the length of all the rest. Terms that join one tail to another, or to a
field, are bounded through the whole length of the tail, which is then one more coordinate.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.operators.patchwork import Edge, Patchwork
from pie_h2.plant.gpde import Tail
from pie_h2.plant.plate.basis import Basis

Place = Edge | None

FIELD = "field"
"""Names a tail's length where a field needs it. It is no other term's, so a lower bound may leave it 0."""

NOISE = 1e-13
"""What is this small beside the function that it comes from is rounding error."""

EDGE_SHARES = (0.02, 0.5)
"""The share of the fastest rate inside that goes to bound the edges: if nothing there needs it, and if so."""


def span(families: Sequence[Patchwork]) -> Patchwork:
    """An orthonormal basis for functions of length 1 or less, but for their rounding error."""
    whole = Patchwork.joined(families)
    _, values, rows = np.linalg.svd(whole.rows[np.linalg.norm(whole.rows, axis=1) > NOISE], False)
    return Patchwork(whole.axes, rows[values > NOISE].reshape(-1, *whole.table.shape[1:]))


def unit(family: Patchwork) -> float:
    """The factor that gives the longest member the length 1."""
    return 1 / (float(np.linalg.norm(family.rows, axis=1).max(initial=0)) or 1.0)


class Coordinates:
    """For a state that is integrated against ``shapes``, and whose tail has ``lengths`` as coordinates."""

    def __init__(
        self,
        basis: Basis,
        shapes: Mapping[Place, Sequence[Patchwork]],
        lengths: Collection[Place | str],
    ) -> None:
        self.basis, self.count = basis, basis.exact
        self.units: dict[Place, float] = {None: 1.0}
        """A tail is larger on an edge than inside, by about the root of its degree."""
        self.units |= {edge: basis.sizes[edge.axis] ** 0.5 for edge in basis.free}
        self.polynomials, self.missed, self.blocks = {}, {}, {}
        for place in self.units:
            axes = basis.tests.at(place).axes
            units = np.eye(axes[0].size * axes[1].size).reshape(-1, axes[0].size, axes[1].size)
            own = Patchwork.polynomials(basis.functions.table[basis.exact :] if place is None else units)
            rests = [unit(shape) * (shape - shape.on(axes)) for shape in shapes.get(place, ())]
            rests = [rest for rest in rests if np.linalg.norm(rest.rows, axis=1).max(initial=0) > NOISE]
            self.polynomials[place] = own
            self.missed[place] = span(rests) if rests else Patchwork(axes, units[:0])
            self.blocks[place] = self._take(len(own.table) + len(self.missed[place].table) + 1)
        self.lengths = {name: self._take(1)[0] for name in lengths}
        self.tail = Tail(basis.exact, self.blocks[None].stop)

    def _take(self, count: int) -> range:
        self.count += count
        return range(self.count - count, self.count)

    def integrals(self, shapes: Patchwork, place: Place) -> Array:
        """[shape, coordinate]: the integral of the state times each shape, over a place."""
        rows, own = np.zeros((len(shapes.table), self.count)), self.polynomials[place]
        low = shapes.on(own.axes)
        rows[:, : self.basis.exact] = low.inner(self.basis.tests.at(place))
        missed = self.missed[place].inner(shapes - low).T
        rows[:, self.blocks[place][:-1]] = self.units[place] * np.hstack([low.inner(own), missed])
        return rows

    def rates(self, growth: Mapping[Place, float]) -> Array:
        """Diffusion, and on each place a term that makes the tail grow at most at the given rate."""
        basis, table = self.basis, self.basis.functions.table
        moments, traces = np.zeros((self.count, *table.shape[1:])), {}
        moments[: len(table)] = table
        for edge in basis.free:
            traces[edge] = self.integrals(self.polynomials[edge], edge).T
        A = -basis.dissipation(moments, traces)

        needy = (len(self.missed[e].table) or growth.get(e, 0) > 0 or e in self.lengths for e in basis.free)
        beyond = basis.beyond(EDGE_SHARES[any(needy)])
        spare = min(2 * basis.slowest, 0.7 * beyond[None]) / max(
            (None in self.lengths) + (FIELD in self.lengths), 1
        )
        for place, block in self.blocks.items():
            rate, square = growth.get(place, 0.0), self.units[place] ** 2
            for name, at in self.lengths.items():
                if name == place or (name == FIELD and place is None):
                    # Each length takes its rate from the tail itself, and what the reaction takes inside.
                    share = beyond[place] / 2 if place else spare + max(-rate, 0) * (name is None)
                    A[at, at], rate = -share * square, rate + share
            A[block, block] += rate * square
            outer = block[len(self.polynomials[place].table) :]
            A[outer, outer] -= beyond[place] * square
        return A
