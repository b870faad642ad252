"""The storage function V = <x, P x>, and the inequality that it is to meet along a system."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from operator import ne

from flint import fmpq

from pie_h2.exact.forms import Form, Pair
from pie_h2.exact.rows import Atom, Poly, Row, at, legendre, level, peak
from pie_h2.exact.systems import System, as_number


def images(atoms: Iterable[Atom], state: Mapping[Atom, Row]) -> list[Row]:
    """What each atom is when the state is these rows. If they are the rates, that is the atom's own rate."""

    @cache
    def image(atom: Atom) -> Row:
        if atom.kind == "moment":
            return (state[level(atom.name)] * legendre(atom.order)).mean()
        return image(level(atom.name, atom.order + 1)).integral() if atom.order < 0 else state[atom]

    return [*map(image, atoms)]


def image_of(row: Row, state: Mapping[Atom, Row]) -> Row:
    return Row.sum(part * c for part, c in zip(images(row.terms, state), row.terms.values(), strict=True))


@dataclass(frozen=True)
class Storage:
    """V is the sum of int poly * a * b over ``multipliers``, and of atom * number over ``kernel``.

    The first hold levels up to 0, and the second ODE states and moments. So V is bounded in L2. Where a
    state has a mass rho, they are those of rho x, and the multiplier on its square is divided by rho.
    """

    multipliers: Mapping[Pair, Poly] = field(default_factory=dict)
    kernel: Mapping[Atom, Row] = field(default_factory=dict)
    supply: Mapping[Atom, Row] = field(default_factory=dict)
    """For each disturbance w at the boundary, a number l in the ODE states and moments."""

    def __post_init__(self) -> None:
        atoms = [
            *self.kernel,
            *(a for row in (*self.kernel.values(), *self.supply.values()) for a in as_number(row).terms),
        ]
        if any(a.kind != "level" or a.order > 0 for pair in self.multipliers for a in pair) or any(
            atom.kind not in ("signal", "moment") for atom in atoms
        ):
            raise ValueError("V is not bounded")

    def form(self, masses: Mapping[Hashable, fmpq] = {}) -> Form:
        form = Form()
        form.local, form.finite = dict(self.multipliers), dict(self.kernel)
        for name, doubt in masses.items():
            square = level(name), level(name)
            form.doubts[square] = doubt * peak(self.multipliers.get(square, Poly()))
        return form

    def gradient(self) -> dict[Atom, Row]:
        """The change of V is the sum of int row * (the change of the atom)."""
        entries = [*self.multipliers.items()]
        entries += [((a, b), c) for a, number in self.kernel.items() for b, c in number.terms.items()]
        lines: dict[Atom, list[tuple[Atom, Poly]]] = {}
        for (a, b), poly in entries:
            lines.setdefault(a, []).append((b, poly))
            lines.setdefault(b, []).append((a, poly))
        return {atom: Row(line) for atom, line in lines.items()}

    def after_impulse(self, system: System, w: Atom) -> tuple[fmpq, fmpq]:
        """V at the state that a unit impulse inside the domain leaves, and a bound on its error."""
        shapes = {state: row.only(lambda atom: atom == w) for state, row in system.rates.items()}
        form, gradient = Form(), self.gradient()
        parts = dict(zip(gradient, images(gradient, shapes), strict=True))
        for atom, row in gradient.items():
            form.add(Row.sum(parts[other] * poly for other, poly in row.terms.items()), parts[atom])
        for (a, _), doubt in self.form(system.masses).doubts.items():
            form.add(Row((), shapes[a].sizes().items()) * (2 * doubt), shapes[a])
        return at(form.finite.get(w, Row()), Row.of(w)) / 2, form.doubts.get((w, w), fmpq(0)) / 2


@dataclass(frozen=True)
class Inequality:
    """sign * (V' + the sum of factor * row^2 over ``squares`` - the sum of 2 w l) > 0 along the system."""

    system: System
    sign: int
    squares: Sequence[tuple[fmpq, Row]] = ()

    def slack(self, storage: Storage) -> Form:
        """The left side."""
        form, gradient = Form(), storage.gradient()
        rules = self.system.rules() if self.system.masses else {}
        rates = {state: row * self.sign for state, row in self.system.rates.items()}
        levels, numbers = ([a for a in gradient if (a.kind == "level") == local] for local in (True, False))
        for atom, rate in zip(levels, images(levels, rates), strict=True):
            form.add(gradient[atom], rate)
        form.add_numbers([gradient[atom] for atom in numbers], images(numbers, rates))
        for atom, row in gradient.items():
            if doubt := self.system.masses.get(atom.name):  # That of rho x is so near to that of x.
                others = row.only(partial(ne, atom)) if atom == level(atom.name) else row
                form.add(Row((), [(level(atom.name), doubt)]), image_of(others, rates).substituted(rules))
        for factor, row in self.squares:
            form.add(row * (self.sign * factor), row)
        for w, number in storage.supply.items():
            form.add(Row.of(w) * (-2 * self.sign), number)
        return form
