"""Fields in a file: disturbances d(s), regulated outputs that vary with s, and integrals of squares."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leg2poly

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.problem.expressions import approximation, coordinate, forms
from pie_h2.problem.expressions.coefficients import ONE, ZERO, Coefficient, Interval, S, constant
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.expressions.forms import UNIT, Form, Kind
from pie_h2.problem.expressions.syntax import Tree
from pie_h2.problem.messages import quote
from pie_h2.problem.rewriting import radial
from pie_h2.problem.rewriting.system import System

ROOT_SIZE = 24
"""Coefficients for a root such as sqrt(s). Its square then has the right moments up to this degree."""


class Root(NamedTuple):
    """An output whose energy is one term of a cost."""

    form: Form
    field: bool
    error: float = 0.0
    """Of its square, relative to the weight."""


def declared(text: str) -> tuple[str, bool]:
    """The name of a disturbance, and whether it is a field.

    >>> declared("d(s)"), declared("d(s, t)"), declared("n")
    (('d', True), ('d', True), ('n', False))
    """
    if not (found := re.fullmatch(r"(\w+)\s*\((.*)\)", text)):
        return text, False
    name, arguments = found[1], {argument.strip() for argument in found[2].split(",")}
    if arguments - {"t"} not in (set(), set(coordinate.names())):
        remedy = (
            f"Write {name}({', '.join(coordinate.names())}) for a field, or name the coordinate under domain."
        )
        raise InputError(f"the disturbance {quote(text)} depends on something other than position", remedy)
    return name, coordinate.name() in arguments


def check(system: System) -> None:
    """A field in w is any square-integrable function, so it has no slope and no value at a point."""
    names = {system.w[index] for index in system.fields["w"]}
    for row in (*system.rows(), *(flux.row for flux in system.fluxes)):
        for term in row.form:
            if term.name in names and (term.ds or term.kind is Kind.POINT):
                remedy = "Use it as it is, or under an integral. A boundary needs a disturbance of its own."
                cause = f"{term} has no meaning: the field {term.name} is too rough for that"
                raise InputError(cause, remedy, line=row.line)


def roots(cost: Tree, scope: Scope, dimensions: Mapping[str, int]) -> list[Root]:
    """For a sum of weighted squares with an integral among them, their roots. Else nothing."""
    try:
        squares = list(_squares(cost, scope, (), False))
    except LookupError:
        return []
    if not any(inside for *_, inside in squares):
        return []
    found = []
    for base, factors, inside in squares:
        outer, weight = ONE, ONE
        for operator, factor in factors:
            halved = _halved(factor, scope)
            value = scope.coefficient(halved or factor)
            value = ONE / value if operator == "/" else value
            outer, weight = (outer * value, weight) if halved else (outer, weight * value)
        form = scope.form(base)
        if inside and radial.in_cylinder(form, dimensions) and weight.values(0.0, 0.0) == 0:
            outer, weight = outer * S ** constant(0.5), radial.times_power(weight, -1, scope.interval)
        root, error = _root(weight, scope.interval)
        found.append(Root(forms.scale(form, outer * root), inside, error))
    return found


_Factors = tuple[tuple[str, Tree], ...]


def _squares(
    tree: Tree, scope: Scope, factors: _Factors, inside: bool
) -> Iterator[tuple[Tree, _Factors, bool]]:
    """What is squared, its factors, and whether it is integrated. LookupError if the tree is no such sum."""
    holds = partial(_holds_variable, scope)
    if tree.kind == "sum":
        for sign, term in zip(tree.text, tree.arguments, strict=True):
            yield from _squares(term, scope, factors + (("*", Tree("number", "-1")),) * (sign == "-"), inside)
    elif tree.kind == "product":
        pairs = list(zip(tree.text, tree.arguments, strict=True))
        factors += tuple(pair for pair in pairs if not holds(pair[1]))
        match [pair for pair in pairs if holds(pair[1])]:
            case [("*", single)]:
                yield from _squares(single, scope, factors, inside)
            case [("*", first), ("*", second)] if first == second:
                yield first, factors, inside
            case _:
                raise LookupError
    elif (
        tree.kind == "power" and tree.arguments[1] == Tree("number", "2") and holds(base := tree.arguments[0])
    ):
        yield base.arguments[0] if (base.kind, base.text) == ("call", "abs") else base, factors, inside
    elif (tree.kind, tree.text) == ("call", "int") and not inside and len(tree.arguments) in (1, 3):
        integrand, *ends = tree.arguments
        s = Tree("name", coordinate.name())
        if s in ends or any(scope.coefficient(factor).varies(0) for _, factor in factors):
            raise LookupError
        if ends:
            integrand = integrand.replaced(Tree("name", "theta"), s)
            factors += (("*", Tree("call", "patch", tuple(ends))),)
        yield from _squares(integrand, scope, factors, True)
    else:
        raise LookupError


def _holds_variable(scope: Scope, tree: Tree) -> bool:
    return any(map(scope.term, tree.words()))


def _halved(factor: Tree, scope: Scope) -> Tree | None:
    """The root of an even power."""
    if factor.kind != "power" or (power := scope.form(factor.arguments[1])[UNIT].number or 1) % 2:
        return None
    return replace(factor, arguments=(factor.arguments[0], Tree("number", repr(power / 2))))


def _root(weight: Coefficient, domain: Interval) -> tuple[Coefficient, float]:
    """The root of a weight. Where a polynomial has no smooth one, its interpolant, and the square's error."""
    if weight.varies(1):  # On a rectangle, the root itself must be smooth between its cuts.
        return weight ** constant(0.5), 0.0
    scale, root = approximation.peak(weight, domain), weight ** constant(0.5) if weight.varies(0) else None
    pieces = approximation.pieces(domain, weight.cuts[0])
    tables = [approximation.series(weight, (piece, piece), scale).table[:, 0] for piece in pieces]
    if min(legendre.evaluate(table, np.linspace(0, 1, 1001)).min() for table in tables) < -1e-9 * scale:
        raise InputError("the weight of a square is negative", "A cost needs weights of 0 or more.")
    if root is None:
        return weight ** constant(0.5), 0.0
    try:
        approximation.resolved(root, 0, domain)
        return root, 0.0
    except InputError:
        pass
    root, error = ZERO, 0.0
    for (lo, hi), table in zip(pieces, tables, strict=True):
        poly = legendre.fit(partial(_sampled_root, table), ROOT_SIZE)
        centred, total = (S - constant((lo + hi) / 2)) * constant(2 / (hi - lo)), ZERO
        for coefficient in leg2poly(poly * legendre.norms(ROOT_SIZE))[::-1]:
            total = total * centred + constant(coefficient)
        root += forms.window(lo, hi, domain) * total
        miss = legendre.add(legendre.multiply(poly, poly), -table)
        error = max(error, float(np.abs(miss) @ legendre.norms(len(miss))) / scale)
    return root, error


def _sampled_root(poly: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(legendre.evaluate(poly, nodes), 0))
