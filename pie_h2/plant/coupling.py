"""How the PDE states of a GPDE drive each other at the same point."""

from __future__ import annotations

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.graph import components
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import GPDE, Jet, derived


@derived
def local_terms(plant: GPDE) -> Array:
    """Coefficients [equation, state, order of the derivative, s]."""
    layout, local = plant.layout, plant.operator.R0
    terms = np.zeros((len(local), len(local), max(layout.orders, default=0) + 1, local.shape[-1]))
    for index, (state, order) in enumerate(layout.jets):
        terms[:, state, order] = local[:, index]
    return terms


def local_groups(plant: GPDE) -> list[list[int]]:
    """The groups of states that local terms tie together."""
    return components(np.any(local_terms(plant), axis=(2, 3)))


def diffusing(plant: GPDE) -> list[int]:
    """The states whose highest derivative is even and stands in their own equation."""
    terms = local_terms(plant)
    return [j for j, order in enumerate(plant.layout.orders) if order % 2 == 0 and terms[j, j, order].any()]


@derived
def inlets(plant: GPDE) -> dict[int, int]:
    """The end at which each stream enters. A stream flows one way, and its slope drives itself alone."""
    layout, found = plant.layout, {}
    derivatives = plant.A.R0.any(axis=-1) & np.array([jet.order > 0 for jet in layout.jets], dtype=bool)
    for state in (state for state, order in enumerate(layout.orders) if order == 1):
        column = layout.jets.index(Jet(state, 1))
        speeds = legendre.evaluate(plant.A.R0[state, column], np.linspace(0, 1, 33))
        if derivatives[state].sum() == derivatives[:, column].sum() == 1 and abs(np.sign(speeds).mean()) == 1:
            found[state] = int(speeds[0] > 0)
    return found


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
