"""The search for a proof of one theorem at one degree."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import NamedTuple

from pie_h2.design import degrees
from pie_h2.errors import NoCertificate
from pie_h2.lpi import faces
from pie_h2.lpi.cone import Face, NoInterior
from pie_h2.lpi.proof import prove
from pie_h2.plant.coupling import exchanges, local_groups
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.scaling import Scaling
from pie_h2.settings import Settings
from pie_h2.theory.caveats import is_weak
from pie_h2.theory.claim import Claim, Theorem, scaled_system

WASTE = 0.2
"""The share of the tolerance that a certificate's margin may add to a squared norm."""

STEEP = 6
"""Further degrees for multipliers that must fall off exponentially along a stream that grows on its way."""


class Ansatz(NamedTuple):
    """A shape of P. Shapes sort from cheap to rich."""

    extra: int
    depths: tuple[int, ...]
    faces: tuple[Face, ...] | None = None
    """Where facial reduction starts."""


class Prover:
    """Proves theorems for one search, and remembers from degree to degree what form of P worked."""

    def __init__(self, settings: Settings) -> None:
        from pie_h2.lpi.solvers import choose

        self.option, self.solver = settings.solver, choose(settings.solver)
        self.start = time.monotonic()
        self.deadline = self.start + settings.time_limit
        self.waste = WASTE * settings.tol
        self._worked: dict[tuple[str, bool], Ansatz] = {}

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
        weak: bool | None = None,
    ) -> Claim:
        """The claim at this degree. Calls with one ``role`` are about plants of the same structure.

        For a theorem that begins with P > 0, ``weak`` says whether P is to be weaker than L2, or is not.
        """
        system = scaled_system(plant, units, transposed)
        forms = every = _forms(system)
        if known := self._worked.get((role, transposed)):
            forms = [known, *(form for form in every if form[:2] > known[:2])]
        waiting = [form for form in forms if any(form.depths) or not weak]
        fault: NoCertificate = NoInterior()
        while waiting and time.monotonic() <= self.deadline:
            form = waiting.pop(0)
            program = theorem(system, degrees.basis(degree, form.depths, form.extra))
            try:
                sdp, found = faces.reduce(program, form.faces, self.deadline)
                if (coarser := tuple(map(_without_double_zeros, found))) != found:
                    if not any(form.depths):
                        raise NoInterior  # Such a weight needs the level below it.
                    waiting += [form._replace(faces=coarser)] if form.depths == every[-1].depths else []
                if weak is not None and weak != is_weak(found[0]):
                    continue
                proof = prove(program, sdp, found, self.option, self.waste, self.deadline)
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


def _forms(plant: GPDE) -> list[Ansatz]:
    """With no integrals of the states, and then with enough to undo half and all of each group's order.

    Waves that are barely damped need half as many again.
    """
    orders = plant.layout.orders
    deepest = {
        state: max(orders[other] for other in group) for group in local_groups(plant) for state in group
    }
    halves = (0, 1, 2, 3) if exchanges(plant) and max(orders) <= 2 else (0, 1, 2)
    depths = {tuple((count * deepest[state] + 1) // 2 for state in plant.layout.states) for count in halves}
    return sorted(Ansatz(extra, depth) for extra in {0, STEEP * (1 in orders)} for depth in depths)
