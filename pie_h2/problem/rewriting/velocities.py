"""A wave that is written with its velocity, x_t = v and v_t = x_ss, as the one equation x_tt = x_ss.

The L2 norm of x and v is not its energy, and the conditions on v repeat those on x.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple

from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.coefficients import Coefficient, Interval
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.rewriting.system import Row, System

STEP = "is a velocity"

KEPT = "\n# The states are those of format 1.\n"
"""Added to the text of a problem whose stored gains are on x and v."""

_KEPT = ContextVar("velocities", default=False)


class Velocity(NamedTuple):
    """The equation ``row`` says that the state ``name`` is ``factor`` times the rate of the state ``of``."""

    name: str
    of: str
    factor: Coefficient
    row: Row


@contextmanager
def as_in(text: str) -> Iterator[None]:
    """Leave x and v as the states if the text of the problem says so."""
    token = _KEPT.set(KEPT in text)
    try:
        yield
    finally:
        _KEPT.reset(token)


def found(equations: list[Row]) -> list[Velocity]:
    """The velocities of the states that have a stiffness."""
    stiff = {term.name for row in equations for term in row.form if term.kind is Kind.LOCAL and term.ds > 1}
    pairs: list[Velocity] = []
    for row in (row for row in equations if len(row.form) == 2 and not _KEPT.get()):
        v, x = sorted(row.form, key=lambda term: term.dt)
        if (v, x) == (Term(v.name, Kind.LOCAL), Term(x.name, Kind.LOCAL, dt=1)) and x.name in stiff:
            taken = {name for pair in pairs for name in pair[:2]}
            if (
                v.name != x.name
                and taken.isdisjoint((v.name, x.name))
                and not any(c.cuts[0] for c in row.form.values())
            ):
                pairs.append(Velocity(v.name, x.name, -row.form[x] / row.form[v], row))
    return pairs


def merged(system: System, equations: list[Row], pairs: list[Velocity]) -> tuple[System, list[Row]]:
    """The system and its equations without the velocities."""
    for v, x, factor, definition in pairs:
        rules = {}
        for ds, dt in {
            term[2:4] for row in (*equations, *system.rows()) for term in row.form if term.name == v
        }:
            rules[Term(v, Kind.LOCAL, ds, dt)] = forms.derivative(
                {Term(x, Kind.LOCAL, dt=dt + 1): factor}, ds
            )
        equations = [
            row.substituted(rules, system.domain) for row in equations if row.form != definition.form
        ]
        pde = {name: row for name, row in system.pde.items() if name != v}
        system = replace(system, pde=pde).substituted(rules).noted(f"{v} {STEP}, since {definition.label}")
    rates = [{term._replace(dt=term.dt + 1): c for term, c in row.form.items()} for row in system.conditions]
    own = (
        row
        for row in system.conditions
        if not any(_parallel(row.form, rate, system.domain) for rate in rates)
    )
    return replace(system, conditions=tuple(own)), equations


def _parallel(left: Form, right: Form, domain: Interval) -> bool:
    term = next((term for term in left if term.kind is Kind.POINT), None)
    if not term or left.keys() != right.keys():
        return False
    return not forms.prune(forms.subtract(left, forms.scale(right, left[term] / right[term])), domain)


def restored(system: System, pairs: list[Velocity]) -> System:
    """The first-order system with the user's names for the velocities."""
    names = {f"{pair.of}_t": pair.name for pair in pairs if pair.factor.number == 1}
    rates = {pair.of: pair for pair in pairs}

    def origin(term: Term, coefficient: Coefficient) -> Form:
        if term.dt and (pair := rates.get(term.name)):
            return {term._replace(name=pair.name, dt=term.dt - 1): coefficient / pair.factor}
        return {term: coefficient}

    origins = {
        names.get(state, state): forms.add(*map(origin, form, form.values()))
        for state, form in system.origins.items()
    }
    system = replace(
        system, pde={names.get(name, name): row for name, row in system.pde.items()}, origins=origins
    )
    return system.changed(
        lambda form: {t._replace(name=names.get(t.name, t.name)): c for t, c in form.items()}
    )
