"""Expressions on a rectangle. The two variables of a coefficient are its coordinates, mapped to [0, 1].

The value of a state on an edge is a term of the kind POINT. An integral is one of the kind WHOLE, named by
its integrand, and its coefficient is what multiplies it from outside.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from pie_h2.errors import InputError
from pie_h2.operators.patchwork import Patchwork
from pie_h2.problem import limits
from pie_h2.problem.expressions import approximation, coordinate, forms, switches
from pie_h2.problem.expressions.coefficients import (
    ONE,
    THETA,
    Coefficient,
    Interval,
    S,
    apply,
    constant,
)
from pie_h2.problem.expressions.evaluation import COINCIDENT, Scope
from pie_h2.problem.expressions.forms import UNIT, Form, Kind, Term
from pie_h2.problem.expressions.syntax import Tree
from pie_h2.problem.messages import DECIMAL_COMMA, quote

SIDE = (0.0, 1.0)

SENSOR = 0.02
"""Half the side of the patch that is offered for a point, as a share of the rectangle's."""


@dataclass(frozen=True)
class PlateScope(Scope):
    axes: Mapping[str, Interval] = field(default_factory=dict)
    integrals: dict[str, Form] = field(default_factory=dict)
    """Each integrand, as one over the unit square."""
    errors: list[float] = field(default_factory=list)
    """Of the polynomials that stand for other data."""

    @classmethod
    def of(cls, values: Mapping[str, Coefficient], axes: Mapping[str, Interval]) -> PlateScope:
        pairs = zip(axes.items(), (S, THETA), strict=True)
        coordinates = {name: constant(a) + constant(b - a) * unit for (name, (a, b)), unit in pairs}
        return cls(values, coordinates, domain=SIDE, axes=axes)

    @property
    def lengths(self) -> list[float]:
        return [b - a for a, b in self.axes.values()]

    def patchwork(self, coefficient: Coefficient) -> Patchwork:
        """The polynomials that stand for a coefficient."""
        x, y = (approximation.pieces(SIDE, cuts) for cuts in coefficient.cuts)
        scale, long = approximation.peak(coefficient, SIDE), not all(coefficient.degrees)
        try:
            found = [[approximation.series(coefficient, (a, b), scale, long) for b in y] for a in x]
        except InputError:
            raise InputError(
                "no polynomial can be shown to match a coefficient on the rectangle: it is singular, varies "
                "too fast, or has a kink or a jump that is not parallel to an edge",
                f"Write jumps with {self.usage('patch')}, and keep singular points off the rectangle.",
            ) from None
        self.errors.extend(series.error for row in found for series in row)
        ends = [(0.0, *(hi for _, hi in pieces)) for pieces in (x, y)]
        return Patchwork.of([[series.table for series in row] for row in found], ends)

    def usage(self, word: str) -> str:
        x, y = self.axes
        return f"patch({x}0, {x}1, {y}0, {y}1)" if word == "patch" else f"{word}({x}, {y})"

    def _function(self, name: str, argument: Coefficient) -> Coefficient:
        if name in switches.NAMES and argument.varies(0) and argument.varies(1):
            return apply(name, argument)
        return super()._function(name, argument)

    def _call(self, call: Tree) -> Form:
        word, arguments, term = call.text, call.arguments, self.term(call.text)
        if term and term.kind is Kind.LOCAL or (word in self.values and self.values[word].number is None):
            return self._at(word, term, [each for each in arguments if each != Tree("name", "t")])
        if word == "patch":
            return {UNIT: self._rectangle(arguments)}
        if word == "int" and len(arguments) in (1, 3):
            return self._over(*arguments)
        if word == "delta" and word not in self.values and not term:
            remedy = f"Spread it over a small {self.usage('patch')}, divided by its area."
            raise InputError("a plate has no point or line sources", remedy)
        past = term and any("t" in each.words() and each.kind != "name" for each in arguments)
        if past or (word == "delay" and not term):
            raise InputError("a problem on a rectangle cannot have delays", "Use a lag, as an ODE state.")
        return super()._call(call)

    def _at(self, word: str, term: Term | None, arguments: list[Tree]) -> Form:
        """T(x, y), T(0, y), and likewise for a parameter that varies."""
        if len(arguments) != 2:
            raise InputError(f"{word} takes two coordinates", f"Write {self.usage(word)}. {DECIMAL_COMMA}")
        fixed = {
            axis: self._place(tree, axis, f"{name} in {word}(...)")
            for axis, (name, tree) in enumerate(zip(self.axes, arguments, strict=True))
            if tree != Tree("name", name)
        }
        if not term:
            value = self.values[word]
            for axis, place in fixed.items():
                value = on_line(value, axis, place)
            return {UNIT: value}
        if not fixed:
            return {term: ONE}
        (axis, place), *others = fixed.items()
        if others or place not in SIDE:
            raise self._not_an_edge(Tree("call", word, tuple(arguments)), fixed)
        return {term._replace(kind=Kind.POINT, at=place, axis=axis): ONE}

    def _not_an_edge(self, call: Tree, fixed: Mapping[int, float]) -> InputError:
        ends, area = list[str](), 1.0
        for axis, (a, b) in enumerate(self.axes.values()):
            lo, hi = (max(fixed[axis] - SENSOR, 0), min(fixed[axis] + SENSOR, 1)) if axis in fixed else SIDE
            ends, area = (
                [*ends, f"{a + (b - a) * lo:.6g}, {a + (b - a) * hi:.6g}"],
                area * (b - a) * (hi - lo),
            )
        where = "at a point" if len(fixed) == 2 else "on a line inside the rectangle"
        return InputError(
            f"{quote(str(call))} is a value {where}, which a plate cannot have",
            f"Take the mean over a small patch: int(patch({', '.join(ends)})*{call.text})/{area:.6g}.",
        )

    def _place(self, tree: Tree, axis: int, what: str) -> float:
        a, b = list(self.axes.values())[axis]
        value, tolerance = self.number(tree, what), COINCIDENT * max(abs(a), abs(b))
        if not a - tolerance <= value <= b + tolerance:
            raise InputError(
                f"{what}, {value:.12g}, is outside [{a:.12g}, {b:.12g}]",
                f"Move it. The coordinates come in the order {', '.join(self.axes)}.",
            )
        value = a if value <= a + tolerance else b if value >= b - tolerance else value
        return self._known_position((value - a) / (b - a))

    def _window(self, ends: tuple[Tree, ...], axis: int, what: str) -> Coefficient:
        lo, hi = (self._place(end, axis, f"an end of {what}") for end in ends)
        if lo > hi:
            raise InputError(f"{what} ends before it starts", "Give the lower end first.")
        window = forms.window(lo, hi, SIDE)
        return window.swapped() if axis else window

    def _rectangle(self, ends: tuple[Tree, ...]) -> Coefficient:
        if len(ends) != 4:
            raise InputError("a patch has four ends on a rectangle", f"Write {self.usage('patch')}.")
        return self._window(ends[:2], 0, "a patch") * self._window(ends[2:], 1, "a patch")

    def _over(self, integrand: Tree, *ends: Tree) -> Form:
        """int(f) is over the rectangle, and int(f, lo, hi) along the edge on which f takes its states."""
        form, weight = self.form(integrand), constant(math.prod(self.lengths))
        if ends:
            edges = {(term.axis, term.at) for term in form if term.kind is Kind.POINT}
            if len(edges) != 1 or any(term.kind is Kind.LOCAL for term in form):
                x, y = self.axes
                raise InputError(
                    f"int(f, lo, hi) runs along one edge, as in int(T({x}, 0), 0, 1)",
                    f"For a part of the rectangle write int({self.usage('patch')}*f).",
                )
            axis, end = edges.pop()
            form = {term: on_line(factor, axis, end) for term, factor in form.items()}
            weight = constant(self.lengths[1 - axis]) * self._window(ends, 1 - axis, "an integral")
        form = forms.scale(form, weight)
        inside = {term: factor for term, factor in form.items() if term.kind in (Kind.LOCAL, Kind.POINT)}
        found = {
            term: constant(self.patchwork(factor).mean())
            for term, factor in form.items()
            if term not in inside
        }
        if inside:
            name = ", ".join(map(str, (integrand, *ends)))
            self.integrals[name] = inside
            limits.require(len(self.integrals), limits.MAX_SIGNALS, "the number of different integrals")
            found[Term(name, Kind.WHOLE)] = ONE
        return found

    def _derivative(self, bracket: Form, by: list[str]) -> Form:
        if "t" in by:
            bracket = super()._derivative(bracket, ["t"] * by.count("t"))
        limits.require(len(by), limits.MAX_ORDER, "the order of a derivative")
        for axis in (coordinate.names().index(name) for name in by if name != "t"):
            parts: list[Form] = []
            for term, factor in bracket.items():
                if factor.cuts[axis] or term.kind is Kind.POINT:
                    cause = "on a rectangle, a bracket that is differentiated cannot hold a jump or an edge"
                    raise InputError(cause, "Keep diffusion constant, and advection smooth.")
                parts.append({term: factor.derivative(axis) / constant(self.lengths[axis])})
                if term.kind is Kind.LOCAL:
                    parts.append({term._replace(ds=term.ds + 1 - axis, dy=term.dy + axis): factor})
            bracket = forms.add(*parts)
        return {term: factor for term, factor in bracket.items() if factor.number != 0} or {UNIT: constant(0)}


def on_line(coefficient: Coefficient, axis: int, place: float) -> Coefficient:
    """What is left where one coordinate is fixed."""
    return coefficient.swapped().at(place).swapped() if axis else coefficient.at(place)
