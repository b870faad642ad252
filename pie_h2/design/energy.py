"""The plain energy of a plant, as multipliers on the squares of its PDE states.

It serves where each state loses energy on its own: by diffusion, or as a stream that leaves the domain.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.coupling import diffusing, energy_weights, inlets, local_terms
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.scaling import balance


def energy(plant: GPDE, tilt: float, compact: Sequence[int]) -> Array:
    """[state, coefficient]. Along a stream the multiplier falls by about the factor exp(tilt).

    That of a ``compact`` state stands on its integral, as in the inverse of its diffusion.
    """
    layout, streams = plant.layout, inlets(plant)
    polys = np.zeros((len(layout.orders), 3))
    polys[:, 0] = 1
    falling = legendre.fit(lambda s: (1 + np.expm1(-tilt / 2) * np.array([s, 1 - s])) ** 2, 3)
    polys[list(streams)] = falling[list(streams.values())]
    sizes, settled = balance(plant).states[layout.ode :] ** -2.0, set[int]()
    joints = _joints(plant, polys)
    waiting = list(layout.states)
    while waiting:
        settled.add(state := waiting.pop())
        for other, (ratio, end) in joints[state].items():
            if other not in settled:
                # Where one stream feeds the next, some energy must be lost.
                step = 0 if state not in streams else tilt if end == streams[state] else -tilt
                sizes[other] = sizes[state] * ratio * np.exp(step)
                waiting.append(other)
    for state in (state for state in diffusing(plant) if compact[state]):
        order = layout.orders[state]
        sizes[state] /= np.linalg.norm(local_terms(plant)[state, state, order]) ** (2 / max(order, 2))
    return (_signs(plant) * sizes)[:, None] * polys


def _signs(plant: GPDE) -> Array:
    """Those of the weights by which a program multiplies the square of each state."""
    return np.sign([weight[0] for weight in energy_weights(plant)])


def balancing(plant: GPDE, compact: Sequence[int], size: int) -> dict[tuple[int, int], Array]:
    """The multipliers M on the integrals of ``compact`` states whose rate takes up the fields in z exactly.

    For the diffusion a and the fields c x that is a' M + M a = c' c. Any excess would cost a share of the
    whole trace. M is interpolated so that it is exact at the ends, where the pieces of a state must agree.
    """
    states = [j for j in diffusing(plant) if compact[j] and plant.layout.orders[j] == 2]
    if not (states and plant.layout.z_fields):
        return {}
    nodes = (1 - np.cos(np.linspace(0, np.pi, size))) / 2
    a, c = (
        np.moveaxis(legendre.evaluate(part, nodes), -1, 0)
        for part in (local_terms(plant)[np.ix_(states, states)][:, :, 2], plant.z.R0[:, states])
    )
    values = np.array(
        [solve_continuous_lyapunov(one.T, other.T @ other) for one, other in zip(a, c, strict=True)]
    )
    M = np.tensordot(np.linalg.inv(legendre.basis(nodes, size)), values, axes=1)
    M = legendre.chop(M, 100 * np.abs(M).max(axis=(0, 1)))
    pairs = np.argwhere(np.triu(M.any(axis=0))).tolist()
    signs = _signs(plant)[states]
    return {(states[i], states[j]): M[:, i, j] * (signs[i] if i == j else 2) for i, j in pairs}


def _joints(plant: GPDE, polys: Array) -> list[dict[int, tuple[float, int]]]:
    """For states whose ends meet: the ratio of multipliers at which no energy is made there, and the end."""
    layout, terms = plant.layout, local_terms(plant)
    factors: dict[tuple[int, int, int, int], dict[int, float]] = {}
    for row in plant.conditions.P[:, layout.column["e"]]:
        tied = [(layout.traces[at], abs(row[at])) for at in np.flatnonzero(row)]
        top = max((trace.order for trace, _ in tied), default=0)
        if len(tied := [pair for pair in tied if pair[0].order == top]) == 2:
            for (near, first), (far, second) in (tied, tied[::-1]):
                factors.setdefault((near.state, near.end, far.state, far.end), {})[top] = second / first
    joints: list[dict[int, tuple[float, int]]] = [{} for _ in layout.states]
    for (a, end, b, other_end), ratios in factors.items():
        order = layout.orders[a]
        flux = [
            abs(legendre.at_end(terms[j, j, order], at) * legendre.at_end(polys[j], at))
            for j, at in ((a, end), (b, other_end))
        ]
        if all(flux) and {0, order - 1} <= set(ratios):
            joints[a][b] = float(ratios[0] * ratios[order - 1] * flux[0] / flux[1]), end
    return joints
