"""Equations on a rectangle to a plate. All that is outside its class is refused here, with the cause."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from pie_h2.errors import InputError
from pie_h2.operators.patchwork import EDGES, Axis, Edge
from pie_h2.plant.plate.model import Conduction, Link, Plate, Port
from pie_h2.problem import limits
from pie_h2.problem.assembly import LARGEST
from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.coefficients import Coefficient, constant
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import located, quote
from pie_h2.problem.plate.scope import PlateScope, on_line
from pie_h2.problem.rewriting.system import Row, System

_CLASS = "Write T_t = a*T_{x}{x} + b*T_{y}{y} + ..., with positive constants a and b."


def plate(system: System, equations: Sequence[Row], scope: PlateScope) -> Plate:
    """``system`` has all but the rates, which the equations give."""
    limits.require(len(system.pde), limits.MAX_PLATE_STATES, "the number of PDE states on a rectangle")
    if not system.pde:
        raise InputError("the domain is a rectangle, but there is no PDE state", "List it in pde_states.")
    return _Reader(system, equations, scope).plate()


class _Reader:
    def __init__(self, system: System, equations: Sequence[Row], scope: PlateScope) -> None:
        self.system, self.scope = system, scope
        self.names = {"x": system.pde, "v": system.ode, "w": system.w, "u": system.u, "i": scope.integrals}
        self.ports = {
            (name, group == "i"): Port(group, number)
            for group, names in self.names.items()
            for number, name in enumerate(names)
        }
        self.fields = {Port(kind, number) for kind, numbers in system.fields.items() for number in numbers}
        self.remedy = _CLASS.format(**dict(zip("xy", scope.axes, strict=True)))
        self.rates = self._rates(equations)
        self.diffusion = {name: self._diffusion(name) for name in system.pde}
        self.conditions = self._conditions()
        self.fixed = {key for key, (_, slope) in self.conditions.items() if not slope}

    def plate(self) -> Plate:
        system, links = self.system, list[Link]()
        for name, row in self.rates.items():
            own = {term: factor for term, factor in row.form.items() if term.ds + term.dy < 2}
            links += self._links(self.ports[name, False], row._replace(form=own))
        for group, rows in (("z", system.z), ("y", system.y)):
            for number, row in enumerate(rows):
                if group == "z" and _varies(row.form):
                    self.fields.add(Port(group, number))
                links += self._links(Port(group, number), row)
        for (name, edge), (row, slope) in self.conditions.items():
            links += self._flux(name, edge, row, slope) if slope else ()
        states = tuple(
            Conduction(rates, frozenset(edge for edge in EDGES if (name, edge) in self.fixed))
            for name, rates in self.diffusion.items()
        )
        # An integral is read where it is first used, so that a fault in it has a line.
        counts = {group: len(names) for group, names in (self.names | {"z": system.z, "y": system.y}).items()}
        once = {(link.row, link.column, link.edge, link.along): link for link in links}
        return Plate(self.scope.axes, states, tuple(once.values()), counts, frozenset(self.fields))

    def _rates(self, equations: Sequence[Row]) -> dict[str, Row]:
        found: dict[str, Row] = {}
        states = {**self.system.pde, **self.system.ode}
        for row in equations:
            rate, *others = [term for term in row.form if term.dt] or [Term("")]
            if (
                others
                or rate.name not in states
                or rate != Term(rate.name, self.scope.variables[rate.name], dt=1)
            ):
                raise InputError(
                    f"{quote(row.label)} must hold the rate of one state, of first order, on a rectangle",
                    "Give each state one equation, T_t = ... or v_t = ..., with no other rate in it.",
                    line=row.line,
                )
            if rate.name in found:
                raise InputError(f"{rate.name} has two equations", "Keep one.", line=row.line)
            with located(row.line):
                found[rate.name] = row._replace(form=forms.solve(row.form, rate))
        for name in (name for name in states if name not in found):
            raise InputError(f"{name} has no equation", f"Add {name}_t = ...", line=states[name].line)
        return found

    def _diffusion(self, name: str) -> tuple[float, float]:
        row, own = self.rates[name], [Term(name, Kind.LOCAL, ds=2), Term(name, Kind.LOCAL, dy=2)]
        with located(row.line):
            for term in (term for term in row.form if term.ds + term.dy >= 2 and term not in own):
                raise InputError(f"on a rectangle the equation of {name} cannot hold {term}", self.remedy)
            numbers = [row.form.get(term, constant(0)).number for term in own]
            for term, number in zip(own, numbers, strict=True):
                if number is None or number <= 0:
                    fault = "varies" if number is None else "is negative" if number else "is zero"
                    raise InputError(f"the coefficient of {term} {fault}", self.remedy)
            x, y = (
                (number or 0) / length / length
                for number, length in zip(numbers, self.scope.lengths, strict=True)
            )
            _require_moderate(x, y, 1 / x if x else math.inf, 1 / y if y else math.inf)
        return x, y

    def _conditions(self) -> dict[tuple[str, Edge], tuple[Row, Term | None]]:
        """The condition of each state on each edge, and its slope across the edge if it holds one."""
        found: dict[tuple[str, Edge], tuple[Row, Term | None]] = {}
        for row in self.system.conditions:
            with located(row.line):
                term = _subject(row)
                if (key := (term.name, _edge(term))) in found:
                    raise InputError(f"{self._named(*key)} has two conditions", "Keep one.")
            found[key] = row, term if term.ds or term.dy else None
        for key in ((name, edge) for name in self.system.pde for edge in EDGES if (name, edge) not in found):
            across = self._named(f"{key[0]}_{list(self.scope.axes)[key[1].axis]}", key[1])
            raise InputError(
                f"{self._named(*key)} has no boundary condition",
                f"Each state needs one on each edge, such as {self._named(*key)} = 0 or {across} = 0.",
                line=self.system.pde[key[0]].line,
            )
        return found

    def _named(self, word: str, edge: Edge) -> str:
        axes = enumerate(self.scope.axes.items())
        return f"{word}({', '.join(f'{e[edge.end]:g}' if axis == edge.axis else s for axis, (s, e) in axes)})"

    def _flux(self, name: str, edge: Edge, row: Row, slope: Term) -> list[Link]:
        """What flows in is the diffusivity times the outward slope."""
        factor = (2 * edge.end - 1) * self.diffusion[name][edge.axis] * self.scope.lengths[edge.axis]
        with located(row.line):
            on_edge = {term: on_line(coefficient, *edge) for term, coefficient in row.form.items()}
            form = forms.scale(forms.solve(on_edge, slope), constant(factor))
        return self._links(self.ports[name, False], row._replace(form=form), edge)

    def _links(self, port: Port, row: Row, edge: Edge | None = None) -> list[Link]:
        with located(row.line):
            if port.group in "vy" and _varies(row.form):
                raise InputError(
                    f"{quote(row.label)} varies with position",
                    f"Integrate it, as in int({self.scope.usage('patch')}*T).",
                )
            return [link for item in row.form.items() for link in self._term(port, edge, *item)]

    def _term(self, row: Port, edge: Edge | None, term: Term, factor: Coefficient) -> Iterator[Link]:
        column, along = self.ports[term.name, term.kind is Kind.WHOLE], None
        if term.dt:
            raise InputError(f"on a rectangle {term} can stand only in its own equation", "Write it out.")
        if term.kind is Kind.WHOLE:
            for item in self.scope.integrals[term.name].items():
                yield from self._term(column, None, *item)
        if term.ds or term.dy:
            along = int(term.dy > 0)
            if row != column or term.kind is not Kind.LOCAL or edge or any(factor.cuts):
                raise InputError(
                    f"on a rectangle a slope such as {term._replace(kind=Kind.LOCAL)} can stand only in the "
                    "equation of its own state, with a coefficient that has no jump, or across an edge in "
                    "its boundary condition",
                    "For a flux, write what the boundary condition says it is.",
                )
            factor = factor / constant(self.scope.lengths[along])
        if term.kind is Kind.POINT:
            if column.group != "x" or (row.group != "i" and edge != _edge(term)):
                raise InputError(
                    f"{self._named(term.name, _edge(term))} can stand only in an integral, or in a "
                    "condition on the same edge, and only for a state",
                    "For a mean along the edge write int(f, lo, hi)/(hi - lo).",
                )
            if (term.name, edge := _edge(term)) in self.fixed:
                return
        elif edge and term.kind is Kind.LOCAL:
            raise InputError(
                f"a boundary condition cannot hold {term} on the whole rectangle",
                f"Take a state on the edge, {self._named('T', edge)}, or an input that does not vary.",
            )
        if row in self.fields and column in self.fields:
            raise InputError(f"the field {term} reaches a regulated field directly", "Leave that term out.")
        area = math.prod(self.scope.lengths) ** (((row in self.fields) - (column in self.fields)) / 2)
        shape = area * self.scope.patchwork(factor)
        if edge:
            shape = shape.on((shape.axes[0], Axis()) if edge.axis else (Axis(), shape.axes[1]))
        _require_moderate(abs(shape.table).max())
        if shape.table.any():
            yield Link(row, column, shape, edge, along)


def _subject(row: Row) -> Term:
    """The slope or the value that a boundary condition sets."""
    values = [term for term in row.form if term.kind is Kind.POINT]
    slopes = [term for term in values if term.ds or term.dy]
    if len({_edge(term) for term in values}) != 1:
        raise InputError(
            f"{quote(row.label)} is no condition on one edge",
            "Give each edge a condition of its own. Edges cannot be joined, as periodic ones are.",
        )
    term, *others = slopes or values
    if slopes and (others or term.dt or (term.ds, term.dy) != (1 - term.axis, term.axis)):
        raise InputError(
            f"{quote(row.label)} can hold one derivative: the slope of one state across that edge",
            "Write a Dirichlet, Neumann or Robin condition.",
        )
    if not slopes and (len(row.form) > 1 or term.dt or on_line(row.form[term], *_edge(term)).number is None):
        raise InputError(
            f"{quote(row.label)} sets the value on an edge, which on a rectangle can only be 0 all along",
            "Let the heat flow instead: slope = h*(u - value), with a large h, comes near.",
        )
    return term


def _edge(term: Term) -> Edge:
    return Edge(term.axis, int(term.at))


def _varies(form: Form) -> bool:
    moving = (Kind.LOCAL, Kind.POINT)
    return any(term.kind in moving or factor.varies(0) or factor.varies(1) for term, factor in form.items())


def _require_moderate(*sizes: float) -> None:
    if not max(sizes) < LARGEST**0.5:
        raise InputError(
            "a coefficient is too large or small once the sides are scaled to 1", "Change units."
        )
