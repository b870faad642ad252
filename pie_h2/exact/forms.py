"""Quadratic forms: sums of integrals of products of two rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

from flint import fmpq

from pie_h2.exact.rows import Atom, Poly, Row, at, atoms_of, level, matrix, numbers, value

Pair = tuple[Atom, Atom]


class Form:
    """The sum of int poly * a * b over ``local``, and of atom * number over ``finite``.

    It is off by at most the sum of doubt * |a| * |b| over ``doubts``, with L2 norms.
    """

    def __init__(self) -> None:
        self.local: dict[Pair, Poly] = {}
        self.finite: dict[Atom, Row] = {}
        self.doubts: dict[Pair, fmpq] = {}

    def add(self, left: Row, right: Row) -> None:
        """Add int left * right."""
        self._doubt(left, right)
        for a, p in left.terms.items():
            if a.kind != "level":
                self._add_finite(a, (Row(right.terms.items()) * p).mean())
                continue
            for b, q in right.terms.items():
                if b.kind == "level":
                    self.local[a, b] = self.local.get((a, b), 0) + p * q
                else:
                    self._add_finite(b, Row.of(a, p * q).mean())

    def add_numbers(self, lefts: Sequence[Row], rights: Sequence[Row]) -> None:
        """As ``add`` does for each pair of numbers, by one product of matrices."""
        for left, right in zip(lefts, rights, strict=True):
            self._doubt(left, right)
        first, second = atoms_of(lefts), atoms_of(rights)
        products = numbers(matrix(lefts, first).transpose() * matrix(rights, second), second)
        for atom, number in zip(first, products, strict=True):
            self._add_finite(atom, number)

    def _add_finite(self, atom: Atom, number: Row) -> None:
        self.finite[atom] = self.finite[atom] + number if atom in self.finite else number

    def _doubt(self, left: Row, right: Row) -> None:
        for row, other in ((left, right), (right, left)):
            for b, size in other.sizes().items() if row.doubts else ():
                for a, doubt in row.doubts.items():
                    self.doubts[a, b] = self.doubts.get((a, b), 0) + doubt * size

    def absorb(self, units: Mapping[Hashable, fmpq]) -> None:
        """Go over to a form with no doubts that lies below, by 2 |a| |b| <= t |a|^2 + |b|^2 / t."""
        doubts, self.doubts = self.doubts, {}
        losses: dict[Atom, fmpq] = {}
        for (a, b), doubt in doubts.items():
            t = abs(units.get(b.name, fmpq(1)) / units.get(a.name, fmpq(1)))
            losses[a] = losses.get(a, 0) + doubt * t / 2
            losses[b] = losses.get(b, 0) + doubt / t / 2
        for atom, loss in losses.items():
            self.add(Row.of(atom) * -loss, Row.of(atom))

    def by_parts(self, tops: Mapping[Hashable, int]) -> None:
        """Share the derivatives of each local term evenly, counted from a *top* level of each state.

        What is left between a state and itself is squares. The first of two states may lead by one.
        """
        place = {name: index for index, name in enumerate(tops)}
        waiting, self.local = self.local, {}
        while waiting:
            pair = max(waiting, key=lambda pair: pair[0].order + pair[1].order)
            poly = waiting.pop(pair)
            a, b = sorted(pair, key=lambda atom: (place[atom.name], -atom.order))
            lead = (a.order - tops[a.name]) - (b.order - tops[b.name])
            if lead == 0 or (lead == 1 and a.name != b.name) or poly == 0:
                self.local[a, b] = self.local.get((a, b), 0) + poly
                continue
            high, low = (a, b) if lead > 0 else (b, a)
            lowered, raised = level(high.name, high.order - 1), level(low.name, low.order + 1)
            if lowered == low:  # x' x is half the derivative of x^2.
                poly = poly / 2
            else:
                waiting[lowered, raised] = waiting.get((lowered, raised), 0) - poly
            waiting[lowered, low] = waiting.get((lowered, low), 0) - poly.derivative()
            for end in (0, 1):
                self.add(value(lowered, end) * ((2 * end - 1) * poly(end)), value(low, end))

    def excess(self, tops: Mapping[Hashable, int]) -> dict[Pair, Poly]:
        """The local terms that hold a level above a top."""
        return {pair: poly for pair, poly in self.local.items() if any(a.order > tops[a.name] for a in pair)}

    def gradient(self, point: Row) -> Row:
        """That of the finite part, at a point."""
        along = Row((atom, Poly([at(number, point)])) for atom, number in self.finite.items())
        return Row.sum([along, *(self.finite[a] * c for a, c in point.terms.items() if a in self.finite)])

    def substitute(self, rules: Mapping[Atom, Row]) -> None:
        """Put these numbers in the place of these atoms."""
        for atom, number in self.finite.items():
            self._doubt(Row.of(atom), number := number.substituted(rules))
            self.finite[atom] = Row(number.terms.items())
        atoms = [atom for atom in rules if atom in self.finite]
        self.add_numbers([rules[atom] for atom in atoms], [self.finite.pop(atom) for atom in atoms])
