"""The three sources of a gain. None of them certifies it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pie_h2.design.degrees import gain_size
from pie_h2.design.gains.conforming import conform, tame
from pie_h2.design.prover import Prover
from pie_h2.design.units import regulator_units
from pie_h2.errors import NoCertificate
from pie_h2.operators import inverse, legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.dual import dual
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel
from pie_h2.plant.polynomials import argument
from pie_h2.plant.regulator import Regulator
from pie_h2.plant.scaling import Scaling, balance
from pie_h2.plant.whiteness import completed
from pie_h2.settings import Settings
from pie_h2.spectral import riccati
from pie_h2.spectral.model import Model, discretize
from pie_h2.spectral.refinement import AFFORDABLE, LARGEST, refine, resolutions
from pie_h2.theory.claim import scaled_system
from pie_h2.theory.impulse import at_boundary
from pie_h2.theory.theorems import ESTIMATOR, h2_lower

FIRST_MODES, FIRST_ORDER = 28, 80
"""The first model for a spectral gain has at most so many modes and, if it can, states."""

SETTLED = 0.03
"""The share of the tolerance by which the optimum may still change on the model that gives the gain."""

NEGLIGIBLE = 1e-9
"""A scaled gain this small is the solver's noise on a gain that is zero."""

FIELD_SIZE = 12
"""The coefficients of a field that a worst case is made of. Short waves gain too little to be the worst."""

HINF_SLACK = 0.4
"""The share of the tolerance by which an H-infinity gain aims above the optimum, where it is infinite."""


class _Solution(NamedTuple):
    """The best gain on a model of the scaled plant."""

    gain: PIOperator
    units: Scaling
    norm: float
    model: Model


@dataclass(frozen=True, eq=False)
class OptimalGain:
    """The optimal gain of one regulator problem, from each source: K or L in the user's units."""

    regulator: Regulator
    settings: Settings
    prover: Prover

    @cached_property
    def _riccati(self) -> _Solution:
        plant, estimator = self.regulator.plant, self.regulator.estimator
        layout, units = plant.layout, self.regulator.with_channels(balance(plant))
        scaled, gains, faults = units.apply(plant), {}, []

        def least_norm(modes: int) -> float | None:
            model = discretize(scaled, modes)
            finite, w = (model.system.T, model.layout.z) if estimator else (model.system, model.layout.w)
            try:
                if self.settings.norm == "h2":
                    gains[modes], norm = riccati.h2_design(finite, w)
                    norm = completed(scaled, modes, norm)
                else:
                    gains[modes], norm = riccati.hinf_design(finite, w, HINF_SLACK * self.settings.tol)
            except NoCertificate as fault:
                faults.append(fault)
                return None
            return norm

        counts = resolutions(layout, FIRST_MODES, FIRST_ORDER)
        # Each model of the H-infinity design costs some twenty Riccati equations.
        limit = LARGEST if self.settings.norm == "h2" else AFFORDABLE
        counts = counts[:2] + [modes for modes in counts[2:] if modes * len(layout.orders) <= limit]
        optimum, _, modes = refine(layout, counts, least_norm, SETTLED * self.settings.tol)
        if not gains:
            raise faults[0]
        model, K = discretize(scaled, modes), gains[modes] * (np.abs(gains[modes]).max() > NEGLIGIBLE)
        return _Solution(on_plant(K, model, estimator), units, optimum, model)

    @property
    def optimum(self) -> float:
        """The least norm on the spectral model."""
        return self._riccati.norm * self._riccati.units.norm_unit(self.settings.norm)

    def _units(self, transposed: bool) -> Scaling:
        """Units for an inequality on the open plant: those of its best loop, if that is known."""
        try:
            gain = self.regulator.gain(*self._riccati[:2])
        except NoCertificate:
            return self.regulator.with_channels(balance(self.regulator.plant))
        return regulator_units(self.regulator, gain, self.settings.norm, transposed)

    def _other_side(self, units: Scaling) -> GPDE:
        """The system whose state a gain is: the plant for L and its dual for K."""
        scaled = scaled_system(self.regulator.plant, units, False)
        return channel(scaled, "y") if self.regulator.estimator else dual(channel(scaled, "u"))

    def spectral(self, degree: int, conforming: bool = False, backing: int = 1) -> tuple[PIOperator, None]:
        """The Riccati gain of the spectral model, cut to the degree, and made to conform if that is asked.

        An H-infinity gain aims ``backing`` times the first slack above the optimum.
        """
        (gain, units, norm, model), estimator = self._riccati, self.regulator.estimator
        if backing > 1:
            finite, w = (model.system.T, model.layout.z) if estimator else (model.system, model.layout.w)
            K = riccati.hinf_gain(finite, w, norm * (1 + backing * HINF_SLACK * self.settings.tol))
            gain = gain if K is None else on_plant(K, model, estimator)
        if not model.layout.tails:  # The model of a plate is that of the degree.
            gain = cut(gain, gain_size(degree))
        if conforming:
            gain = conform(gain, self._other_side(units))
        return self.regulator.gain(gain, units), None

    def tamed(self, degree: int, size: int) -> tuple[PIOperator, None]:
        """The whole Riccati gain, cross terms included, tamed at a size if it is at the boundary."""
        if not self.regulator.at_boundary:
            return self.spectral(degree)
        gain, units = self._whole._riccati[:2]
        return self._whole.regulator.gain(tame(cut(gain, size), self._whole._other_side(units)), units), None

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

    @cached_property
    def _sdp(self) -> Prover:
        """The estimator's LPI has a second unknown, which only an SDP can find."""
        return Prover(self.settings)

    def inverse(self, degree: int) -> tuple[PIOperator, float]:
        """The paper's method: P^-1 Z from the estimator LPI of the plant or, for K, of its dual."""
        regulator, norm = self.regulator, self.settings.norm
        transposed = not regulator.estimator
        units = self._units(transposed)
        system = scaled_system(regulator.plant, units, transposed)
        if norm == "h2" and (at_boundary(system).any() or system.layout.w_fields):
            what = (
                "a field in w, or a disturbance in a boundary condition or a delay"
                if regulator.estimator
                else "a field, a point value or a delay in z"
            )
            raise NoCertificate(f"the inverse of P gives no gain with {what}. Use another --gain-source")
        proof = self._sdp.prove("inverse", ESTIMATOR[norm], regulator.plant, units, transposed, degree).proof
        L, residual = inverse.solve(proof.value("P"), proof.value("Z"))
        return regulator.gain(cut(L.H, gain_size(degree)), units), residual


def on_plant(gain: Array, model: Model, dual: bool) -> PIOperator:
    """A gain on the model's state, or on that of its dual, as an operator on the plant's."""
    layout = model.layout
    kernel = np.tensordot(gain[:, layout.ode :], model.tests * model.units[:, None] ** (2 * dual), axes=1)
    return PIOperator.of(Space(len(gain)), layout.state, P=gain[:, : layout.ode], Q1=kernel)


def cut(gain: PIOperator, size: int) -> PIOperator:
    return replace(gain, Q1=legendre.trim(gain.Q1[..., :size]))
