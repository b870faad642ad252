"""Equations of second order in time as first-order systems whose L2 norm is the energy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from pie_h2.errors import InputError
from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.coefficients import ONE
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import located, quote
from pie_h2.problem.rewriting.displacement import recovered
from pie_h2.problem.rewriting.system import Row, System
from pie_h2.problem.rewriting.waves import Wave, describe


def in_energy_coordinates(system: System, names: list[str]) -> System:
    """The system with two first-order states for each of the named ones, whose rows hold x_tt."""
    waves = {name: describe(system, name) for name in names}
    for wave in waves.values():
        system = _split(system, wave)
    geometric = [row for row in system.conditions if _is_geometric(row, waves)]
    system = _with_moving_conditions(system, waves)
    rates = {(term.name, term.ds) for row in system.rows() for term in row.form if term.dt}
    system = system.substituted({waves[name].jet(ds, 1): waves[name].velocity(ds) for name, ds in rates})
    for wave in waves.values():
        system = _with_strain_gauges(system, wave)
    system = recovered(system, geometric, waves)

    def renamed(term: Term) -> Term:
        if term.name not in waves:
            return term
        strain = waves[term.name].strain
        return term._replace(name=str(strain), ds=term.ds - strain.ds)

    return system.changed(lambda form: {renamed(term): coefficient for term, coefficient in form.items()})


def _split(system: System, wave: Wave) -> System:
    """Two rows in the place of one. Their forms are still in the user's variables."""
    row, strain = system.pde[wave.name], wave.strain
    motion: Form = {wave.jet(0, 1): ONE}
    rate, step = row.form, f"{wave.name} has order 2 in time: its states are {strain} and {wave.motion}"
    if d := wave.retardation:
        motion, rate = {wave.jet(0): ONE, wave.jet(0, 1): d}, forms.add(motion, forms.scale(rate, d))
        step += f", where the factor of {wave.name}_t is the ratio of Kelvin-Voigt damping to stiffness"
    pair = {
        str(strain): row._replace(form={strain._replace(dt=1): ONE}),
        wave.motion: row._replace(form=rate),
    }
    pde: dict[str, Row] = {}
    for name, other in system.pde.items():
        pde |= pair if name == wave.name else {name: other}
    origins = {**system.origins, str(strain): {strain: ONE}, wave.motion: motion}
    return replace(system, pde=pde, origins=origins).noted(step)


def _static_terms(row: Row, waves: Mapping[str, Wave]) -> list[Term]:
    """The PDE terms of a condition, if all are of waves and none is a rate."""
    terms = [term for term in row.form if term.kind is not Kind.SIGNAL]
    return terms if all(term.name in waves and not term.dt for term in terms) else []


def _is_geometric(row: Row, waves: Mapping[str, Wave]) -> bool:
    """Whether it fixes a displacement or a slope, as against a force."""
    terms = _static_terms(row, waves)
    return bool(terms) and all(term.ds < waves[term.name].strain.ds for term in terms)


def _with_moving_conditions(system: System, waves: Mapping[str, Wave]) -> System:
    """Conditions that say nothing of the second state get a time derivative, which makes them do so."""
    conditions, steps = [], []
    for row in system.conditions:
        terms = sorted(_static_terms(row, waves), key=lambda term: -term.ds)
        damped = [(term, d) for term in terms if (d := waves[term.name].retardation)]
        with located(row.line):
            if damped:
                term, d = damped[0]
                factor = d.at(term.at if term.kind is Kind.POINT else system.domain[0])
                row = row._replace(form=forms.add(row.form, forms.scale(_rate(row, system), factor)))
                steps.append(f"{row.label} is taken for {waves[term.name].motion}")
            elif _is_geometric(row, waves):
                row = row._replace(form=_rate(row, system))
                steps.append(f"{row.label} is differentiated in time")
        conditions.append(row)
    return replace(system, conditions=tuple(conditions)).noted(*steps)


def _rate(row: Row, system: System) -> Form:
    parts: list[Form] = []
    for term, coefficient in row.form.items():
        if term.kind is not Kind.SIGNAL:
            parts.append({term._replace(dt=1): coefficient})
        elif term.name in system.ode and not term.ages:
            parts.append(forms.scale(system.ode[term.name].form, coefficient))
        else:
            raise InputError(
                f"with {quote(row.label)} the energy depends on the time derivative of {term}",
                "Prescribe a velocity, x_t(0) = u, or the whole force with any Kelvin-Voigt part, "
                "x_s(1) + d*x_st(1) = u, or give the actuator an ODE state.",
            )
    return forms.add(*parts)


def _with_strain_gauges(system: System, wave: Wave) -> System:
    """Kelvin-Voigt damping leaves the strain without derivatives, so each point value is an ODE state."""
    if not wave.retardation:
        return system
    gauges: dict[Term, Row] = {}
    for row in (*system.rows(), *(flux.row for flux in system.fluxes)):
        for term in (term for term in row.form if term.name == wave.name and term.ds >= wave.strain.ds):
            if term.kind is Kind.POINT and term.ds < wave.order:
                gauges[term] = row._replace(
                    form=forms.evaluate(wave.velocity(term.ds), term.at, system.domain, term.side)
                )
            elif term.kind is Kind.POINT or term.ds > wave.strain.ds:
                remedy = f"Above {wave.strain}, let damping be one constant times stiffness in every term."
                raise InputError(f"{term} has no meaning under Kelvin-Voigt damping", remedy, line=row.line)
    if not gauges:
        return system
    system = replace(
        system,
        ode={**system.ode, **{str(term): row for term, row in gauges.items()}},
        origins={**system.origins, **{str(term): {term: ONE} for term in gauges}},
    ).noted(*(f"{term} is an ODE state" for term in gauges))
    # If d varies, the rate of one gauge holds those of lower order.
    return _with_strain_gauges(system.substituted({term: {Term(str(term)): ONE} for term in gauges}), wave)
