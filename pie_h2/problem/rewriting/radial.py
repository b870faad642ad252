"""Cylinders and spheres with their centre: c_t = a (c_ss + k c_s / s) + ..., with k = 1 or 2, from s = 0.

The pole is taken out of the equations, and c_ss then stands for the whole Laplacian. The other rewritings and
the assembly see a slab that is insulated at s = 0, which ``problem.bodies`` then sets right.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np

from pie_h2.errors import InputError
from pie_h2.plant.model import CYLINDER, SLAB, SPHERE
from pie_h2.problem.expressions import coordinate, forms
from pie_h2.problem.expressions.approximation import peak
from pie_h2.problem.expressions.coefficients import ONE, THETA, ZERO, Coefficient, Interval, S, constant
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import located, quote
from pie_h2.problem.rewriting.system import Row, System

BODIES = {CYLINDER: "cylinder", SPHERE: "sphere"}

NEAR = 1e-9
"""So near the centre, as a share of the radius, a coefficient is its leading power."""

Powers = dict[float, Coefficient]
"""A coefficient as a sum of powers of s, each with its factor."""


def dimensions(equations: list[Row], domain: Interval) -> dict[str, int]:
    """The states that have a centre, each with the dimension of its body."""
    return {name: k + 1 for row in equations for name, k in _poles(row, domain).items()}


def in_cylinder(form: Form, dimensions: Mapping[str, int]) -> bool:
    return any(term.kind is Kind.LOCAL and dimensions.get(term.name) == CYLINDER for term in form)


def as_slabs(system: System, equations: list[Row]) -> tuple[System, list[Row]]:
    """The system and its equations with no pole."""
    if not (found := system.dimensions):
        return system, equations
    s = coordinate.name()
    for name, dimension in found.items():
        state = f"{s}*{name}" if dimension == SPHERE else f"{name} in a coordinate that is linear in {s}^2"
        system = system.noted(f"{name} fills a {BODIES[dimension]}: the PIE holds {state}")

    def regular(form: Form) -> Form:
        poles = (
            {
                term._replace(ds=1): constant(1 - found[term.name])
                * c
                / (S if term.kind is Kind.LOCAL else THETA)
            }
            for term, c in form.items()
            if term.name in found and term.ds == 2 and term.kind is not Kind.POINT
        )
        return forms.add(form, *poles)

    system = replace(system, conditions=_with_centres(system, found)).changed(regular)
    return _per_volume(
        system, [row.changed(lambda form: _monic(regular(form), system.domain)) for row in equations]
    )


def _per_volume(system: System, equations: list[Row]) -> tuple[System, list[Row]]:
    """The fields over the root of the volume's weight, where that leaves their coefficients smooth."""
    domain, found, z, s = system.domain, dict(system.dimensions), list(system.z), coordinate.name()

    def whole(row: Row, shift: float, terms: Iterable[Term], remedy: str) -> Row:
        form = dict(row.form) | {term: times_power(row.form[term], shift, domain) for term in terms}
        if any(power % 1 for term in terms for power in _powers(form[term], domain)):
            cause = "a field is not smooth at the centre of the cylinder, once it counts by the area"
            raise InputError(cause, remedy, line=row.line)
        return row._replace(form=form)

    for index in (index for index in system.fields["z"] if in_cylinder(z[index].form, found)):
        remedy = f"Weight the cost by the radius, as in int({s}*{next(iter(found))}^2)."
        z[index], found[f"z {index}"] = whole(z[index], -0.5, z[index].form, remedy), CYLINDER
    for index, (place, row) in product(system.fields["w"], enumerate(equations := list(equations))):
        body = max((found.get(term.name, SLAB) for term in row.form if term.dt), default=SLAB)
        if body != SLAB and (field := Term(system.w[index], Kind.LOCAL)) in row.form:
            remedy = f"Noise that is even over the area is {field}/sqrt({s})."
            equations[place] = whole(equations[place], (body - 1) / 2, [field], remedy)
            found[f"w {index}"] = body
    for index, row in product(system.fields["w"], (*system.rows(), *equations)):
        bodies = {found.get(term.name, SLAB) for term in row.form if term.dt} or {SLAB}
        kinds = {term.kind for term in row.form if term.name == system.w[index]}
        if kinds and (body := found.get(f"w {index}", 0)) and (kinds, max(bodies)) != ({Kind.LOCAL}, body):
            cause = f"the field {system.w[index]} drives a {BODIES[body]}, and so can stand nowhere else"
            raise InputError(cause, "Declare a second disturbance.", line=row.line)
    return replace(system, z=tuple(z), dimensions=found), equations


