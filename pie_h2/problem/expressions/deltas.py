"""Dirac's delta in expressions. It may multiply anything that has a value at its place."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.expressions import coordinate, forms
from pie_h2.problem.expressions.approximation import peak
from pie_h2.problem.expressions.coefficients import CANCELLATION, ONE, apply, constant
from pie_h2.problem.expressions.forms import UNIT, Form, Kind, Term
from pie_h2.problem.expressions.syntax import Tree

if TYPE_CHECKING:
    from pie_h2.problem.expressions.evaluation import Scope

NAMES = ("delta", "dirac", "δ")


def is_named(word: str) -> bool:
    """Whether this is delta, delta' or delta_s."""
    stem, _, subscript = word.rstrip("'").partition("_")
    return stem in NAMES and (not subscript or set(coordinate.variables(subscript)) == {coordinate.name()})


def delta(scope: Scope, word: str, arguments: tuple[Tree, ...]) -> Form:
    """A prime differentiates by the argument, and a subscript by position."""
    s = coordinate.name()
    if scope.inner or scope.domain is None or s not in scope.coordinates:
        raise InputError(
            f"{word} has no meaning here", f"Write it in the equation of a PDE state: delta({s} - a)*u."
        )
    argument = scope.coefficient(arguments[0], "delta of")
    if arguments[1:] or argument.degrees[0] != 1 or argument.cuts[0] or not argument.derivative().number:
        raise InputError(f"{word} needs one argument that is linear in {s}", f"Write delta({s} - 0.3).")
    slope, primes = argument.derivative(), word.count("'")
    place = scope.inside((-argument.at(0) / slope).number or 0.0, "the place of a delta")
    order = primes + len(coordinate.variables(word.rstrip("'").partition("_")[2]))
    limits.require(order, limits.MAX_ORDER, "the order of a derivative")
    size = apply("abs", slope) * slope ** constant(primes)
    return {Term("", Kind.SOURCE, order, at=place): ONE / size}


def holds(form: Form) -> bool:
    return any(term.kind is Kind.SOURCE for term in form)


def product(scope: Scope, left: Form, right: Form) -> Form | None:
    """The product of two forms, if it is linear and one of them holds a delta."""
    if holds(right):
        left, right = right, left
    if not holds(left) or holds(right) or all(any(term.name for term in form) for form in (left, right)):
        return None
    parts: list[Form] = []
    for term, coefficient in left.items():
        if term.kind is Kind.SOURCE:
            parts.append(_sifted(scope, term, forms.scale(right, coefficient)))
        else:
            parts.append({term if other == UNIT else other: coefficient * c for other, c in right.items()})
    return forms.add(*parts)


def _sifted(scope: Scope, source: Term, factor: Form) -> Form:
    """f delta^(n) is the sum of (-1)^m C(n, m) f^(m)(a) delta^(n - m)."""
    parts: list[Form] = []
    for m in range(source.ds + 1):
        factor = forms.derivative(factor) if m else factor
        if _jump(scope, factor, source.at):
            raise InputError(
                f"the factor of {source} jumps at that very place", "Write the value that you mean."
            )
        value = forms.evaluate(factor, source.at, scope.interval)
        value = forms.scale(value, constant((-1) ** m * math.comb(source.ds, m)))
        parts.append(_times(scope, source._replace(ds=source.ds - m), value))
    return forms.add(*parts)


def _times(scope: Scope, source: Term, value: Form) -> Form:
    """A delta times a form that does not vary with position."""
    form = {source: value[UNIT]} if UNIT in value else {}
    if signal := {term: coefficient for term, coefficient in value.items() if term != UNIT}:
        form[source._replace(name=scope.named(f"source {len(scope.signals) + 1}", signal).name)] = ONE
    return form


def _jump(scope: Scope, form: Form, place: float) -> Form:
    """How far the coefficients rise at a place."""
    rises = {}
    for term, c in form.items():
        if place in c.cuts[0]:
            right, left = c.at(place), c.at(forms.beside(place, -1, c))
            noise = 100 * CANCELLATION * peak(c, scope.interval)
            if not peak(right - left, scope.interval) <= noise:
                rises[term] = right - left
    return rises


def derivative(scope: Scope, form: Form) -> Form:
    """The derivative in s of a form with no PDE state at s: each jump gives a delta."""
    places = sorted({cut for coefficient in form.values() for cut in coefficient.cuts[0]})
    rises = (_times(scope, Term("", Kind.SOURCE, at=cut), _jump(scope, form, cut)) for cut in places)
    return forms.add(forms.derivative(form), *rises)
