"""Units in which an LPI is well scaled: the response of each state has energy 1, and so has the norm."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE, derived
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.plant.regulator import Regulator
from pie_h2.plant.scaling import Scaling, balance, balanced
from pie_h2.spectral.model import Model
from pie_h2.spectral.norms import UNSETTLED, estimate, models
from pie_h2.spectral.statespace import NORMS, Modes, System, gramian
from pie_h2.theory.loop import Loop
from pie_h2.theory.lower import Stage

BACKGROUND = 1e-6
"""The share of the energy that comes from a disturbance of every state, so that each has a size."""

RESONANCES = 5

NOISE = {"h2": 1e-7, "hinf": 1e-12}
"""A norm this small beside the response of the states is rounding error. An H2 norm is a square root."""


@derived
def response_units(loop: GPDE, norm: str, transposed: bool) -> Scaling:
    """Units for the LPI of a stable loop, or for that of its dual."""
    loop = normal(channel(loop, "w", "z"))
    first = balance(loop)
    model = _resolving_model(loop, norm)
    finite, modes = (model.system.T, model.modes.T) if transposed else (model.system, model.modes)
    slowdown = float(np.sqrt(np.abs(modes.values).min())) or 1.0
    response = gramian if norm == "h2" else _sine_response
    driven = _energies(model, response(finite, modes))
    smooth = np.eye(len(model.A))[:, : model.layout.ode + 2 * len(model.layout.orders)]
    background = _energies(model, response(finite._replace(B=smooth), modes))
    energies = driven / (driven.sum() or 1.0) + BACKGROUND * background / (background.sum() or 1.0)
    sizes = np.sqrt(np.where(energies > 0, energies, 1.0) * (driven.sum() or 1.0))
    size, total = NORMS[norm](finite, modes), float(np.linalg.norm(sizes))
    if size < NOISE[norm] * total:
        # No unit makes a norm of zero 1. If it is zero only by cancellation, P cannot show that very closely.
        size = total * (np.sqrt(BACKGROUND) if size else BACKGROUND)

    # In the slower time an impulse is larger, by the same factor in the energies and in the H2 norm.
    impulse = np.sqrt(slowdown) if norm == "h2" else 1.0
    sizes, size = sizes / impulse, size / impulse
    first = replace(first, rate=first.rate * slowdown)
    if transposed:
        return replace(first, states=first.states / sizes / slowdown, w=first.w / size)
    return replace(first, states=first.states * sizes, z=first.z * size)


def regulator_units(regulator: Regulator, gain: PIOperator, norm: str, transposed: bool) -> Scaling:
    """Units for an inequality on the open plant: those of its loop under a good gain."""
    return regulator.with_channels(response_units(regulator.loop(gain), norm, transposed))


def lower_units(loop: Loop, stage: Stage, transposed: bool) -> Scaling:
    """Units for one stage of a lower bound, which the gains of a good loop set."""
    if stage.regulator is None:
        return response_units(stage.plant, "h2", transposed)
    if transposed and loop.L:
        L = loop.L.injection(replace(loop.plant, gpde=stage.regulator.original))
        return regulator_units(stage.regulator, L, "h2", True)
    assert loop.K
    return with_known(regulator_units(stage.regulator, loop.K.feedback(loop.plant), "h2", False), stage)


def with_known(units: Scaling, stage: Stage) -> Scaling:
    """With an estimator the bound is far above the norm of state feedback, which the given units make 1."""
    growth = np.sqrt(1 + max(stage.known, 0) / units.norm_unit("h2") ** 2)
    return replace(units, w=units.w / growth, y=np.full(stage.plant.layout.y, units.z))


def _resolving_model(loop: GPDE, norm: str) -> Model:
    """The coarsest model that has the size of the norm right, or the first if the norm does not settle."""
    figure, unit = estimate(loop, norm), balance(loop).norm_unit(norm)
    for model in islice(models(balanced(loop)), None if figure.change <= UNSETTLED else 0):
        if len(model.A) >= figure.modes * len(loop.layout.orders) or math.isclose(
            NORMS[norm](model.system, model.modes) * unit, figure.value, rel_tol=0.2
        ):
            return model
    return next(models(balanced(loop)))


def _sine_response(finite: System, modes: Modes) -> Array:
    """What a Gramian is to impulses, for a constant input and for sines at the slowest modes."""
    A, B = finite[:2]
    frequencies = np.r_[0.0, np.unique(np.abs(modes.values))[:RESONANCES]]
    shapes = np.hstack([np.linalg.lstsq(1j * f * np.eye(len(A)) - A, B)[0] for f in frequencies])
    return (shapes @ shapes.conj().T).real


def _energies(model: Model, X: Array) -> Array:
    """The share of each ODE and PDE state in the trace of a Gramian."""
    ode = model.layout.ode
    shapes = model.tests * model.units[:, None]
    return np.abs(
        np.r_[np.diag(X)[:ode], np.sum(np.tensordot(X[ode:, ode:], shapes, axes=1) * shapes, axis=(0, 2))]
    )
