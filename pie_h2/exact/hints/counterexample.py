"""Where there is no proof: a search for a polynomial state on which the inequality plainly fails."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from flint import fmpq

from pie_h2.exact.forms import Form
from pie_h2.exact.hints import choices
from pie_h2.exact.rows import (
    ONE,
    Atom,
    Poly,
    Row,
    atoms_of,
    legendre,
    matrix,
    rational,
    signal,
    solved,
)
from pie_h2.exact.storage import Inequality, Storage
from pie_h2.exact.systems import System

PLAINLY = fmpq(1, 10**10)
"""A sum that is negative by this share of its terms is not so by the rounding error of P."""


def on_polynomials(atom: Atom, x: Poly) -> Poly:
    """The atom if its state or signal is this polynomial."""
    if atom.kind == "moment":
        return ONE * (legendre(atom.order) * x).integral()(1)
    for _ in range(abs(atom.order)):
        x = x.derivative() if atom.order > 0 else x.integral()
    return ONE * x(atom.end) if atom.kind == "value" else x


def is_false(inequality: Inequality, storage: Storage) -> bool:
    system = inequality.system.without(list(storage.supply)).mapped(lambda row: Row(row.terms.items()))
    slack = replace(inequality, system=system).slack(replace(storage, supply={}))
    return _fails(slack, system) or (
        inequality.sign < 0 and _fails(storage.form(), replace(system, conditions=[]))
    )


def _fails(form: Form, system: System) -> bool:
    """Whether the form is plainly negative at some state that meets the conditions."""
    atoms = [
        *(atom for pair in form.local for atom in pair),
        *form.finite,
        *atoms_of([*form.finite.values(), *system.conditions]),
    ]
    size, units = max((atom.order for atom in atoms), default=0) + 12, choices.units(form)
    if size * len(system.pde) > choices.MOST_MOMENTS:
        return False
    bases = {name: [legendre(n) for n in range(size)] for name in system.pde}
    bases |= {atom.name: [ONE] for atom in atoms if atom.kind == "signal"}
    rows = {
        atom: Row((signal((atom.name, n)), on_polynomials(atom, x)) for n, x in enumerate(bases[atom.name]))
        for atom in dict.fromkeys(atoms)
    }
    rules = solved([condition.substituted(rows) for condition in system.conditions], [])
    rows = {atom: row.substituted(rules) for atom, row in rows.items()}

    finite = Form()
    for (a, b), poly in form.local.items():
        finite.add(rows[a] * poly, rows[b])
    finite.add_numbers(
        [rows[atom] for atom in form.finite], [row.substituted(rows) for row in form.finite.values()]
    )
    free = atoms_of(rows.values())
    scale = np.array([float(units.get(name, 1)) for name, _ in (atom.name for atom in free)])
    table = np.array([float(x) for x in matrix([finite.finite.get(a, Row()) for a in free], free).entries()])
    table = table.reshape(len(free), -1) * np.outer(scale, scale)
    worst = dict(zip(free, map(rational, scale * np.linalg.eigh(table + table.T)[1][:, 0]), strict=True))

    def there(atom: Atom) -> Poly:
        return sum((poly * worst[share] for share, poly in rows[atom].terms.items()), Poly())

    values = {atom: there(atom) for atom in rows}
    pairs = [
        *form.local.items(),
        *(((a, b), c) for a, row in form.finite.items() for b, c in row.terms.items()),
    ]
    terms = [(poly * values[a] * values[b]).integral()(1) for (a, b), poly in pairs]
    return sum(terms) < -PLAINLY * sum(map(abs, terms))
