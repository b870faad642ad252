"""Point sources and moments, as jumps of the states.

If the derivative l of x jumps by J at a, then its derivative k > l holds J delta^(k - 1 - l)(s - a). A rate
holds no delta, so in each equation those of the jumps must cancel those that are written: a linear system.
A source at an end lies just inside, so the boundary conditions hold for the values beyond its jump.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators.legendre import Array
from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.coefficients import ONE, Coefficient, Interval, constant
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import located
from pie_h2.problem.rewriting.system import Row, System

ROUNDING = 1e-10
"""What is left of a sum of this size, beside its terms, has cancelled."""


def as_jumps(system: System) -> System:
    """The system with no delta."""
    places = {t.at: row for row in system.pde.values() for t in row.form if t.kind is Kind.SOURCE}
    for place, row in places.items():
        with located(row.line):
            system = _without_source(system, place, row)
    factors = {Term(name): row.form for name, row in system.signals.items() if name.startswith("source ")}
    return system.substituted(factors) if places else system


def _without_source(system: System, place: float, row: Row) -> System:
    jumps = _jumps(system, place, 1)
    if place not in system.domain:
        _check_one_sided(system, place, jumps)
    jets = {
        t._replace(kind=Kind.LOCAL) for each in system.rows() for t in each.form if t.kind in forms.INTEGRALS
    }
    rules = {jet: forms.add({jet: ONE}, *_deltas(jet, jumps)) for jet in jets}

    def regular(form: Form) -> Form:
        """An integral of a derivative takes in its deltas."""
        local = {term: c for term, c in form.items() if term.kind not in forms.INTEGRALS}
        integrals = {term: c for term, c in form.items() if term.kind in forms.INTEGRALS}
        whole = forms.add(local, forms.substitute(integrals, rules, system.domain))
        return {term: c for term, c in whole.items() if (term.kind, term.at) != (Kind.SOURCE, place)}

    system = system.changed(regular).noted(*(f"{point} jumps, for the delta there" for point in jumps))
    if place not in system.domain:
        return replace(system, jumps={**system.jumps, **{p: row._replace(form=J) for p, J in jumps.items()}})
    outward = ONE if place == system.domain[1] else -ONE
    beyond = {point: {point: ONE, **forms.scale(J, outward)} for point, J in jumps.items()}
    return replace(
        system, conditions=tuple(each.substituted(beyond, system.domain) for each in system.conditions)
    )


def _deltas(jet: Term, jumps: Mapping[Term, Form]) -> list[Form]:
    return [
        {Term(factor.name, Kind.SOURCE, jet.ds - 1 - point.ds, at=point.at): c for factor, c in J.items()}
        for point, J in jumps.items()
        if point.name == jet.name and point.ds < jet.ds
    ]


def _jumps(system: System, place: float, side: int) -> dict[Term, Form]:
    """Each jump in terms of the factors of the deltas, with the coefficients of one side."""
    entries: dict[tuple[str, int], dict[Term, float]] = {}
    for name, row in system.pde.items():
        for cause, source, coefficient in _singular(row.form, place, system.domain):
            for delta, c in forms.sifted(source, coefficient, side=side).items():
                equation = entries.setdefault((name, delta.ds), {})
                equation[cause] = equation.get(cause, 0) + (c.number or 0)
    causes = dict.fromkeys(cause for equation in entries.values() for cause in equation)
    points, factors = ([each for each in causes if each.kind is kind] for kind in (Kind.POINT, Kind.SIGNAL))
    M, B = (
        np.array([[row.get(each, 0.0) for each in some] for row in entries.values()])
        for some in (points, factors)
    )
    if (J := _solution(M, -B)) is None:
        raise InputError(
            f"no jump of the states can balance the delta at {place:g}: it is of too high an order",
            "A delta needs a derivative in position beside it, and each of its own derivatives one more. "
            "Else spread the source with patch(lo, hi).",
        )
    found = ({each: constant(c) for each, c in zip(factors, row, strict=True) if c} for row in J)
    return {point: form for point, form in zip(points, found, strict=True) if form}


def _singular(form: Form, place: float, domain: Interval) -> Iterator[tuple[Term, Term, Coefficient]]:
    """Each delta at that place as (cause, delta, coefficient). A cause is a factor, or a unit jump."""
    for term, coefficient in form.items():
        if (term.kind, term.at) == (Kind.SOURCE, place):
            yield Term(term.name), term, coefficient
        for order in range(term.ds if term.kind in (Kind.LOCAL, Kind.LOWER, Kind.UPPER) else 0):
            cause, delta = (
                Term(term.name, Kind.POINT, order, at=place),
                Term("", Kind.SOURCE, term.ds - 1 - order, at=place),
            )
            local = term.kind is Kind.LOCAL
            found = (
                {delta: coefficient}
                if local
                else forms.integrate(coefficient, term.kind, {delta: ONE}, domain)
            )
            yield from ((cause, each, c) for each, c in found.items() if each.kind is Kind.SOURCE)


def _solution(M: Array, B: Array) -> Array | None:
    """J with M J = B and exact zeros, by elimination, which is blind to units. Free unknowns stay zero."""
    table, J, pivots = np.hstack([M, B]), np.zeros((M.shape[1], B.shape[1])), {}
    for row in sorted(range(len(M)), key=lambda row: np.count_nonzero(M[row])):
        if not table[row, : len(J)].any():
            if table[row].any():
                return None
            continue
        pivots[row] = column = int(np.abs(table[row, : len(J)]).argmax())
        table[row] /= table[row, column]
        change = np.outer(table[:, column] * (np.arange(len(M)) != row), table[row])
        table = (table - change) * (np.abs(table - change) > ROUNDING * np.abs(change))
    J[list(pivots.values())] = table[list(pivots), len(J) :]
    return J


def _check_one_sided(system: System, place: float, jumps: Mapping[Term, Form]) -> None:
    """Refuse a delta that multiplies something which jumps at its place."""
    for name in {factor.name for J in jumps.values() for factor in J}:
        if point := next((term for term in system.signals[name].form if term in jumps), None):
            sides = " or ".join(str(point._replace(side=side)) for side in (-1, 1))
            raise InputError(f"a delta multiplies {point}, which jumps there", f"Write {sides}.")
    left, in_flux = _jumps(system, place, -1), {t.name for flux in system.fluxes for t in flux.row.form}
    for point in (point for point in (*jumps, *left) if point.name not in in_flux):
        right = jumps.get(point, {})
        for factor, c in forms.subtract(right, left.get(point, {})).items():
            if abs(c.number or 0) > ROUNDING * abs(right.get(factor, c).number or 0):
                raise InputError(
                    f"the delta at {place:g} meets a jump in the coefficient of a derivative of {point.name}",
                    "Write the flux in a bracket, as in x_t = (k*x_s)_s + delta(s - a)*u.",
                )
