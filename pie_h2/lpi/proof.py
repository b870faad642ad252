"""Solve a program to a checked certificate, and check a stored one again."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pie_h2.errors import NoCertificate
from pie_h2.lpi import check, solvers
from pie_h2.lpi.cone import Face
from pie_h2.lpi.faces import MAX_ZERO
from pie_h2.lpi.kyp import check as riccati
from pie_h2.lpi.kyp.split import Split
from pie_h2.lpi.program import Basis, Coupling, Program
from pie_h2.lpi.sdp import LMI, SDP, memory, pack, unpack
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import Layout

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

LARGEST_BASIS = 200
"""No search reaches a higher degree, and the allowances for rounding were not measured beyond it."""

SAME_GRAM = 100.0
"""A stored Gram matrix may differ from its rebuilt twin by this many rounding allowances: machines differ."""


@dataclass(frozen=True, eq=False)
class Proof:
    """A point that passed the check. ``cost`` is what it proves."""

    program: Program
    faces: tuple[Face, ...]
    variables: Array
    cost: float
    grams: Sequence[Array] = ()
    """Of the SDP route."""
    shares: Sequence[Array] = ()
    """Of the Riccati route: for each slack, the multiples of its tail inequalities."""
    solver: str | None = None
    """The one that found the point."""

    def value(self, name: str) -> PIOperator:
        return self.program.unknowns[name].value(self.variables)

    def arrays(self) -> dict[str, Array]:
        """The certificate, as ``recheck`` reads it."""
        basis = self.program.basis
        arrays: dict[str, ArrayLike] = {
            "basis": [basis.kernel, basis.multiplier, *basis.depths],
            "variables": self.variables,
        }
        for index, face in enumerate(self.faces):
            arrays[f"face/{index}"] = [*face.tops, *np.ravel(face.zeros), *sorted(face.unbounded)]
            if face.null:
                arrays[f"blind/{index}"] = face.null
        arrays |= {f"gram/{index}": gram for index, gram in enumerate(self.grams)}
        arrays |= {f"shares/{index}": shares for index, shares in enumerate(self.shares)}
        if basis.coupling != Coupling.LOCAL:
            arrays["coupling"] = [basis.coupling]
        return {path: np.asarray(array, dtype=float) for path, array in arrays.items()}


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


def recheck(build: Callable[[Basis], Program], arrays: Mapping[str, Array], layout: Layout) -> Proof:
    """The proof that a stored certificate gives for a program that is built anew. No array is trusted."""
    program = build(_stored_basis(arrays, layout))
    faces = tuple(stored_face(arrays, index, len(layout.orders)) for index in range(len(program.slacks)))
    for slack, face in zip(program.slacks, faces, strict=True):
        ranges = zip(slack.signals.depths, face.bases, face.tops, slack.widest_face().tops, strict=True)
        if not all(-depth <= base and top <= widest for depth, base, top, widest in ranges):
            raise ValueError("the face bounds a level that the inequality does not have")
    if "shares/0" in arrays:
        splits = [Split(slack, face.tops) for slack, face in zip(program.slacks, faces, strict=True)]
        variables, shares = arrays["variables"], [arrays[f"shares/{index}"] for index in range(len(faces))]
        cost = riccati.proved_cost(program, splits, faces, variables, shares)
        return Proof(program, faces, variables, cost, shares=shares)
    sdp, variables = program.compile(faces)[0], arrays["variables"]
    proof = Proof(program, faces, variables, check.proved_cost(sdp, variables), check.grams(sdp, variables))
    for index, (block, rebuilt) in enumerate(zip(sdp.blocks, proof.grams, strict=True)):
        stored, error = arrays[f"gram/{index}"], check.rounding_error(block, variables)
        if stored.shape != rebuilt.shape or not np.linalg.norm(stored - rebuilt) <= SAME_GRAM * error:
            raise NoCertificate(f"Gram matrix {index} is not the one that the inequality gives")
    return proof


def stored_face(arrays: Mapping[str, Array], index: int, states: int) -> Face:
    """The face of one inequality. ValueError if it is none that facial reduction could have found."""
    numbers = _integers(arrays[f"face/{index}"])
    tops, zeros, unbounded = numbers[:states], numbers[states : 3 * states], numbers[3 * states :]
    if len(zeros) < 2 * states or not all(0 <= order <= MAX_ZERO for order in zeros):
        raise ValueError("the face does not fit the plant")
    if min(unbounded, default=0) < 0:
        raise ValueError("only inputs and traces may go unbounded")
    null = tuple(map(tuple, arrays.get(f"blind/{index}", ())))
    return Face(tuple(tops), tuple(zip(zeros[::2], zeros[1::2], strict=True)), frozenset(unbounded), null)


def _stored_basis(arrays: Mapping[str, Array], layout: Layout) -> Basis:
    kernel, multiplier, *depths = sizes = _integers(arrays["basis"])
    (coupling,) = _integers(arrays.get("coupling", np.zeros(1)))
    if len(depths) != len(layout.orders) or not 0 <= min(sizes) <= max(sizes) <= LARGEST_BASIS:
        raise ValueError("the basis does not fit the plant")
    if max(depths, default=0) > 2 * max([1, *layout.orders]):
        raise ValueError("the moments of so deep an integral are less accurate than the check assumes")
    order = layout.ode + len(depths) * (kernel + 1)
    if order * (order + 1) // 2 > arrays["variables"].size:
        raise ValueError("the basis is too large")
    return Basis(kernel, multiplier, tuple(depths), Coupling(coupling))


def _integers(array: Array) -> list[int]:
    if array.ndim != 1 or not np.all(array == np.round(array)):
        raise ValueError("whole numbers were expected")
    return [int(value) for value in array]
