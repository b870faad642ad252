"""What the tails of a plate will cost a certificate, and so the multipliers that suit them.

With X the kernel of the spectral model, a multiplier m on the tail t of a state adds to the cost about

    m |b|^2 + int (f + m g)' D^-1 (f + m g) / 2m dt  =  price * m + need / m + a constant.

Here b is the tail of the impulses, D the damping of t, g what drives t, and f what t does to z and to c'Xc.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from pie_h2.lpi.kyp.search import Unresolved
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import GPDE, derived
from pie_h2.spectral import riccati
from pie_h2.spectral.model import discretize
from pie_h2.spectral.statespace import Modes, System, gramian

MARGIN = 1e-6
"""The first margin of a certificate, as a share of the fastest rate. It is part of the price."""

ROOM = 1.2
"""A multiplier is at least this many times the least that covers what z reads of the tail."""


class Forecast(NamedTuple):
    cost: float
    """The least on the spectral model."""
    excess: float
    multipliers: Array
    prices: Array


@derived
def forecast(plant: GPDE) -> Forecast:
    """For a scaled plant. Its output y is left out."""
    layout, size = plant.layout, plant.operator.R2.shape[-1]
    whole = discretize(plant, size)
    A, B, C, D = whole.A, whole.B, whole.C[: layout.z], whole.D[: layout.z]
    states = layout.ode + np.arange(len(A) - layout.ode).reshape(-1, size)
    c = np.r_[: layout.ode, states[:, : layout.exact].ravel()]
    model = System(A[np.ix_(c, c)], B[c], C[:, c], D)
    K = riccati.h2_design(model, layout.w)[0] if layout.u else np.zeros((0, len(c)))
    loop = riccati.closed(model, K)
    modes = Modes.of(loop.A)
    W, X = gramian(loop, modes), gramian(loop.T, modes.T)
    needs, prices, least = np.zeros((3, len(states)))
    for state, t in enumerate(states[:, layout.exact :]):
        try:
            root = np.linalg.cholesky(-A[np.ix_(t, t)] - A[np.ix_(t, t)].T)
        except np.linalg.LinAlgError:
            raise Unresolved from None
        sides = A[np.ix_(c, t)].T @ X + C[:, t].T @ loop.C, A[np.ix_(t, c)] + B[t, layout.w :] @ K, C[:, t].T
        f, g, read = (scipy.linalg.solve_triangular(root, side, lower=True) for side in sides)
        needs[state], least[state] = abs(np.sum(f @ W * f)), ROOM * np.linalg.norm(read, 2) ** 2
        prices[state] = np.sum(B[t, : layout.w] ** 2) + abs(np.sum(g @ W * g))
    needs, least = needs / whole.units**2, least / whole.units**2
    prices = prices * whole.units**2 + MARGIN * fastest(plant)
    multipliers = np.sqrt(needs / prices) + least
    excess = prices @ multipliers + np.sqrt(needs * prices).sum()
    return Forecast(float(np.sum(loop.C @ W * loop.C)), float(excess), multipliers, prices)


def fastest(plant: GPDE) -> Array:
    """For each state, the rate at which the energy of its shortest waves falls."""
    return -2 * np.diag(plant.A.R0[..., 0])
