"""Coefficients in complex ball arithmetic. A finite result holds every value on the arguments' balls, and
proves that the formula is analytic there.

A rounded number is blurred by its error, and a singularity is removable if it is so within that blur:
sin(pi*s)/(1 - s) has none, though the floating-point pi is not quite a zero of the sine.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flint import acb, acb_series, arb

from pie_h2.problem.expressions.coefficients import CANCELLATION
from pie_h2.problem.expressions.steps import Step, Steps

_BLUR = arb(1, CANCELLATION / 4)
_NAN, _I, _SQUARE = acb(math.nan, math.nan), acb(0, 1), acb(arb(0, 1), arb(0, 1))
_TERMS = 10
"""The length of a Taylor series, and so the most zeros that can cancel at one point."""
_NEWTON_STEPS = 8


def blurred(value: Any) -> acb:
    return acb(value) * _BLUR


def number(step: Step) -> acb:
    """Numbers such as 3 and 0.25 are taken as exact."""
    if step.name == "unknown":
        return acb(arb(0, step.detail[1]))
    return acb(step.detail) if float(np.float32(step.detail)) == step.detail else blurred(step.detail)


def _first(z: Any) -> acb:
    """A ball, or the value of a series."""
    return z[0] if isinstance(z, acb_series) else z


def _off_cut(z: Any) -> bool:
    return bool(_first(z).real > 0 or not _first(z).imag.contains(0))


def _sign(z: Any) -> Any:
    return 1 if _first(z).real > 0 else -1 if _first(z).real < 0 else _NAN


def _power(z: Any, exponent: float) -> Any:
    if not exponent.is_integer():
        return (z.log() * exponent).exp() if _off_cut(z) else _NAN
    return z ** int(exponent) if exponent > 0 else (1 / z) ** int(-exponent)


def _bessel(z: Any, order: float) -> Any:
    """The sum of z^k / (k! Gamma(order + k + 1)). Each derivative raises the order by one."""
    if isinstance(z, acb):
        if order < -1.5:
            return z.hypgeom_0f1(order + 1, regularized=True)
        # On a wide ball the sum cancels badly. Poisson's integral bounds its derivative.
        slope = (2 * (z.abs_upper() + z.real.upper())).upper().sqrt().exp() * arb(order + 2).rgamma()
        return z.mid().hypgeom_0f1(order + 1, regularized=True) + _SQUARE * (z - z.mid()).abs_upper() * slope
    shift = acb_series([0, *z.coeffs()[1:]], prec=z.prec)
    return sum(_bessel(z[0], order + k) / math.factorial(k) * shift**k for k in range(z.prec))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda a, b: a + b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "power": _power,
    "bessel": _bessel,
    "sin": lambda z: z.sin(),
    "cos": lambda z: z.cos(),
    "tan": lambda z: z.tan(),
    "exp": lambda z: z.exp(),
    "erf": lambda z: z.erf(),
    "sinh": lambda z: -(z * _I).sin() * _I,
    "cosh": lambda z: (z * _I).cos(),
    "tanh": lambda z: -(z * _I).tan() * _I,
    "sqrt": lambda z: z.sqrt() if _off_cut(z) else _NAN,
    **dict.fromkeys(("log", "ln"), lambda z: z.log() if _off_cut(z) else _NAN),
    "atan": lambda z: z.atan() if _off_cut(1 + _first(z) ** 2) else _NAN,
    "abs": lambda z: z * _sign(z),
    "sign": lambda z: z * 0 + _sign(z),
    "step": lambda z: (z * 0 + _sign(z) + 1) / 2,
}
"""Each takes balls or Taylor series, and gives NaN where it may not be analytic."""


def _either_root(z: acb) -> acb:
    """A ball that holds one of the two square roots of each point of z."""
    if _off_cut(z) or _off_cut(-z):
        return z.sqrt() if _off_cut(z) else (-z).sqrt() * _I
    return _SQUARE * z.abs_upper().sqrt()


def _applied(step: Step, *operands: Any) -> Any:
    return OPERATIONS[step.name](*operands, *(() if step.detail is None else (step.detail,)))


def _followed(steps: Steps, s: Any, theta: Any, each: Callable[[int, Any, list[Any]], Any]) -> Any:
    """The result, where ``each`` takes a step's index, its function and the values so far to its value."""
    values = [s, theta]
    for index, step in enumerate(steps.list[2:], start=2):
        if step.operands:
            values.append(
                each(index, _either_root if index in steps.unsigned else partial(_applied, step), values)
            )
        else:
            values.append(number(step))
    return values[steps.result]


def enclosure(steps: Steps, s: acb, theta: acb) -> acb:
    """The coefficient on these balls."""

    def each(index: int, function: Callable[..., acb], values: list[acb]) -> acb:
        value = function(*(values[operand] for operand in steps.list[index].operands))
        if not value.is_finite() and (index == steps.result or steps.list[index].name == "/"):
            return next(filter(acb.is_finite, _without_singularity(steps, values, index)), _NAN)
        return value

    return _followed(steps, s, theta, each)


