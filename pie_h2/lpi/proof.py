"""A certificate of either route: its arrays as they are stored, and their check when they are read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pie_h2.errors import NoCertificate
from pie_h2.lpi import check
from pie_h2.lpi.cone import Face
from pie_h2.lpi.faces import MAX_ZERO
from pie_h2.lpi.kyp import check as riccati
from pie_h2.lpi.kyp.split import Split
from pie_h2.lpi.program import Basis, Coupling, Program
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import Layout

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
            tops, zeros = face.tops[: len(basis.depths)], face.zeros[: len(basis.depths)]
            arrays[f"face/{index}"] = [*tops, *np.ravel(zeros), *sorted(face.unbounded)]
            if face.null:
                arrays[f"blind/{index}"] = face.null
        arrays |= {f"gram/{index}": gram for index, gram in enumerate(self.grams)}
        arrays |= {f"shares/{index}": shares for index, shares in enumerate(self.shares)}
        if basis.coupling != Coupling.LOCAL:
            arrays["coupling"] = [basis.coupling]
        return {path: np.asarray(array, dtype=float) for path, array in arrays.items()}


def recheck(build: Callable[[Basis], Program], arrays: Mapping[str, Array], layout: Layout) -> Proof:
    """The proof that a stored certificate gives for a program that is built anew. No array is trusted."""
    program = build(_stored_basis(arrays, layout))
    faces = tuple(
        stored_face(arrays, index, len(layout.orders), len(slack.signals.fields))
        for index, slack in enumerate(program.slacks)
    )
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


def stored_face(arrays: Mapping[str, Array], index: int, states: int, fields: int = 0) -> Face:
    """The face of one inequality. ValueError if it is none that facial reduction could have found."""
    numbers = _integers(arrays[f"face/{index}"])
    tops, zeros, unbounded = numbers[:states], numbers[states : 3 * states], numbers[3 * states :]
    if len(zeros) < 2 * states or not all(0 <= order <= MAX_ZERO for order in zeros):
        raise ValueError("the face does not fit the plant")
    if min(unbounded, default=0) < 0:
        raise ValueError("only inputs and traces may go unbounded")
    tops, zeros = tops + [0] * fields, zeros + [0, 0] * fields  # A field in w is always bounded as it is.
    null = tuple(map(tuple, arrays.get(f"blind/{index}", ())))
    return Face(tuple(tops), tuple(zip(zeros[::2], zeros[1::2], strict=True)), frozenset(unbounded), null)


def _stored_basis(arrays: Mapping[str, Array], layout: Layout) -> Basis:
    kernel, multiplier, *depths = sizes = _integers(arrays["basis"])
    (coupling,) = _integers(arrays.get("coupling", np.zeros(1)))
    largest = layout.exact if layout.tails else LARGEST_BASIS  # A plate's moments are never differentiated.
    if len(depths) != len(layout.orders) or not 0 <= min(sizes) <= max(sizes) <= largest:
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
