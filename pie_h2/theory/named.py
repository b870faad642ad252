"""P by name, in the user's units: what a checker needs that knows nothing of the program's variables."""

from __future__ import annotations

import numpy as np

from pie_h2.lpi.proof import Proof
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.scaling import Scaling


def named(proof: Proof, units: Scaling, transposed: bool) -> dict[str, Array]:
    """The arrays that docs/certificates.md describes."""
    program, variables = proof.program, proof.variables
    if transposed:
        states, w, z = 1 / units.states, units.rate / units.z, units.rate / units.w
    else:
        states, w, z = units.states, units.w, units.z
    ode, pde = np.split(states, [program.state.finite])
    energy = z**2 / units.rate

    def on_moments(count: int) -> Array:
        """From ODE states and plain moments to the scaled ones, for so many in all."""
        size = (count - len(ode)) // max(len(pde), 1)
        return np.r_[1 / ode, np.outer(1 / pde, legendre.norms(size)).ravel()]

    kernel, *local = program.unknowns["P"].terms[:1] + program.unknowns["P"].terms[2:]
    X = kernel.middle(variables[None])[0, ..., 0]
    factors = on_moments(len(X))

    levels = [
        (state, count) for state, depth in enumerate(program.basis.depths) for count in range(depth + 1)
    ]
    multipliers: dict[tuple[int, ...], Array] = {}
    for term in local:
        rows = levels if term.left.range.functions == len(levels) else list(enumerate(program.compact))
        middle = term.middle(variables[None])[0]
        for a, b in np.argwhere(middle.any(axis=-1)):
            first, second = sorted((rows[a], rows[b]))
            poly = energy / pde[first[0]] / pde[second[0]] * middle[a, b] * legendre.norms(middle.shape[-1])
            multipliers[*first, *second] = legendre.add(multipliers.get((*first, *second), poly[:0]), poly)
    size = max(map(len, multipliers.values()), default=1)

    supplies = {
        int(name[1:]): term.weight[0] * variables[term.variables] * on_moments(len(term.variables)) * z**2 / w
        for name, supply in program.unknowns.items()
        for term in supply.terms
        if name.startswith("l")
    }
    supply = np.zeros((max(supplies, default=-1) + 1, max(map(len, supplies.values()), default=0)))
    for index, row in supplies.items():
        supply[index] = row
    return {
        "kernel": energy * (X + X.T) * np.outer(factors, factors),
        "multipliers": np.reshape([legendre.resize(poly, size) for poly in multipliers.values()], (-1, size)),
        "integrals": np.reshape(list(multipliers), (-1, 4)).astype(float),
        "supply": supply,
        "share": variables[[block.start for block in program.signs]],
        "tops": np.array(proof.faces[-1].tops, dtype=float),
    }
