"""The gains of H-infinity output feedback: those of the spectral model's central controller."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pie_h2.design.degrees import gain_size
from pie_h2.design.gains.optimal import (
    FIELD_SIZE,
    FIRST_MODES,
    FIRST_ORDER,
    HINF_SLACK,
    SETTLED,
    cut,
    on_plant,
)
from pie_h2.design.gains.sequence import FINE, backing_off
from pie_h2.design.prover import Prover
from pie_h2.design.trial import TrialLoop
from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.central import CentralGain
from pie_h2.plant.fields import expanded
from pie_h2.plant.gain import Gain
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import inputs
from pie_h2.plant.model import Plant
from pie_h2.plant.normal import normal
from pie_h2.plant.regulator import Regulator
from pie_h2.plant.scaling import Scaling, balance
from pie_h2.settings import Settings
from pie_h2.spectral import games
from pie_h2.spectral.model import discretize
from pie_h2.spectral.refinement import QUICK, Estimate, refine, resolutions
from pie_h2.theory.loop import Loop


@dataclass(frozen=True, eq=False)
class CentralSequence:
    """Trials on ``plant`` of gains for ``designed``, which may have further disturbances and outputs z."""

    plant: Plant
    designed: GPDE
    settings: Settings
    _made: dict[tuple[int, int], TrialLoop] = field(default_factory=dict)

    @property
    def optimum(self) -> float:
        """The least norm on the spectral model."""
        return self._least.value * self._units.norm_unit("hinf")

    @property
    def fine(self) -> TrialLoop:
        return self._trial(FINE, 1)

    def at(self, prover: Prover | None, degree: int) -> Iterator[TrialLoop]:
        return backing_off(partial(self._trial, degree), self.optimum, self.settings.tol)

    @cached_property
    def _finite(self) -> GPDE:
        return expanded(normal(self.designed), FIELD_SIZE)

    @cached_property
    def _units(self) -> Scaling:
        units = balance(self._finite)
        for estimator in (False, True):
            units = Regulator(self._finite, estimator).with_channels(units)
        return units

    @cached_property
    def _scaled(self) -> GPDE:
        return self._units.apply(self._finite)

    @cached_property
    def _least(self) -> Estimate:
        layout, levels = self._scaled.layout, list[float]()

        def level(modes: int) -> float:
            wins = partial(games.central, discretize(self._scaled, modes).system, layout.w, layout.z)
            levels.append(games.least_level(wins, *((levels[-1], 1.001) if levels else (1.0, 4.0))))
            return levels[-1]

        counts = resolutions(layout, FIRST_MODES, FIRST_ORDER)
        counts = counts[:2] + [modes for modes in counts[2:] if modes * len(layout.orders) <= QUICK]
        found = refine(layout, counts, level, SETTLED * self.settings.tol)
        # The gains come from one model, so its own level counts, not one that is extrapolated.
        return found._replace(value=levels[counts.index(found.modes)])

    def _trial(self, degree: int, factor: int) -> TrialLoop:
        if (degree, factor) not in self._made:
            level = self._least.value * (1 + factor * HINF_SLACK * self.settings.tol)
            loop = Loop(self.plant, *self._gains(level, gain_size(degree)))
            self._made[degree, factor] = TrialLoop(loop, "hinf", source="spectral", backing=factor)
        return self._made[degree, factor]

    def _gains(self, level: float, size: int) -> tuple[Gain, Gain]:
        """What cross terms ask for is taken exactly, point values and all. The rest is cut to the size."""
        plant, scaled, units = self._finite, self._scaled, self._units
        layout, model = plant.layout, discretize(scaled, self._least.modes)
        if (found := games.central(model.system, layout.w, layout.z, level)) is None:
            raise NoCertificate("the Riccati equations of the spectral model have no stabilizing solution")
        D1, D21 = scaled.z.P[:, [*layout.column["w"], *layout.column["u"]]], scaled.y.P[:, layout.column["w"]]
        squares = games.Squares.of(D1, layout.w, level)
        of_z = _chopped(-np.linalg.solve(squares.R, D1.T))
        spread = np.linalg.solve(squares.W.T @ squares.W, D21.T)
        of_w = _chopped(-spread @ np.linalg.inv(D21 @ spread))

        on_inputs = PIOperator.stack(plant.w, plant.u)
        kernel = cut(on_plant(np.vstack([found.F, found.K]) - of_z @ model.C[: layout.z], model, False), size)
        both = PIOperator.matrix(np.diag(np.r_[np.full(layout.w, units.w), units.u])) @ (
            PIOperator.matrix(of_z / units.z) @ (plant.z - plant.z @ on_inputs.H @ on_inputs)
            + kernel @ units.state_units(layout, -1) @ plant.T
        )
        kernel = cut(on_plant((found.L - model.B[:, : layout.w] @ of_w).T, model, True), size)
        rows = PIOperator.identity(layout.range)
        rates, driven = (
            rows.columns(r, layout.states)
            for r in (layout.row["v"], [*layout.row["v"], *layout.row["conditions"]])
        )
        L = (
            driven @ driven.H @ inputs(plant, "w") @ PIOperator.matrix(units.w * of_w)
            + units.rate * rates @ units.state_units(layout) @ kernel.H
        ) @ PIOperator.matrix(np.diag(1 / units.y))

        designed, own = replace(self.plant, gpde=plant), self.plant.gpde.layout
        disturbances = [*range(own.w), *range(self.designed.layout.w, layout.w)]
        F, K = (
            Gain.of_feedback(designed, both.rows(r)) for r in (disturbances, layout.w + np.arange(layout.u))
        )
        M = units.u[:, None] * found.M * D1[:, : layout.w].any() / units.y
        return CentralGain(**vars(K), F=F, M=M), Gain.of_injection(designed, L)


def _chopped(matrix: np.ndarray) -> Array:
    return legendre.chop(matrix, np.abs(matrix).max())
