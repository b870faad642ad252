"""Solve the equations for the highest time derivative of each state, and bring them to first order."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from pie_h2.errors import InputError
from pie_h2.problem.conditions import inferred_orders
from pie_h2.problem.expressions import coordinate, forms
from pie_h2.problem.expressions.approximation import resolved
from pie_h2.problem.expressions.coefficients import ONE
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import located, quote
from pie_h2.problem.rewriting import delays, masses, sources, velocities
from pie_h2.problem.rewriting.energy import in_energy_coordinates
from pie_h2.problem.rewriting.system import Row, System


def solved(system: System, equations: list[Row]) -> System:
    """Fill in the rates of a system whose states are only declared."""
    if not (pairs := velocities.found(equations)):
        return _solved(system, equations)
    try:
        return velocities.restored(_counted(_solved(*velocities.merged(system, equations, pairs))), pairs)
    except InputError as error:
        # Two states also say what no equation of second order may, such as an input that sets a displacement.
        with suppress(InputError):
            return _counted(_solved(system, equations))
        raise error from None


def _counted(system: System) -> System:
    inferred_orders(system, next((row.line for row in system.conditions), None))
    return system


def _solved(system: System, equations: list[Row]) -> System:
    system, equations = masses.inverted(system, equations, _time_orders(system, equations))
    orders = _time_orders(system, equations) | dict.fromkeys(delays.differences(system, equations), 0)
    system, equations = _with_boundary_states(system, equations, orders)
    orders = dict.fromkeys(system.ode, 1) | orders
    rules, givers = _eliminated(system, equations, orders)
    rates = {term.name: givers[term.name]._replace(form=form) for term, form in rules.items()}
    for name, row in (*system.ode.items(), *system.pde.items()):
        if name not in rates:
            raise _missing(name, row)
    system = system.substituted(rules)
    system = replace(system, ode={n: rates[n] for n in system.ode}, pde={n: rates[n] for n in system.pde})
    for row in (*system.rows(), *(flux.row for flux in system.fluxes)):
        _check_explicit(row, orders)
    waves = [name for name in system.pde if orders[name] == 2]
    states = {str(Term(v, dt=orders[v])): str(Term(v, dt=orders[v] - 1)) for v in system.ode if orders[v]}
    system = _with_first_order_odes(delays.with_signals(system, orders), orders)
    system = in_energy_coordinates(system, waves) if waves else system
    system = delays.in_hale_form(sources.as_jumps(system), states)
    return masses.in_users_terms(delays.without_idle_signals(system))


def _missing(name: str, declaration: Row) -> InputError:
    remedy = f"Add {name}_t = ... under equations."
    return InputError(f"the state {name} has no equation", remedy, line=declaration.line)


def _time_orders(system: System, equations: list[Row]) -> dict[str, int]:
    orders = dict.fromkeys((*system.ode, *system.pde), 1)
    for row in equations:
        for term in row.form:
            if term.name in orders and term.kind in (Kind.SIGNAL, Kind.LOCAL) and not term.ages:
                orders[term.name] = max(orders[term.name], term.dt)
            if term.name in system.pde and term.dt > 2:
                remedy = "Bring in a state for each time derivative."
                raise InputError(f"{term} is of more than second order in time", remedy, line=row.line)
    return orders


def _with_boundary_states(
    system: System, equations: list[Row], orders: Mapping[str, int]
) -> tuple[System, list[Row]]:
    """A condition such as m*x_tt(1) = -x_s(1) is the equation of an ODE state, which x_t(1) then equals."""
    ode = dict(system.ode)
    conditions: list[Row] = []
    dynamic: list[Row] = []
    rules: dict[Term, Form] = {}
    for row in system.conditions:
        rates = [term for term in row.form if term.kind is Kind.POINT and term.dt == orders[term.name]]
        (dynamic if rates else conditions).append(row)
        for rate in (rate for rate in rates if rate not in rules):
            value = rate._replace(dt=rate.dt - 1)
            ode[str(value)], rules[rate] = row, {Term(str(value), dt=1): ONE}
            conditions.append(row._replace(form={value: ONE, Term(str(value)): -ONE}))
            system = replace(system, origins={**system.origins, str(value): {value: ONE}})
            system = system.noted(f"{value} is an ODE state, with the equation {row.label}")

    system = replace(system, ode=ode, conditions=tuple(conditions)).substituted(rules)
    return system, [row.substituted(rules, system.domain) for row in (*equations, *dynamic)]


def _eliminated(
    system: System, equations: list[Row], orders: Mapping[str, int]
) -> tuple[dict[Term, Form], dict[str, Row]]:
    """Each highest time derivative in terms of the rest, and the equation that gave it."""

    def unknowns(form: Form, kind: Kind) -> list[Term]:
        return [term for term in form if term == Term(term.name, kind, dt=orders.get(term.name, -1))]

    rules: dict[Term, Form] = {}
    givers: dict[str, Row] = {}
    # PDEs first: their rates may stand under an integral in an ODE, which substitution then removes.
    for row in sorted(equations, key=lambda row: not unknowns(row.form, Kind.LOCAL)):
        with located(row.line):
            form = forms.substitute(row.form, rules, system.domain)
            kind = Kind.LOCAL if unknowns(row.form, Kind.LOCAL) else Kind.SIGNAL
            if not (candidates := unknowns(form, kind)):
                raise _surplus(row, [term.name for term in unknowns(row.form, kind)], givers)
            if kind is Kind.SIGNAL and (term := forms.varying(form)):
                cause = f"the equation of {candidates[0].name} depends on {coordinate.name()}, through {term}"
                raise InputError(cause, "Take a PDE state at a point, x(1), or integrate it, int(x).")
            try:
                resolved(ONE / form[candidates[0]], 0, system.domain)
            except InputError:
                cause = f"the factor of {candidates[0]} vanishes, or is not smooth, somewhere on the domain"
                raise InputError(
                    cause, "Keep it away from zero, and write jumps with patch(lo, hi)."
                ) from None
            rules = forms.eliminate(rules, form, candidates[0], system.domain)
            givers[candidates[0].name] = row
    return rules, givers


def _surplus(row: Row, names: list[str], givers: Mapping[str, Row]) -> InputError:
    if names and names[0] not in givers:
        cause = f"the time derivative of {names[0]} cancels when the other equations are put in"
        return InputError(cause, "Remove the state that is not independent.")
    if names:
        cause = f"{names[0]} already has an equation, on line {givers[names[0]].line}"
        return InputError(cause, "Give each state one equation.")
    if any(term.kind is Kind.LOCAL for term in row.form) and not any(term.dt for term in row.form):
        cause = f"{quote(row.label)} is algebraic: it does not give the highest time derivative of any state"
        remedy = (
            "That is not supported. Solve it by its Green's function and write that as an integral, "
            "int(k*x, 0, s); or put a small rate on its left side, as in 0.001*p_t = p_ss + x."
        )
        return InputError(cause, remedy)
    remedy = "Write it as x_t = ... for a state x. Boundary conditions go under boundary."
    return InputError(f"{quote(row.label)} does not give the highest time derivative of any state", remedy)


def _check_explicit(row: Row, orders: Mapping[str, int]) -> None:
    for term in row.form:
        if term.dt and term.name not in orders:
            remedy = f"Make {term.name} an ODE state and its rate the input."
            raise InputError(f"{term} is the time derivative of an input", remedy, line=row.line)
        if term.dt >= orders.get(term.name, 1) and not term.ages:
            remedy = "The highest time derivative may have a mass operator, x_t - a*x_sst, but no other."
            raise InputError(f"the equations cannot be solved for {term}", remedy, line=row.line)


def _with_first_order_odes(system: System, orders: Mapping[str, int]) -> System:
    """v_tt = f becomes two states, v and v_t."""
    ode: dict[str, Row] = {}
    for name, row in system.ode.items():
        chain = [str(Term(name, dt=dt)) for dt in range(orders[name])]
        for dt, state in enumerate(chain, start=1):
            ode[state] = row if dt == len(chain) else row._replace(form={Term(name, dt=dt): ONE})
        if chain[1:]:
            system = system.noted(f"{name} has order {len(chain)} in time: its states are {', '.join(chain)}")

    def renamed(term: Term) -> Term:
        return (
            term._replace(name=str(Term(term.name, dt=term.dt)), dt=0) if term.kind is Kind.SIGNAL else term
        )

    return replace(system, ode=ode).changed(lambda form: {renamed(term): c for term, c in form.items()})