def _poles(row: Row, domain: Interval) -> dict[str, int]:
    """k for each state whose slope has a pole in the rate that this equation gives."""
    rates = [term for term in row.form if term.kind is Kind.LOCAL and term.dt]
    found: dict[str, int] = {}
    for term in (t for t in row.form if rates and not domain[0] and (t.kind, t.ds) == (Kind.LOCAL, 2)):
        s = NEAR * domain[1] * np.array([1.0, 2.0])
        mass, a, b = (
            row.form.get(t, ZERO).values(s, 0.0) + 0 * s for t in (rates[0], term, term._replace(ds=1))
        )
        pole, k = s * b / mass, (s * b / a)[0]
        if not (pole[0] and np.isclose(pole[1] / pole[0], 1)):
            continue
        with located(row.line):
            name = coordinate.name()
            if not np.isclose(k, [1, 2]).any():
                remedy = f"A cylinder has 1/{name} and a sphere 2/{name}. Else begin the domain above 0."
                raise InputError(f"{term._replace(ds=1)} has the factor {k:.3g}/{name} beside {term}", remedy)
            if any(
                each.dt > 1 or (each.dt and each.ds) or each.ds > 2
                for each in row.form
                if each.name == term.name
            ):
                cause = f"a centre is supported for diffusion only, and {term.name} is of a higher order"
                raise InputError(cause, f"Begin the domain above {name} = 0, around a small hole.")
        found[term.name] = round(k)
    return found


def _with_centres(system: System, names: Iterable[str]) -> tuple[Row, ...]:
    """The conditions, with c_s(0) = 0 for each centre that has none."""
    conditions = system.conditions
    for name in names:
        slope = Term(name, Kind.POINT, 1)
        own = [row for row in conditions if slope in row.form or set(row.form) == {slope._replace(ds=0)}]
        for row in (row for row in own if set(row.form) != {slope}):
            cause = f"{quote(row.label)} is a condition at the centre, where {name} can only be smooth"
            raise InputError(cause, f"Write {slope} = 0, or leave it out.", line=row.line)
        conditions += () if own else (Row({slope: ONE}, system.pde[name].line, f"{slope} = 0"),)
    return conditions


def _monic(form: Form, domain: Interval) -> Form:
    """An equation divided by the power of s on its rate, with the poles that cancel left out."""
    rates = [c for term, c in form.items() if term.kind is Kind.LOCAL and term.dt]
    if not rates:
        return form
    shift = min(_powers(rates[0], domain), default=0)
    return forms.prune({term: times_power(c, -shift, domain) for term, c in form.items()}, domain)


def times_power(c: Coefficient, shift: float, domain: Interval) -> Coefficient:
    """c times a power of s, with the powers that cancel left out."""
    return sum((f * S ** constant(power + shift) for power, f in _powers(c, domain).items()), ZERO)


def _powers(c: Coefficient, domain: Interval) -> Powers:
    """What is no sum, product or quotient of powers stays whole, as a factor."""

    def gathered(terms: Iterable[tuple[float, Coefficient]]) -> Powers:
        total: Powers = {}
        for power, factor in terms:
            total[power] = total.get(power, ZERO) + factor
        return {power: factor for power, factor in total.items() if peak(factor, domain) != 0}

    def times(left: Powers, right: Powers) -> Powers:
        return gathered((i + j, f * g) for (i, f), (j, g) in product(left.items(), right.items()))

    def inverse(powers: Powers) -> Powers:
        low = min(powers, default=0)
        return {-low: ONE / sum((f * S ** constant(power - low) for power, f in powers.items()), ZERO)}

    name, detail = ("power", 0.5) if c.operation[0] == "sqrt" else c.operation
    if name == "power" and detail % 1 and len(single := _powers(c.operands[0], domain)) == 1:
        return {power * detail: factor ** constant(detail) for power, factor in single.items()}
    if c is S or not c.degrees[0] or name not in ("+", "*", "/", "power") or (detail or 0) % 1:
        return {1: ONE} if c is S else {0: c}
    first, *rest = (_powers(operand, domain) for operand in c.operands)
    if name == "power":
        return reduce(times, [first if detail > 0 else inverse(first)] * abs(int(detail)))
    if name == "+":
        return gathered((*first.items(), *rest[0].items()))
    return times(first, rest[0] if name == "*" else inverse(rest[0]))
