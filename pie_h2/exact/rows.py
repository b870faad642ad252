"""Linear expressions in the signals and PDE states of a system on [0, 1], with rational polynomials in s.

*Level* k of a state x is its k-th derivative or, for k < 0, its -k-fold integral from 0. *Moment* n is the
integral of L_n x, where L_n is the Legendre polynomial on [0, 1] with L_n(1) = 1 and int L_n^2 = 1/(2n + 1).
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat
from flint import fmpq_poly as Poly

S, ONE = Poly([0, 1]), Poly([1])


class Undecided(Exception):
    """The checker has no proof. The claim may still be true."""


class Refuted(Exception):
    """The certificate does not prove the claim."""


class Atom(NamedTuple):
    """A ``level``, which is a function; or a number: a ``signal``, a ``moment``, a level's end ``value``."""

    kind: str
    name: Any
    order: int = 0
    end: int = 0


def signal(name: Hashable) -> Atom:
    """An ODE state or an input."""
    return Atom("signal", name)


def level(name: Hashable, order: int = 0) -> Atom:
    return Atom("level", name, order)


def rational(number: float) -> fmpq:
    return fmpq(*float(number).as_integer_ratio())


@cache
def legendre(n: int) -> Poly:
    return Poly.legendre_p(n)(2 * S - 1)


def series(poly: Poly) -> Iterator[tuple[int, fmpq]]:
    """Each n and c of poly = sum c L_n."""
    while (n := poly.degree()) >= 0:
        yield n, (c := poly[n] / legendre(n)[n])
        poly = poly - c * legendre(n)


def peak(poly: Poly) -> fmpq:
    """A bound on |poly| on [0, 1], where |L_n| <= 1."""
    return sum((abs(c) for _, c in series(poly)), fmpq(0))


