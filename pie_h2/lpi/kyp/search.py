"""From a program to a checked certificate of the Riccati route."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import Face
from pie_h2.lpi.kyp import check, family
from pie_h2.lpi.kyp.multipliers import Chooser, default_shares
from pie_h2.lpi.kyp.ray import Point, Ray, Setting, constants
from pie_h2.lpi.program import Program
from pie_h2.lpi.proof import Proof
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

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


@dataclass(frozen=True)
class Aim:
    """When a search may stop."""

    goal: float
    """The cost that the spectral model expects."""
    waste: float
    """What the certificate may add to it."""
    deadline: float

    def require_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise NoCertificate("the time limit ran out")


def with_multipliers(program: Program, polys: Array, aim: Aim) -> Proof:
    """A proof whose multipliers are a multiple of these polynomials, on the squares of the states."""
    point = np.zeros((min(len(polys), 1), program.count))
    for variables, poly in zip(program.squares, polys, strict=True):
        point[0, variables] = legendre.resize(poly, len(variables))
    found = family.reduce(program, point)
    means = found.splits[-1].on_tops(found.parts[-1].weight[found.constants :])[..., 0]
    mix = len(polys) / means.sum(axis=1)
    shares = [
        default_shares(split, np.tensordot(mix, parts.weight[found.constants :], axes=1))
        for split, parts in zip(found.splits, found.parts, strict=True)
    ]
    ray = Ray(found, mix, shares, aim.goal)
    sizes = aim.waste * np.array([10, 300, 1e4, 1e6, 0.1])
    leeways = aim.waste * np.array(LEEWAYS[: None if program.bounds else 1])
    return _proof(ray, _settings(ray, sizes, MARGINS, leeways), aim)


def with_search(program: Program, aim: Aim, solver: str, faces: tuple[Face, ...] | None = None) -> Proof:
    """A proof whose multipliers come from the small SDP."""
    found = family.reduce(program, program.vector(program.multipliers).matrix, faces)
    chooser, leeways = (
        Chooser(found),
        [aim.waste * leeway for leeway in LEEWAYS[: None if program.bounds else 1]],
    )
    for _ in range(ROUNDS + len(leeways)):
        aim.require_time()
        try:
            mix, shares, width = chooser.solve(constants(found, aim.goal, leeways[0]), solver, aim.deadline)
        except NoCertificate:
            if not (leeways := leeways[1:]):
                raise
            continue
        ray = Ray(found, mix, shares, aim.goal)
        margins = [margin * min(1, 10 * width) for margin in MARGINS[:2]]
        with contextlib.suppress(NoCertificate):
            return _proof(ray, _settings(ray, (1, 30, 1 / 30), margins, leeways[:1]), aim)
        cuts = ray.lemma.violations(ray.cost(Setting(1, 0, leeways[0]))[0], margins[0], CUTS, CUT_WIDTH)
        if not cuts:
            break
        for motions in cuts:
            chooser.cut(motions)
    raise NoCertificate("the inequality has no solution at this degree")


def _settings(
    ray: Ray, sizes: Iterable[float], margins: Iterable[float], leeways: Iterable[float]
) -> list[Setting]:
    sizes = sizes if ray.constants.any() or ray.varies else [1.0]
    return [Setting(size, margin, leeway) for leeway, margin, size in product(leeways, margins, sizes)]


def _proof(ray: Ray, settings: list[Setting], aim: Aim) -> Proof:
    """From the first setting that has a solution, downhill; and then the best point that passes the check."""
    tried: dict[Setting, Point | None] = {}

    def at(setting: Setting) -> Point | None:
        setting = Setting(*(float(f"{value:.6g}") for value in setting))
        if setting not in tried and time.monotonic() < aim.deadline:
            tried[setting] = ray.at(setting)
        return tried.get(setting)

    if (best := next(filter(None, map(at, settings)), None)) is None:
        aim.require_time()
        raise NoCertificate("the inequality has no solution at this degree")
    program = ray.family.program
    moves = [move for move in MOVES if program.bounds or move[2] == 1]
    while ray.objective.any() and best.cost > aim.goal + aim.waste:
        enough = best.cost - max(aim.waste / 4, (best.cost - aim.goal) / 20)
        for move in moves:
            if (point := at(Setting(*np.multiply(best.setting, move)))) and point.cost < enough:
                best, moves = point, [move, *(other for other in moves if other != move)]
                break
        else:
            break
    fault = NoCertificate()
    for point in sorted(filter(None, tried.values()), key=lambda point: point.cost):
        shares = [point.setting.size * share for share in ray.shares]
        try:
            cost = check.proved_cost(program, ray.family.splits, ray.family.faces, point.variables, shares)
            return Proof(program, ray.family.faces, point.variables, cost, shares=shares, solver="riccati")
        except NoCertificate as error:
            fault = error
            aim.require_time()
    raise fault
