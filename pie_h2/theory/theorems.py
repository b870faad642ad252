"""The LPIs. Each takes a scaled GPDE and a basis and returns the program that states the theorem.

``plant.T`` and ``plant.A`` are the T and A of the PIE, inputs included, written on (x, x_s, ...) and its
boundary values in place of the highest derivative. The inequalities hold where the boundary conditions do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import Expression, square, sym
from pie_h2.lpi.program import Basis, Coupling, Program
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.coupling import energy_weights, local_groups, principal_groups
from pie_h2.plant.fields import joined, rough_states
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel, inputs
from pie_h2.theory.impulse import impulse_cost

COERCIVE = 3e-4
"""At the H-infinity optimum P is singular and the gain infinite. This much of P keeps the gain moderate."""

GROUPS: dict[Coupling, Callable[[GPDE], list[list[int]]]] = {
    Coupling.LOCAL: local_groups,
    Coupling.PRINCIPAL: principal_groups,
    Coupling.ALL: lambda plant: [list(plant.layout.states)],
}


def storage(plant: GPDE, basis: Basis, compact: Sequence[int] = ()) -> tuple[Program, Expression]:
    """A new program and its operator P, which has a finite trace on the states ``compact``."""
    layout, groups = plant.layout, joined(plant, GROUPS[basis.coupling](plant))
    if layout.tails and (
        basis.kernel >= layout.exact
        or basis.multiplier
        or any(basis.depths)
        or len(groups) < len(layout.tails)
    ):
        raise NoCertificate("on a plate P can only be a kernel on the exact moments, plus the plain energy")
    lpi = Program(layout.state, basis, compact)
    P = lpi.unknowns["P"] = lpi.self_adjoint(groups, energy_weights(plant))
    return lpi, P


def decay(plant: GPDE, basis: Basis, rate: float) -> Program:
    """Every solution decays at least at this rate."""
    lpi, P = storage(plant, basis)
    T, A = plant.T, plant.A
    lpi.require(P >= 0)
    lpi.require(sym(T.H @ P @ (A + rate * T)) <= 0, on=plant)
    return lpi


def h2_upper(plant: GPDE, basis: Basis) -> Program:
    """The plant is stable and its squared H2 norm is at most the cost."""
    lpi, P = storage(plant, basis, rough_states(plant))
    cost, plant, supply = impulse_cost(lpi, plant, P)
    T, A = plant.T, plant.A
    lpi.require(P >= 0)
    lpi.require(sym(T.H @ P @ A) + square(plant.z) - supply <= 0, on=plant)
    lpi.minimize(cost)
    return lpi


def h2_lower(plant: GPDE, basis: Basis, known: float = 0.0) -> Program:
    """No stabilizing u brings the squared H2 norm below minus the cost. P may have any sign.

    If the plant has an output y, the statement is about every u that leaves y with at least the ``known``
    energy.
    """
    lpi, P = storage(plant, basis, rough_states(plant))
    cost, plant, supply = impulse_cost(lpi, plant, P)
    if plant.layout.y:
        share = lpi.bound(positive=True)
        cost, supply = cost + np.array([[known]]) @ lpi.vector([share]), supply + square(plant.y, share)
    T, A = plant.T, plant.A
    lpi.require(sym(T.H @ P @ A) + square(plant.z) - supply >= 0, on=plant)
    lpi.minimize(-cost)
    return lpi


def hinf_upper(plant: GPDE, basis: Basis) -> Program:
    """The plant is stable and its squared H-infinity norm is at most the cost."""
    lpi, P = storage(plant, basis)
    T, A, bound = plant.T, plant.A, lpi.bound()
    lpi.require(P >= 0)
    lpi.require(sym(T.H @ P @ A) + square(plant.z) - square(plant.w, bound) <= 0, on=plant)
    lpi.minimize(lpi.vector([bound]))
    return lpi


def observer(plant: GPDE, basis: Basis) -> tuple[Program, Expression, Expression]:
    """A new program with P, and Z = P L for a gain L on the output y."""
    lpi, P = storage(plant, basis)
    Z = lpi.unknowns["Z"] = lpi.matrix(lpi.moments(basis.kernel), PIOperator.identity(Space(plant.layout.y)))
    return lpi, P, Z


def h2_estimator(plant: GPDE, basis: Basis) -> Program:
    """The paper's estimator: with L = P^-1 Z the squared H2 norm of the error is at most the cost."""
    lpi, P, Z = observer(plant, basis)
    layout, free = plant.layout, channel(plant, "z", "y")
    T, A = free.T, free.A
    lpi.require(sym(T.H @ (P @ A + Z @ free.y)) + square(free.z) <= 0, on=free)

    B, D = (inputs(plant, "w").rows(*rows) for rows in ((layout.row["v"], layout.states), (layout.row["y"],)))
    both = PIOperator.identity(Space(layout.ode + layout.w, len(layout.orders)))
    x, w = both.rows(layout.column["v"], layout.states), both.rows(layout.column["w"])
    W = lpi.symmetric(PIOperator.identity(Space(layout.w)))
    lpi.require(x.H @ P @ x + sym(x.H @ (P @ B + Z @ D) @ w) + w.H @ W @ w >= 0)
    lpi.minimize(W.trace())
    return lpi


def hinf_estimator(plant: GPDE, basis: Basis) -> Program:
    """With L = P^-1 Z the squared H-infinity norm of the error is at most the cost."""
    lpi, P, Z = observer(plant, basis)
    T, A, bound = plant.T, plant.A, lpi.bound()
    lpi.require(P - COERCIVE * square(lpi.moments(1)) >= 0)
    lpi.require(sym(T.H @ (P @ A + Z @ plant.y)) + square(plant.z) - square(plant.w, bound) <= 0, on=plant)
    lpi.minimize(lpi.vector([bound]))
    return lpi


UPPER = {"h2": h2_upper, "hinf": hinf_upper}
ESTIMATOR = {"h2": h2_estimator, "hinf": hinf_estimator}
