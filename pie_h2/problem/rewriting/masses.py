"""A mass operator, as in x_t - a x_sst = f: the state is m = x - a x_ss, and Green's function gives x.

With k^2 = 1/a, let P and Q be the integrals of (k/2) exp(-k |s - theta|) m(theta) below and above s. Then

    x = P + Q + A exp(-k (s - lo)) + B exp(-k (hi - s)),    x_ss = k^2 (x - m),

where two of the boundary conditions fix A and B. At an end that has none to spare, x_s is an ODE state.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.approximation import peak
from pie_h2.problem.expressions.coefficients import (
    ONE,
    THETA,
    ZERO,
    Coefficient,
    Interval,
    S,
    apply,
    constant,
)
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import located
from pie_h2.problem.rewriting.system import Row, System

LONGEST = 3.0
"""The most for k times the length of a piece: beyond the diagonal a kernel grows by its exponential."""

SINGULAR = 1e-9
"""Two conditions that come this near to leaving A or B free do not determine x."""


def inverted(system: System, equations: list[Row], orders: Mapping[str, int]) -> tuple[System, list[Row]]:
    """The system and its equations with no mass operator. ``orders`` are those in time."""
    for name in list(system.pde):
        top = Term(name, Kind.LOCAL, dt=orders[name])
        for index, row in enumerate(equations):
            if top in row.form and top._replace(ds=2) in row.form:
                with located(row.line):
                    system, equations = _inverted(system, equations, index, top)
                break
    return system, equations


def _inverted(system: System, equations: list[Row], index: int, top: Term) -> tuple[System, list[Row]]:
    row, x, domain = equations[index], top.name, system.domain
    ratio = -row.form[top._replace(ds=2)] / row.form[top]
    a = ratio.at(domain[0]).number or 0.0
    if a <= 0 or peak(ratio - constant(a), domain) != 0:
        remedy = f"It must be a multiple of {top} - a*{top._replace(ds=2)}, with a constant a > 0."
        raise InputError(f"the mass operator of {x} cannot be inverted", remedy)
    definition = {Term(x, Kind.LOCAL): ONE, Term(x, Kind.LOCAL, 2): constant(-a)}
    m = f"({x} - {a:.6g}*{Term(x, ds=2)})"
    rest = {term: c for term, c in row.form.items() if term not in (top, top._replace(ds=2))}
    equations = [
        *equations[:index],
        row._replace(form={top._replace(name=m): row.form[top], **rest}),
        *equations[index + 1 :],
    ]
    pde = {m if name == x else name: declared for name, declared in system.pde.items()}
    system = replace(system, pde=pde, origins={**system.origins, m: definition})
    system, equations, ends = _with_ends(
        system.noted(f"{x} has a mass operator: its state is {m}"), equations, top
    )

    green = _Green(x, m, a**-0.5, domain, ends, top.dt > 1 and any(t.name == x and t.ds > 2 for t in rest))
    steps = range(top.dt + 1)
    used = {term[2:4] for each in (*equations, *system.rows()) for term in each.form if term.name == x}
    # A condition on displacement alone must stay one on m itself, so that it is known for what it is.
    static = [row for row in system.conditions if all(t.ds < 2 and not t.dt for t in row.form)]
    jets = {Term(x, Kind.LOCAL, ds): replace(green, is_wave=False).jet(ds, 0) for ds in (0, 1)}
    conditions = (row.substituted(jets, domain) if row in static else row for row in system.conditions)
    system = replace(system, conditions=tuple(conditions))
    for rules in (
        {Term(x, Kind.LOCAL, ds, dt): green.lowered(ds, dt) for ds, dt in used if ds > 1},
        {_rate(point, dt): _rates(value, dt) for point, value in ends.items() for dt in steps},
        {Term(x, Kind.LOCAL, ds, dt): green.jet(ds, dt) for ds in (0, 1) for dt in steps},
    ):
        system, equations = system.substituted(rules), [each.substituted(rules, domain) for each in equations]
    return system, equations


def _rate(term: Term, dt: int) -> Term:
    return term._replace(dt=term.dt + dt)


def _rates(form: Form, dt: int) -> Form:
    return {_rate(term, dt): coefficient for term, coefficient in form.items()}


def _with_ends(system: System, equations: list[Row], top: Term) -> tuple[System, list[Row], dict[Term, Form]]:
    """Two of the values and slopes at the ends, from the others and from signals. They use up conditions."""
    x, domain = top.name, system.domain
    traces = [Term(x, Kind.POINT, ds, at=end) for ds in (0, 1) for end in domain]
    plain = [row for row in system.conditions if all(t in traces or t.kind is Kind.SIGNAL for t in row.form)]
    ends: dict[Term, Form] = {}
    spent, served = list[Row](), set[float]()
    for row in sorted(plain, key=lambda row: max((term.ds for term in row.form), default=0)):
        form = forms.substitute(row.form, ends, domain)
        places = {term.at for term in form if term in traces}
        if free := [term for term in reversed(traces) if term in form and term.at not in served]:
            ends = forms.eliminate(ends, form, free[0], domain)
            served.add(free[0].at if len(places) == 1 else min(places - served))
            spent.append(row)
    for slope in (trace for trace in traces[2:] if trace.at not in served):
        inertia = _rate(slope, top.dt)
        if not (balances := [row for row in system.conditions if inertia in row.form]):
            remedy = f"Fix {slope._replace(ds=0)} or {slope}, or balance the forces there, with {inertia}."
            raise InputError(f"the mass operator of {x} lacks a boundary condition at {slope.at:g}", remedy)
        row = balances[0]
        ends = forms.eliminate(ends, {slope: ONE, Term(str(slope)): -ONE}, slope, domain)
        origins = {str(Term(str(slope), dt=dt)): {_rate(slope, dt): ONE} for dt in range(top.dt)}
        system = replace(system, ode={**system.ode, str(slope): row}, origins={**system.origins, **origins})
        system = system.noted(f"{slope} is an ODE state, with the equation {row.label}")
        spent, equations = [*spent, row], [*equations, row]
    return (
        replace(system, conditions=tuple(row for row in system.conditions if row not in spent)),
        equations,
        ends,
    )


@dataclass(frozen=True)
class _Green:
    """x and its derivatives from m. A wave's state is m_s, so there P and Q are integrated by parts."""

    x: str
    m: str
    k: float
    domain: Interval
    ends: Mapping[Term, Form]
    is_wave: bool

    def lowered(self, ds: int, dt: int) -> Form:
        """A derivative in terms of x or x_s, and m."""
        if ds < 2:
            return {Term(self.x, Kind.LOCAL, ds, dt): ONE}
        return forms.scale(
            {**self.lowered(ds - 2, dt), Term(self.m, Kind.LOCAL, ds - 2, dt): -ONE}, constant(self.k**2)
        )

    def jet(self, ds: int, dt: int) -> Form:
        """x or x_s."""
        weights = [
            [self._residual(point, self._layers, end)[forms.UNIT].number for end in (0, 1)]
            for point in self.ends
        ]
        matrix = np.array(weights, dtype=float)
        if np.linalg.cond(matrix / np.abs(matrix).max(axis=1, keepdims=True).clip(1e-300)) > 1 / SINGULAR:
            raise InputError(
                f"the mass operator of {self.x} is singular under its conditions", "Change them."
            )
        parts = [self._particular(ds, dt)]
        for (point, value), column in zip(self.ends.items(), np.linalg.inv(matrix).T, strict=True):
            signals = {term: c for term, c in value.items() if term.kind is Kind.SIGNAL}
            missed = forms.subtract(_rates(signals, dt), self._residual(point, self._particular, dt))
            shape = sum(
                (constant(c) * self._layers(ds, end)[forms.UNIT] for end, c in enumerate(column)), ZERO
            )
            parts.append(forms.scale(missed, shape))
        return forms.add(*parts)

    def _residual(self, point: Term, solution: Callable[[int, int], Form], which: int) -> Form:
        """The terms in x of the condition that gives ``point``, for a solution."""
        condition = forms.subtract({point: ONE}, self.ends[point])
        traces = [(term, c) for term, c in condition.items() if term.kind is Kind.POINT]
        return forms.add(
            *(forms.scale(forms.evaluate(solution(t.ds, which), t.at, self.domain), c) for t, c in traces)
        )

    def _layers(self, ds: int, end: int) -> Form:
        rate = constant(self.k if end else -self.k)
        return {forms.UNIT: rate ** constant(ds) * apply("exp", rate * (S - constant(self.domain[end])))}

    def _particular(self, ds: int, dt: int) -> Form:
        by_parts, (below, above) = int(self.is_wave and not dt), self._kernels
        size = constant(self.k ** (1 + ds - by_parts) / 2)
        form = {
            Term(self.m, Kind.LOWER, by_parts, dt): (size if ds == by_parts else -size) * below,
            Term(self.m, Kind.UPPER, by_parts, dt): size * above,
        }
        return {**form, Term(self.m, Kind.LOCAL): ONE} if by_parts > ds else form

    @cached_property
    def _kernels(self) -> tuple[Coefficient, Coefficient]:
        """exp(-k |s - theta|) on each side, and zero on the pieces that lie wholly on the other."""
        lo, hi = self.domain
        count = math.ceil(round(self.k * (hi - lo) / LONGEST, 6))
        remedy = "Leave the term out: it matters only for waves a hundred times shorter than the domain."
        limits.require(count, limits.MAX_PIECES, "the number of pieces for so small a mass term", remedy)
        cuts = [lo, *(float(f"{cut:.15g}") for cut in np.linspace(lo, hi, count + 1)[1:-1]), hi]
        cells = (
            forms.window(*piece, self.domain) * forms.window(lo, piece[1], self.domain).swapped()
            for piece in pairwise(cuts)
        )
        below = sum(cells, ZERO) * apply("exp", constant(self.k) * (THETA - S))
        return below, below.swapped()


def in_users_terms(system: System) -> System:
    """The origins of the states of a wave in m, as derivatives of x."""
    origins = {}
    for state, form in system.origins.items():
        parts: list[Form] = []
        for term, coefficient in form.items():
            inner = system.origins[term.name] if term.name.startswith("(") else {Term(term.name): ONE}
            parts += [
                {term._replace(name=t.name, ds=term.ds + t.ds): coefficient * c} for t, c in inner.items()
            ]
        if state in (*system.ode, *system.pde, *system.signals):
            origins[state] = forms.add(*parts)
    return replace(system, origins=origins)
