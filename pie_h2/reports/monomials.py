"""Legendre coefficients as readable polynomials in s and theta."""

from __future__ import annotations

from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import count
from math import comb, factorial

import numpy as np
import sympy

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

ACCURACY = 1e-11
"""Error allowed in each Legendre coefficient, relative to the largest, for the sake of short numbers."""

SHORT_DIGITS = 5
MAX_DENOMINATOR = 720
"""6!, so that the Taylor kernels of equations up to order 7 come out as fractions."""


def variables(coordinate: str) -> tuple[sympy.Symbol, sympy.Symbol]:
    """Position, and the variable of integration."""
    return sympy.Symbol(coordinate), sympy.Symbol("phi" if coordinate == "theta" else "theta")


def readable(
    poly: Array, domain: tuple[float, float], noise: float = 0.0, coordinate: str = "s"
) -> sympy.Expr:
    """The polynomial on ``domain`` with these coefficients, which have no, one or two axes.

    Powers are found from the highest down, and what rounding one of them loses goes into the lower ones.
    So the result stays accurate however badly the powers are conditioned.

    >>> readable(legendre.fit(lambda r: (10 + 2 * r) ** 2 / 3 - 0.2, 5), (10, 12))
    s**2/3 - 0.2
    """
    kernel = np.reshape(poly, np.shape(poly) + (1,) * (2 - np.ndim(poly)))
    tolerance = Fraction(max(ACCURACY * float(np.abs(kernel).max()), noise))
    classical = kernel * np.outer(*map(legendre.norms, kernel.shape))
    rest = np.vectorize(Fraction, otypes=[object])(classical)
    rows, columns = _powers(len(kernel), *domain), _powers(len(kernel.T), *domain)
    terms, (s, theta) = [], variables(coordinate)
    for i in reversed(range(len(rows))):
        line = rest[i] / rows[i, i]
        exact = line.copy()
        for j in reversed(range(len(columns))):
            value, shown = _simplest(line[j] / columns[j, j], tolerance / (rows[i, i] * columns[j, j]))
            if value:
                line -= value * columns[j]
                terms.append(shown * s**i * theta**j)
        rest -= np.outer(rows[i], exact - line)
    return sympy.Add(*terms)


@lru_cache(maxsize=128)
def _powers(size: int, a: float, b: float) -> np.ndarray:
    """Exact table ``[n, k]``: s^n in the classical Legendre polynomials of [a, b]."""
    start, length = Fraction(repr(float(a))), Fraction(repr(float(b))) - Fraction(repr(float(a)))
    shift, unit = np.zeros((2, size, size), dtype=object)
    for n, k in zip(*(index.tolist() for index in np.tril_indices(size)), strict=True):
        shift[n, k] = comb(n, k) * start ** (n - k) * length**k
        unit[n, k] = Fraction((2 * k + 1) * factorial(n) ** 2, factorial(n - k) * factorial(n + k + 1))
    return shift @ unit


def _simplest(value: Fraction, tolerance: Fraction) -> tuple[Fraction, sympy.Expr]:
    """A short number within the tolerance of ``value``: exactly, and for print."""
    if abs(value) <= tolerance:
        return Fraction(0), sympy.S.Zero
    decimals = (
        Context(digits).divide(Decimal(value.numerator), Decimal(value.denominator)) for digits in count(1)
    )
    decimal = next(each for each in decimals if abs(Fraction(each) - value) <= tolerance)
    ratio, short = value.limit_denominator(MAX_DENOMINATOR), len(decimal.as_tuple().digits) <= SHORT_DIGITS
    if not short and abs(ratio - value) <= tolerance < Fraction(1, MAX_DENOMINATOR**2):
        return ratio, sympy.Rational(ratio)
    if decimal == decimal.to_integral_value():
        return Fraction(decimal), sympy.Integer(int(decimal))
    return Fraction(decimal), sympy.Float(str(decimal))
