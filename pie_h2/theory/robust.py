"""Claims for a whole box of parameters. The box is cut into cells, and each has a proof from its corners."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations, count, product, takewhile

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import Face
from pie_h2.lpi.proof import stored_face
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import assemble
from pie_h2.plant.scaling import Scaling
from pie_h2.problem.model import Problem
from pie_h2.theory import caveats
from pie_h2.theory.claim import Certificate, Claim, Theorem, scaled_system, stored_claim, under
from pie_h2.theory.corners import Corners
from pie_h2.theory.family import Box, Family, mean


@dataclass(frozen=True, eq=False)
class Cell:
    """What is claimed for a part of the box: a bound on a norm or, with no ``norm``, a rate of decay."""

    family: Family
    box: Box
    norm: str | None = None
    transposed: bool = False
    rate: float = 0.0
    varied: frozenset[int] = frozenset()
    """The parameters, by their place, that P depends on."""

    @cached_property
    def systems(self) -> list[GPDE]:
        return self.family.spanning(self.box, self.transposed)

    @cached_property
    def centre(self) -> GPDE:
        return mean(self.systems)

    def theorem(self, units: Scaling) -> Theorem:
        scaled = [_scaled(system, units) for system in self.systems]
        varied = sum(1 << len(self.box) - 1 - axis for axis in self.varied)
        return lambda centre, basis: Corners(scaled, varied, centre, basis, self.norm).program(
            self.rate / units.rate
        )


@dataclass(frozen=True, eq=False)
class Piece:
    """A cell and its proof."""

    cell: Cell
    claim: Claim

    @property
    def cost(self) -> float:
        assert self.cell.norm
        return self.claim.cost(self.cell.norm)


def along(problem: Problem, name: str, start: float, end: float) -> Family:
    """The family of a margin. Its parameter comes first, and its range in the file is set aside."""
    others = {key: ends for key, ends in problem.uncertain.items() if key != name}
    return Family(problem, {name: (min(start, end), max(start, end))} | others)


def arrays(cover: Sequence[Piece], path: str) -> dict[str, Array]:
    found: dict[str, Array] = {}
    for index, piece in enumerate(cover):
        cell, folder = piece.cell, f"{path}/cells/{index}"
        own = {
            "box": cell.box,
            "transposed": [cell.transposed],
            "rate": [cell.rate],
            "varied": sorted(cell.varied),
        }
        found |= piece.claim.arrays(folder) | {f"{folder}/{k}": np.array(v, float) for k, v in own.items()}
    return found


def stored_cover(family: Family, norm: str | None, certificate: Certificate, path: str) -> list[Piece]:
    """The pieces from their stored arrays alone, checked. Their cells fill the box."""
    cover = []
    for folder in _folders(certificate, path):
        own = under(certificate, folder)
        box = tuple((low, high) for low, high in own["box"].tolist())
        cell = Cell(family, box, norm, bool(own["transposed"].item()), own["rate"].item(), _varied(own))
        if not 0 <= cell.rate <= (0 if norm else math.inf):
            raise ValueError("the rate is none of decay")
        cover.append(cell)
    _require_filled(family.box, [cell.box for cell in cover])
    return [
        Piece(cell, stored_claim(cell.theorem, cell.centre, certificate, folder, False))
        for cell, folder in zip(cover, _folders(certificate, path), strict=True)
    ]


def caveats_of(certificate: Certificate, path: str, rate: float = 0.0) -> caveats.Caveats:
    """From the faces of every corner of every cell."""
    found = []
    for own in (under(certificate, folder) for folder in _folders(certificate, path)):
        indices = takewhile(lambda index: f"face/{index}" in own, count())  # noqa: B023
        faces: list[Face] = [stored_face(own, index, len(own["basis"]) - 2) for index in indices]
        first = 2 ** len(_varied(own))
        found += [caveats.of_faces(pair, rate) for pair in product(faces[:first], faces[first:])]
    return caveats.joined(*found)


def _varied(own: Certificate) -> frozenset[int]:
    if not (axes := frozenset(own["varied"].tolist())) <= set(range(len(own["box"]))):
        raise ValueError("P depends on a parameter that there is not")
    return frozenset(map(int, axes))


def _folders(certificate: Certificate, path: str) -> list[str]:
    folders = (f"{path}/cells/{index}" for index in count())
    return list(takewhile(lambda folder: f"{folder}/box" in certificate, folders))


def _require_filled(box: Box, cells: list[Box]) -> None:
    """Closed cells that lie in the box and do not overlap fill it, if they have its volume."""

    def volume(*boxes: Box) -> Fraction:
        sides = ((max(e[0] for e in ends), min(e[1] for e in ends)) for ends in zip(*boxes, strict=True))
        return math.prod(
            (max(Fraction(high) - Fraction(low), Fraction()) for low, high in sides), start=Fraction(1)
        )

    inside = all(0 < volume(cell) == volume(cell, box) for cell in cells)
    if (
        not inside
        or any(volume(*pair) for pair in combinations(cells, 2))
        or sum(map(volume, cells)) != volume(box)
    ):
        raise NoCertificate("its cells do not fill the range of the parameters")


def _scaled(system: GPDE, units: Scaling) -> GPDE:
    """In these units, and with no step that depends on the system, so that means of systems stay means."""
    scaled_system(system, units, False)  # It refuses units in which the check would not be sound.
    layout = system.layout
    as_outputs = assemble(layout, system.A, system.z, system.conditions, system.y)
    scaled = replace(units, y=np.ones(layout.conditions)).apply(as_outputs)
    return assemble(layout, scaled.A, scaled.z, scaled.conditions, scaled.y)
