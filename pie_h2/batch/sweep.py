"""Sweeps: the values of each parameter, and the grid that they span."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from pie_h2.errors import InputError

Point = dict[str, float]

MAX_POINTS = 100_000
DIGITS = 12
"""Values are rounded to this many digits, so that file names, tables and ``--set`` all hold the same one."""

FORM = "Write NAME=LO:HI:COUNT, such as r=1:5:9, and add :log for equal ratios."


@dataclass(frozen=True)
class Sweep:
    """The values that one parameter takes."""

    name: str
    values: tuple[float, ...]
    log: bool = False


def parse(texts: Sequence[str]) -> tuple[Sweep, ...]:
    """Sweeps from their text.

    >>> [sweep.values for sweep in parse(["a=-0.1:0.2:4", "b=1:100:3:log"])]
    [(-0.1, 0.0, 0.1, 0.2), (1.0, 10.0, 100.0)]
    """
    sweeps = tuple(map(_sweep, texts))
    names = [sweep.name for sweep in sweeps]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is swept twice", "Give one --sweep for each parameter.")
    if size(sweeps) > MAX_POINTS:
        raise InputError(f"the grid has {size(sweeps)} points", f"The limit is {MAX_POINTS}.")
    return sweeps


def size(sweeps: Sequence[Sweep]) -> int:
    """The number of points of the grid."""
    return math.prod(len(sweep.values) for sweep in sweeps)


def points(sweeps: Sequence[Sweep]) -> Iterator[Point]:
    """The grid, its last parameter changing fastest. With no sweep it is one empty point."""
    for values in itertools.product(*(sweep.values for sweep in sweeps)):
        yield {sweep.name: value for sweep, value in zip(sweeps, values, strict=True)}


def label(point: Mapping[str, float], separator: str = ", ") -> str:
    """A point as text.

    >>> label({"r": 3.0, "k": 0.25})
    'r=3, k=0.25'
    """
    return separator.join(f"{name}={value:.{DIGITS}g}" for name, value in point.items())


def titled(name: str, point: Mapping[str, float]) -> str:
    """A problem's name, with its point if it has one."""
    return f"{name} ({label(point)})" if point else name


def _sweep(text: str) -> Sweep:
    def refuse(cause: str) -> InputError:
        return InputError(f"sweep {text!r} {cause}", FORM)

    name, _, rest = (part.strip() for part in text.partition("="))
    fields = [field.strip() for field in rest.replace("\N{MINUS SIGN}", "-").split(":")]
    log = fields[3:] == ["log"]
    if not name or len(fields) != 3 + log:
        raise refuse("is not understood")
    try:
        lo, hi, count = float(fields[0]), float(fields[1]), int(fields[2])
    except ValueError:
        raise refuse("needs two numbers and a whole count") from None
    if not (math.isfinite(lo) and math.isfinite(hi)):
        raise refuse("needs finite ends")
    if not 1 + (lo != hi) <= count <= MAX_POINTS:
        raise refuse(f"needs a count from 2 to {MAX_POINTS}")
    if log and min(lo, hi) <= 0:
        raise refuse("needs positive ends")
    shares = (Fraction(index, max(count - 1, 1)) for index in range(count))
    values = tuple(float(f"{_between(lo, hi, share, log):.{DIGITS}g}") for share in shares)
    if len(set(values)) < count:
        raise refuse(f"has points that are equal to {DIGITS} digits")
    return Sweep(name, values, log)


def _between(lo: float, hi: float, share: Fraction, log: bool) -> float:
    if log:
        return lo ** float(1 - share) * hi ** float(share)
    # In exact decimals, so that a sweep through zero meets 0 and not 1e-17.
    return float(Fraction(repr(lo)) * (1 - share) + Fraction(repr(hi)) * share)
