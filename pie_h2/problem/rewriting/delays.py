"""Delayed rates and difference equations, as signals that enter delay lines.

A state with no derivative in time is such a signal, r = f. A neutral equation v' = f + C delay(v') takes
Hale's form q' = f, v = q + C delay(v), so that an impulse in f does not travel down a line.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from pie_h2.errors import InputError
from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.coefficients import ONE
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.rewriting.system import Row, System


def differences(system: System, equations: list[Row]) -> list[str]:
    """The ODE states of difference equations. Where nothing is delayed, _t was more likely forgotten."""
    terms = [term for row in (*equations, *system.rows()) for term in row.form]
    moving = {term.name for term in terms if term.dt and not term.ages}
    delayed = {term.name for term in terms if term.ages}
    for row in equations:
        if any(term.ages for term in row.form) and all(term.ages or not term.dt for term in row.form):
            delayed.update(term.name for term in row.form)
    return [name for name in system.ode if name in delayed - moving]


def with_signals(system: System, orders: Mapping[str, int]) -> System:
    """The highest derivative of an ODE state is a signal: the state itself at order 0, or a delayed rate."""
    signals, algebraic = dict(system.signals), tuple(name for name in system.ode if not orders[name])
    for row in (*system.rows(), *(flux.row for flux in system.fluxes)):
        for term in (term for term in row.form if term.ages and term.name in system.ode):
            if term.dt > orders[term.name]:
                remedy = "A delayed derivative may have the order of the state's own equation, but no more."
                raise InputError(f"{term} makes the equation of advanced type", remedy, line=row.line)
            if term.dt == orders[term.name]:
                signals[str(Term(term.name, dt=term.dt))] = system.ode[term.name]
    ode = {name: row for name, row in system.ode.items() if name not in algebraic}
    steps = (
        f"{name} has no derivative in time: its past is its state" for name in algebraic if name in signals
    )
    return replace(system, ode=ode, signals=signals, algebraic=algebraic).noted(*steps)


def in_hale_form(system: System, rates: Mapping[str, str]) -> System:
    """No ODE state's rate holds a delayed rate. ``rates`` has the state under the name of its rate."""
    ode: dict[str, Row] = {}
    values: dict[str, Row] = {}
    origins = dict(system.origins)
    for name, row in system.ode.items():
        if not (lag := {t._replace(name=rates[t.name]): c for t, c in row.form.items() if t.name in rates}):
            ode[name] = row
            continue
        definition = forms.subtract({Term(name): ONE}, lag)
        state = f"({_written(definition)})"
        ode[state] = row._replace(form={term: c for term, c in row.form.items() if term.name not in rates})
        values[name], origins[state] = row._replace(form={Term(state): ONE, **lag}), definition
        system = system.noted(f"the rate of {name} holds a delayed rate: its state is {state}")
    signals, algebraic = {**system.signals, **values}, (*system.algebraic, *values)
    system = replace(system, ode=ode, signals=signals, origins=origins, algebraic=algebraic)
    return system.substituted({Term(name): row.form for name, row in values.items()})


def _written(form: Form) -> str:
    text = " ".join(
        f"{c.number or 0:+.6g}*{term}".replace("+1*", "+").replace("-1*", "-") for term, c in form.items()
    )
    return text.replace(" +", " + ").replace(" -", " - ").lstrip("+")


def without_idle_signals(system: System) -> System:
    """Only the user's states, and the signals whose past is used, are kept."""
    kept = {name: row for name, row in system.signals.items() if name in system.algebraic}
    rows = [*replace(system, signals=kept).rows(), *(flux.row for flux in system.fluxes)]
    for row in rows:
        for name in (term.name for term in row.form if term.kind is Kind.SIGNAL):
            if name in system.signals and name not in kept:
                kept[name] = system.signals[name]
                rows.append(kept[name])
    idle = system.signals.keys() - kept.keys() - system.ode.keys()
    origins = {name: form for name, form in system.origins.items() if name not in idle}
    return replace(
        system, signals={n: row for n, row in system.signals.items() if n in kept}, origins=origins
    )
