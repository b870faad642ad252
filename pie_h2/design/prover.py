"""From a theorem about a plant to a checked claim in the user's units, and back from a stored certificate."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pie_h2.design import degrees
from pie_h2.errors import NoCertificate
from pie_h2.lpi import faces
from pie_h2.lpi.cone import Face, NoInterior
from pie_h2.lpi.program import Basis, Program
from pie_h2.lpi.proof import Proof, prove, recheck
from pie_h2.lpi.sdp import MAX_MEMORY
from pie_h2.operators.legendre import Array
from pie_h2.plant.coupling import exchanges, local_groups
from pie_h2.plant.dual import dual
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.normal import normal
from pie_h2.plant.posedness import require_resolved
from pie_h2.plant.scaling import Scaling
from pie_h2.settings import MAX_DEGREE, Settings

Theorem = Callable[[GPDE, Basis], Program]

WASTE = 0.2
"""The share of the tolerance that a certificate's margin may add to a squared norm."""

STEEP = 6
"""Further degrees for multipliers that must fall off exponentially along a stream that grows on its way."""


class Form(NamedTuple):
    """A shape of P. Shapes sort from cheap to rich."""

    extra: int
    depths: tuple[int, ...]
    faces: tuple[Face, ...] | None = None
    """Where facial reduction starts."""


@dataclass(frozen=True, eq=False)
class Claim:
    """A proof about a plant in certain units, or about its dual."""

    proof: Proof
    units: Scaling
    transposed: bool

    def arrays(self, prefix: str) -> dict[str, Array]:
        own = {"units": self.units.pack(), "dual": np.array([float(self.transposed)])}
        return {f"{prefix}/{path}": array for path, array in (self.proof.arrays() | own).items()}

    def cost(self, norm: str) -> float:
        """The proved cost, which is a squared norm, in the user's units."""
        return self.proof.cost * self.units.norm_unit(norm) ** 2


class Prover:
    """Proves theorems for one search, and remembers from degree to degree what form of P worked."""

    def __init__(self, settings: Settings) -> None:
        from pie_h2.lpi.solvers import choose

        self.solver = choose(settings.solver)
        self.start = time.monotonic()
        self.deadline = self.start + settings.time_limit
        self.waste = WASTE * settings.tol
        self._worked: dict[tuple[str, bool], Form] = {}

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.start

    def prove(
        self,
        role: str,
        theorem: Theorem,
        plant: GPDE,
        units: Scaling,
        transposed: bool,
        degree: int,
    ) -> Claim:
        """The claim at this degree. Calls with one ``role`` are about plants of the same structure."""
        system = scaled_system(plant, units, transposed)
        forms = every = _forms(system)
        if known := self._worked.get((role, transposed)):
            forms = [known, *(form for form in every if form[:2] > known[:2])]
        waiting, fault = list(forms), NoCertificate()
        while waiting and time.monotonic() <= self.deadline:
            form = waiting.pop(0)
            program = theorem(system, degrees.basis(degree, form.depths, form.extra))
            try:
                sdp, found = faces.reduce(program, form.faces, self.deadline)
                if (coarser := tuple(map(_without_double_zeros, found))) != found:
                    if not any(form.depths):
                        raise NoInterior  # Such a weight needs the level below it.
                    waiting += [form._replace(faces=coarser)] if form.depths == every[-1].depths else []
                proof = prove(program, sdp, found, self.solver, self.waste, self.deadline)
            except NoCertificate as error:
                fault = error
                continue
            self._worked[role, transposed] = form._replace(faces=found)
            return Claim(proof, units, transposed)
        raise fault if time.monotonic() <= self.deadline else NoCertificate("the time limit ran out")


def _without_double_zeros(face: Face) -> Face:
    """Give up each level whose weight has a double zero: Hardy's inequality may be too weak for it."""
    dropped = [max(zeros) > 1 for zeros in face.zeros]
    tops = tuple(top - drop for top, drop in zip(face.tops, dropped, strict=True))
    return replace(
        face, tops=tops, zeros=tuple((0, 0) if d else z for z, d in zip(face.zeros, dropped, strict=True))
    )


def scaled_system(plant: GPDE, units: Scaling, transposed: bool) -> GPDE:
    scaled = normal(units.apply(plant))
    require_resolved(scaled)
    return dual(scaled) if transposed else scaled


def stored_cost(
    theorem: Theorem,
    plant: GPDE,
    certificate: Mapping[str, Array],
    prefix: str,
    norm: str,
    transposed: bool | None = None,
) -> float:
    """What ``Claim.cost`` gives, from the stored arrays alone. Either form will do unless one is given."""
    arrays = {path.removeprefix(f"{prefix}/"): array for path, array in certificate.items()}
    units = Scaling.unpack(arrays["units"], plant.layout)
    system = scaled_system(plant, units, bool(arrays["dual"].item()) if transposed is None else transposed)

    def build(basis: Basis) -> Program:
        sizes = (basis.kernel, basis.multiplier, *basis.depths)
        if (
            len(basis.depths) != len(system.layout.orders)
            or not 0 <= min(sizes) <= max(sizes) <= 4 * MAX_DEGREE
        ):
            raise ValueError("the basis does not fit the plant")
        if degrees.memory(system.layout, basis.kernel // 2 - 1) > MAX_MEMORY:
            raise ValueError("the basis is too large")
        return theorem(system, basis)

    return recheck(build, arrays, len(system.layout.orders)) * units.norm_unit(norm) ** 2


def _forms(plant: GPDE) -> list[Form]:
    """With no integrals of the states, and then with enough to undo half and all of each group's order.

    Waves that are barely damped need half as many again.
    """
    orders = plant.layout.orders
    deepest = {
        state: max(orders[other] for other in group) for group in local_groups(plant) for state in group
    }
    halves = (0, 1, 2, 3) if exchanges(plant) and max(orders) <= 2 else (0, 1, 2)
    depths = {tuple((count * deepest[state] + 1) // 2 for state in plant.layout.states) for count in halves}
    return sorted(Form(extra, depth) for extra in {0, STEEP * (1 in orders)} for depth in depths)
