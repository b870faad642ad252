"""Units in which an LPI is well scaled: the response of each state has energy 1, and so has the norm."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pie_h2.design.subjects import Subject
from pie_h2.design.task import Task
from pie_h2.operators.legendre import Array
from pie_h2.pie.loops import channel
from pie_h2.pie.normal import normal
from pie_h2.pie.scaling import Scaling, balance
from pie_h2.problem.gpde import GPDE
from pie_h2.spectral.model import Model, discretize
from pie_h2.spectral.norms import MODES, system
from pie_h2.spectral.statespace import NORMS, gramian

BACKGROUND = 1e-6
"""The share of the energy that comes from a disturbance of every state, so that each has a size."""


def response_units(loop: GPDE, norm: str, transposed: bool) -> Scaling:
    """Units for the LPI of a stable loop, or for that of its dual."""
    loop = normal(channel(loop, "w", "z"))
    first = balance(loop)
    model = discretize(first.apply(loop), MODES[0])
    finite = system(model).T if transposed else system(model)
    slowdown = float(np.sqrt(np.abs(np.linalg.eigvals(model.A)).min())) or 1.0
    driven = _energies(model, gramian(finite))
    smooth = np.eye(len(model.A))[:, : model.layout.ode + 2 * len(model.layout.orders)]
    background = _energies(model, gramian(finite._replace(B=smooth)))
    energies = driven / (driven.sum() or 1.0) + BACKGROUND * background / (background.sum() or 1.0)
    sizes = np.sqrt(np.where(energies > 0, energies, 1.0) * (driven.sum() or 1.0))
    size = max(NORMS[norm](finite), np.sqrt(BACKGROUND**2 * np.sum(sizes**2)))

    # In the slower time an impulse is larger, by the same factor in the energies and in the H2 norm.
    sizes, size = sizes / np.sqrt(slowdown), size / np.sqrt(slowdown if norm == "h2" else 1.0)
    first = replace(first, rate=first.rate * slowdown)
    if transposed:
        return replace(first, states=first.states / sizes / slowdown, w=first.w / size)
    return replace(first, states=first.states * sizes, z=first.z * size)


def _energies(model: Model, X: Array) -> Array:
    """The share of each ODE and PDE state in the trace of a Gramian."""
    ode = model.layout.ode
    shapes = model.tests * model.units[:, None]
    return np.abs(
        np.r_[np.diag(X)[:ode], np.sum(np.tensordot(X[ode:, ode:], shapes, axes=1) * shapes, axis=(0, 2))]
    )


def open_units(plant: GPDE, transposed: bool, subject: Subject) -> Scaling:
    """Units for the lower bound on a plant: those of its loop under the subject's gain."""
    layout, gain = plant.layout, subject.L if transposed else subject.K
    if gain is None:
        return response_units(plant, "h2", transposed)
    problem = subject.problem
    task = Task(problem.gpde, transposed)
    operator = gain.injection(problem) if transposed else gain.feedback(problem)
    units = task.with_channels(response_units(task.loop(operator), "h2", transposed))
    return units if transposed else replace(units, y=np.full(layout.y, units.z))