def on_grid(steps: Steps, s: list[acb], theta: list[acb]) -> np.ndarray:
    """The coefficient at each pair of points. A step in one variable is taken once for each of its points."""

    def each(index: int, function: Callable[..., acb], values: list[Any]) -> Any:
        operands = [np.asarray(values[operand], dtype=object) for operand in steps.list[index].operands]
        return np.frompyfunc(function, len(operands), 1)(*operands)

    grid = np.empty((len(s), len(theta)), dtype=object)
    grid[...] = _followed(
        steps, np.array(s, dtype=object)[:, None], np.array(theta, dtype=object)[None], each
    )
    for (i, j), value in np.ndenumerate(grid):
        if not value.is_finite():
            grid[i, j] = enclosure(steps, s[i], theta[j])
    return grid


class _Laurent(NamedTuple):
    """t^order u(t), with the Taylor series of u at t = 0, and that at any point of a ball around 0."""

    order: int
    centre: acb_series
    around: acb_series
    sharp: bool
    """Whether it varies with t alone, so that the radii at the centre are rounding error."""

    def times(self, t: _Laurent, power: int) -> tuple[acb_series, acb_series]:
        return self.centre * t.centre**power, self.around * t.around**power

    def reduced(self) -> _Laurent:
        """If u(0) = 0, each Taylor coefficient of u/t on a convex set is a mean of the next one of u."""
        value = self.centre[0]
        if self.centre.prec > 1 and (
            value.is_zero() or self.sharp and value.is_finite() and value.contains(0)
        ):
            centre, around = (acb_series(u.coeffs()[1:], prec=u.prec - 1) for u in (self.centre, self.around))
            return _Laurent(self.order + 1, centre, around, self.sharp).reduced()
        return self


def _without_singularity(steps: Steps, values: list[acb], last: int) -> Iterator[acb]:
    """Enclosures of a step by expanding it about each point at which one of its divisors may vanish."""
    for step in (steps.list[index] for index in steps.below(last)):
        divides = step.name == "/" or (step.name == "power" and step.detail < 0)
        if not (divides and values[divisor := step.operands[-1]].contains(0)):
            continue
        for variable in steps.below(divisor):
            name, ball = steps.list[variable].name, values[variable]
            roots = [acb(0)] if ball.is_finite() and ball.contains(0) and name != "number" else []
            if name in ("variable", "point"):
                roots += _root(steps, values, divisor, variable)
            for root in roots:
                hull = ball.union(root)
                if (found := _expanded(steps, values, last, variable, root, hull)) and found.order >= 0:
                    yield found.around[0] * (hull - root) ** found.order


def _root(steps: Steps, values: list[acb], divisor: int, variable: int) -> list[acb]:
    """A real zero of the divisor, by Newton's method on f/f', whose zeros are all simple."""
    point = values[variable].real.mid()
    for _ in range(_NEWTON_STEPS):
        if not (found := _expanded(steps, values, divisor, variable, blurred(point), blurred(point))):
            break
        if found.order > 0:
            return [blurred(point)]
        value, slope, bend = (found.centre[k].real.mid() for k in range(3))
        point = (point - value * slope / (slope * slope - 2 * value * bend)).mid()
    return []


def _expanded(
    steps: Steps, values: list[acb], last: int, variable: int, root: acb, hull: acb
) -> _Laurent | None:
    """A step as a function of t, if the step ``variable`` is root + t, in ``hull``. None if singular."""

    def series(*terms: Any) -> acb_series:
        return acb_series(list(terms), prec=_TERMS)

    t = _Laurent(0, series(0, 1), series(hull - root, 1), True)
    found: dict[int, _Laurent] = {}
    moving = {variable}
    for index in steps.below(last):
        step = steps.list[index]
        operands = [found[operand] for operand in step.operands]
        sharp = step.name != "variable" and all(operand.sharp for operand in operands)
        if index == variable:
            found[index] = _Laurent(0, series(root, 1), series(hull, 1), True).reduced()
        elif moving.isdisjoint(step.operands):
            ball = values[index] if index < len(values) else _NAN
            found[index] = _Laurent(0, series(ball), series(ball), sharp)
        else:
            moving.add(index)
            try:
                order, centre, around = _combined(step, operands, t)
            except (ValueError, ZeroDivisionError):
                return None
            if not all(isinstance(u, acb_series) for u in (centre, around)):
                return None
            found[index] = _Laurent(order, centre, around, sharp).reduced()
    return found[last]


def _combined(step: Step, operands: list[_Laurent], t: _Laurent) -> tuple[int, Any, Any]:
    first, last = operands[0].order, operands[-1].order
    if step.name in ("*", "/") or (step.name == "power" and step.detail.is_integer()):
        order = {"*": first + last, "/": first - last}.get(step.name) if operands[1:] else first * step.detail
        pairs = [operand.times(t, 0) for operand in operands]
    else:
        order = min(first, last) if step.name == "+" else 0
        if first < order:
            raise ValueError("a function of a pole")
        pairs = [operand.times(t, operand.order - order) for operand in operands]
    centre, around = (_applied(step, *series) for series in zip(*pairs, strict=True))
    return int(order or 0), centre, around
