"""A plant in first-order form as the file states it, the loops that gains close, and the dual."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from flint import fmpq

from pie_h2.exact.rows import (
    Atom,
    Poly,
    Row,
    S,
    Undecided,
    atoms_of,
    legendre,
    level,
    peak,
    signal,
    solved,
    value,
)


@dataclass(frozen=True)
class System:
    """``rates`` has each ODE state as a signal, then each PDE state as level 0. The conditions vanish."""

    rates: Mapping[Atom, Row]
    conditions: Sequence[Row]
    w: Sequence[Atom]
    u: Sequence[Atom]
    z: Sequence[Row]
    y: Sequence[Row]
    masses: Mapping[Hashable, fmpq] = field(default_factory=dict)
    """For these states the rate is that of rho x, where rho(s) and its inverse are within so much of 1."""

    @property
    def ode(self) -> list[Atom]:
        return [atom for atom in self.rates if atom.kind == "signal"]

    @property
    def pde(self) -> list[Hashable]:
        return [atom.name for atom in self.rates if atom.kind == "level"]

    @property
    def rows(self) -> list[Row]:
        return [*self.rates.values(), *self.conditions, *self.z, *self.y]

    def mapped(self, change: Callable[[Row], Row]) -> System:
        conditions, z, y = ([change(row) for row in rows] for rows in (self.conditions, self.z, self.y))
        rates = {state: change(row) for state, row in self.rates.items()}
        return replace(self, rates=rates, conditions=conditions, z=z, y=y)

    def without(self, inputs: Sequence[Atom]) -> System:
        """With these inputs at zero."""
        w, u = ([atom for atom in own if atom not in inputs] for own in (self.w, self.u))
        return replace(self.mapped(lambda row: row.substituted(dict.fromkeys(inputs, Row()))), w=w, u=u)

    def levelled(self) -> System:
        """The same system with no doubt on the highest derivative of a PDE or of a condition."""
        rates = {state: _levelled(row, state.kind) for state, row in self.rates.items()}
        masses = {state.name: doubt for state, (_, doubt) in rates.items() if doubt}
        return replace(
            self,
            rates={state: row for state, (row, _) in rates.items()},
            conditions=[_levelled(row, "value")[0] for row in self.conditions],
            masses=masses,
        )

    def rules(self) -> dict[Atom, Row]:
        """The conditions, solved for end values. The states that meet them are then dense in L2."""
        values = [atom for atom in atoms_of(self.conditions) if atom.kind == "value"]
        rules = solved(self.conditions, sorted(values, key=lambda atom: -atom.order))
        if any(atom.kind != "value" for atom in rules):
            raise Undecided("a condition holds no boundary value")
        return rules

    def fading(self) -> list[Atom]:
        """End values of diffusing states. Their integrals over a pulse tend to 0 with its length e.

        To see it, test the equation with a function that has the value 0 and the slope 1 at that end, and
        lives within sqrt(e) of it. If x and u have finite energy, all other terms are O(e^(1/4)) in the mean.
        """
        found = []
        for name in self.pde:
            row, top = self.rates[level(name)], level(name, 2)
            others = [atom for atom in row.terms if atom != top]
            if top in row.terms and not any(
                atom.kind == "value" or (atom.kind == "level" and atom.order > highest)
                for atoms, highest in ((others, 1), (row.doubts, 0))
                for atom in atoms
            ):
                found += [Atom("value", name, 0, end) for end in (0, 1) if row.terms[top](end)]
        return found


def _levelled(row: Row, kind: str) -> tuple[Row, fmpq]:
    """The row times rho = k / (k + e), if k + e is its leading coefficient; and a bound on rho - 1.

    The bound is in the norm sup |f| + sup |f'|, in which a product is at most the product of its factors.
    """
    top = max((a for a in row.terms if a.kind == kind != "signal"), key=lambda a: a.order, default=None)
    if top is None or top not in row.doubts or (kind == "level" and top.order < 1):
        return row, fmpq(0)
    k, e, rest = row.terms[top], row.doubts[top], row.only(lambda atom: atom != top)
    least = min(2 * abs(p.integral()(1)) - peak(p) for p in (k((S + i) / 32) for i in range(32))) - e
    if not least > 0:
        raise Undecided("a leading coefficient that was approximated comes near to zero")
    doubt = e * (1 / least + (peak(k.derivative()) + e) / least**2)
    sizes = [*rest.sizes().items(), *((atom, peak(poly.derivative())) for atom, poly in rest.terms.items())]
    return Row.of(top, k) + rest + Row((), sizes) * doubt, doubt


def read_row(terms: Sequence[Sequence[Any]], states: Sequence[Hashable], signals: Sequence[Hashable]) -> Row:
    """From terms [kind, name, order, end, coefficients of 1, s, s^2, ..., doubt].

    On a derivative, the unknown part is a coefficient e, and the doubt bounds sup |e| + sup |e'|.
    """
    rows = []
    for kind, name, order, end, coefficients, doubt in terms:
        known = {
            "signal": name in signals and order == end == 0,
            "level": name in states and end == 0,
            "moment": name in states and order >= 0 == end,
            "value": name in states and order >= 0 and end in (0, 1),
        }
        if not known[kind] or type(order) is not int or fmpq(doubt) < 0:
            raise ValueError("a term is none of this plant")
        atom = Atom(kind, name, order, end)
        rows.append(Row([(atom, Poly([fmpq(c) for c in coefficients]))], [(atom, fmpq(doubt))]))
    return Row.sum(rows)


def as_number(row: Row) -> Row:
    slopes = [atom for atom in row.doubts if atom.kind == "level" and atom.order > 0]
    if slopes or any(atom.kind == "level" or poly.degree() > 0 for atom, poly in row.terms.items()):
        raise ValueError("a number depends on s")
    return row


def read_plant(stored: Mapping[str, Any]) -> System:
    if set(stored) != {"ode", "pde", "w", "u", "rates", "conditions", "z", "y"}:
        raise Undecided("the plant is of a kind that the checker does not know")
    ode, pde, w, u = (stored[key] for key in ("ode", "pde", "w", "u"))
    if len({*ode, *pde, *w, *u}) != len(ode + pde + w + u):
        raise ValueError("a name stands twice")
    rates = {signal(name): as_number(read_row(stored["rates"][name], pde, ode + w + u)) for name in ode}
    rates |= {level(name): read_row(stored["rates"][name], pde, ode + w + u) for name in pde}
    conditions, z, y = (
        [as_number(read_row(row, pde, ode + w + u)) for row in stored[key]]
        for key in ("conditions", "z", "y")
    )
    return System(rates, conditions, [*map(signal, w)], [*map(signal, u)], z, y)


def read_feedback(plant: System, stored: Sequence[Any]) -> dict[Atom, Row]:
    """K: for each control, a number that reads the state alone."""
    ode = [atom.name for atom in plant.ode]
    return {u: as_number(read_row(row, plant.pde, ode)) for u, row in zip(plant.u, stored, strict=True)}


def state_feedback(plant: System, K: Mapping[Atom, Row]) -> System:
    return replace(plant.mapped(lambda row: row.substituted(K)), u=[], y=[])


def observer_error(plant: System, stored: Sequence[Any]) -> System:
    """For x - x_hat, where the observer adds L (y_hat - y) to each rate and condition.

    L has, for each measurement, a polynomial for each rate and then a constant for each condition.
    """
    plant = plant.without(plant.u)
    rows = [*plant.rates.values(), *plant.conditions]
    for y, column in zip(plant.y, stored, strict=True):
        rows = [row + y * Poly([fmpq(c) for c in gain]) for row, gain in zip(rows, column, strict=True)]
    for row in rows[: len(plant.ode)] + rows[len(plant.rates) :]:
        as_number(row)
    rates = dict(zip(plant.rates, rows, strict=False))
    return replace(plant, rates=rates, conditions=rows[len(rates) :], y=[])


def output_feedback(plant: System, K: Mapping[Atom, Row], error: System) -> System:
    """The loop u = K x_hat, in the states x and then x - x_hat."""

    def twin(atom: Atom) -> Atom:
        return atom if atom in plant.w else atom._replace(name=("error", atom.name))

    def on_error(row: Row) -> Row:
        terms = ((twin(atom), poly) for atom, poly in row.terms.items())
        return Row(terms, ((twin(atom), doubt) for atom, doubt in row.doubts.items()))

    loop = state_feedback(plant, {u: row - on_error(row) for u, row in K.items()})
    error = error.mapped(on_error)
    rates = [*loop.rates.items(), *((twin(state), row) for state, row in error.rates.items())]
    rates.sort(key=lambda pair: pair[0].kind == "level")
    return replace(loop, rates=dict(rates), conditions=[*loop.conditions, *error.conditions])


def dual(plant: System) -> System:
    """The adjoint PDE, which has the transposed transfer matrix and the same decay.

    Pair each row with a partner: the dual's state, its inputs for z and y, and a multiplier for each
    condition. Integrate by parts. What then multiplies the state is the dual's rate, what multiplies w and u
    is its z and y, and what multiplies an end value must vanish.
    """
    w, u, multipliers = (
        [signal((key, index)) for index in range(len(rows))]
        for key, rows in (("z", plant.z), ("y", plant.y), ("condition", plant.conditions))
    )
    factors: dict[Atom, Row] = {}
    for partner, row in zip([*plant.rates, *multipliers, *w, *u], plant.rows, strict=True):
        parts = [part for atom, poly in row.terms.items() for part in _moved(Row.of(partner, poly), atom)]
        for atom, doubt in row.doubts.items():
            parts += _moved_doubt(partner, atom, doubt)
        for atom, part in parts:
            factors[atom] = factors.get(atom, Row()) + part
    rules = solved([factor for atom, factor in factors.items() if atom.kind == "value"], multipliers)
    if not all(multiplier in rules for multiplier in multipliers):
        raise Undecided("a condition holds no boundary value")
    conditions = [Row.of(atom) - rules.pop(atom) for atom in list(rules) if atom not in multipliers]

    def factor(atom: Atom) -> Row:
        return factors.get(atom, Row()).substituted(rules)

    rates = {state: factor(state) for state in plant.rates}
    return System(rates, conditions, w, u, [*map(factor, plant.w)], [*map(factor, plant.u)], plant.masses)


def _moved_doubt(partner: Atom, atom: Atom, doubt: fmpq) -> list[tuple[Atom, Row]]:
    """As ``_moved``, for an unknown part. For e x_s it is [e p x] - int (e p_s + e' p) x."""
    if atom.kind != "level" or atom.order < 1:
        return [(atom if atom.kind in ("signal", "value") else level(atom.name), Row((), [(partner, doubt)]))]
    if atom.order > 1:
        raise Undecided("the coefficient of a high derivative was approximated")
    ends = [
        (Atom("value", atom.name, 0, e), Row((), [(Atom("value", partner.name, 0, e), doubt)]))
        for e in (0, 1)
    ]
    return [*ends, (level(atom.name), Row((), [(partner, doubt), (level(partner.name, 1), doubt)]))]


def _moved(row: Row, atom: Atom) -> list[tuple[Atom, Row]]:
    """int row * atom, as factors on signals, on end values and on level 0."""
    if atom.kind == "moment":
        return [(level(atom.name), row.mean() * legendre(atom.order))]
    if atom.kind != "level":
        return [(atom, row.mean())]
    parts = []
    for order in reversed(range(atom.order)):
        for own, poly in row.terms.items():
            if own.kind != "level":
                raise ValueError("a number depends on s")
            parts += [
                (Atom("value", atom.name, order, e), value(own, e) * ((2 * e - 1) * poly(e))) for e in (0, 1)
            ]
        slopes = [(level(own.name, own.order + 1), poly) for own, poly in row.terms.items()]
        row = Row([*slopes, *((own, poly.derivative()) for own, poly in row.terms.items())]) * -1
    for _ in range(atom.order, 0):
        row = row.mean() - row.integral()
    return [*parts, (level(atom.name), row)]
