"""How the PDE states of a GPDE drive each other at the same point."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from pie_h2.operators import legendre
from pie_h2.operators.graph import components
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import GPDE, Jet, derived

STILL = 1e-12
"""A speed this small beside the others is a rounded zero."""


@derived
def local_terms(plant: GPDE) -> Array:
    """Coefficients [equation, state, order of the derivative, s]."""
    layout, local = plant.layout, plant.A.R0
    terms = np.zeros((len(local), len(local), max(layout.orders, default=0) + 1, local.shape[-1]))
    for index, (state, order) in enumerate(layout.jets):
        terms[:, state, order] = local[:, index]
    return terms


def local_groups(plant: GPDE) -> list[list[int]]:
    """The groups of states that local terms tie together."""
    return components(np.any(local_terms(plant), axis=(2, 3)))


def principal_groups(plant: GPDE) -> list[list[int]]:
    """The groups of states that local terms with a derivative tie together."""
    return components(np.any(local_terms(plant)[:, :, 1:], axis=(2, 3)))


def diffusing(plant: GPDE) -> list[int]:
    """The states whose highest derivative is even and stands in their own equation."""
    terms = local_terms(plant)
    return [j for j, order in enumerate(plant.layout.orders) if order % 2 == 0 and terms[j, j, order].any()]


@derived
def inlets(plant: GPDE) -> dict[int, int]:
    """The end at which each stream enters. A stream flows one way, and its slope drives itself alone."""
    layout, found = plant.layout, {}
    derivatives = np.abs(plant.A.R0[:, : len(layout.jets)]).max(axis=-1) > 0
    derivatives[:, layout.states] = False
    for state in (state for state, order in enumerate(layout.orders) if order == 1):
        column = layout.jets.index(Jet(state, 1))
        speeds = legendre.evaluate(plant.A.R0[state, column], np.linspace(0, 1, 33))
        if derivatives[state].sum() == derivatives[:, column].sum() == 1 and abs(np.sign(speeds).mean()) == 1:
            found[state] = int(speeds[0] > 0)
    return found


def characteristics(plant: GPDE) -> tuple[list[int], Array, np.ndarray]:
    """The states that travel as waves; each wave's shape on them, as a column; and the end where it enters.

    A group of states of first order, whose slopes drive that group alone, travels if its speeds are real and
    none changes sign. A stream is a group of one.
    """
    terms, orders = local_terms(plant)[:, :, 1:], plant.layout.orders
    states: list[int] = []
    shapes, ends = [np.zeros((0, 0))], np.zeros(0, dtype=int)
    for group in components(np.any(terms, axis=(2, 3))):
        if any(orders[state] != 1 for state in group):
            continue
        symbols = legendre.evaluate(terms[np.ix_(group, group)][:, :, 0], np.linspace(0, 1, 33))
        speeds, vectors = np.linalg.eig(symbols.transpose(2, 0, 1))
        signs = np.sign(speeds.real) * (np.abs(speeds.real) > STILL * np.abs(speeds).max())
        if np.iscomplexobj(speeds) or not signs.all() or np.ptp(signs.sum(axis=1)):
            continue
        entering = np.hstack([vectors[0][:, signs[0] < 0], vectors[-1][:, signs[-1] > 0]])
        if np.linalg.cond(entering) < STILL**-0.5:
            states, shapes, ends = states + group, [*shapes, entering], np.r_[ends, np.sort(signs[0]) > 0]
    return states, scipy.linalg.block_diag(*shapes), ends


@derived
def exchanges(plant: GPDE) -> dict[tuple[int, int], Array]:
    """For states that drive each other by derivatives, as in a wave: j's top coefficient in i's rate."""
    terms = local_terms(plant)[:, :, 1:]
    present = np.any(terms, axis=3)
    driven = np.any(present, axis=2) & ~np.eye(len(terms), dtype=bool)
    pairs = np.argwhere(driven & driven.T).tolist()
    return {(i, j): legendre.trim(terms[i, j][present[i, j]][-1]) for i, j in pairs}


def energy_weights(plant: GPDE) -> list[Array]:
    """For each state, a polynomial that its share of a conserved energy must be a multiple of."""
    weights = {j: top / np.linalg.norm(top) for (_, j), top in exchanges(plant).items()}
    return [weights.get(state, np.ones(1)) for state in plant.layout.states]
