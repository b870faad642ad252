"""Piecewise smooth functions of (s, theta), kept as formulas until the pieces are known."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pie_h2.errors import InputError
from pie_h2.problem import limits

CANCELLATION = 2e-15
"""A sum this small beside its terms is rounding error: 0.1 + 0.2 - 0.3 is zero."""

Interval = tuple[float, float]
Cell = tuple[Interval, Interval]
Values = Callable[[Any, Any], Any]
Cuts = tuple[frozenset[float], frozenset[float]]
NO_CUTS: Cuts = (frozenset(), frozenset())


class Typed(float):
    """A constant that remembers how it was made from the numbers in the file, so it can be had exactly."""

    operation: tuple[str, Any]
    operands: tuple[Coefficient, ...]

    def __new__(cls, value: float, operation: tuple[str, Any], *operands: Coefficient) -> Typed:
        number = super().__new__(cls, value + 0.0)
        number.operation, number.operands = operation, operands
        return number

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return float, (float(self),)


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A function of s (axis 0) and theta (axis 1) that is smooth between its cuts.

    On a cut it takes the value from the right. A degree is infinite if it is not a polynomial on that axis.

    >>> square = (S + constant(1)) * (S + constant(1))
    >>> square.degrees, square.derivative().at(2).number
    ((2, 0), 6.0)
    """

    values: Values
    degrees: tuple[float, float] = (0, 0)
    cuts: Cuts = NO_CUTS
    slope: Callable[[int], Coefficient] | None = None
    number: float | None = None
    """Its value, if it is a constant."""
    operations: int = 1
    chain: int = 1
    nodes: int = 1
    """These three measure the cost of one value. Nested integrals multiply their quadrature nodes."""
    operation: tuple[str, Any] = ("s", None)
    operands: tuple[Coefficient, ...] = ()
    """These two say how it was made, for ``Steps``: a name with its detail, and from what."""

    def varies(self, axis: int) -> bool:
        return bool(self.degrees[axis] or self.cuts[axis])

    def derivative(self, axis: int = 0) -> Coefficient:
        """The derivative in s, or on the other axis, between the cuts."""
        if not self.degrees[axis]:
            return ZERO
        if self.slope is None:
            raise InputError("this expression cannot be differentiated", "Write its derivative out.")
        return self.slope(axis)

    def at(self, s: float) -> Coefficient:
        """The function of theta that is left at this s."""
        if not self.varies(0):
            return self
        degrees, cuts = (0, self.degrees[1]), (frozenset[float](), self.cuts[1])
        if not (self.varies(1) or math.isfinite(self.degrees[0])):
            return constant(Typed(self._limit(s), ("at", s), self))
        return derived(
            ("at", s),
            lambda _, theta: self.values(np.float64(s), theta),
            (self,),
            degrees,
            lambda axis: self.derivative(axis).at(s),
            cuts,
        )

    def _limit(self, s: float) -> float:
        """The value of a function of s, at a removable singularity too."""
        with np.errstate(all="ignore"):
            value = self.values(np.float64(s), 0.0)
        if math.isfinite(value):
            return value
        from pie_h2.problem.expressions import bounds

        return bounds.values(self, ((s, s), (s, s)), np.array([s]), np.zeros(1)).item()

    def swapped(self) -> Coefficient:
        """The function with s and theta exchanged."""
        degrees, cuts = (self.degrees[1], self.degrees[0]), (self.cuts[1], self.cuts[0])
        return derived(
            ("swapped", None),
            lambda s, theta: self.values(theta, s),
            (self,),
            degrees,
            lambda axis: self.derivative(1 - axis).swapped(),
            cuts,
        )

    def __add__(self, other: Coefficient) -> Coefficient:
        if self.number is not None and other.number is not None:
            return constant(Typed(_sum(self.number, other.number), ("+", None), self, other))
        if self.number == 0 or other.number == 0:
            return other if self.number == 0 else self
        return derived(
            ("+", None),
            lambda s, theta: _sum(self.values(s, theta), other.values(s, theta)),
            (self, other),
            (max(self.degrees[0], other.degrees[0]), max(self.degrees[1], other.degrees[1])),
            lambda axis: self.derivative(axis) + other.derivative(axis),
        )

    def __neg__(self) -> Coefficient:
        return constant(-1) * self

    def __sub__(self, other: Coefficient) -> Coefficient:
        return self + -other

    def __mul__(self, other: Coefficient) -> Coefficient:
        if self.number is not None and other.number is not None:
            return constant(Typed(self.number * other.number, ("*", None), self, other))
        if self.number == 0 or other.number == 1:
            return self
        if other.number == 0 or self.number == 1:
            return other

        def values(s: Any, theta: Any) -> Any:
            left, right = self.values(s, theta), other.values(s, theta)
            # Where a patch is off, its factor need not be defined.
            off = (left == 0) & (not any(self.degrees)) | (right == 0) & (not any(other.degrees))
            return np.where(off, 0.0, left * right)

        degrees = (self.degrees[0] + other.degrees[0], self.degrees[1] + other.degrees[1])
        return derived(
            ("*", None),
            values,
            (self, other),
            degrees,
            lambda axis: self.derivative(axis) * other + self * other.derivative(axis),
        )

    def __truediv__(self, other: Coefficient) -> Coefficient:
        if other.number == 0:
            raise InputError("division by zero", "Check the parameters in the denominator.")
        return derived(
            ("/", None),
            lambda s, theta: np.divide(self.values(s, theta), other.values(s, theta)),
            (self, other),
            (_unless(other.degrees[0], self.degrees[0]), _unless(other.degrees[1], self.degrees[1])),
            lambda axis: (self.derivative(axis) - self / other * other.derivative(axis)) / other,
        )

    def __pow__(self, other: Coefficient) -> Coefficient:
        power = other.number
        if power is None:
            return apply("exp", other * apply("log", self))
        limits.require(abs(power), limits.MAX_EXPONENT, "the size of an exponent")
        if self.number == 0 and power < 0:
            raise InputError("division by zero", "Zero has no negative power.")
        if power in (0, 1):
            return self if power else ONE
        factor = power if power > 0 and power.is_integer() else math.inf
        return derived(
            ("power", power),
            lambda s, theta: np.power(self.values(s, theta), power),
            (self,),
            (self.degrees[0] and self.degrees[0] * factor, self.degrees[1] and self.degrees[1] * factor),
            lambda axis: other * self ** (other - ONE) * self.derivative(axis),
        )


