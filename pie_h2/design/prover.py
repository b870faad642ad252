"""The search for a proof of one theorem at one degree, by the SDP route."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from pie_h2 import clock
from pie_h2.design.degrees import kernel_degree
from pie_h2.errors import NoCertificate
from pie_h2.lpi import faces, sdp, solvers
from pie_h2.lpi.cone import Face, NoInterior
from pie_h2.lpi.kyp.search import Unresolved
from pie_h2.lpi.margins import prove
from pie_h2.lpi.program import Basis, Coupling
from pie_h2.lpi.proof import Proof
from pie_h2.plant.coupling import exchanges, inlets, local_groups
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.scaling import Scaling
from pie_h2.settings import Settings
from pie_h2.theory.caveats import is_weak
from pie_h2.theory.claim import Claim, Theorem, scaled_system

WASTE = 0.2
"""The share of the tolerance that a certificate's margin may add to a squared norm."""

LOOSE = 0.05
"""A cost this share above the spectral model's is worth a richer P at the same degree."""

STEEP = 6
"""Further degrees for multipliers that must fall off exponentially along a stream that grows on its way."""


class Ansatz(NamedTuple):
    """A shape of P."""

    multiplier: int
    """The degree of the multipliers, beyond what the route gives them."""
    depths: tuple[int, ...]
    coupling: Coupling = Coupling.LOCAL
    tilt: float | None = None
    """If set, the multipliers are not searched for but are the plain energy, with this slope on streams."""
    faces: tuple[Face, ...] | None = None
    """Where facial reduction starts."""


class OtherNorm(NoInterior):
    """There is a face, but its P is weaker than L2 where that was not asked, or the reverse."""


class Request(NamedTuple):
    theorem: Theorem
    system: GPDE
    degree: int
    weak: bool | None
    goal: float | None

    def require_norm(self, faces: tuple[Face, ...]) -> None:
        if self.weak is not None and self.weak != is_weak(faces):
            raise OtherNorm


