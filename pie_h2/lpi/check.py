"""The check of a certificate. It needs no SDP solver and takes nothing on a solver's word."""

from __future__ import annotations

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import ONE
from pie_h2.lpi.sdp import SDP, unpack
from pie_h2.operators.legendre import ROUNDING, Array


def grams(sdp: SDP, variables: Array) -> list[Array]:
    return [unpack(block @ variables) for block in sdp.blocks]


def allowance(sdp: SDP, variables: Array) -> list[float]:
    """For each Gram matrix, a bound on the norm of its rounding error."""
    return [
        ROUNDING * float(np.linalg.norm(np.abs(b.matrix) @ np.abs(variables[b.columns]))) for b in sdp.blocks
    ]


def proved_cost(sdp: SDP, variables: Array) -> float:
    """A number that the cost does not exceed at an exactly feasible point beside ``variables``.

    The equalities must hold to rounding. The change that makes them exact is bounded, and every Gram matrix
    must stay positive under that change and under its own rounding error.
    """
    if variables.shape != sdp.cost.shape or not np.isfinite(variables).all() or variables[ONE] != 1:
        raise NoCertificate("the variables do not fit the inequality")
    rounding = ROUNDING * float(np.linalg.norm(np.abs(sdp.equalities) @ np.abs(variables)))
    residual = float(np.linalg.norm(sdp.equalities @ variables))
    if not residual <= rounding:
        raise NoCertificate(
            f"the equalities miss by {residual:.1e}, more than rounding error ({rounding:.1e})"
        )
    spread, reach = sdp.correction[0], residual + rounding
    for block, gram, error in zip(sdp.blocks, grams(sdp, variables), allowance(sdp, variables), strict=True):
        needed = error + reach * float(np.linalg.norm(block @ spread))
        least = float(np.linalg.eigvalsh(gram)[0])
        if not least > needed:
            raise NoCertificate(
                f"a Gram matrix has the eigenvalue {least:.1e}, where more than {needed:.1e} is needed"
            )
    error = ROUNDING * np.abs(sdp.cost) @ np.abs(variables) + reach * np.linalg.norm(sdp.cost @ spread)
    return float(sdp.cost @ variables + error)
