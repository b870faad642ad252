"""Gains that, as states of a system, meet its boundary conditions.

Short waves feel a gain only through its values at the ends. Where nothing else damps them, the least error
there can make them grow.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pie_h2.operators import inverse, legendre
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.polynomials import argument

ABSENT = 1e-6
"""A state's share of a scaled gain below this is the model's error on a gain that is zero."""


def conform(gain: PIOperator, system: GPDE) -> PIOperator:
    """The nearest gain of the same degree that meets the conditions."""
    return _nearest(gain, system, with_rate=False)


def tame(gain: PIOperator, system: GPDE) -> PIOperator:
    """The nearest gain that meets the conditions, and whose rate meets those that hold no derivative.

    Such a gain is like the static response to a load at the boundary. It damps short waves weakly, but by the
    square of one boundary value, which a certificate can show.
    """
    sizes = np.linalg.norm(gain.Q1, axis=-1, keepdims=True)
    gain = replace(gain, Q1=gain.Q1 * (sizes > ABSENT * sizes.max(initial=0)))
    return _nearest(gain, system, with_rate=True)


def _nearest(gain: PIOperator, system: GPDE, with_rate: bool) -> PIOperator:
    layout = system.layout
    vectors = inverse.basis(layout.state, gain.Q1.shape[-1])
    state = argument(layout, vectors.P, vectors.Q2)
    matrix = (system.conditions @ state).P
    if with_rate:
        rate = system.A @ state
        slopes = [at for at, trace in zip(layout.column["e"], layout.traces, strict=True) if trace.order]
        on_values = ~np.any(system.conditions.P[:, slopes], axis=1)
        matrix = np.vstack([matrix, (system.conditions @ argument(layout, rate.P, rate.Q2)).P[on_values]])
    coefficients = (gain @ vectors).P
    for _ in range(2):  # The second pass removes the rounding of the first.
        coefficients = coefficients - np.linalg.lstsq(matrix, matrix @ coefficients.T)[0].T
    return PIOperator.matrix(legendre.chop(coefficients, np.abs(coefficients).max())) @ vectors.H
