"""A plant in series with a finite filter q' = A q + B in, out = C q. The new ODE states follow its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import argument_of, assemble, inputs, with_inputs
from pie_h2.plant.scaling import balance


def behind(plant: GPDE, A: Array, B: Array, C: Array) -> GPDE:
    """The plant whose w is the output of the filter."""
    one = plant.layout
    both = replace(one, ode=one.ode + len(A), w=B.shape[1])
    whole = PIOperator.identity(both.source)
    q, v, u = (whole.rows(at) for at in (range(one.ode, both.ode), both.column["w"], both.column["u"]))
    old = plant.operator @ (
        argument_of(one, both, disturbed=False) + plant.w.H @ PIOperator.matrix(C) @ q + plant.u.H @ u
    )
    rates = PIOperator.stack(
        old.rows(one.row["v"], one.states), PIOperator.matrix(A) @ q + PIOperator.matrix(B) @ v
    )
    z = old.rows(one.row["z"], one.z_rows)
    return assemble(both, rates, z, *(old.rows(one.row[name]) for name in ("y", "conditions")))


def followed(plant: GPDE, A: Array, B: Array, C: Array) -> GPDE:
    """The plant whose z goes through the filter."""
    one = plant.layout
    both = replace(one, ode=one.ode + len(A))
    whole = PIOperator.identity(both.source)
    q, u = whole.rows(range(one.ode, both.ode)), whole.rows(both.column["u"])
    old = plant.operator @ (argument_of(one, both) + plant.u.H @ u)
    own = PIOperator.matrix(A) @ q + PIOperator.matrix(B) @ old.rows(one.row["z"])
    rates = PIOperator.stack(old.rows(one.row["v"], one.states), own)
    return assemble(
        both, rates, PIOperator.matrix(C) @ q, *(old.rows(one.row[n]) for n in ("y", "conditions"))
    )


def sharpened(plant: GPDE) -> GPDE:
    """The same z, with y' + a y in place of y. That tells as much as y does, and has white noise on it.

    w must drive ODE states alone. All outputs gain the factor s + a if the input matrix B becomes A B + a B,
    and a lag takes that factor from z again.
    """
    layout, W, a = plant.layout, inputs(plant, "w"), balance(plant).rate
    faster = plant.operator.columns(layout.column["v"]) @ W.rows(layout.row["v"]) + a * W
    identity = np.eye(layout.z)
    return followed(with_inputs(plant, faster, inputs(plant, "u")), -a * identity, identity, identity)