def _sum(left: Any, right: Any) -> Any:
    total = left + right
    return total * (abs(total) >= CANCELLATION * abs(left))


def _unless(varying: float, degree: float) -> float:
    return math.inf if varying else degree


def constant(number: float) -> Coefficient:
    value = float(number) + 0.0
    if not math.isfinite(value):
        cause = "a value is not a real number" if math.isnan(value) else "a value is infinite or too large"
        raise InputError(cause, "Check the roots, logarithms, powers and parameters here.")
    typed = Typed(number, ("number", number)) if isinstance(number, int) else number
    return Coefficient(lambda s, theta: value, number=typed if isinstance(typed, Typed) else value)


def derived(
    operation: tuple[str, Any],
    values: Values,
    operands: tuple[Coefficient, ...],
    degrees: tuple[float, float],
    slope: Callable[[int], Coefficient] | None = None,
    cuts: Cuts | None = None,
    nodes: int = 1,
) -> Coefficient:
    """The result of an operation. Unless told, it has the cuts of its operands."""
    if cuts is None:
        first, last = operands[0].cuts, operands[-1].cuts
        cuts = (first[0] | last[0], first[1] | last[1])
    nodes *= max(operand.nodes for operand in operands)
    limits.require(nodes, limits.MAX_NODES, "the number of quadrature nodes in nested integrals")
    if not any(degrees) and not any(cuts):
        with np.errstate(all="ignore"):
            return constant(Typed(values(0.0, 0.0), operation, *operands))
    operations = 1 + sum(operand.operations for operand in operands)
    chain = 1 + max(operand.chain for operand in operands)
    limits.require(operations, limits.MAX_OPERATIONS, "the number of operations in one coefficient")
    limits.require(chain, limits.MAX_CHAIN, "the chain of operations in one coefficient")
    for degree in filter(math.isfinite, degrees):
        limits.require(degree, limits.MAX_DATA_DEGREE, "the degree of a polynomial")
    return Coefficient(values, degrees, cuts, slope, None, operations, chain, nodes, operation, operands)


