"""What short waves add to the H2 norm when a field in w drives all of them alike.

With coefficients frozen at s, the wave exp(iks) is a finite system (A, B, C), whose squared H2 norm is the
*density* h(k, s). The norm of the plant is finite only if h falls faster than 1/k. For diffusion with a field
in z it falls like f(s)/k^2, and then a model of degree N misses the share of the trace of J f J* that lies
beyond that degree, where J is the integral from 0. None of this proves anything.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
import scipy.linalg

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.centres import degenerate
from pie_h2.plant.coupling import local_terms
from pie_h2.plant.dual import dual
from pie_h2.plant.fields import white_states
from pie_h2.plant.gpde import GPDE, derived
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balance, balanced

SHORT = 30.0
"""A wave is short if its wavenumber is this many times that at which the highest derivatives take over."""

STEP = 4.0
"""The ratio of the two wavenumbers that show how the density falls."""

FAINT = 1e-10
"""A density below this share of the states' own is rounding error."""

NODES = 6
"""Where the density is sampled."""


@derived
def is_rough(plant: GPDE) -> bool:
    """Whether z has infinite energy in the short waves that a field, or an impulse at an end, sets off."""
    plant = balanced(normal(plant))
    systems = [plant]
    if plant.layout.z_fields and plant.conditions.P[:, plant.layout.column["w"]].any():
        with suppress(NoCertificate):
            systems.append(dual(plant))
    return any(
        _density(system, STEP * (k := _wavenumber(system)), s) > _density(system, k, s) / STEP**1.5
        for system in systems
        if white_states(system)
        for s in (1.0 if degenerate(system) else 0.0, 1.0, *legendre.gauss(NODES)[0] * _varies(system))
    )


def completed(plant: GPDE, modes: int, norm: float) -> float:
    """The H2 norm of a model with so many modes, with the part that it has no states for."""
    if not (plant.layout.z_fields and white_states(plant)):
        return norm
    nodes, weights = legendre.gauss(modes + NODES + 2)
    integrals = legendre.evaluate(legendre.antiderivative(np.eye(modes + 1)), nodes)
    missed = weights * legendre.evaluate(_profile(plant), nodes) @ (nodes - np.sum(integrals**2, axis=0))
    return math.sqrt(norm**2 + max(missed, 0.0))


@derived
def _profile(plant: GPDE) -> Array:
    """f, in the plant's units, or zero if the norm is infinite."""
    if is_rough(plant):
        return np.zeros(1)
    scaled = balanced(normal(plant))
    k, size = STEP * _wavenumber(scaled), NODES if _varies(scaled) else 1
    f = legendre.fit(lambda nodes: [k**2 * _density(scaled, k, s) for s in nodes], size)
    return f * balance(normal(plant)).norm_unit("h2") ** 2


def _varies(plant: GPDE) -> bool:
    return plant.operator.R0.shape[-1] > 1


def _wavenumber(plant: GPDE) -> float:
    sizes = np.linalg.norm(local_terms(plant), axis=-1).max(axis=1)
    crossings = [1.0]
    for row in sizes[sizes.any(axis=1)]:
        top = np.flatnonzero(row)[-1]
        crossings += [
            (size / row[top]) ** (1 / (top - order)) for order, size in enumerate(np.r_[1, row[1:]][:top])
        ]
    return SHORT * max(crossings)


def _density(plant: GPDE, k: float, s: float) -> float:
    """Of the fields in z and, at an end, of the values there. Damping is added, which can only lower it."""
    layout, count = plant.layout, len(plant.layout.orders)
    waves = np.eye(count)[[jet.state for jet in layout.jets]] * [
        [(1j * k) ** jet.order] for jet in layout.jets
    ]
    symbol = legendre.evaluate(plant.operator.R0, s)
    A, C = np.split(symbol[:, : len(layout.jets)] @ waves, [count])
    B = symbol[:count, layout.w_columns]
    if at := [index for index, trace in enumerate(layout.traces) if trace.end == s]:
        values = waves[[layout.jets.index(layout.traces[index][1:]) for index in at]]
        columns = [layout.column["e"][index] for index in at]
        shapes = np.moveaxis(plant.z.Q2[:, columns], -1, 0).reshape(-1, len(at))
        C = np.vstack([C, plant.z.P[:, columns] @ values, shapes @ values])
    shift = 1 + 2 * max(np.linalg.eigvals(A).real.max(), 0)
    X = scipy.linalg.solve_continuous_lyapunov(A - shift * np.eye(count), -B @ B.T + 0j)
    density = float(np.sum(C @ X * C.conj()).real)
    return density if FAINT * np.linalg.norm(C) ** 2 * np.linalg.norm(X) < density < math.inf else 0.0
