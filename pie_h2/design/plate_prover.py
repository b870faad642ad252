"""The Riccati route on a plate, where P has one shape and the degree sets the plant."""

from __future__ import annotations

import numpy as np

from pie_h2.design import tails
from pie_h2.design.prover import Ansatz, Request
from pie_h2.design.riccati_prover import RiccatiProver
from pie_h2.errors import InputError
from pie_h2.lpi.kyp import search
from pie_h2.lpi.kyp.family import Family
from pie_h2.lpi.program import Basis, Program
from pie_h2.plant.plate.basis import HIGHEST
from pie_h2.settings import Settings

SIZES = (1, 4, 30, 1e3, 0.1)
"""The multiples of the predicted multipliers that are tried first."""

SLACK = 0.25
"""A cost may exceed its prediction by this share of the predicted excess."""

LARGE, ENOUGH = 300, 5
"""Beyond this order a step takes long, and is taken only while the gap is so many times the tolerance."""

BYTES = 4000
"""Peak memory for each entry of the kernel, as measured."""


class PlateProver(RiccatiProver):
    LADDER = (1, 2, 3, 5, 8, 11, 14, HIGHEST)

    def __init__(self, settings: Settings) -> None:
        for name, only in (("solver", "riccati"), ("gain_source", "spectral")):
            if (value := getattr(settings, name)) not in ("auto", only):
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"{flag} {value} is not for a rectangle", f"Leave it out, or use {only}.")
        if (settings.degree or 0) > HIGHEST:
            raise InputError(f"on a rectangle the degree is {HIGHEST} at most", "Lower --degree.")
        super().__init__(settings)

    def memory(self, order: int) -> int:
        return BYTES * order**2

    def aim(self, order: int) -> float:
        return super().aim(order) if order <= LARGE else ENOUGH * self.tol

    def _shapes(self, request: Request) -> list[Ansatz]:
        """Given multipliers, and then for several states any."""
        depths = (0,) * len(request.system.layout.orders)
        return [Ansatz(0, depths, tilt=tilt) for tilt in (0.0, None)[: len(depths)]]

    def _basis(self, request: Request, shape: Ansatz) -> Basis:
        return Basis(request.system.layout.exact - 1, 0, shape.depths)

    def _given(
        self, request: Request, program: Program, tilt: float, aim: search.Aim
    ) -> tuple[Family, search.Aim]:
        """Those of the forecast. A bound needs as much leeway as the tails will cost."""
        if not request.system.layout.w:
            return super()._given(request, program, tilt, aim)
        bounds = bool(program.bounds)
        cost, excess, multipliers, prices = tails.forecast(request.system)
        multipliers = multipliers + SLACK * aim.waste / prices / len(prices)
        goal = (-cost if aim.goal is None else aim.goal) + excess * (not bounds)
        sizes = [factor * float(np.mean(multipliers * tails.fastest(request.system))) for factor in SIZES]
        waste = max(aim.waste, excess * (1 if bounds else SLACK))
        aim = search.Aim(goal, waste, aim.reserve, sizes, [tails.MARGIN])
        return search.given(program, multipliers[:, None], {}), aim
