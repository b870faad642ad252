"""Certified lower bounds on the squared H2 norm, and their check.

For output feedback, take any gain K. No u that is made from y brings the energy of D12 (u - K x) below the
error of the best estimator of D12 K x. A second inequality adds that energy to the cost of state feedback.
"""

from __future__ import annotations

from dataclasses import fields, replace
from functools import partial

import numpy as np

from pie_h2.design.prover import Prover, stored_cost
from pie_h2.design.task import Task
from pie_h2.design.units import response_units
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gain import Gain
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import assemble
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import Scaling
from pie_h2.problem.model import Problem
from pie_h2.theory.loop import Subject
from pie_h2.theory.outcome import Certificate
from pie_h2.theory.theorems import h2_lower


def prove_square(
    subject: Subject, prover: Prover, degree: int, transposed: bool
) -> tuple[float, dict[str, Array]]:
    """The bound and its certificate. The gains set the units; ``transposed`` is for an open loop."""
    problem, K, L = subject.problem, subject.K, subject.L
    if not (K or L):
        loop = subject.loop()
        claim = prover.prove(
            "lower", h2_lower, loop, response_units(loop, "h2", transposed), transposed, degree
        )
        return -claim.cost("h2"), claim.arrays("lower/open")
    known, arrays = 0.0, {}
    if L:
        task = _estimation(problem, K)
        gain = L.injection(replace(problem, gpde=task.original))
        claim = prover.prove("lower", h2_lower, task.plant, _units(task, gain), True, degree)
        known, arrays = -claim.cost("h2"), claim.arrays("lower/estimation")
    if K:
        plant, units = (
            _control(problem, K if L else None),
            _units(Task(problem.gpde, False), K.feedback(problem)),
        )
        if L:
            # The bound is far above the norm of state feedback, which the units would otherwise make 1.
            growth = np.sqrt(1 + max(known, 0) / units.norm_unit("h2") ** 2)
            units = replace(units, w=units.w / growth, y=np.full(plant.layout.y, units.z))
            arrays |= {f"lower/K/{field.name}": getattr(K, field.name) for field in fields(K)}
        theorem = partial(h2_lower, known=known / units.norm_unit("h2") ** 2)
        claim = prover.prove("lower", theorem, plant, units, False, degree)
        known, arrays = -claim.cost("h2"), arrays | claim.arrays("lower/control")
    return known, arrays


def stored_square(subject: Subject, certificate: Certificate) -> float:
    """The bound that a stored certificate proves."""
    problem, known = subject.problem, 0.0
    if not (subject.K or subject.L):
        return -stored_cost(h2_lower, subject.loop(), certificate, "lower/open", "h2")
    K = (
        Gain(*(certificate[f"lower/K/{field.name}"] for field in fields(Gain)))
        if subject.K and subject.L
        else None
    )
    if subject.L:
        known = -stored_cost(
            h2_lower, _estimation(problem, K).plant, certificate, "lower/estimation", "h2", True
        )
    if subject.K:
        plant = _control(problem, K)
        units = Scaling.unpack(certificate["lower/control/units"], plant.layout)
        if np.any(units.y != units.z):
            raise ValueError("y and z must share a unit")
        theorem = partial(h2_lower, known=known / units.norm_unit("h2") ** 2)
        known = -stored_cost(theorem, plant, certificate, "lower/control", "h2", False)
    return known


def _units(task: Task, gain: PIOperator) -> Scaling:
    return task.with_channels(response_units(task.loop(gain), "h2", task.estimator))


def _weight(plant: GPDE) -> PIOperator:
    """A square matrix that gives u the same length as D12 does."""
    return PIOperator.matrix(np.linalg.qr(Task(plant, False).weight, mode="r"))


def _estimation(problem: Problem, K: Gain | None) -> Task:
    plant = problem.gpde
    z = _weight(plant) @ K.feedback(problem) if K else plant.z
    return Task(assemble(plant.layout, plant.A, z, plant.y, plant.conditions), True)


def _control(problem: Problem, K: Gain | None) -> GPDE:
    plant = problem.gpde
    if K is None:
        return Task(plant, False).plant
    y = _weight(plant) @ (plant.u - K.feedback(problem))
    return normal(assemble(plant.layout, plant.A, plant.z, y, plant.conditions))
