"""Disturbances and regulated outputs that are functions of s.

For the H2 norm a field in w is white in space as in time: it counts as one disturbance for each function of
an orthonormal basis. The energy of a field in z is the integral of its square.
"""

from __future__ import annotations

import numpy as np

from pie_h2.operators.graph import components
from pie_h2.operators.inverse import basis
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import GPDE, Layout, derived
from pie_h2.plant.loops import assemble, inputs, with_inputs
from pie_h2.plant.normal import normal


def expanded(plant: GPDE, size: int, kinds: str = "wz") -> GPDE:
    """The plant with the first Legendre coefficients of each field in its place, after the other w and z."""
    layout = plant.layout
    if layout.z_fields and "z" in kinds:
        z = basis(plant.z.range, size).H @ plant.z
        plant = assemble(layout, plant.A, z, plant.y, plant.conditions)
    if layout.w_fields and "w" in kinds:
        plant = with_inputs(plant, inputs(plant, "w") @ basis(plant.w.range, size), inputs(plant, "u"))
    return plant


def size_of(layout: Layout, kind: str, count: int) -> int:
    """The size at which w or z has so many entries once it is expanded."""
    return (count - int(getattr(layout, kind))) // max(int(getattr(layout, f"{kind}_fields")), 1)


def owners(numbers: int, fields: int, count: int) -> np.ndarray:
    """For each of so many expanded entries of w or z, the entry that it belongs to."""
    return np.r_[np.arange(numbers), numbers + np.arange(count - numbers) % max(fields, 1)]


def white_states(plant: GPDE) -> list[int]:
    """The PDE states that a field in w drives point by point."""
    return np.flatnonzero(plant.A.R0[:, plant.layout.w_columns].any(axis=(1, 2))).tolist()


def joined(plant: GPDE, groups: list[list[int]]) -> list[list[int]]:
    """The groups of PDE states, merged where one field in z reads several."""
    layout = plant.layout
    if not layout.z_fields:
        return groups
    members = np.array([np.isin(layout.states, group) for group in groups]).reshape(
        len(groups), len(layout.orders)
    )
    states = np.eye(len(layout.orders), dtype=bool)[[jet.state for jet in layout.jets]]
    members = np.vstack([members, plant.z.R0[:, : len(layout.jets)].any(axis=2) @ states])
    return components(members.T @ members)


def rough_states(plant: GPDE) -> list[int]:
    """The white states, and those that share a field in z with them."""
    white = set(white_states(plant))
    groups = joined(plant, [[state] for state in plant.layout.states])
    return [state for group in groups if white.intersection(group) for state in group]


@derived
def feedthrough(plant: GPDE) -> np.ndarray:
    """Which disturbances reach which regulated outputs at once: a table [z, w], with the fields last."""
    plant = normal(plant)
    return _pattern(plant.z @ plant.w.H)


def _pattern(operator: PIOperator) -> np.ndarray:
    P, Q1, Q2, R0, R1, R2 = (part.any(axis=tuple(range(2, part.ndim))) for part in operator.parts.values())
    return np.block([[P, Q1], [Q2, R0 | R1 | R2]])
