"""Coefficients from their numbers as typed: rational polynomials, or polynomials with a proved error."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import acb, arb, ctx, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.problem.expressions import approximation, balls, bounds
from pie_h2.problem.expressions.coefficients import Cell, Coefficient, Typed
from pie_h2.problem.expressions.steps import Step

_RING = fmpq_mpoly_ctx.get(("s", "theta", "r"))
_S, _THETA, _R = _RING.gens()

MOST_BITS = 20_000
"""Powers of powers could make a rational of any length."""

_SWITCHES = {"abs": abs, "sign": lambda x: (x > 0) - (x < 0), "step": lambda x: int(x >= 0)}


class Irrational(NoCertificate):
    """The formula is no polynomial with rational coefficients."""

    def __str__(self) -> str:
        return "a position, a delay or a length is not a rational number"


class Rationals:
    """Follows the operations that made each coefficient. ``places`` are the ends of the pieces."""

    def __init__(self, places: Iterable[float]) -> None:
        self.places: dict[float, float] = {place: place for place in places if isinstance(place, Typed)}
        self._polynomial = cache(self._followed)

    def number(self, number: float) -> fmpq:
        """A constant, a position or a delay. The float just before a cut stands for the cut."""
        if not isinstance(number, Typed):
            number = self.places.get(number, self.places.get(math.nextafter(number, math.inf), number))
        return _constant(self._typed(number))

    def polynomial(
        self, coefficient: Coefficient, cell: Cell, scale: float, shape: bool
    ) -> tuple[fmpq_mpoly, float]:
        """The coefficient on a cell that is mapped to [0, 1]^2, and a bound on the error."""
        ends = [[self.number(end) for end in span] for span in cell]
        middle = [sum(span) / 2 for span in cell]
        try:
            exact = self._polynomial(coefficient, *middle)
        except Irrational:
            pass
        else:
            s, theta = (lo + (hi - lo) * r for (lo, hi), r in zip(ends, (_S, _THETA), strict=True))
            return exact.compose(s, theta, _R), 0.0
        table, _, size = approximation.series(coefficient, cell, scale, shape)
        with ctx.workprec(128):
            self._require_enclosed(coefficient, *middle)
        error = bounds.distance(coefficient, cell, table, size or scale, ends)
        if not math.isfinite(error):
            raise NoCertificate("the error of the approximated data could not be bounded")
        plain = table * np.outer(*map(legendre.norms, table.shape))
        terms = (_rational(c) * _legendre(i, 0) * _legendre(j, 1) for (i, j), c in np.ndenumerate(plain) if c)
        return sum(terms, 0 * _S), error + 4 * np.finfo(float).eps * float(np.abs(plain).sum())

    def _typed(self, number: float) -> fmpq_mpoly:
        if number in (0, 1) or (not isinstance(number, Typed) and number in (-1, 0.5)):
            return 0 * _S + _rational(number)  # The reader drops such a term or factor.
        if not isinstance(number, Typed):
            raise NoCertificate("a number was computed in floating point")
        return self._applied(number.operation, number.operands, 0.0, 0.0)

    def _followed(self, coefficient: Coefficient, s: float, theta: float) -> fmpq_mpoly:
        """The polynomial on the cell that holds this point."""
        if coefficient.number is not None:
            return self._typed(coefficient.number)
        if not coefficient.operands and any(coefficient.cuts):
            return 0 * _S + int(coefficient.values(s, theta))
        return self._applied(coefficient.operation, coefficient.operands, s, theta)

    def _applied(
        self, operation: tuple[str, Any], operands: tuple[Coefficient, ...], s: float, theta: float
    ) -> fmpq_mpoly:
        name, detail = operation
        match name:
            case "number":
                return 0 * _S + _rational(Fraction(detail))
            case "s":
                return _S
            case "length":
                return 0 * _S + (self.number(detail[1]) - self.number(detail[0])) ** detail[2]
            case "root":
                line = self._polynomial(operands[0], detail, 0.0)
                return 0 * _S - line(0, 0, 0) / _constant(line.derivative(0))
            case "at":
                return self._polynomial(operands[0], detail, theta).subs({"s": self.number(detail)})
            case "swapped":
                return self._polynomial(operands[0], theta, s).compose(_THETA, _S, _R)
            case "integral":
                return self._integral(operands[0], operands[1], detail[0], detail[1], s, theta)
            case "*" if any(not any(each.degrees) and each.values(s, theta) == 0 for each in operands):
                return 0 * _S
        first, *others = [self._polynomial(operand, s, theta) for operand in operands] or [_S]
        if name in ("+", "*"):
            return first + others[0] if name == "+" else first * others[0]
        if name == "/" and _constant(others[0]):
            return first / _constant(others[0])
        bits = max((c.height_bits() for c in first.coeffs()), default=0)
        if name == "power" and self.number(detail).q == 1 and abs(detail) * bits < MOST_BITS:
            return first ** int(detail) if detail > 0 else 0 * _S + _constant(first) ** int(detail)
        if name in _SWITCHES:
            return 0 * _S + _SWITCHES[name](_constant(first))
        raise Irrational

    def _integral(
        self, left: Coefficient, right: Coefficient, ends: Any, spans: Any, s: float, theta: float
    ) -> fmpq_mpoly:
        total = 0 * _S
        for lo, hi in spans:
            limits = []
            for end in ends:
                inside, variable = {"s": (s, _S), "theta": (theta, _THETA)}.get(end, (end, None))
                limits.append(
                    variable
                    if variable is not None and lo < inside < hi
                    else 0 * _S + self.number(min(hi, max(lo, inside)))
                )
            if limits[0] != limits[1]:
                first = self._polynomial(left, s, (lo + hi) / 2).compose(_S, _R, _R)
                primitive = (
                    first * self._polynomial(right, (lo + hi) / 2, theta).compose(_R, _THETA, _R)
                ).integral(2)
                total += primitive.compose(_S, _THETA, limits[1]) - primitive.compose(_S, _THETA, limits[0])
        return total

    def _require_enclosed(self, coefficient: Coefficient, s: float, theta: float) -> None:
        """``bounds`` takes each constant to be right to its last few bits. Show that it is."""
        name, detail = coefficient.operation
        if not any(coefficient.degrees):
            rounded = balls.number(
                Step("number", (), float(coefficient.values(np.float64(s), np.float64(theta))))
            )
            if not rounded.contains(self._ball(coefficient, s, theta)):
                raise NoCertificate("a constant in the approximated data loses too many digits")
        elif name == "integral":
            for lo, hi in detail[1]:
                self._require_enclosed(coefficient.operands[0], s, (lo + hi) / 2)
                self._require_enclosed(coefficient.operands[1], (lo + hi) / 2, theta)
        else:
            for operand in coefficient.operands:
                self._require_enclosed(
                    operand, *{"swapped": (theta, s), "at": (detail, theta)}.get(name, (s, theta))
                )

    def _ball(self, coefficient: Coefficient, s: float, theta: float) -> acb:
        """The value at a point, which matters only if the coefficient varies there."""
        try:
            exact = self._polynomial(coefficient, s, theta)
            point = (
                self.number(x) if degree else fmpq(0)
                for x, degree in zip((s, theta), coefficient.degrees, strict=True)
            )
            return acb(arb(exact(*point, fmpq(0))))
        except Irrational:
            made = coefficient.number if isinstance(coefficient.number, Typed) else coefficient
        name, detail = made.operation
        if name == "pi":
            return acb.pi()
        if name in ("at", "swapped"):
            return self._ball(made.operands[0], *((detail, theta) if name == "at" else (theta, s)))
        operands = [self._ball(operand, s, theta) for operand in made.operands]
        if name == "power":
            return operands[0] ** acb(arb(self.number(detail)))
        if name not in balls.OPERATIONS or (detail is not None and self.number(detail) != _rational(detail)):
            raise NoCertificate("a constant in the data could not be enclosed")
        return balls.OPERATIONS[name](*operands, *(() if detail is None else (detail,)))


def _rational(number: float | Fraction) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def _constant(poly: fmpq_mpoly) -> fmpq:
    if not poly.is_constant():
        raise Irrational
    return poly(0, 0, 0)


@cache
def _legendre(degree: int, axis: int) -> fmpq_mpoly:
    shifted = fmpq_poly.legendre_p(degree)(fmpq_poly([-1, 2]))
    return _RING.from_dict({((k, 0, 0), (0, k, 0))[axis]: c for k, c in enumerate(shifted.coeffs())})
