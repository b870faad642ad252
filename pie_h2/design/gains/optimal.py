"""The three sources of a gain. None of them certifies it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pie_h2.design.degrees import gain_size
from pie_h2.design.gains.conforming import conform, tame
from pie_h2.design.prover import Prover
from pie_h2.design.units import regulator_units
from pie_h2.errors import NoCertificate
from pie_h2.operators import inverse, legendre
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel
from pie_h2.plant.polynomials import argument
from pie_h2.plant.regulator import Regulator
from pie_h2.plant.scaling import Scaling, balance
from pie_h2.settings import Settings
from pie_h2.spectral import riccati
from pie_h2.spectral.model import discretize
from pie_h2.spectral.norms import MAX_ORDER, system
from pie_h2.spectral.statespace import h2_norm
from pie_h2.theory.claim import scaled_system
from pie_h2.theory.impulse import at_boundary
from pie_h2.theory.theorems import ESTIMATOR, h2_lower

RICCATI_MODES = (44, 28, 18, 12)
"""The finest of these models whose Riccati equation can be solved gives the spectral gain."""

NEGLIGIBLE = 1e-9
"""A scaled gain this small is the solver's noise on a gain that is zero."""

HINF_SLACK = 0.4
"""The share of the tolerance by which an H-infinity gain aims above the optimum, where it is infinite."""


@dataclass(frozen=True, eq=False)
class OptimalGain:
    """The optimal gain of one regulator problem, from each source: K or L in the user's units."""

    regulator: Regulator
    settings: Settings
    prover: Prover

    @cached_property
    def _riccati(self) -> tuple[PIOperator, Scaling, float]:
        plant, estimator = self.regulator.plant, self.regulator.estimator
        layout, units = plant.layout, self.regulator.with_channels(balance(plant))
        w = layout.z if estimator else layout.w
        for modes in RICCATI_MODES:
            if modes * len(layout.orders) > MAX_ORDER / 3 and modes != RICCATI_MODES[-1]:
                continue
            model = discretize(units.apply(plant), modes)
            finite = system(model).T if estimator else system(model)
            try:
                if self.settings.norm == "h2":
                    K = riccati.h2_gain(finite, w)
                    optimum = h2_norm(riccati.closed(finite, K))
                else:
                    K, optimum = riccati.hinf_design(finite, w, HINF_SLACK * self.settings.tol)
            except NoCertificate as error:
                fault = error
                continue
            K = K * (np.abs(K).max() > NEGLIGIBLE)
            tests = model.tests * model.units[:, None] ** (2 * estimator)
            kernel = np.tensordot(K[:, layout.ode :], tests, axes=1)
            gain = PIOperator.of(Space(len(K)), layout.state, P=K[:, : layout.ode], Q1=kernel)
            return gain, units, optimum * units.norm_unit(self.settings.norm)
        raise fault

    @property
    def optimum(self) -> float:
        """The least norm on the spectral model."""
        return self._riccati[2]

    def _units(self, transposed: bool) -> Scaling:
        """Units for an inequality on the open plant: those of its best loop, if that is known."""
        try:
            gain = self.regulator.gain(*self._riccati[:2])
        except NoCertificate:
            return self.regulator.with_channels(balance(self.regulator.plant))
        return regulator_units(self.regulator, gain, self.settings.norm, transposed)

    def _other_side(self, units: Scaling) -> GPDE:
        """The system whose state a gain is: the plant for L and its dual for K."""
        return channel(scaled_system(self.regulator.plant, units, not self.regulator.estimator), "y")

    def spectral(self, degree: int, conforming: bool = False) -> tuple[PIOperator, None]:
        """The Riccati gain of the spectral model, cut to the degree, and made to conform if that is asked."""
        gain, units, _ = self._riccati
        gain = _cut(gain, gain_size(degree))
        if conforming:
            gain = conform(gain, self._other_side(units))
        return self.regulator.gain(gain, units), None

    def tamed(self, degree: int, size: int) -> tuple[PIOperator, None]:
        """The whole Riccati gain, cross terms included, tamed at a size if it is at the boundary."""
        if not self.regulator.at_boundary:
            return self.spectral(degree)
        gain, units, _ = self._whole._riccati
        return self._whole.regulator.gain(tame(_cut(gain, size), self._whole._other_side(units)), units), None

    @cached_property
    def _whole(self) -> OptimalGain:
        return replace(self, regulator=replace(self.regulator, decouple=False))

    def dissipation(self, degree: int) -> tuple[PIOperator, None]:
        """-R^-1 B2* P, with the P of the lower bound. B2* is the dual's output, maybe a point value."""
        regulator, units = self.regulator, self._units(self.regulator.estimator)
        P = self.prover.prove(
            "source", h2_lower, regulator.plant, units, regulator.estimator, degree
        ).proof.value("P")
        other = self._other_side(units)
        moments = inverse.basis(P.source, gain_size(degree))
        image = P @ moments
        outputs = (other.y @ argument(other.layout, image.P, image.Q2)).P
        weight = regulator.weight / np.linalg.norm(regulator.weight, axis=0)
        return regulator.gain(
            PIOperator.matrix(-np.linalg.solve(weight.T @ weight, outputs)) @ moments.H, units
        ), None

    def inverse(self, degree: int) -> tuple[PIOperator, float]:
        """The paper's method: P^-1 Z from the estimator LPI of the plant or, for K, of its dual."""
        regulator, norm = self.regulator, self.settings.norm
        transposed = not regulator.estimator
        units = self._units(transposed)
        if norm == "h2" and at_boundary(scaled_system(regulator.plant, units, transposed)).any():
            what = (
                "a disturbance in a boundary condition or a delay"
                if regulator.estimator
                else "a point value or a delay in z"
            )
            raise NoCertificate(f"the inverse of P gives no gain with {what}. Use another --gain-source")
        proof = self.prover.prove(
            "inverse", ESTIMATOR[norm], regulator.plant, units, transposed, degree
        ).proof
        L, residual = inverse.solve(proof.value("P"), proof.value("Z"))
        return regulator.gain(_cut(L.H, gain_size(degree)), units), residual


def _cut(gain: PIOperator, size: int) -> PIOperator:
    return replace(gain, Q1=legendre.trim(gain.Q1[..., :size]))
