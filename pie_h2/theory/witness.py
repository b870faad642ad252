"""The lower bound on the H-infinity norm. Its witness is a worst-case disturbance, as a finite filter W.

For every loop T, |T|_inf >= |T W|_2 / |W|_2, and no gain brings |T W|_2 below the H2 lower bound of the plant
behind W. By the minimax theorem the best W leaves no gap. For an estimator, W follows the error instead.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators.legendre import ROUNDING, Array
from pie_h2.plant.fields import expanded, size_of
from pie_h2.plant.filters import behind, followed
from pie_h2.theory.claim import Certificate, under
from pie_h2.theory.loop import Loop
from pie_h2.theory.lower import stored_square

SLOWEST = 1e-10
"""Beside the fastest rate of a filter, a slower decay might be its rounding error."""


@dataclass(frozen=True, eq=False)
class Witness:
    """The filter q' = A q + B v, w = C q, with A = S - S' - C'C / 2.

    Its output takes from |q|^2 at least the energy that it has, so |W|_2 is at most the length of B.
    """

    S: Array
    B: Array
    C: Array

    @cached_property
    def A(self) -> Array:
        sizes = np.abs(self.S) + np.abs(self.S.T) + np.abs(self.C.T) @ np.abs(self.C)
        A = self.S - self.S.T - self.C.T @ self.C / 2 - ROUNDING * np.diag(sizes.sum(axis=1))
        if not np.linalg.eigvals(A).real.max() < -SLOWEST * np.abs(A).max():
            raise NoCertificate("the worst-case disturbance does not die away")
        return A

    def weighted(self, loop: Loop) -> Loop:
        """The loop with the filter in its plant. Its gains only tell which kind of design is meant."""
        plant, A, B, C = loop.plant.gpde, self.A, self.B / np.linalg.norm(self.B), self.C
        kind = "z" if loop.L and not loop.K else "w"
        # To keep less of a field can only lower the norm.
        plant = expanded(plant, size_of(plant.layout, kind, len(C)), kind)
        plant = followed(plant, A.T, C.T, B.T) if kind == "z" else behind(plant, A, B, C)
        return replace(loop, plant=replace(loop.plant, gpde=plant))

    def arrays(self) -> dict[str, Array]:
        return {f"lower/witness/{name}": getattr(self, name) for name in "SBC"}


def stored_lower(loop: Loop, norm: str, certificate: Certificate) -> float:
    """The lower bound on either norm that a stored certificate proves."""
    if norm != "h2":
        loop = Witness(**under(certificate, "lower/witness")).weighted(loop)
    return loop.lower(stored_square(loop, certificate, filtered=norm != "h2"), outward=0)
