"""Changes of units. They follow the user's own: a plant and its rescaled twin get the same scaled system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.problem.gpde import GPDE, Layout

WAVENUMBER = 2.0
"""How much a derivative magnifies a slow mode on [0, 1]."""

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
        operator = plant.operator @ _diagonal(finite, pde[[jet.state for jet in layout.jets]])
        conditions = [operator.rows([row]).largest() or 1.0 for row in layout.row["conditions"]]
        rows = np.concatenate([self.rate * ode, np.full(layout.z, self.z), self.y, conditions])
        return GPDE(layout, _diagonal(1 / rows, 1 / (self.rate * pde)) @ operator)

    def state_units(self, layout: Layout, power: int = 1) -> PIOperator:
        """The map from scaled states to states, or a power of it."""
        return _diagonal(self.states[: layout.ode] ** power, self.states[layout.ode :] ** power)

    def norm_unit(self, norm: str) -> float:
        """The norm of the plant when that of the scaled plant is 1."""
        return float(self.z / self.w * (np.sqrt(self.rate) if norm == "h2" else 1.0))

    def pack(self) -> Array:
        return np.concatenate([[self.rate, self.w, self.z], self.states, self.u, self.y])

    @classmethod
    def unpack(cls, packed: Array, layout: Layout) -> Scaling:
        counts = np.cumsum([3, sum(layout.state), layout.u, layout.y])
        if packed.shape != (counts[-1],) or not np.all((packed > 0) & np.isfinite(packed)):
            raise ValueError("the units do not fit the plant")
        (rate, w, z), states, u, y = np.split(packed, counts[:-1])
        return cls(rate, w, z, states, u, y)


def balance(plant: GPDE) -> Scaling:
    """Units in which the couplings are near 1 and the L2 norm is as near an energy as units can make it."""
    layout = plant.layout
    count, pde = sum(layout.state), range(layout.ode, sum(layout.state))
    sizes, principal = _couplings(plant)
    rate = float(np.abs(np.linalg.eigvals(sizes[:count, :count])).max(initial=0)) or 1.0

    # Unknowns: the logarithms of the units of states, w, u, z, y and of the conditions.
    columns = count + 1 + layout.u
    node = np.r_[:count, columns : columns + len(sizes) - count]
    first_condition = len(sizes) - layout.conditions
    equations: list[tuple[float, int, int, float]] = []
    for i, j in zip(*np.nonzero(sizes), strict=True):
        if i >= first_condition:
            continue
        equations.append((OTHER, node[i], j, np.log(sizes[i, j] / (rate if i < count else 1))))
        if i in pde and j in pde and (ratio := _ratio(principal, i - layout.ode, j - layout.ode)):
            equations.append((PRINCIPAL, i, j, np.log(ratio) / 2))
    speed = np.array([row[:, row.any(axis=0)][:, -1:].max(initial=0) or rate for row in principal]) / rate
    ends = np.abs(plant.conditions.P[:, layout.column["e"]])
    for row, line in enumerate(ends):
        tied = {trace.state: size for trace, size in zip(layout.traces, line, strict=True) if size}
        for state, size in tied.items():
            equations.append(
                (BOUNDARY, node[first_condition + row], pde[state], np.log(size / speed[state] ** 0.5))
            )
        for j in np.nonzero(sizes[first_condition + row])[0]:
            if j not in pde or j - layout.ode not in tied:
                equations.append(
                    (OTHER, node[first_condition + row], j, np.log(sizes[first_condition + row, j]))
                )

    matrix, values = np.zeros((len(equations), node[-1] + 1)), np.zeros(len(equations))
    for index, (weight, i, j, value) in enumerate(equations):
        matrix[index, i] += weight
        matrix[index, j] -= weight
        values[index] = weight * value
    logs = np.linalg.lstsq(matrix, values, rcond=1e-9)[0]
    units = np.exp(logs - logs[:count].mean()) if count else np.exp(logs)
    y = units[columns + 1 : columns + 1 + layout.y]
    return Scaling(rate, units[count], units[columns], units[:count], units[count + 1 : columns], y)


def _ratio(principal: Array, i: int, j: int) -> float:
    """How much more the derivatives of state j drive state i than the other way, if both do."""
    forth, back = principal[i, j, 1:], principal[j, i, 1:]
    if i == j or not (forth.any() and back.any()):
        return 0.0
    return float(forth[forth > 0][-1] / back[back > 0][-1])


def _couplings(plant: GPDE) -> tuple[Array, Array]:
    """Sizes from (states, w, u) to (states, z, y, conditions), and local ones as [row, state, order]."""
    layout, operator = plant.layout, plant.operator
    P, Q1, Q2, R0, R1, R2 = (
        np.sqrt(np.sum(part**2, axis=tuple(range(2, part.ndim)))) for part in operator.parts.values()
    )
    count, pde = sum(layout.state), layout.ode + np.arange(len(layout.orders))
    arguments = [*layout.traces, *layout.jets]
    sources = np.r_[
        : layout.ode, [count] * layout.w, count + 1 : count + 1 + layout.u, pde[[a.state for a in arguments]]
    ]
    gains = WAVENUMBER ** np.r_[np.zeros(layout.column["e"].start), [a.order for a in arguments]]
    targets = np.r_[
        : layout.ode, [count] * layout.z, count + 1 : count + 1 + layout.y + layout.conditions, pde
    ]
    squares = np.zeros((count + 1 + layout.y + layout.conditions, count + 1 + layout.u))
    entries = np.block([[P, Q1], [Q2, R0 + (R1 + R2) / 2]]) * gains
    np.add.at(squares, (targets.astype(int)[:, None], sources.astype(int)), entries**2)
    principal = np.zeros((len(pde), len(pde), max(layout.orders, default=0) + 1))
    for index, (state, order) in enumerate(layout.jets):
        principal[:, state, order] = R0[:, index]
    return np.sqrt(squares), principal


def _diagonal(finite: Array, functions: Array) -> PIOperator:
    return PIOperator.matrix(np.diag(finite), np.diag(functions))