def collect(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """For each key the sum of its values, unless that is zero."""
    sums: dict[Any, Any] = {}
    for key, value in pairs:
        sums[key] = sums[key] + value if key in sums else value
    return {key: value for key, value in sums.items() if value != 0}


class Row:
    """The sum of poly * atom over ``terms``, plus an unknown part where data were approximated.

    That part has one summand for each atom of ``doubts``. It is linear in the atom, and its L2 norm is at
    most the doubt times that of the atom. A row of numbers with constant coefficients is a *number*.
    """

    def __init__(self, terms: Iterable[tuple[Atom, Poly]] = (), doubts: Iterable[tuple[Atom, fmpq]] = ()):
        self.terms: dict[Atom, Poly] = collect(terms)
        self.doubts: dict[Atom, fmpq] = collect(doubts)

    @staticmethod
    def of(atom: Atom, poly: Poly = ONE) -> Row:
        return Row([(atom, poly)])

    @staticmethod
    def sum(rows: Iterable[Row]) -> Row:
        rows = list(rows)
        return Row((t for r in rows for t in r.terms.items()), (d for r in rows for d in r.doubts.items()))

    def __add__(self, other: Row) -> Row:
        return Row.sum([self, other])

    def __sub__(self, other: Row) -> Row:
        return self + other * -1

    def __mul__(self, factor: Poly | fmpq | int) -> Row:
        size = peak(ONE * factor) if self.doubts else 0
        doubts = ((atom, size * doubt) for atom, doubt in self.doubts.items())
        return Row(((atom, factor * poly) for atom, poly in self.terms.items()), doubts)

    def sizes(self) -> dict[Atom, fmpq]:
        """Factors on the norms of the atoms, whose sum bounds the norm of the row."""
        return collect([*((atom, peak(poly)) for atom, poly in self.terms.items()), *self.doubts.items()])

    def only(self, kept: Callable[[Atom], bool]) -> Row:
        terms = (pair for pair in self.terms.items() if kept(pair[0]))
        return Row(terms, (pair for pair in self.doubts.items() if kept(pair[0])))

    def substituted(self, rules: Mapping[Atom, Row]) -> Row:
        """With these rows in the place of these numbers."""
        parts = [self.only(lambda atom: atom not in rules)]
        parts += [rules[atom] * poly for atom, poly in self.terms.items() if atom in rules]
        for atom, doubt in self.doubts.items():
            if atom in rules:
                parts.append(Row((), rules[atom].sizes().items()) * doubt)
        return Row.sum(parts)

    def integral(self) -> Row:
        """The integral from 0 to s. It does not raise the L2 norm."""
        terms = []
        for atom, poly in self.terms.items():
            while atom.kind == "level" and poly != 0:
                atom = level(atom.name, atom.order - 1)
                terms += [(atom, poly), *(value(atom, 0) * -poly(0)).terms.items()]
                poly = -poly.derivative()
            terms.append((atom, poly.integral()))
        return Row(terms, self.doubts.items())

    def mean(self) -> Row:
        """The integral from 0 to 1, a number. Integration by parts takes each level to level 0."""
        terms = []
        for atom, poly in self.terms.items():
            if atom.kind != "level":
                terms.append((atom, ONE * poly.integral()(1)))
                continue
            for order in reversed(range(atom.order)):
                terms += [(Atom("value", atom.name, order, e), ONE * (2 * e - 1) * poly(e)) for e in (0, 1)]
                poly = -poly.derivative()
            for _ in range(atom.order, 0):
                poly = poly.integral()(1) - poly.integral()
            terms += [(Atom("moment", atom.name, n), Poly([c])) for n, c in series(poly)]
        return Row(terms, self.doubts.items())


def value(atom: Atom, end: int) -> Row:
    """A level at s = 0 or s = 1."""
    if atom.order >= 0:
        return Row.of(Atom("value", atom.name, atom.order, end))
    return Row.of(level(atom.name, atom.order + 1), ONE * end).mean()


def matrix(numbers: Sequence[Row], atoms: Sequence[Atom]) -> fmpq_mat:
    """The coefficients of some numbers on some atoms."""
    table, place = fmpq_mat(len(numbers), len(atoms)), {atom: j for j, atom in enumerate(atoms)}
    for i, number in enumerate(numbers):
        for atom, poly in number.terms.items():
            if atom in place:
                table[i, place[atom]] = poly[0]
    return table


def numbers(table: fmpq_mat, atoms: Sequence[Atom]) -> list[Row]:
    """The reverse of ``matrix``."""
    return [
        Row((atom, Poly([c])) for atom, c in zip(atoms, line, strict=True) if c) for line in table.tolist()
    ]


def atoms_of(rows: Iterable[Row]) -> list[Atom]:
    return list(dict.fromkeys(atom for row in rows for atom in row.terms))


def solved(equations: Sequence[Row], first: Sequence[Atom]) -> dict[Atom, Row]:
    """Rules that hold where these numbers vanish. They give the ``first`` atoms where they can."""
    unknown = {
        signal(("doubt", i)): Row((), row.doubts.items()) for i, row in enumerate(equations) if row.doubts
    }
    equations = [row + Row.of(signal(("doubt", i))) if row.doubts else row for i, row in enumerate(equations)]
    atoms = [atom for atom in dict.fromkeys([*first, *atoms_of(equations)]) if atom not in unknown] + [
        *unknown
    ]
    echelon = (row for row in numbers(matrix(equations, atoms).rref()[0], atoms) if row.terms)
    return {(pivot := next(iter(row.terms))): (Row.of(pivot) - row).substituted(unknown) for row in echelon}


def kernel(equations: Sequence[Row], atoms: Sequence[Atom]) -> list[Row]:
    """A basis of the points where the equations hold and all but these atoms are zero.

    A point is written as a number, with its values for coefficients.
    """
    rules = solved(numbers(matrix(equations, atoms), atoms), atoms)
    return [
        Row([(free, ONE), *((atom, rule.terms[free]) for atom, rule in rules.items() if free in rule.terms)])
        for free in atoms
        if free not in rules
    ]


def at(number: Row, point: Row) -> fmpq:
    return sum((number.terms[a][0] * c[0] for a, c in point.terms.items() if a in number.terms), fmpq(0))
