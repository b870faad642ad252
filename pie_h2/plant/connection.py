"""A plant joined to a controller that is a GPDE too, with y as its input w and u as its output z.

With y = y0 + D22 u and u = u0 + D y, where y0 and u0 owe nothing to u and y, u = (I - D D22)^-1 (u0 + D y0).
"""

from __future__ import annotations

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE, Layout
from pie_h2.plant.loops import argument_of, assemble, inputs
from pie_h2.plant.normal import cancel, normal

ALGEBRAIC = 1e-6
"""If D D22 has an eigenvalue this near to 1, rounding would show in u at the level of a bound's margin."""


def finite(A: Array, B: Array, C: Array, D: Array) -> GPDE:
    """The controller xc' = A xc + B y, u = C xc + D y."""
    return GPDE(Layout((), len(A), w=D.shape[1], z=len(D)), PIOperator.matrix(np.block([[A, B], [C, D]])))


def connected(plant: GPDE, controller: GPDE, sign: float = 1.0) -> GPDE:
    """The loop from w to z, with the plant's states first. Its output y is u, times ``sign``."""
    plant = normal(plant)  # This brings out a path from u to y through a boundary condition.
    one, two = plant.layout, controller.layout
    both = one.beside(two)
    own = plant.operator @ argument_of(one, both)
    other = controller.operator @ argument_of(two, both, one, disturbed=False)
    D22, D = plant.y.P[:, one.column["u"]], sign * controller.z.P[:, two.column["w"]]
    if np.abs(1 - np.linalg.eigvals(D @ D22)).min() < ALGEBRAIC:
        raise InputError(
            "the loop is algebraic and has no solution: u reaches y at once, and the controller's D "
            "returns it unchanged, so I - D D22 is singular",
            "Change D, or give the sensor or the controller a lag.",
        )
    direct = cancel(sign * other.rows(two.row["z"]), PIOperator.matrix(-D) @ own.rows(one.row["y"]))
    u = PIOperator.matrix(np.linalg.inv(np.eye(one.u) - D @ D22)) @ direct
    own = cancel(own, inputs(plant, "u") @ -u)
    other = cancel(other, inputs(controller, "w") @ -own.rows(one.row["y"]))
    A = PIOperator.stack(own.rows(one.row["v"], one.states), other.rows(two.row["v"], two.states))
    conditions = PIOperator.stack(own.rows(one.row["conditions"]), other.rows(two.row["conditions"]))
    return assemble(both, A, own.rows(one.row["z"], one.z_rows), u, conditions)
