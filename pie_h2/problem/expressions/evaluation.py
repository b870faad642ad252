"""The meaning of expressions: a tree to a linear form, against the list of names that are allowed."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.expressions import coordinate, deltas, forms, past, switches, syntax
from pie_h2.problem.expressions.coefficients import (
    FUNCTIONS,
    ONE,
    THETA,
    Coefficient,
    Interval,
    Typed,
    apply,
    bessel,
    constant,
    indicator,
)
from pie_h2.problem.expressions.forms import UNIT, Form, Kind, Term
from pie_h2.problem.expressions.syntax import Tree
from pie_h2.problem.messages import DECIMAL_COMMA, quote, suggestion

COINCIDENT = 1e-12
"""Positions or delays this close, relative to their size, differ by rounding alone and are one."""

_USAGE = {
    "int": "int(f) or int(f, lo, hi)",
    "delay": "delay(v, tau)",
    "patch": "patch(lo, hi)",
    "besselj": "besselj(order, f)",
    "besseli": "besseli(order, f)",
}
_ARGUMENTS = {"int": (1, 3), "delay": (2,), "patch": (2,), "besselj": (2,), "besseli": (2,)}
_HINTS = {
    "t": "Coefficients cannot depend on time. For a past value write v(t - tau).",
    "theta": "It exists only inside int(f, lo, hi), and in A_1 and A_2. In int(f) the variable is {s}.",
    "{s}": "A constant is needed here.",
    "e": "For the exponential write exp(...).",
    "diff": "Write derivatives as x_t, x_{s} and x_{s}{s}.",
    "nan": "Give a finite number.",
    "inf": "Give a finite number.",
}


@dataclass(frozen=True)
class Scope:
    """What names mean at one place in a file. The lists gather what its expressions have used so far."""

    values: Mapping[str, Coefficient] = field(default_factory=dict)
    """Parameters, which may vary with s."""
    coordinates: Mapping[str, Coefficient] = field(default_factory=dict)
    shapes: Mapping[str, Form] = field(default_factory=dict)
    """Parameters that hold a delta."""
    variables: Mapping[str, Kind] = field(default_factory=dict)
    domain: Interval | None = None
    inner: bool = False
    """Inside a kernel, where states, patches and parameters that vary are taken at theta."""
    side: int = 1
    """The sign of s - theta in that kernel."""
    sided: list[str] = field(default_factory=list)
    """The functions in that kernel that depend on the side."""
    positions: list[float] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    brackets: list[tuple[Form, int]] = field(default_factory=list)
    """Each bracket that was differentiated across a jump, and how many times."""
    signals: dict[str, Form] = field(default_factory=dict)
    """The point values and integrals that are delayed, and the factors of deltas, each under a name."""

    def named(self, name: str, signal: Form) -> Term:
        self.signals.setdefault(name, signal)
        return Term(name)

    def known_delay(self, value: float) -> float:
        return _merged(value, self.delays, COINCIDENT * value)

    def kernel(self, kind: Kind) -> Scope:
        coordinates, side = {**self.coordinates, "theta": THETA}, -1 if kind is Kind.UPPER else 1
        return replace(self, coordinates=coordinates, inner=True, side=side, sided=[])

    def form(self, tree: Tree) -> Form:
        match tree.kind:
            case "number":
                return {UNIT: constant(Typed(float(tree.text), ("number", tree.text)))}
            case "name":
                return self._name(tree.text)
            case "call":
                return self._call(past.as_delay(self, tree))
            case "side":
                raise InputError(f"{quote(str(tree))} ends too early", "Only a position has a side: x(0.3-).")
            case "sum":
                terms = zip(tree.text, map(self.form, tree.arguments), strict=True)
                return forms.add(*(term if sign == "+" else forms.scale(term, -ONE) for sign, term in terms))
            case "product":
                return self._product(tree)
            case "power":
                return self._power(*tree.arguments)
        return self._derivative(self.form(tree.arguments[0]), coordinate.variables(tree.text))

    def coefficient(self, tree: Tree, role: str = "a dependence on") -> Coefficient:
        """An expression that holds no state or input."""
        return _coefficient(self.form(tree), role)

    def number(self, tree: Tree, what: str = "this value") -> float:
        number = self.coefficient(tree).number
        if number is None:
            raise InputError(f"{what} must be a constant", f"Write it without {coordinate.name()}.")
        return number

    def term(self, word: str) -> Term | None:
        """The state or input, or the derivative of one, that a word names."""
        by: list[str] = []
        while word not in self.variables:
            word, _, subscript = word.rpartition("_")
            if len(by) > 2 * limits.MAX_ORDER or not coordinate.variables(subscript):
                return None
            by += coordinate.variables(subscript)
        ds, dt = by.count(coordinate.name()), by.count("t")
        term = Term(word, self.variables[word], ds, dt, dy=len(by) - ds - dt)
        limits.require(max(len(by) - dt, dt), limits.MAX_ORDER, "the order of a derivative")
        if len(by) > dt and term.kind is Kind.SIGNAL:
            cause = f"{word} does not depend on {coordinate.name()}, so there is no {term}"
            raise InputError(cause, "List it in pde_states.")
        return term

    def _name(self, word: str) -> Form:
        if word in self.coordinates:
            if word in self.values or word in self.variables:
                raise InputError(f"{word} is both your own name and the variable here", "Rename yours.")
            return {UNIT: self.coordinates[word]}
        if word in self.values:
            return {UNIT: self.values[word].swapped() if self.inner else self.values[word]}
        if word in self.shapes and not self.inner:
            return self.shapes[word]
        if word == "pi":
            return {UNIT: constant(Typed(math.pi, ("pi", None)))}
        if term := self.term(word):
            return {term: ONE}
        if word in FUNCTIONS or word in _USAGE:
            raise InputError(f"{word} needs brackets", f"Write {_USAGE.get(word, word + '(...)')}.")
        raise self._unknown(word, "name")

    def _unknown(self, word: str, what: str) -> InputError:
        s = coordinate.name()
        hints = {key.format(s=s): hint.format(s=s) for key, hint in _HINTS.items()}
        known = [*self.variables, *self.values, *self.coordinates, "pi", *FUNCTIONS, *_USAGE]
        for name, kind in self.variables.items():
            known += [f"{name}_{letters}" for letters in (("t", s, s + s) if kind is Kind.LOCAL else "t")]
        declare = "Declare it as a parameter, a state or an input, and write products with *."
        remedy = hints.get(word) or self._notation(word) or suggestion(word, known, declare)
        return InputError(f"unknown {what} {quote(word)}", remedy)

    def _notation(self, word: str) -> str | None:
        """The remedy for a habit from paper, such as dx/dt, T_xx, or sw for a product."""
        names = {*self.variables, *self.values, *self.coordinates}
        state = word.lstrip("dΔ") if "_" not in word else word.rpartition("_")[0]
        if state in self.variables:
            s = coordinate.name()
            return f"Position is {s} and time is t: write {state}_t, {state}_{s} and {state}_{s}{s}."
        factors = ((word[:cut], word[cut:]) for cut in range(1, len(word)))
        return next((f"For a product write {a}*{b}." for a, b in factors if a in names and b in names), None)

    def _product(self, tree: Tree) -> Form:
        result = self.form(tree.arguments[0])
        for operator, argument in zip(tree.text[1:], tree.arguments[1:], strict=True):
            factor = self.form(argument)
            if operator == "/" and deltas.holds(result):
                operator, factor = "*", {UNIT: ONE / _coefficient(factor, "a division by")}
            if operator == "*" and (sources := deltas.product(self, result, factor)):
                result = sources
            elif operator == "/":
                divisor = _coefficient(factor, "a division by")
                result = {term: coefficient / divisor for term, coefficient in result.items()}
            elif variable := _variable(result):
                result = forms.scale(result, _coefficient(factor, f"the product of {variable} and"))
            else:
                result = forms.scale(factor, result[UNIT])
        return result

    def _power(self, base: Tree, exponent: Tree) -> Form:
        power = self.coefficient(exponent, "a power of")
        if (base.kind, base.text, len(base.arguments)) == ("call", "abs", 1) and (power.number or 1) % 2 == 0:
            base = base.arguments[0]  # An even power has no kink, and so needs no cut.
        return {UNIT: self.coefficient(base, "a power of") ** power}

    def _function(self, name: str, argument: Coefficient) -> Coefficient:
        if name not in switches.NAMES or not (self.domain and any(argument.degrees)):
            return apply(name, argument)
        if not argument.varies(0):
            return self._function(name, argument.swapped()).swapped()
        if not argument.varies(1):
            gap = COINCIDENT * max(map(abs, self.domain))
            sign = switches.sign_of(name, argument, self.domain, gap, self._known_position)
        elif slope := switches.diagonal_sign(argument, self.domain):
            self.sided.append(name)
            sign = constant(slope * self.side)
        else:
            sign = None
        return switches.with_sign(name, argument, sign) if sign else apply(name, argument)

    def _call(self, call: Tree) -> Form:
        word, arguments, term = call.text, call.arguments, self.term(call.text)
        if word in self.shapes and arguments == (Tree("name", coordinate.name()),):
            return self._name(word)
        if deltas.is_named(word) and not (term or word in self.values):
            return deltas.delta(self, word, arguments)
        builtin = (word in FUNCTIONS or word in _USAGE) and not (term and term.kind is Kind.LOCAL)
        if not (builtin or term or word in self.values or word in self.coordinates):
            raise self._unknown(word, "function")
        if term and not builtin:
            arguments = tuple(argument for argument in arguments if argument != Tree("name", "t"))
            if not arguments and term.kind is Kind.SIGNAL:
                return {term: ONE}
        if term and not builtin and len(arguments) == 2 and Tree("name", coordinate.name()) in arguments:
            remedy = f"An initial state belongs under `simulation`, as in initial: {{{word}: ...}}."
            raise InputError(f"{quote(str(call))} is a value at one time, which no equation can hold", remedy)
        if len(arguments) not in (_ARGUMENTS.get(word, (1,)) if builtin else (1,)):
            usage = _USAGE.get(word, f"{word}(...) with one argument")
            raise InputError(f"{word} has the wrong number of arguments", f"Write {usage}. {DECIMAL_COMMA}")
        if not builtin:
            return self._value_at(word, term, arguments[0])
        if word in FUNCTIONS:
            return {UNIT: self._function(word, self.coefficient(arguments[0], f"{word} of"))}
        if word.startswith("bessel"):
            order = self.number(arguments[0], f"the order of {word}")
            return {UNIT: bessel(order, self.coefficient(arguments[1], f"{word} of"), word == "besseli")}
        if word == "patch":
            return {UNIT: self._patch(*arguments)}
        if word == "delay":
            return past.delayed(self, *arguments)
        if arguments[1:] and past.is_distributed(self, call):
            return past.distributed(self, *arguments)
        return self._integral(*arguments)

    def _value_at(self, word: str, term: Term | None, where: Tree) -> Form:
        """x(0.3), x(s), and likewise for a parameter that varies with s."""
        name = where.text if where.kind == "name" and where.text in self.coordinates else None
        if term and term.kind is Kind.LOCAL:
            if name == ("theta" if self.inner else coordinate.name()):
                return {term: ONE}
            at, side = self._point(where, word)
            return {term._replace(kind=Kind.POINT, at=at, side=side): ONE}
        if word in self.values and name in (coordinate.name(), "theta"):
            return {
                UNIT: self.values[word].swapped() if self.inner and name == "theta" else self.values[word]
            }
        if word in self.values and self.values[word].number is None:
            return {UNIT: self.values[word].at(forms.beside(*self._point(where, word), self.values[word]))}
        hint = f" For a past value write {word}(t - tau)." if term else ""
        hint += " For Dirac's delta write dirac(...)." * (word == "delta")
        raise InputError(f"{word} is not a function of position", f"For a product write {word}*(...).{hint}")

    def _point(self, where: Tree, word: str) -> tuple[float, int]:
        """The position in x(0.3) or x(0.3-), and its side."""
        side, where = (int(f"{where.text}1"), where.arguments[0]) if where.kind == "side" else (0, where)
        at = self._position(where, f"the position in {word}(...)")
        if side and at == self.interval[side > 0]:
            raise InputError(
                f"{word}({at:g}{'-+'[side > 0]}) is outside the domain", f"Write {word}({at:g})."
            )
        return at, side * (at not in self.interval)

    @property
    def interval(self) -> Interval:
        if self.domain is None:
            raise InputError("integrals and positions have no meaning here", "Write the value out.")
        return self.domain

    def _position(self, tree: Tree, what: str) -> float:
        return self.inside(self.number(tree, what), what)

    def inside(self, value: float, what: str) -> float:
        """A position in the domain."""
        a, b = self.interval
        tolerance = COINCIDENT * max(abs(a), abs(b))
        if not a - tolerance <= value <= b + tolerance:
            cause = f"{what}, {value:.12g}, is outside the domain [{a:.12g}, {b:.12g}]"
            raise InputError(cause, "Move it, or set domain: [a, b].")
        return self._known_position(value)

    def _known_position(self, value: float) -> float:
        tolerance = COINCIDENT * max(map(abs, self.interval))
        ends = [end for end in self.interval if abs(end - value) <= tolerance]
        return ends[0] if ends else _merged(value, self.positions, tolerance)

    def _patch(self, *ends: Tree) -> Coefficient:
        read = self._position if self.domain else self.number
        lo, hi = (read(end, "an end of a patch") for end in ends)
        if lo > hi:
            raise InputError(f"patch({lo:g}, {hi:g}) ends before it starts", "Give the lower end first.")
        if self.domain is None:
            return indicator(lo, hi)
        patch = forms.window(lo, hi, self.domain)
        return patch.swapped() if self.inner else patch

    def _integral(self, integrand: Tree, *ends: Tree) -> Form:
        domain = self.interval
        if self.inner:
            raise InputError("a kernel cannot hold another integral", "Merge the two kernels into one.")
        if not ends:
            whole = forms.integrate(ONE, Kind.WHOLE, self.form(integrand), domain)
            factors = {
                term: self.signals[term.name] for term in whole if term.name in self.signals and not term.ages
            }
            return forms.substitute(whole, factors, domain) or {UNIT: constant(0)}
        below = self.kernel(Kind.LOWER)
        form, ranges = below.form(integrand), self._ranges(*ends)
        integrands = dict.fromkeys(forms.INTEGRALS, form)
        if below.sided:
            integrands[Kind.UPPER] = self.kernel(Kind.UPPER).form(integrand)
            if Kind.WHOLE in ranges:
                ranges = dict.fromkeys((Kind.LOWER, Kind.UPPER), ranges[Kind.WHOLE])
        return forms.add(
            *(
                forms.integrate(integrands[kind][term] * weight.swapped(), kind, {term: ONE}, domain)
                for term in form
                for kind, weight in ranges.items()
            )
        )

    def _ranges(self, *ends: Tree) -> dict[Kind, Coefficient]:
        """An integral between these limits as integrals of the three kinds, each with a weight in theta."""
        a, b = domain = self.interval
        s = coordinate.name()
        lo, hi = (
            None if end == Tree("name", s) else self._position(end, f"a limit other than {s}") for end in ends
        )
        if lo is not None and hi is not None:
            return {Kind.WHOLE: forms.window(lo, hi, domain) - forms.window(hi, lo, domain)}
        fixed, sign = (hi, -ONE) if lo is None else (lo, ONE)
        if fixed is None:
            raise InputError(f"both limits of an integral are {s}", "Make one of them a number.")
        below, above = forms.window(a, fixed, domain), forms.window(fixed, b, domain)
        return {Kind.LOWER: sign * above, Kind.UPPER: -sign * below}

    def _derivative(self, bracket: Form, by: list[str]) -> Form:
        limits.require(len(by), limits.MAX_ORDER, "the order of a derivative")
        if self.inner or coordinate.name() not in self.coordinates:
            raise InputError("a bracket cannot be differentiated here", "Write its derivative out.")
        if steps := by.count("t"):
            if not _variable(bracket) or any(
                term.kind in (Kind.FLUX, Kind.SOURCE) or term.name in self.signals for term in bracket
            ):
                raise InputError("this bracket cannot be differentiated in time", "Write its derivative out.")
            bracket = {term._replace(dt=term.dt + steps): c for term, c in bracket.items() if term != UNIT}
        result, depth = bracket, len(by) - steps
        is_shape = self.domain and all(term.kind is not Kind.LOCAL for term in bracket)
        for _ in range(depth):
            result = deltas.derivative(self, result) if is_shape else forms.derivative(result)
        if (
            depth
            and self.domain
            and not is_shape
            and any(coefficient.cuts[0] for coefficient in bracket.values())
        ):
            self.brackets.append((bracket, depth))
            return {**result, Term(str(len(self.brackets) - 1), Kind.FLUX): ONE}
        return result or {UNIT: constant(0)}


def _variable(form: Form) -> str | None:
    term = next((term for term in form if term != UNIT), None)
    return term and ("the derivative of a patch" if term.kind is Kind.FLUX else str(term))


def _coefficient(form: Form, role: str) -> Coefficient:
    if deltas.holds(form):
        remedy = "Write delta(s - a) times an input, an ODE state or a point value, in the equation form."
        raise InputError(f"{role} a delta has no meaning here", remedy)
    if variable := _variable(form):
        raise InputError(f"{role} {variable} is nonlinear", "Linearise the model about its operating point.")
    return form[UNIT]


def _merged(value: float, known: list[float], tolerance: float) -> float:
    """The known value that this one is, but for rounding. A new value becomes known."""
    for other in known:
        if abs(other - value) <= tolerance:
            return other
    known.append(value)
    limits.require(len(known), 2 * limits.MAX_SEGMENTS, "the number of different positions or delays")
    return value


def number(text: str) -> float:
    """The value of an expression of numbers alone.

    >>> number("2^-1 + 1e-3")
    0.501
    """
    return Scope().number(syntax.parse(text))
