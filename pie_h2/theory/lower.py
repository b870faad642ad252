"""The lower bound on the squared H2 norm, as one or two inequalities.

For output feedback, take any gain K. No u that is made from y brings the energy of D12 (u - K x) below the
error of the best estimator of D12 K x. A second inequality adds that energy to the cost of state feedback.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.centres import in_slopes
from pie_h2.plant.filters import sharpened
from pie_h2.plant.gain import Gain
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import assemble
from pie_h2.plant.normal import normal
from pie_h2.plant.regulator import Regulator
from pie_h2.plant.scaling import Scaling
from pie_h2.theory.claim import Certificate, Claim, Theorem, stored_claim, under
from pie_h2.theory.loop import Loop
from pie_h2.theory.theorems import h2_lower


@dataclass(frozen=True, eq=False)
class Stage:
    """One inequality of the bound."""

    path: str
    plant: GPDE
    regulator: Regulator | None = None
    """None for an open loop."""
    known: float = 0.0
    """What the stage before has proved."""

    @property
    def transposed(self) -> bool | None:
        """For an open loop either form will do."""
        return self.regulator.estimator if self.regulator else None

    def theorem(self, units: Scaling) -> Theorem:
        if self.transposed is False and np.any(units.y != units.z):
            raise ValueError("y and z must share a unit")
        return partial(h2_lower, known=self.known / units.norm_unit("h2") ** 2)


def lower_square(
    loop: Loop, prove: Callable[[Stage], Claim], filtered: bool = False
) -> tuple[float, dict[str, Array]]:
    """The bound for the kind of gains that the loop has, and its certificate.

    ``filtered`` says that w drives ODE states alone, so that there is no white noise on y.
    """
    plant, known, arrays = loop.plant.gpde, 0.0, {}
    K = loop.K.feedback(loop.plant) if loop.K and loop.L else None

    def settle(stage: Stage) -> float:
        claim = prove(stage)
        arrays.update(claim.arrays(stage.path))
        return -claim.cost("h2")

    if not (loop.K or loop.L):
        return settle(Stage("lower/open", loop.system)), arrays
    if loop.L:
        estimation = Regulator(estimation_of(plant, K, filtered) if K else plant, True)
        known = settle(Stage("lower/estimation", estimation.plant, estimation))
    if loop.K:
        control = Regulator(plant, False)
        if K:
            y = _weight(plant) @ (plant.u - K)
            plant = in_slopes(normal(assemble(plant.layout, plant.A, plant.z, y, plant.conditions)))
            arrays["lower/weight"] = _weight(loop.plant.gpde).P
            arrays |= {f"lower/K/{field.name}": getattr(loop.K, field.name) for field in fields(Gain)}
        known = settle(Stage("lower/control", plant if K else control.plant, control, known))
    return known, arrays


def estimation_of(plant: GPDE, K: PIOperator, filtered: bool) -> GPDE:
    """The plant whose z is the control that output feedback has to estimate."""
    estimated = assemble(plant.layout, plant.A, _weight(plant) @ K, plant.y, plant.conditions)
    return sharpened(estimated) if filtered else estimated


def stored_square(loop: Loop, certificate: Certificate, filtered: bool = False) -> float:
    """The bound that a stored certificate proves."""
    if loop.K and loop.L:
        loop = replace(loop, K=Gain(*(under(certificate, "lower/K")[field.name] for field in fields(Gain))))

    def stored(stage: Stage) -> Claim:
        return stored_claim(stage.theorem, stage.plant, certificate, stage.path, stage.transposed)

    return lower_square(loop, stored, filtered)[0]


def _weight(plant: GPDE) -> PIOperator:
    """A square matrix that gives u the same length as D12 does."""
    return PIOperator.matrix(np.linalg.qr(Regulator(plant, False).weight, mode="r"))