def indicator(lo: float, hi: float) -> Coefficient:
    """One for lo <= s < hi, else zero. An infinite limit makes no cut."""
    cuts = frozenset(filter(math.isfinite, (lo, hi)))
    if lo >= hi or not cuts:
        return constant(lo < hi)
    return Coefficient(lambda s, theta: 1.0 * ((lo <= s) & (s < hi)), cuts=(cuts, frozenset()))


ZERO, ONE = constant(0), constant(1)
S = Coefficient(lambda s, theta: s, (1, 0), slope=lambda _: ONE)
THETA = S.swapped()

FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Coefficient], Coefficient] | None]] = {
    "sin": (np.sin, lambda f: apply("cos", f)),
    "cos": (np.cos, lambda f: -apply("sin", f)),
    "tan": (np.tan, lambda f: apply("cos", f) ** constant(-2)),
    "exp": (np.exp, lambda f: apply("exp", f)),
    "log": (np.log, lambda f: ONE / f),
    "ln": (np.log, lambda f: ONE / f),
    "sqrt": (np.sqrt, lambda f: constant(0.5) / apply("sqrt", f)),
    "sinh": (np.sinh, lambda f: apply("cosh", f)),
    "cosh": (np.cosh, lambda f: apply("sinh", f)),
    "tanh": (np.tanh, lambda f: apply("cosh", f) ** constant(-2)),
    "atan": (np.arctan, lambda f: ONE / (ONE + f * f)),
    "erf": (np.vectorize(math.erf), lambda f: constant(2 / math.sqrt(math.pi)) * apply("exp", -f * f)),
    "abs": (np.abs, lambda f: apply("sign", f)),
    "sign": (np.sign, None),
    "step": (lambda x: np.heaviside(x, 1.0), None),
}
"""The functions of one argument, each with its derivative."""


def apply(name: str, argument: Coefficient) -> Coefficient:
    """One of ``FUNCTIONS``."""
    function, outer = FUNCTIONS[name]
    if argument.number is not None and name in ("sin", "cos", "tan"):
        return _trigonometric(name, argument.number, argument)
    return derived(
        (name, None),
        lambda s, theta: function(argument.values(s, theta)),
        (argument,),
        (_unless(argument.degrees[0], 0), _unless(argument.degrees[1], 0)),
        (lambda axis: outer(argument) * argument.derivative(axis)) if outer else None,
    )


def bessel(order: float, argument: Coefficient, modified: bool) -> Coefficient:
    """J or I of that order, as a power times a series in the square, which has no branch point."""
    limits.require(abs(order), limits.MAX_DATA_DEGREE, "the order of a Bessel function")
    if order < 0 and order.is_integer():
        return constant(-1 if order % 2 and not modified else 1) * bessel(-order, argument, modified)
    half = constant(0.5) * argument
    return half ** constant(order) * _bessel_series(
        order, constant(1 if modified else -1) * half ** constant(2)
    )


def _bessel_series(order: float, z: Coefficient) -> Coefficient:
    """The sum of z^k / (k! Gamma(order + k + 1))."""
    from scipy.special import hyp0f1, rgamma

    return derived(
        ("bessel", order),
        lambda s, theta: hyp0f1(order + 1, z.values(s, theta)) * rgamma(order + 1),
        (z,),
        (_unless(z.degrees[0], 0), _unless(z.degrees[1], 0)),
        lambda axis: _bessel_series(order + 1, z) * z.derivative(axis),
    )


def _trigonometric(name: str, angle: float, argument: Coefficient) -> Coefficient:
    """sin(pi) is zero, so that it makes no term, and tan(pi/2) is a division by zero."""
    noise = CANCELLATION * min(abs(angle), 100)
    sin, cos = (
        constant(Typed(value * (abs(value) > noise), (own, None), argument))
        for own, value in (("sin", math.sin(angle)), ("cos", math.cos(angle)))
    )
    return sin / cos if name == "tan" else sin if name == "sin" else cos
