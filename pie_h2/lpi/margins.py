"""From an SDP to a checked certificate: solve with a margin on each Gram matrix that the check can use."""

from __future__ import annotations

import contextlib

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi import check, solvers
from pie_h2.lpi.cone import Face
from pie_h2.lpi.program import Program
from pie_h2.lpi.proof import Proof
from pie_h2.lpi.sdp import LMI, SDP, memory, pack, unpack
from pie_h2.operators.legendre import Array

MARGINS = (1e-8, 2e-6)
"""The range of the least eigenvalue that is first asked of each Gram matrix."""

TYPICAL_SENSITIVITY = 100.0
"""Few problems pay more than this many times the margin for it."""

RETRY = 20.0
"""If the check fails, the margin is raised once by this factor."""

ACCURACY = 0.1
"""The solver's tolerance as a share of the margin."""

FINEST = 1e-9
"""The solver's tolerance when it is to find the margin itself."""

TRACE_WEIGHT = 1e-2
"""This share of the margin, times the traces, joins the cost. Else terms that are free grow unbounded."""


def prove(
    program: Program, sdp: SDP, faces: tuple[Face, ...], solver: str, waste: float, deadline: float
) -> Proof:
    """The proof of the first solver that finds one, of those that the option ``solver`` stands for."""
    *preferred, last = solvers.candidates(solver)
    solvers.require_room(memory(len(sdp.cost), (block.size for block in sdp.blocks)))
    for name in preferred:
        with contextlib.suppress(NoCertificate):
            return _prove(program, sdp, faces, name, waste, deadline)
    return _prove(program, sdp, faces, last, waste, deadline)


def _prove(
    program: Program, sdp: SDP, faces: tuple[Face, ...], solver: str, waste: float, deadline: float
) -> Proof:
    """Solve with each Gram matrix above a margin, project onto the equalities, and check.

    The cost should be near 1. The margin is lowered if it adds more than ``waste`` to the cost, and raised if
    the check fails.
    """
    lmi, directions = sdp.reduce()

    def checked(point: Array) -> Proof:
        variables = sdp.project(sdp.origin + directions @ point[: len(lmi.cost)])
        return Proof(
            program,
            faces,
            variables,
            check.proved_cost(sdp, variables),
            check.grams(sdp, variables),
            solver=solver,
        )

    def at(margin: float) -> tuple[Array, float]:
        point, sensitivity = solvers.solve(_with_margin(lmi, margin), solver, ACCURACY * margin, deadline)
        return point, margin * (sensitivity + TRACE_WEIGHT * abs(float(_trace(lmi) @ point)))

    if not sdp.cost.any():
        return checked(widest_margin(lmi, solver, FINEST, deadline))
    margin = float(np.clip(waste / TYPICAL_SENSITIVITY, *MARGINS))
    point, loss = at(margin)
    try:
        proof = checked(point)
    except NoCertificate:
        if not loss < 1:
            raise NoCertificate("the inequality has no solution at this degree") from None
        return checked(at(RETRY * margin)[0])
    if loss > waste and margin > MARGINS[0]:
        with contextlib.suppress(NoCertificate):
            finer = checked(at(max(margin * waste / loss / 2, MARGINS[0]))[0])
            return min(proof, finer, key=lambda candidate: candidate.cost)
    return proof


def _identities(lmi: LMI) -> list[Array]:
    return [pack(np.eye(len(unpack(offset)))) for offset in lmi.offsets]


def _trace(lmi: LMI) -> Array:
    return np.concatenate(_identities(lmi)) @ np.vstack(lmi.matrices)


def _with_margin(lmi: LMI, margin: float) -> LMI:
    offsets = [
        offset - margin * identity for offset, identity in zip(lmi.offsets, _identities(lmi), strict=True)
    ]
    return LMI(lmi.cost + TRACE_WEIGHT * margin * _trace(lmi), offsets, lmi.matrices)


def widest_margin(lmi: LMI, solver: str, accuracy: float, deadline: float) -> Array:
    """The point with the widest margin at a bounded trace, then that margin. One always exists."""
    matrices = [
        np.c_[matrix, -identity] for matrix, identity in zip(lmi.matrices, _identities(lmi), strict=True)
    ]
    budget = np.array([float(sum(len(unpack(offset)) for offset in lmi.offsets))])
    widest = LMI(np.r_[0 * lmi.cost, -1], [*lmi.offsets, budget], [*matrices, np.r_[-_trace(lmi), 0][None]])
    return solvers.solve(widest, solver, accuracy, deadline)[0]
