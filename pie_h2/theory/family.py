"""The loops that a box of parameters gives, and the test that their corners span them.

A GPDE that is affine in each of t_1, ..., t_n is at every point of a box a mean of those at the corners. Each
t is a parameter or its reciprocal, and both have the same corners. ``problem.ranges`` has shown that the
numbers of the GPDE are rational in the parameters, so an identity between them holds everywhere if it does at
points in general position.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from pie_h2.errors import InputError, NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.centres import analysed
from pie_h2.plant.dual import dual
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.posedness import require_well_posed
from pie_h2.problem import reader
from pie_h2.problem.closed import ClosedLoop, close
from pie_h2.problem.model import Problem
from pie_h2.problem.ranges import REMEDY

Point = tuple[float, ...]
Box = tuple[tuple[float, float], ...]

PROBES = (math.sqrt(2), math.sqrt(3))
"""The fractional parts of their multiples are the points in general position."""

SAME = 1e-12
"""Two coefficients that differ by this share of their size differ by rounding."""

CANCELLED = 1e-2
"""A coefficient may be what is left of larger ones. It counts as at least this share of those beside it."""


def corners(box: Box) -> list[Point]:
    return list(product(*map(dict.fromkeys, box)))


def mean(systems: list[GPDE], weights: list[float] | None = None) -> GPDE:
    weights = weights or [1 / len(systems)] * len(systems)
    terms = [weight * system.operator for weight, system in zip(weights, systems, strict=True)]
    return GPDE(systems[0].layout, sum(terms[1:], terms[0]))


def agree(one: PIOperator, other: PIOperator, *summed: PIOperator) -> bool:
    """Whether two operators differ by no more than the rounding error of a sum of those that follow."""
    for name, part in (one - other).parts.items():
        own = (legendre.resize(getattr(each, name), *part.shape[2:]) for each in (one, *summed))
        sizes = np.max([np.abs(each) for each in own], axis=0)
        beside = sizes.max(axis=tuple(range(1, part.ndim)), initial=0, keepdims=True)
        if np.any(np.abs(part) > SAME * (sizes + CANCELLED * beside)):
            return False
    return True


@dataclass(frozen=True, eq=False)
class Family:
    """A problem, open or under a controller, at each point of a box."""

    problem: Problem
    ranges: Mapping[str, tuple[float, float]]
    norm: str | None = None
    """The one that a claim is about. Stability needs no inputs or outputs."""
    _plants: dict[Point, Problem] = field(default_factory=dict)
    _loops: dict[Point, Problem] = field(default_factory=dict)
    _powers: dict[bool, tuple[int, ...] | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.problem.envelope:
            raise InputError("a proof for a whole range is not supported on a rectangle", "Sweep it instead.")

    @property
    def box(self) -> Box:
        return tuple(self.ranges.values())

    def under(self, problem: Problem) -> Family:
        """The same plants, under another controller."""
        return replace(self, problem=problem, _loops={}, _powers={})

    def place(self, point: Point) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.ranges, point, strict=True))

    def plant(self, point: Point) -> Problem:
        """The open loop."""
        if point not in self._plants:
            given = self.problem.open if isinstance(self.problem, ClosedLoop) else self.problem
            try:
                plant = reader.parse(
                    given.text, given.name, given.file, dict(zip(self.ranges, point, strict=True))
                )
                require_well_posed(plant)
            except InputError as error:
                raise InputError(
                    f"at {self.place(point)}, {error.cause}", error.remedy, error.file, error.line
                ) from None
            except NoCertificate as fault:
                raise NoCertificate(f"at {self.place(point)}, {fault}") from None
            self._plants[point] = plant
        return self._plants[point]

    def loop(self, point: Point) -> Problem:
        if not isinstance(self.problem, ClosedLoop):
            return self.plant(point)
        if point not in self._loops:
            controller = replace(self.problem.controller, remembers=self._delays_vary)
            self._loops[point] = close(self.plant(point), controller)
        return self._loops[point]

    def system(self, point: Point, transposed: bool = False) -> GPDE:
        """The system that a theorem is applied to, in the user's units."""
        plant = self.loop(point).for_norm(self.norm or "").gpde
        found = analysed(plant, *"wz" * bool(self.norm))
        return dual(found) if transposed else found

    def spanning(self, cell: Box, transposed: bool = False) -> list[GPDE]:
        """The systems at the corners of a cell. Every one within the cell is a mean of them."""
        self.require_affine()
        powers, points = self._fitting(transposed), corners(cell)
        if powers is None or not all(self._fits(point, powers, transposed) for point in points):
            raise NoCertificate("the loop is not affine in the uncertain parameters in this form")
        for point in points:
            require_well_posed(self.loop(point))
        return [self.system(point, transposed) for point in points]

    def require_affine(self) -> None:
        if self._fitting(False) is None:
            raise self._refusal()

    def _refusal(self) -> InputError:
        names, layouts = " and ".join(self.ranges), {self.system(point).layout for point in corners(self.box)}
        if len(layouts) > 1:
            cause = f"the plant loses a state or a derivative at an end of the range of {names}"
            return InputError(cause, "Keep the range away from zero.", self.problem.file)
        what = "loop" if isinstance(self.problem, ClosedLoop) else "plant"
        cause = f"solved for its rates, the {what} is affine neither in {names} nor in the reciprocal"
        return InputError(cause, REMEDY, self.problem.file)

    @cached_property
    def _delays_vary(self) -> bool:
        return len({self.plant(point).segments for point in corners(self.box)}) > 1

    def _fitting(self, transposed: bool) -> tuple[int, ...] | None:
        """For each parameter, the power in which the systems are affine."""
        if transposed not in self._powers:
            reader.require_affine(self.problem, self.ranges)
            probes = [
                tuple(
                    low + (high - low) * (root * (1 + axis * math.pi) % 1)
                    for axis, (low, high) in enumerate(self.box)
                )
                for root in PROBES
            ]
            options = product(*((1, -1) if low * high > 0 else (1,) for low, high in self.box))
            fitting = (each for each in options if all(self._fits(p, each, transposed) for p in probes))
            self._powers[transposed] = next(fitting, None)
        return self._powers[transposed]

    def _fits(self, point: Point, powers: tuple[int, ...], transposed: bool) -> bool:
        ends, own = (
            [self.system(each, transposed) for each in corners(self.box)],
            self.system(point, transposed),
        )
        if any(end.layout != own.layout for end in ends):
            return False
        shares = [
            (value**power - low**power) / (high**power - low**power)
            for value, power, (low, high) in zip(point, powers, self.box, strict=True)
        ]
        weights = [math.prod(each) for each in product(*((1 - share, share) for share in shares))]
        return agree(own.operator, mean(ends, weights).operator, *(end.operator for end in ends))
