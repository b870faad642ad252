"""step, sign and abs of a function of position, as exact cuts."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

from pie_h2.operators import legendre
from pie_h2.problem.expressions.approximation import peak, pieces
from pie_h2.problem.expressions.coefficients import (
    ZERO,
    Coefficient,
    Interval,
    Typed,
    apply,
    constant,
    indicator,
)

NAMES = ("step", "sign", "abs")


def with_sign(name: str, argument: Coefficient, sign: Coefficient) -> Coefficient:
    """The function of an argument whose sign is known."""
    return sign * argument if name == "abs" else apply(name, sign)


def diagonal_sign(argument: Coefficient, domain: Interval) -> int:
    """The sign of c if the argument is c (s - theta), else 0."""
    a, b = domain
    if argument.degrees != (1, 1) or any(argument.cuts):
        return 0
    size = argument.values(b, a)
    if any(abs(argument.values(x, x)) > legendre.ROUNDING * abs(size) for x in (a, (a + b) / 2, b)):
        return 0
    return int(size > 0) - int(size < 0)


def sign_of(
    name: str, argument: Coefficient, domain: Interval, gap: float, merged: Callable[[float], float]
) -> Coefficient | None:
    """The sign of a function of s, if it can be told. ``merged`` joins positions within ``gap``."""
    starts: dict[float, float] = {}
    for lo, hi in pieces(domain, argument.cuts[0]):
        found: list[tuple[float, int]] | None
        if argument.degrees[0] <= 1:
            found = _linear_signs(argument, lo, hi)
        else:
            from pie_h2.problem.expressions import bounds

            small = legendre.ROUNDING * peak(argument, domain) * (name == "abs")
            found = bounds.signs(argument, (lo, hi), gap, small)
        if found is None:
            return None
        starts |= {merged(start): sign for start, sign in found}
    starts.pop(domain[1], None)
    changes = [(-math.inf, starts[domain[0]])]
    changes += [right for left, right in pairwise(sorted(starts.items())) if left[1] != right[1]]
    spans = pairwise([*changes, (math.inf, 0)])
    return sum((constant(sign) * indicator(lo, hi) for (lo, sign), (hi, _) in spans), ZERO)


def _linear_signs(argument: Coefficient, lo: float, hi: float) -> list[tuple[float, int]]:
    middle = (lo + hi) / 2
    value, rise = (float(argument.values(x, 0.0)) for x in (middle, lo))
    if not (slope := (value - rise) / (middle - lo)):
        return [(lo, (value > 0) - (value < 0))]
    # Fifteen digits give back the very number that the user wrote in s - 0.493.
    root, sign = float(f"{middle - value / slope:.15g}"), 1 if slope > 0 else -1
    root = Typed(root, ("root", middle), argument)
    return [(lo, -sign), (root, sign)] if lo < root < hi else [(lo, sign if root <= lo else -sign)]
