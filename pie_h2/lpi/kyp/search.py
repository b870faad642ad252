"""From a program to a checked certificate of the Riccati route."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from pie_h2 import clock
from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import ONE
from pie_h2.lpi.kyp import check, family
from pie_h2.lpi.kyp.family import Family
from pie_h2.lpi.kyp.multipliers import Chooser, default_shares
from pie_h2.lpi.kyp.ray import Choice, Point, Ray, Setting, constants
from pie_h2.lpi.program import Program
from pie_h2.lpi.proof import Proof
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

SIZES = (10, 300, 1e4, 1e6, 0.1)
"""The multiples of given multipliers that are tried first, in units of the waste."""

MARGINS = (1e-4, 1e-6, 1e-2)

LEEWAYS = (1, 10, 100, 1e4)
"""In units of the waste."""

MOVES = (
    (1 / 8, 1, 1),
    (8, 1, 1),
    (1, 1 / 30, 1),
    (1, 1, 1 / 4),
    (1 / 4, 1 / 4, 1 / 4),
    (1 / 2.5, 1, 1),
    (2.5, 1, 1),
)
"""Factors on a setting that are tried, in this order, for as long as one of them lowers the cost."""

ROUNDS = 8
"""How often frequencies are added to the SDP for the multipliers."""

CUTS, CUT_WIDTH = 10, 4
"""The frequencies that one round adds, and the motions at each."""


class Unresolved(NoCertificate):
    """The multipliers serve the short waves, but the kernel has too low a degree for the others."""

    def __str__(self) -> str:
        return super().__str__() or "the inequality has no solution at this degree"


class Aim(NamedTuple):
    """When a search may stop."""

    goal: float | None
    """The cost that the spectral model expects, if it is known."""
    waste: float
    """What the certificate may add to it."""
    reserve: float = 0.0
    """The share of the cost that it gives away on purpose."""
    sizes: Sequence[float] = ()
    """The means of W to try first, where the best one can be predicted."""
    margins: Sequence[float] = MARGINS

    def is_met(self, cost: float) -> bool:
        return self.goal is not None and cost < self.goal + self.waste

    def leeways(self, program: Program) -> list[float]:
        return [self.waste * leeway for leeway in LEEWAYS[: None if program.bounds else 1]]


def given(program: Program, polys: Array, fixed: Mapping[tuple[int, int], Array]) -> Family:
    """The family of the multiples of these multipliers on the squares of the states, plus the fixed ones."""
    point, offset = np.zeros((min(len(polys), 1), program.count)), np.zeros(program.count)
    for state, poly in enumerate(polys):
        variables = program.products[state, state]
        point[0, variables] = legendre.resize(poly, len(variables))
    for pair, poly in fixed.items():
        offset[program.products[pair]] = legendre.resize(poly, len(program.products[pair]))
    return family.reduce(program, point, offset)


def widest(program: Program) -> Family:
    """The family of all multipliers."""
    return family.reduce(program, program.vector(program.multipliers).matrix)


@np.errstate(all="ignore")  # Where there is no solution the kernel may overflow, and then fails the check.
def prove(found: Family, aim: Aim, solver: str) -> Proof:
    """A proof within the family. Where that leaves a choice of multipliers, the SDP solver makes it."""
    if len(found.points) > found.constants + 1:
        return _chosen(found, aim, solver)
    means = found.splits[-1].on_tops(found.parts[-1].weight[found.constants :])[..., 0]
    means = means[:, : found.program.state.functions]
    mix = means.shape[1] / means.sum(axis=1)
    shares = [
        default_shares(split, np.tensordot(mix, parts.weight[found.constants :], axes=1))
        for split, parts in zip(found.splits, found.parts, strict=True)
    ]
    ray = Ray(found, Choice(mix, shares), aim.goal or 1.0)
    sizes = aim.sizes or [aim.waste * size for size in SIZES]
    return _descend(ray, aim, sizes, aim.margins, aim.leeways(found.program))


def _chosen(found: Family, aim: Aim, solver: str) -> Proof:
    chooser, leeways, goal = Chooser(found), aim.leeways(found.program), aim.goal or 1.0
    cuts: list[np.ndarray] = []
    for _ in range(ROUNDS + len(leeways)):
        clock.check(0)
        try:
            inner, width = chooser.widest(values := constants(found, goal, leeways[0]), solver)
        except NoCertificate:
            if leeways := leeways[1:]:
                continue
            if cuts:
                break
            raise
        ray, margins = Ray(found, inner, goal), [margin * min(1, 10 * width) for margin in MARGINS[:2]]
        with contextlib.suppress(NoCertificate):
            proof = _descend(ray, aim, (1, 30, 1 / 30), margins, leeways[:1])
            if ray.objective.any() and not aim.is_met(proof.cost):
                with contextlib.suppress(NoCertificate, np.linalg.LinAlgError):
                    ray = Ray(found, inner, goal, chooser.least(values, inner, solver))
                    thrifty = _descend(ray, aim, (1e-3, 0.03, 0.3), margins, leeways[:1])
                    proof = min(proof, thrifty, key=lambda each: each.cost)
            return proof
        cuts = ray.lemma.violations(ray.cost(Setting(1, 0, leeways[0]))[0], margins[0], CUTS, CUT_WIDTH)
        if not cuts:
            break
        for motions in cuts:
            chooser.cut(motions)
    raise Unresolved


def _descend(
    ray: Ray, aim: Aim, sizes: Iterable[float], margins: Iterable[float], leeways: Iterable[float]
) -> Proof:
    """From the first setting that has a solution, downhill; and then the best point that passes the check."""
    tried: dict[Setting, Point | None] = {}

    def at(*values: float) -> Point | None:
        setting = Setting(*(float(f"{value:.6g}") for value in values))
        if setting not in tried:
            tried[setting] = ray.at(setting)
        return tried[setting]

    starts = product(leeways, margins, sizes if ray.costs[:-1].any() or ray.varies else [1.0])
    if (best := next(filter(None, (at(*start[::-1]) for start in starts)), None)) is None:
        raise Unresolved if ray.lemma.regular else NoCertificate(str(Unresolved()))
    program, faces, ends = ray.family.program, ray.family.faces, clock.left() / 2
    moves = [move for move in MOVES if program.bounds or move[2] == 1]
    while ray.objective.any() and clock.left() >= ends and not aim.is_met(best.cost):
        excess = 0.0 if aim.goal is None else best.cost - aim.goal
        for move in moves:
            point = at(*np.multiply(best.setting, move))
            if point and point.cost < best.cost - max(aim.waste / 4, excess / 20):
                best, moves = point, [move, *(other for other in moves if other != move)]
                break
        else:
            break
    for point in sorted(filter(None, tried.values()), key=lambda point: point.cost):
        # A larger P still gives an upper bound, and a smaller one a lower bound, whose cost is negative.
        factor = 1 + np.sign(point.cost) * aim.reserve * (not program.bounds)
        variables, shares = factor * point.variables, [factor * own for own in point.shares]
        variables[ONE] = 1
        with contextlib.suppress(NoCertificate):
            cost = check.proved_cost(program, ray.family.splits, faces, variables, shares)
            return Proof(program, faces, variables, cost, shares=shares, solver="riccati")
    raise Unresolved("no solution at this degree stands clear of rounding error")
