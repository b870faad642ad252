"""Displacement and slope, which energy coordinates leave out, recovered from the strain by integration."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.approximation import composition
from pie_h2.problem.expressions.coefficients import (
    ONE,
    THETA,
    ZERO,
    Coefficient,
    Interval,
    S,
    Typed,
    constant,
)
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import located
from pie_h2.problem.rewriting.system import Row, System
from pie_h2.problem.rewriting.waves import Wave


def recovered(system: System, geometric: list[Row], waves: Mapping[str, Wave]) -> System:
    """The system without derivatives below the strain. ``geometric`` are the conditions on those."""
    a = system.domain[0]
    lower = [wave.jet(ds) for wave in waves.values() for ds in range(wave.strain.ds)]
    starts = {Term(str(point)): point for jet in lower for point in [jet._replace(kind=Kind.POINT, at=a)]}
    taylor = {jet: _taylor(waves[jet.name], jet.ds, a) for jet in lower}
    fixed, invariants = _solved(geometric, taylor, list(starts), system.domain)

    free = {}
    for start, point in starts.items():
        if start not in fixed:
            rate = forms.evaluate(waves[point.name].velocity(point.ds), a, system.domain)
            free[start.name] = system.pde[waves[point.name].motion]._replace(form=rate)
    needed = {str(term._replace(kind=Kind.LOCAL)) for row in system.rows() for term in row.form}
    steps = [f"{jet} is found by integrating {waves[jet.name].strain}" for jet in lower if str(jet) in needed]
    system = replace(system, ode={**system.ode, **free}).substituted(taylor).substituted(fixed)
    system = _without_idle(system.noted(*steps), {name: starts[Term(name)] for name in free})
    return _with_decay(system, invariants, waves)


def _taylor(wave: Wave, ds: int, a: float) -> Form:
    """Taylor's formula about the left end, with the integral of the strain as its remainder."""
    form: dict[Term, Coefficient] = {}
    power = kernel = ONE
    for step, order in enumerate(range(ds, wave.strain.ds)):
        if step:
            power, kernel = power * (S - constant(a)) / constant(step), kernel * (S - THETA) / constant(step)
        form[Term(str(Term(wave.name, Kind.POINT, order, at=a)))] = power
    return {**form, wave.strain._replace(kind=Kind.LOWER): kernel}


def _solved(
    geometric: list[Row], taylor: Mapping[Term, Form], starts: list[Term], domain: Interval
) -> tuple[dict[Term, Form], list[Row]]:
    """The values at the left end that the conditions fix, and the conditions that are left over."""
    fixed: dict[Term, Form] = {}
    invariants = []
    for row in geometric:
        with located(row.line):
            form = forms.substitute(forms.substitute(row.form, taylor, domain), fixed, domain)
            if start := next((start for start in starts if start in form), None):
                fixed = forms.eliminate(fixed, form, start, domain)
            else:
                invariants.append(row._replace(form=form))
    return fixed, invariants


def _without_idle(system: System, free: Mapping[str, Term]) -> System:
    """A rigid displacement that nothing depends on would only add an eigenvalue at zero."""
    used = {term.name for row in system.rows() for term in row.form}
    steps = [
        f"{name} is an ODE state, since no condition fixes it"
        if name in used
        else f"{name} is left out: no condition fixes it and nothing depends on it, so it may drift"
        for name in free
    ]
    ode = {name: row for name, row in system.ode.items() if name in used or name not in free}
    origins = {**system.origins, **{name: {point: ONE} for name, point in free.items() if name in used}}
    drifting = tuple(name for name in free if name not in used)
    return replace(system, ode=ode, origins=origins, drifting=drifting).noted(*steps)


def _with_decay(system: System, invariants: list[Row], waves: Mapping[str, Wave]) -> System:
    """Make each left-over condition g decay, g' = -rate g, where differentiating it left g' = 0.

    The new term vanishes on true solutions, and moves no eigenvalue but that false zero. Under Kelvin-Voigt
    damping g decays by itself.
    """
    pde, done = dict(system.pde), list[tuple[Form, Coefficient]]()
    for row in invariants:
        involved = [waves[term.name] for term in row.form if term.kind is Kind.WHOLE]
        if any(wave.retardation for wave in involved):
            continue
        with located(row.line):
            g = row.form
            for other, length in done:
                g = forms.subtract(g, forms.scale(other, _inner(g, other, system.domain) / length))
            g = forms.prune(g, system.domain)
            if (square := _inner(g, g, system.domain)).number == 0:
                continue
            done.append((g, square))
            rate = max(wave.frequency for wave in involved)
            typed = Typed(
                rate, ("number", f"{rate:.14g}")
            )  # Any rate will do, so each machine takes the same.
            for term in (term for term in g if term.kind is Kind.WHOLE):
                state, shape = str(waves[term.name].strain), constant(typed) * g[term].swapped() / square
                pde[state] = pde[state]._replace(form=forms.subtract(pde[state].form, forms.scale(g, shape)))
        system = system.noted(
            f"{row.label} also keeps an integral of {state} at zero: a term that vanishes on true solutions "
            f"makes any error in it decay at the rate {rate:.4g}"
        )
    return replace(system, pde=pde)


def _inner(left: Form, right: Form, domain: Interval) -> Coefficient:
    """The L2 product of the kernels of two forms."""
    shared = (term for term in left if term in right and term.kind is Kind.WHOLE)
    return sum((composition(left[term], right[term].swapped(), *domain, domain) for term in shared), ZERO)
