"""The search for a proof of one theorem at one degree, by the Riccati route."""

from __future__ import annotations

from pie_h2.design.degrees import detail, kernel_degree, order
from pie_h2.design.energy import balancing, energy
from pie_h2.design.prover import WASTE, Ansatz, Prover, Request, all_depths
from pie_h2.lpi.kyp import search
from pie_h2.lpi.kyp.family import Family
from pie_h2.lpi.program import Basis, Coupling, Program
from pie_h2.lpi.proof import Proof
from pie_h2.operators import legendre
from pie_h2.plant.coupling import diffusing, exchanges, inlets
from pie_h2.plant.gpde import GPDE
from pie_h2.settings import Settings

TILTS = (0.1, 2.0)
"""The slopes of the plain energy along streams. The steep one is for a stream that grows on its way."""

FEW_STATES, FEW_MOMENTS = 16, 800
"""With more PDE states, or coefficients of their data, the SDP for the multipliers is no longer small."""

STEEPEST = 12
"""The most degrees that multipliers gain, to fall off exponentially along a stream."""

EXPONENTIAL = 4
"""Beyond the first degrees, that of multipliers on streams, which fall off at the rate of decay."""

FITTED = 8
"""The degree up to which multipliers follow the weight of a field in z ever more closely."""

QUICK = 100
"""Up to this order a proof takes a few tenths of a second, so the search goes well below the tolerance."""

FINER = 0.015
"""By this factor."""

RESERVE = 4e-3
"""The share of the tolerance that every cost gives away. A narrower bracket would not hold ``achieved``,
whose stiff models have errors near 1e-7."""

BYTES = 1500
"""Peak memory for each entry of the kernel, as measured."""


class RiccatiProver(Prover):
    LADDER: tuple[int, ...] = (2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
    SECOND, GROWTH, THRIFTY, CHEAP = 150, 2.5, True, 400

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.helper, self.solver = self.solver, "riccati"

    def memory(self, order: int) -> int:
        return BYTES * order**2

    def aim(self, order: int) -> float:
        return self.tol * (FINER if order <= QUICK else 1)

    def _shapes(self, request: Request) -> list[Ansatz]:
        plant = request.system
        orders, depths = plant.layout.orders, all_depths(plant)
        few = 0 < len(orders) <= FEW_STATES and len(orders) * detail(plant) <= FEW_MOMENTS
        waves = {state for state, _ in exchanges(plant)} - set(diffusing(plant))
        tilts = () if waves else TILTS if inlets(plant) else TILTS[:1]
        shapes = [Ansatz(0, depths[0], Coupling.PRINCIPAL, tilt) for tilt in tilts]
        if shapes and not few:
            return shapes
        shapes = [] if _reads_a_stream(plant) else shapes
        shapes += [Ansatz(0, each, Coupling.LOCAL if any(each) else Coupling.PRINCIPAL) for each in depths]
        if 1 in orders:
            shapes.append(Ansatz(STEEPEST, depths[0], Coupling.ALL if len(orders) <= 4 else Coupling.LOCAL))
        return shapes

    def _basis(self, request: Request, shape: Ansatz) -> Basis:
        system, degree = request.system, request.degree
        multiplier = 2 * bool(shape.tilt is None or inlets(system)) + min(
            shape.multiplier, 2 * (degree // 2 + 1)
        )
        if not (shape.tilt or any(shape.depths)) and inlets(system) and degree > 3:
            multiplier = max(multiplier, EXPONENTIAL)
        if shape.tilt and system.layout.w_fields:
            needed = balancing(system, [1] * len(system.layout.orders), min(degree, FITTED) + 3)
            multiplier = max([multiplier, *(len(legendre.trim(poly)) - 1 for poly in needed.values())])
        return Basis(kernel_degree(request.degree), multiplier, shape.depths, shape.coupling)

    def _given(
        self, request: Request, program: Program, tilt: float, aim: search.Aim
    ) -> tuple[Family, search.Aim]:
        """The multipliers that need no search, and what to aim at with them."""
        fixed = balancing(request.system, program.compact, program.basis.multiplier + 1)
        return search.given(program, energy(request.system, tilt, program.compact), fixed), aim

    def _attempt(self, request: Request, shape: Ansatz) -> Proof:
        program = request.theorem(request.system, self._basis(request, shape))
        waste = WASTE * min(self.aim(order(request.system.layout, request.degree)), self.tol)
        aim = search.Aim(request.goal, waste, RESERVE * self.tol)
        family, aim = (
            (search.widest(program), aim)
            if shape.tilt is None
            else self._given(request, program, shape.tilt, aim)
        )
        request.require_norm(family.faces)
        return search.prove(family, aim, self.helper)


def _reads_a_stream(plant: GPDE) -> bool:
    """Whether z holds the values of a stream, so that its multiplier has a size that cannot shrink."""
    layout, z = plant.layout, plant.z
    traces = [
        trace.state
        for trace, read in zip(layout.traces, z.P[:, layout.column["e"]].T, strict=True)
        if read.any()
    ]
    fields = [jet.state for jet, read in zip(layout.jets, z.R0.swapaxes(0, 1), strict=False) if read.any()]
    return not inlets(plant).keys().isdisjoint(traces + fields)
