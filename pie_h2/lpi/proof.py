"""Solve a program to a checked certificate, and check a stored one again."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi import check
from pie_h2.lpi.cone import Face
from pie_h2.lpi.program import Basis, Program
from pie_h2.lpi.sdp import LMI, SDP, pack, unpack
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator

RETRY = 20.0
"""If the check fails, the margin is raised once by this factor."""

ACCURACY = 0.1
"""The solver's tolerance as a share of the margin, up to ``LOOSEST``."""

LOOSEST = 1e-5

TRACE_WEIGHT = 1e-2
"""This share of the margin, times the traces, joins the cost. Without it, terms that are free run off to infinity."""

SAME_GRAM = 100.0
"""A stored Gram matrix may differ from its rebuilt twin by this many rounding allowances: machines differ."""


@dataclass(frozen=True, eq=False)
class Proof:
    """A point that passed the check. ``cost`` is what it proves."""

    program: Program
    faces: tuple[Face, ...]
    variables: Array
    grams: list[Array]
    cost: float

    def value(self, name: str) -> PIOperator:
        return self.program.unknowns[name].value(self.variables)

    def arrays(self) -> dict[str, Array]:
        """The certificate, as ``recheck`` reads it."""
        basis = self.program.basis
        arrays = {"basis": [basis.kernel, basis.multiplier, *basis.depths], "variables": self.variables}
        for index, face in enumerate(self.faces):
            arrays[f"face/{index}"] = [*face.tops, *np.ravel(face.zeros), *sorted(face.unbounded)]
        arrays |= {f"gram/{index}": gram for index, gram in enumerate(self.grams)}
        return {path: np.asarray(array, dtype=float) for path, array in arrays.items()}


def prove(
    program: Program, sdp: SDP, faces: tuple[Face, ...], solver: str, least: float, deadline: float
) -> Proof:
    """Solve with each Gram matrix above a margin of ``least``, project onto the equalities, and check."""
    from pie_h2.lpi.solvers import solve

    lmi, directions = sdp.reduce()
    identities = [pack(np.eye(block.size)) for block in sdp.blocks]
    trace = sum(identity @ matrix for identity, matrix in zip(identities, lmi.matrices, strict=True))
    for margin in (least, RETRY * least):
        offsets = [
            offset - margin * identity for offset, identity in zip(lmi.offsets, identities, strict=True)
        ]
        strict = LMI(lmi.cost + TRACE_WEIGHT * margin * trace, offsets, lmi.matrices)
        point = solve(strict, solver, min(ACCURACY * margin, LOOSEST), deadline)
        variables = sdp.project(sdp.origin + directions @ point)
        try:
            return Proof(
                program, faces, variables, check.grams(sdp, variables), check.proved_cost(sdp, variables)
            )
        except NoCertificate as error:
            fault = error
    raise fault


def recheck(build: Callable[[Basis], Program], arrays: Mapping[str, Array], states: int) -> float:
    """The cost that a stored certificate proves for a program that is built anew."""
    kernel, multiplier, *depths = _integers(arrays["basis"])
    program = build(Basis(kernel, multiplier, tuple(depths)))
    faces = [_face(_integers(arrays[f"face/{index}"]), states) for index in range(len(program.slacks))]
    sdp, variables = program.compile(faces)[0], arrays["variables"]
    cost = check.proved_cost(sdp, variables)
    for index, (block, error) in enumerate(zip(sdp.blocks, check.allowance(sdp, variables), strict=True)):
        stored, rebuilt = arrays[f"gram/{index}"], unpack(block @ variables)
        if stored.shape != rebuilt.shape or not np.linalg.norm(stored - rebuilt) <= SAME_GRAM * error:
            raise NoCertificate(f"Gram matrix {index} is not the one that the inequality gives")
    return cost


def _integers(array: Array) -> list[int]:
    if array.ndim != 1 or not np.all(array == np.round(array)):
        raise ValueError("whole numbers were expected")
    return [int(value) for value in array]


def _face(numbers: Sequence[int], states: int) -> Face:
    zeros = numbers[states : 3 * states]
    return Face(
        tuple(numbers[:states]),
        tuple(zip(zeros[::2], zeros[1::2], strict=True)),
        frozenset(numbers[3 * states :]),
    )
