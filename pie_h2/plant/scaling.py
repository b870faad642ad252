"""Changes of units. They follow the user's own: a plant and its rescaled twin get the same scaled system."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.coupling import exchanges, local_terms
from pie_h2.plant.gpde import GPDE, Layout, derived

WAVENUMBER = 2.0
"""How much a derivative magnifies a slow mode on [0, 1]."""

SLOW = 3
"""So many functions of a plate give the size of its couplings."""

LARGEST_NORM = 1e140
"""Its square, which is what an LPI bounds, must still be a float."""

# Weights in the fit of the units: a symmetric principal part first, then a matched flux at the ends.
PRINCIPAL, BOUNDARY, OTHER = 1e4, 1e2, 1.0


@dataclass(frozen=True, eq=False)
class Scaling:
    """The size of one scaled unit of each quantity. All of w share one, and all of z, to keep the norm."""

    rate: float
    w: float
    z: float
    states: Array
    """ODE states, then PDE states."""
    u: Array
    y: Array

    def apply(self, plant: GPDE) -> GPDE:
        layout = plant.layout
        ode, pde = self.states[: layout.ode], self.states[layout.ode :]
        traces = pde[[trace.state for trace in layout.traces]]
        finite = np.concatenate([ode, np.full(layout.w, self.w), self.u, traces])
        functions = np.r_[pde[[jet.state for jet in layout.jets]], np.full(layout.w_fields, self.w)]
        sizes = plant.conditions.scaled(
            (np.ones(layout.conditions), pde[:0]), (finite, functions)
        ).largest_by_row()
        conditions = np.where(sizes > 0, sizes, 1.0)
        rows = np.concatenate([self.rate * ode, np.full(layout.z, self.z), self.y, conditions])
        results = np.r_[self.rate * pde, np.full(layout.z_fields, self.z)]
        return GPDE(layout, plant.operator.scaled((1 / rows, 1 / results), (finite, functions)))

    def state_units(self, layout: Layout, power: int = 1) -> PIOperator:
        """The map from scaled states to states, or a power of it."""
        return PIOperator.matrix(*map(np.diag, np.split(self.states**power, [layout.ode])))

    def norm_unit(self, norm: str) -> float:
        """The norm of the plant when that of the scaled plant is 1."""
        unit = float(self.z) / float(self.w) * (math.sqrt(self.rate) if norm == "h2" else 1.0)
        if not 1 / LARGEST_NORM < unit < LARGEST_NORM:
            raise NoCertificate("the norm is too large or too small for floating point. Rescale w or z")
        return unit

    def pack(self) -> Array:
        return np.concatenate([[self.rate, self.w, self.z], self.states, self.u, self.y])

    @classmethod
    def unpack(cls, packed: Array, layout: Layout) -> Scaling:
        counts = np.cumsum([3, sum(layout.state), layout.u, layout.y])
        if packed.shape != (counts[-1],) or not np.all((packed > 0) & np.isfinite(packed)):
            raise ValueError("the units do not fit the plant")
        (rate, w, z), states, u, y = np.split(packed, counts[:-1])
        return cls(rate, w, z, states, u, y)


@derived
def balance(plant: GPDE) -> Scaling:
    """Units in which the couplings are near 1 and the L2 norm is as near an energy as units can make it.

    The logarithms of the units are a least-squares fit to the sizes of the couplings.
    """
    layout, sizes = plant.layout, _couplings(plant)
    count, columns = sum(layout.state), sizes.shape[1]
    rate = float(np.abs(np.linalg.eigvals(sizes[:count, :count])).max(initial=0)) or 1.0
    sizes[:count] /= rate
    wishes = list(_wishes(plant, sizes, rate))

    # The unknowns are the states, w and u, and then the rows that are no rates: z, y and the conditions.
    matrix, values = np.zeros((len(wishes), columns + len(sizes) - count)), np.zeros(len(wishes))
    for index, (weight, row, column, ratio) in enumerate(wishes):
        matrix[index, row if row < count else row - count + columns] += weight
        matrix[index, column] -= weight
        values[index] = weight * np.log(ratio)
    logs = np.linalg.lstsq(matrix, values, rcond=1e-9)[0]
    units = np.exp(logs - logs[:count].mean())
    y = units[columns + 1 : columns + 1 + layout.y]
    return Scaling(rate, units[count], units[columns], units[:count], units[count + 1 : columns], y)


@derived
def balanced(plant: GPDE) -> GPDE:
    """The plant in the units of ``balance``."""
    return balance(plant).apply(plant)


def _wishes(plant: GPDE, sizes: Array, rate: float) -> Iterator[tuple[float, int, int, float]]:
    """A weight, a row, a column, and what the ratio of their units should be."""
    layout = plant.layout
    tops = {pair: np.linalg.norm(top) for pair, top in exchanges(plant).items()}
    for i, j in tops:
        yield PRINCIPAL, layout.ode + i, layout.ode + j, np.sqrt(tops[i, j] / tops[j, i])

    local = np.linalg.norm(local_terms(plant), axis=-1) / rate
    speeds = [row[:, np.any(row, axis=0)][:, -1:].max(initial=0) or 1.0 for row in local]
    others = sizes.copy()
    ends = np.abs(plant.conditions.P[:, layout.column["e"]])
    for row, line in enumerate(ends, start=len(sizes) - layout.conditions):
        highest = {trace.state: size for trace, size in zip(layout.traces, line, strict=True) if size}
        for state, size in highest.items():
            others[row, layout.ode + state] = 0
            yield BOUNDARY, row, layout.ode + state, size / np.sqrt(speeds[state])
    for row, column in np.argwhere(others).tolist():
        yield OTHER, row, column, others[row, column]


def _couplings(plant: GPDE) -> Array:
    """Sizes from (states, w, u) to (states, z, y, conditions), with all of w as one and all of z as one."""
    layout, parts = plant.layout, plant.operator.parts
    if layout.tails:  # The pace of a plate is that of its smoothest functions.
        slow = legendre.resize(parts["R2"], SLOW, SLOW) + parts["R0"][..., None] * np.eye(SLOW)
        parts |= {"R0": 0 * parts["R0"], "R1": slow / SLOW, "R2": slow / SLOW}
    P, Q1, Q2, R0, R1, R2 = (
        np.sqrt(np.sum(part**2, axis=tuple(range(2, part.ndim)))) for part in parts.values()
    )
    count, ode, outputs = sum(layout.state), range(layout.ode), layout.y + layout.conditions
    jets = [*(trace[1:] for trace in layout.traces), *layout.jets]
    sources = [*ode, *[count] * layout.w, *range(count + 1, count + 1 + layout.u)]
    orders = np.array([0] * len(sources) + [order for _, order in jets] + [0] * layout.w_fields)
    sources += [layout.ode + state for state, _ in jets] + [count] * layout.w_fields
    targets = [*ode, *[count] * layout.z, *range(count + 1, count + 1 + outputs), *range(layout.ode, count)]
    targets += [count] * layout.z_fields
    squares = np.zeros((count + 1 + outputs, count + 1 + layout.u))
    entries = np.block([[P, Q1], [Q2, R0 + (R1 + R2) / 2]]) * WAVENUMBER**orders
    np.add.at(squares, np.ix_(targets, sources), entries**2)
    return np.sqrt(squares)
