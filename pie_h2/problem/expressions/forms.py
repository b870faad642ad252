"""Linear forms: sums of states and inputs, each with its coefficient. Both kinds of file become these."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.expressions import coordinate
from pie_h2.problem.expressions.approximation import Limit, composition, peak
from pie_h2.problem.expressions.coefficients import ONE, Coefficient, Interval, constant, indicator


class Kind(Enum):
    """Where a term takes its variable."""

    SIGNAL = "an ODE state or an input, ``at`` units of time ago"
    LOCAL = "a PDE state at s"
    POINT = "a PDE state at the position ``at``"
    WHOLE = "integrated in theta over the domain"
    LOWER = "integrated in theta up to s"
    UPPER = "integrated in theta from s on"
    SOURCE = "a named signal, or 1 if there is no name, times the derivative ``ds`` of a delta at ``at``"
    FLUX = "no variable: a mark that the bracket with this number was differentiated across a jump"


@dataclass(frozen=True, eq=False)
class Window:
    """A distributed delay: the integral of kernel(theta) times a signal, whose age is linear in theta.

    The kernel's variable is on axis 0. It is smooth between the ``thetas``, whose ``ages`` rise.
    """

    kernel: Coefficient
    thetas: tuple[float, ...]
    ages: tuple[float, ...]


class Term(NamedTuple):
    """A variable, differentiated ``ds`` times in space and ``dt`` times in time."""

    name: str
    kind: Kind = Kind.SIGNAL
    ds: int = 0
    dt: int = 0
    at: float = 0.0
    side: int = 0
    """-1 or 1 for a point value from the left or from the right."""
    window: Window | None = None
    dy: int = 0
    axis: int = 0
    """On a rectangle: the order along the second coordinate, and which coordinate ``at`` is a value of."""

    @property
    def ages(self) -> tuple[float, ...]:
        """The times ago at which a signal is taken. Empty if it is not delayed."""
        if self.window:
            return self.window.ages
        return (self.at,) if self.kind is Kind.SIGNAL and self.at else ()

    def __str__(self) -> str:
        subscript = coordinate.name() * self.ds + coordinate.names()[-1] * self.dy + "t" * self.dt
        text = f"{self.name}_{subscript}" if subscript else self.name
        if self.window:
            return f"int(delay({text}, theta), {self.ages[0]:g}, {self.ages[-1]:g})"
        if self.kind is Kind.SOURCE:
            return f"delta{chr(39) * self.ds}({coordinate.name()} {'+-'[self.at >= 0]} {abs(self.at):.12g})"
        if self.kind is Kind.SIGNAL:
            return f"delay({text}, {self.at:g})" if self.at else text
        if self.kind is Kind.POINT:
            return f"{text}({self.at:.12g}{('', '+', '-')[self.side]})"
        return f"int({text})" if self.kind in INTEGRALS else text


INTEGRALS = (Kind.WHOLE, Kind.LOWER, Kind.UPPER)
UNIT = Term("")
"""The term of a form that holds no variable."""

Form = Mapping[Term, Coefficient]


def add(*forms: Form) -> Form:
    total: dict[Term, Coefficient] = {}
    for form in forms:
        for term, coefficient in form.items():
            total[term] = total[term] + coefficient if term in total else coefficient
    return total


def scale(form: Form, factor: Coefficient) -> Form:
    return {term: factor * coefficient for term, coefficient in form.items()}


def subtract(left: Form, right: Form) -> Form:
    return add(left, scale(right, -ONE))


def prune(form: Form, domain: Interval) -> Form:
    """Without the terms whose coefficient is zero everywhere."""
    return {term: coefficient for term, coefficient in form.items() if peak(coefficient, domain) != 0}


def solve(form: Form, term: Term) -> Form:
    """What ``term`` equals if the form vanishes."""
    return {other: -coefficient / form[term] for other, coefficient in form.items() if other != term}


def varying(form: Form) -> Term | None:
    """A term that makes the form depend on s, if there is one."""
    moving = (Kind.LOCAL, Kind.LOWER, Kind.UPPER, Kind.SOURCE)
    return next((term for term, factor in form.items() if term.kind in moving or factor.varies(0)), None)


def derivative(form: Form, order: int = 1) -> Form:
    """The derivative in s, between the cuts."""
    if order != 1:
        return derivative(derivative(form, order - 1)) if order else form
    parts: list[Form] = []
    for term, coefficient in form.items():
        if term.kind in (Kind.LOWER, Kind.UPPER, Kind.FLUX):
            cause = "a differentiated bracket cannot hold a running integral, or the derivative of a patch"
            raise InputError(cause, "Write its derivative out.")
        parts.append({term: coefficient.derivative()})
        if term.kind in (Kind.LOCAL, Kind.SOURCE):
            limits.require(term.ds + 1, limits.MAX_ORDER, "the order of a derivative")
            parts.append({term._replace(ds=term.ds + 1): coefficient})
    return {term: coefficient for term, coefficient in add(*parts).items() if coefficient.number != 0}


def window(lo: float, hi: float, domain: Interval) -> Coefficient:
    """One on [lo, hi], with cuts only inside the domain."""
    lo, hi = ({domain[0]: float("-inf"), domain[1]: float("inf")}.get(end, end) for end in (lo, hi))
    return indicator(lo, hi)


def evaluate(form: Form, position: float, domain: Interval, side: int = 0) -> Form:
    """The form at s = position. A delta is zero beside its own place."""
    parts: list[Form] = []
    for term, coefficient in form.items():
        there = coefficient.at(beside(position, side, coefficient))
        if term.kind is Kind.SOURCE:
            continue
        if term.kind is Kind.LOCAL:
            term = term._replace(kind=Kind.POINT, at=position, side=side)
        elif term.kind in (Kind.LOWER, Kind.UPPER):
            lo, hi = (domain[0], position) if term.kind is Kind.LOWER else (position, domain[1])
            term, there = term._replace(kind=Kind.WHOLE), there * window(lo, hi, domain).swapped()
        parts.append({term: there})
    return add(*parts)


def beside(position: float, side: int, coefficient: Coefficient) -> float:
    """Where to take a coefficient for its value from that side."""
    return math.nextafter(position, -math.inf) if side < 0 and position in coefficient.cuts[0] else position


def sifted(source: Term, coefficient: Coefficient, axis: int = 0, side: int = 0) -> dict[Term, Coefficient]:
    """A delta times a function of that axis, as deltas times its values and derivatives there."""
    parts = {}
    for m in range(source.ds + 1):
        coefficient = coefficient.derivative(axis) if m else coefficient
        along = coefficient.swapped() if axis else coefficient
        value = constant((-1) ** m * math.comb(source.ds, m)) * along.at(beside(source.at, side, along))
        parts[source._replace(ds=source.ds - m)] = value.swapped() if axis else value
    return parts


def integrate(kernel: Coefficient, kind: Kind, form: Form, domain: Interval) -> Form:
    """The integral of kernel(s, theta) times the form at theta, over the range that ``kind`` names."""
    parts: list[Form] = []
    for term, coefficient in form.items():
        if term.kind is Kind.FLUX:
            raise InputError("an integral cannot hold the derivative of a patch", "Integrate by parts.")
        if term.kind is Kind.LOCAL:
            parts.append({term._replace(kind=kind): kernel * coefficient.swapped()})
            continue
        if term.kind is Kind.SOURCE:
            for source, weight in sifted(term, kernel * coefficient.swapped(), axis=1).items():
                parts.append(scale(_swept(source, kind, domain), weight))
            continue
        for result, lo, hi in _overlaps(kind, term.kind, domain):
            parts.append({term._replace(kind=result): composition(kernel, coefficient, lo, hi, domain)})
    return add(*parts)


def _swept(source: Term, kind: Kind, domain: Interval) -> Form:
    """The integral of a delta."""
    if source.ds:
        return (
            {}
            if kind is Kind.WHOLE
            else {source._replace(ds=source.ds - 1): ONE if kind is Kind.LOWER else -ONE}
        )
    lo, hi = source.at if kind is Kind.LOWER else domain[0], source.at if kind is Kind.UPPER else domain[1]
    return {Term(source.name): window(lo, hi, domain)}


def _overlaps(outer: Kind, inner: Kind, domain: Interval) -> list[tuple[Kind, Limit, Limit]]:
    """Fubini: the kinds that an integral of a term yields, each with the limits of the middle variable."""
    a, b = domain
    if inner not in (Kind.LOWER, Kind.UPPER):
        return [(inner, "s" if outer is Kind.UPPER else a, "s" if outer is Kind.LOWER else b)]
    table: dict[tuple[Kind, Kind], list[tuple[Kind, Limit, Limit]]] = {
        (Kind.WHOLE, Kind.LOWER): [(Kind.WHOLE, "theta", b)],
        (Kind.WHOLE, Kind.UPPER): [(Kind.WHOLE, a, "theta")],
        (Kind.LOWER, Kind.LOWER): [(Kind.LOWER, "theta", "s")],
        (Kind.UPPER, Kind.UPPER): [(Kind.UPPER, "s", "theta")],
        (Kind.LOWER, Kind.UPPER): [(Kind.LOWER, a, "theta"), (Kind.UPPER, a, "s")],
        (Kind.UPPER, Kind.LOWER): [(Kind.LOWER, "s", b), (Kind.UPPER, "theta", b)],
    }
    return table[outer, inner]


def substitute(form: Form, rules: Mapping[Term, Form], domain: Interval) -> Form:
    """Replace terms by forms. The rule for a state at s also serves its point values and integrals."""
    replaced = {(term.name, term.dt) for term in rules}
    if replaced.isdisjoint((term.name, term.dt) for term in form):
        return form
    parts: list[Form] = []
    for term, coefficient in form.items():
        local = term._replace(kind=Kind.LOCAL, at=0.0, side=0)
        if term in rules:
            parts.append(scale(rules[term], coefficient))
        elif local not in rules:
            parts.append({term: coefficient})
        elif term.kind is Kind.POINT:
            parts.append(scale(evaluate(rules[local], term.at, domain, term.side), coefficient))
        else:
            parts.append(integrate(coefficient, term.kind, rules[local], domain))
    return prune(add(*parts), domain)


def eliminate(rules: Mapping[Term, Form], form: Form, term: Term, domain: Interval) -> dict[Term, Form]:
    """A step of Gauss-Jordan elimination: the rules, and one more that solves ``form`` for ``term``."""
    rule = {term: solve(form, term)}
    return {known: substitute(value, rule, domain) for known, value in rules.items()} | rule
