"""Past values: delay(f, tau), f(t - tau), and integrals of them over the delay."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pie_h2.errors import InputError
from pie_h2.problem.expressions import coordinate, forms
from pie_h2.problem.expressions.coefficients import ONE, Coefficient, S, constant
from pie_h2.problem.expressions.forms import UNIT, Form, Kind, Term, Window
from pie_h2.problem.expressions.syntax import Tree

if TYPE_CHECKING:
    from pie_h2.problem.expressions.evaluation import Scope

_T = Tree("name", "t")
_WINDOW = "Write a distributed delay as int(k*delay(v, theta), lo, hi), where theta counts time ago."


def as_delay(scope: Scope, tree: Tree) -> Tree:
    """delay(x(1), tau) for x(1, t - tau). Any other tree stays as it is."""
    times = [each for each in tree.arguments if "t" in each.words() and each != _T]
    if not (tree.kind == "call" and times and scope.term(tree.text)) or tree.text == "delay":
        return tree
    time = times[0]
    signed = list(zip(time.text, time.arguments, strict=True)) if time.kind == "sum" else []
    if ("+", _T) not in signed or list(time.words()).count("t") > 1:
        raise InputError(f"the time in {tree} is not t less a constant", "Write it as in v(t - tau).")
    signs, parts = zip(*(("+-"[sign == "+"], part) for sign, part in signed if part != _T), strict=True)
    rest = tuple(each for each in tree.arguments if each is not time)
    now = Tree("call" if rest else "name", tree.text, rest)
    return Tree("call", "delay", (now, Tree("sum", "".join(signs), parts)))


def delayed(scope: Scope, signal: Tree, time: Tree) -> Form:
    tau = scope.number(time, "a delay")
    if not _age(scope, tau):
        return scope.form(signal)
    return forms.add(*({_older(scope, term, tau): c} for term, c in _signals(scope, signal).items()))


def _age(scope: Scope, age: float) -> float:
    if age < 0:
        raise InputError(f"the delay {age:g} is negative", "A model cannot look ahead: give 0 or more.")
    return scope.known_delay(constant(age).number or 0.0)


def _older(scope: Scope, term: Term, tau: float) -> Term:
    if term.window:
        return term._replace(window=replace(term.window, ages=tuple(_age(scope, a + tau) for a in term.ages)))
    age = (constant(term.at) + constant(tau)).number or 0.0
    return term if term == UNIT else term._replace(at=_age(scope, age))


def _signals(scope: Scope, signal: Tree) -> Form:
    """The form of a tree, with a named signal in the place of each point value and integral."""
    parts: list[Form] = []
    for term, coefficient in (form := scope.form(signal)).items():
        if term.kind is Kind.LOCAL:
            raise InputError(
                f"{term} cannot be delayed as a whole: its past would need a second coordinate",
                f"Delay a point value or an integral, as in delay(int({term}), tau). Or use a lag "
                f"instead: a PDE state y with tau*y_t = {term} - y, or a chain of them.",
            )
        if term.kind is Kind.SIGNAL:
            parts.append({term: coefficient})
        elif term.kind is Kind.POINT or (term.kind is Kind.WHOLE and not coefficient.varies(1)):
            parts.append({scope.named(str(term), {term: ONE}): coefficient})
        elif term.kind is Kind.WHOLE and not coefficient.varies(0):
            name = str(signal) if len(form) == 1 else f"{term} in {signal}"
            parts.append({scope.named(name, {term: coefficient}): ONE})
        else:
            raise InputError(f"the delayed {signal} varies with position", "Take the shape out of the delay.")
    return forms.add(*parts)


def is_distributed(scope: Scope, integral: Tree) -> bool:
    """Whether int(f, lo, hi) runs over a delay."""
    if any("t" in end.words() for end in integral.arguments[1:]):
        raise InputError(f"a limit of {integral} depends on t", _WINDOW)
    return any(_time(leaf) for leaf in _leaves(scope, integral.arguments[0]).values())


def _leaves(scope: Scope, tree: Tree) -> dict[Tree, Tree]:
    """The parts that stand for a state or an input, each as written and with any delay made explicit."""
    if (tree.kind == "call" and tree.text in ("delay", "int")) or (
        tree.kind in ("name", "call") and scope.term(tree.text)
    ):
        return {tree: as_delay(scope, tree)}
    return {old: new for argument in tree.arguments for old, new in _leaves(scope, argument).items()}


def _time(leaf: Tree) -> Tree | None:
    """The time of a delay, if it holds theta."""
    is_delay = (leaf.kind, leaf.text, len(leaf.arguments)) == ("call", "delay", 2)
    return leaf.arguments[1] if is_delay and "theta" in leaf.arguments[1].words() else None


def distributed(scope: Scope, integrand: Tree, *ends: Tree) -> Form:
    """The integral over theta. Each leaf becomes a name, so that what multiplies it is its kernel."""
    lo, hi = (scope.number(end, "a limit of a distributed delay") for end in ends)
    if lo == hi:
        return {UNIT: constant(0)}
    leaves = {}
    for old, new in sorted(_leaves(scope, integrand).items(), key=lambda pair: -len(str(pair[0]))):
        integrand, leaves[f"'{old}'"] = integrand.replaced(old, Tree("name", f"'{old}'")), new
    shapes = {coordinate.name(), *(name for name, value in scope.values.items() if value.varies(0))}
    if "theta" in {*scope.values, *scope.variables} or (shapes - {"theta"}) & set(integrand.words()):
        raise InputError("the kernel of a distributed delay may depend on theta and constants alone", _WINDOW)
    span, variables = (min(lo, hi), max(lo, hi)), dict.fromkeys(leaves, Kind.SIGNAL)
    inside = replace(scope, coordinates={"theta": S}, variables=variables, domain=span, positions=[])
    parts: list[Form] = []
    for term, kernel in forms.scale(inside.form(integrand), ONE if lo < hi else -ONE).items():
        leaf = leaves.get(term.name)
        if leaf and (time := _time(leaf)):
            window = _window(scope, kernel, inside.coefficient(time), span)
            parts += [
                {_spread(scope, each, window): c} for each, c in _signals(scope, leaf.arguments[0]).items()
            ]
        else:
            weight = forms.integrate(ONE, Kind.WHOLE, {UNIT: kernel}, span)[UNIT]
            parts.append(forms.scale(scope.form(leaf) if leaf else {UNIT: ONE}, weight))
    return forms.add(*parts)


def _window(scope: Scope, kernel: Coefficient, age: Coefficient, span: tuple[float, float]) -> Window:
    if age.degrees[0] != 1 or age.cuts[0] or not age.derivative().number:
        raise InputError("the delay under an integral is not linear in theta", _WINDOW)
    points = sorted((_age(scope, age.at(theta).number or 0.0), theta) for theta in {*span, *kernel.cuts[0]})
    return Window(kernel, tuple(theta for _, theta in points), tuple(age for age, _ in points))


def _spread(scope: Scope, term: Term, window: Window) -> Term:
    if term.window:
        term = scope.named(f"signal {len(scope.signals) + 1}", {term: ONE})
    return term if term == UNIT else _older(scope, term._replace(at=0.0, window=window), term.at)
