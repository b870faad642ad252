"""The check of a certificate. It needs no SDP solver and takes nothing on a solver's word."""

from __future__ import annotations

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import ONE
from pie_h2.lpi.sdp import SDP, Block, unpack
from pie_h2.operators.legendre import ROUNDING, Array

EXTREME = 1e100
"""No variable may exceed this, and every Gram matrix must exceed its inverse. Then no square in a norm
overflows, and what underflows is far below the margin."""


def grams(sdp: SDP, variables: Array) -> list[Array]:
    return [unpack(block @ variables) for block in sdp.blocks]


def rounding_error(block: Block, variables: Array) -> float:
    """A bound on the norm of the rounding error of a Gram matrix."""
    return ROUNDING * float(np.linalg.norm(np.abs(block.matrix) @ np.abs(variables[block.columns])))


def proved_cost(sdp: SDP, variables: Array) -> float:
    """A number that the cost does not exceed at an exactly feasible point beside ``variables``.

    The equalities must hold to rounding. The change that makes them exact is bounded, and every Gram matrix
    must stay positive under that change and under its own rounding error.
    """
    if variables.shape != sdp.cost.shape or not np.all(np.abs(variables) < EXTREME) or variables[ONE] != 1:
        raise NoCertificate("the variables do not fit the inequality")
    if not sdp.consistent():
        # Large variables have a large rounding error, in which a constant that nothing can match would hide.
        raise NoCertificate("the equalities have no solution")
    rounding = ROUNDING * np.abs(sdp.equalities) @ np.abs(variables)
    residual = np.abs(sdp.equalities @ variables)
    if not (miss := np.linalg.norm(residual)) <= (allowed := np.linalg.norm(rounding)) < EXTREME:
        raise NoCertificate(f"the equalities miss by {miss:.1e}, more than rounding error ({allowed:.1e})")
    spread, gather = sdp.correction

    def drift(response: Array) -> float:
        """How far the change can move a quantity: the better of two bounds, by norms and row by row."""
        by_rows = np.linalg.norm(response @ gather, axis=0) @ (residual + rounding)
        return float(min(by_rows, np.linalg.norm(response) * (miss + allowed)))

    for block, gram in zip(sdp.blocks, grams(sdp, variables), strict=True):
        needed = rounding_error(block, variables) + drift(block @ spread) + 1 / EXTREME
        if not (least := np.linalg.eigvalsh(gram)[0]) > needed:
            raise NoCertificate(
                f"a Gram matrix has the eigenvalue {least:.1e}, where the check needs {needed:.1e}"
            )
    error = ROUNDING * np.abs(sdp.cost) @ np.abs(variables) + drift(sdp.cost[None] @ spread)
    return float(sdp.cost @ variables + error)