class Prover:
    """Proves theorems for one search, and remembers from degree to degree what shape of P worked."""

    LADDER: tuple[int, ...] = (1, 2, 3, 5, 8, 11, 15, 20)

    SECOND = 31
    """With a kernel of this order a step takes about a second."""

    GROWTH = 5.0
    """Time grows at most with this power of the order, as measured."""

    THRIFTY = False
    """Whether a shape that has worked is kept, for as long as it has an interior."""

    CHEAP = SECOND
    """Up to this order a step is worth taking on a mere hope."""

    def __init__(self, settings: Settings) -> None:
        self.option = "auto" if settings.solver == "riccati" else settings.solver
        self.solver, self.tol = solvers.choose(self.option), settings.tol
        self.hurried = False
        """Whether the first shape with an interior is the last to be tried: another route has a result."""
        self._worked: dict[tuple[str, bool], Ansatz] = {}
        self._barren: dict[tuple[object, ...], set[int]] = defaultdict(set)
        """For a subject and a shape, the degrees with no interior. At a third there is none either."""

    @property
    def is_plain(self) -> bool:
        """Whether the plain energy has served so far, so that a further try costs no SDP."""
        return all(shape.tilt for shape in self._worked.values())

    def memory(self, order: int) -> int:
        """A low estimate from the order alone. ``Program.compile`` makes a closer one before it builds."""
        return sdp.memory(order * (order + 1) // 2, [order] * 2)

    def aim(self, order: int) -> float:
        """The gap that is worth reaching for at this order."""
        return self.tol

    def prove(
        self,
        role: str,
        theorem: Theorem,
        plant: GPDE,
        units: Scaling,
        transposed: bool,
        degree: int,
        weak: bool | None = None,
        goal: float | None = None,
        subject: object = None,
    ) -> Claim:
        """The claim at this degree. Calls with one ``role`` are about plants of the same structure.

        For a theorem that begins with P > 0, ``weak`` says whether P is to be weaker than L2, or is not.
        ``goal`` is the cost that the spectral model expects, in these units. Calls with one ``subject`` state
        the very same inequality.
        """
        request = Request(theorem, scaled_system(plant, units, transposed), degree, weak, goal)
        shapes, fault = self._shapes(request), NoCertificate()
        if known := self._worked.get((role, transposed)):
            plain = known._replace(faces=None)
            shapes = [known, *shapes[shapes.index(plain) + 1 if plain in shapes else 0 :]]
        for shape in (shape for shape in shapes if any(shape.depths) or not weak):
            clock.check(0)
            barren = self._barren[subject or object(), role, transposed, shape._replace(faces=None)]
            if len(barren) > 1 or degree in barren:
                continue
            try:
                proof = self._attempt(request, shape)
            except NoCertificate as error:
                barren |= {degree} if type(error) is NoInterior else set()
                fault = fault if fault.args and isinstance(error, NoInterior) else error
                final = (
                    isinstance(error, Unresolved) if shape.tilt else self.hurried or (known and self.THRIFTY)
                )
                if final and not isinstance(error, NoInterior):
                    break  # A higher degree will help more than a richer shape.
                continue
            if any(shape.depths) and not (self.THRIFTY or self.hurried):
                shape, proof = self._deepened(request, shape, proof)
            self._worked[role, transposed] = shape._replace(faces=proof.faces)
            return Claim(proof, units, transposed)
        clock.check(0)
        raise fault if str(fault) else NoInterior()

    def _deepened(self, request: Request, shape: Ansatz, proof: Proof) -> tuple[Ansatz, Proof]:
        """Where short waves are barely damped, a loose proof gains more from integrals than from degrees."""
        deeper = [depths for depths in all_depths(request.system) if depths > shape.depths]
        if deeper and request.goal and proof.cost - request.goal > LOOSE * abs(request.goal):
            richer, found = shape._replace(depths=deeper[0], faces=None), proof
            with suppress(NoCertificate, clock.OutOfTime):
                found = self._attempt(request, richer)
            if found.cost < proof.cost:
                return richer, found
        return shape, proof

    def _shapes(self, request: Request) -> list[Ansatz]:
        """From cheap to rich."""
        extras = sorted({0, STEEP * bool(inlets(request.system))})
        return [Ansatz(extra, depths) for extra in extras for depths in all_depths(request.system)]

    def _attempt(self, request: Request, shape: Ansatz) -> Proof:
        multiplier = 2 + 2 * (request.degree // 5) + shape.multiplier
        program = request.theorem(
            request.system, Basis(kernel_degree(request.degree), multiplier, shape.depths)
        )
        problem, found = faces.reduce(program, shape.faces)
        coarser = tuple(map(_without_double_zeros, found))
        if coarser != found and not any(shape.depths):
            raise NoInterior  # Such a weight needs the level below it.
        try:
            request.require_norm(found)
            return prove(program, problem, found, self.option, WASTE * self.tol, clock.deadline())
        except NoCertificate:
            if coarser != found and shape.depths == all_depths(request.system)[-1]:
                with contextlib.suppress(NoInterior):
                    return self._attempt(request, shape._replace(faces=coarser))
            raise


def _without_double_zeros(face: Face) -> Face:
    """Give up each level whose weight has a double zero: Hardy's inequality may be too weak for it."""
    dropped = [max(zeros) > 1 for zeros in face.zeros]
    tops = tuple(top - drop for top, drop in zip(face.tops, dropped, strict=True))
    return replace(
        face, tops=tops, zeros=tuple((0, 0) if d else z for z, d in zip(face.zeros, dropped, strict=True))
    )


def all_depths(plant: GPDE) -> list[tuple[int, ...]]:
    """With no integrals of the states, and then with enough to undo half and all of each group's order.

    Waves that are barely damped need half as many again.
    """
    orders = plant.layout.orders
    deepest = {
        state: max(orders[other] for other in group) for group in local_groups(plant) for state in group
    }
    halves = (0, 1, 2, 3) if exchanges(plant) and max(orders) <= 2 else (0, 1, 2)
    depths = {tuple((count * deepest[state] + 1) // 2 for state in plant.layout.states) for count in halves}
    return sorted(depths)
