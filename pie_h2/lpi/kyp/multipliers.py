"""Choices of the multipliers of P: a given one such as the energy, or the solution of a small SDP.

The SDP has no kernel among its variables. It asks that W be positive, and the slack too where the kernel
has no say: on the boundary values, and on the motions at the few frequencies where earlier solutions failed.
"""

from __future__ import annotations

import numpy as np

from pie_h2 import clock
from pie_h2.errors import NoCertificate
from pie_h2.lpi import solvers
from pie_h2.lpi.kyp import bessel
from pie_h2.lpi.kyp.family import Family
from pie_h2.lpi.kyp.kernel import annulling
from pie_h2.lpi.kyp.ray import Choice
from pie_h2.lpi.kyp.split import Split
from pie_h2.lpi.margins import widest_margin
from pie_h2.lpi.sdp import LMI, SDP, Block, pack, unpack
from pie_h2.operators import legendre
from pie_h2.operators.graph import components
from pie_h2.operators.legendre import Array

ACCURACY = 1e-8
"""The tolerance of the SDP's solver. A margin that is not well above it counts as none."""

NARROW = 1e-4
"""With a narrower margin the SDP is solved again, in the units in which its solution is the identity."""

RESCALINGS = 4

FEW_INPUTS = 64
"""With so few coordinates beside the kernel's, the slack must be positive on all of them at once."""


def default_shares(split: Split, weight: Array) -> Array:
    """Shares with which each tail inequality takes up to half of the weights that it draws on."""
    room = np.zeros(len(split.slack.signals))
    room[split.bounded] = bessel.coefficients(np.diagonal(weight).T[:, None, None]).min(axis=(1, 2, 3))
    shares, draws = [], np.zeros(len(room))
    for signal, (tail, _) in zip(split.small, split.inequalities, strict=True):
        draws[[other for other, _ in tail.local if other != signal]] += 1
    spent = np.maximum(draws, 1) * 2
    for signal, (tail, _) in zip(split.small, split.inequalities, strict=True):
        prices = {at: legendre.evaluate(poly[0], 0.5) for (at, _), poly in tail.local.items() if at != signal}
        shares.append(max(min(room[at] / spent[at] / price for at, price in prices.items()), 0.0))
        room[signal] += shares[-1]
    return np.array(shares)


class Chooser:
    """The SDP, in the weight of the constants, the multipliers, and the shares of each slack."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.stops = np.cumsum([len(family.points), *(len(split.small) for split in family.splits)])
        self.blocks: list[Array] = []
        """Each is [variable, packed entry], with the constants still apart."""
        for index, (split, parts) in enumerate(zip(family.splits, family.parts, strict=True)):
            tails = split.parts(np.zeros((len(split.small), family.program.count)), np.eye(len(split.small)))
            own = slice(self.stops[index], self.stops[index + 1])
            weight, finite = (np.zeros((self.stops[-1], *array.shape[1:])) for array in parts[:2])
            weight[: self.stops[0]], weight[own] = parts.weight, tails.weight
            finite[: self.stops[0]], finite[own] = parts.finite, tails.finite
            for group in components(np.abs(weight).sum(axis=(0, 3))):
                matrices = bessel.coefficients(legendre.trim(weight[:, group][:, :, group]))
                self.blocks += list(pack(matrices, symmetric=True).swapaxes(0, 1))
            self.blocks += list(np.eye(self.stops[-1])[own, :, None])
            self.total = finite + bessel.on_polynomials(split, weight)
            self._require(family.beside_kernel(index))
        held, kernel = family.held(), family.kernel
        if held.sum() - len(kernel.free) <= FEW_INPUTS:
            self.cut(annulling((kernel.free @ kernel.F[:, held]).T).T)

    def cut(self, motions: np.ndarray) -> None:
        """Require the last slack to be positive on these vectors of its held coordinates."""
        held = self.family.held()
        self._require(np.eye(len(held))[:, held] @ np.linalg.qr(motions)[0])

    def _require(self, vectors: np.ndarray) -> None:
        if vectors.size:
            form = vectors.conj().T @ self.total @ vectors
            if np.iscomplexobj(form):
                form = np.block([[form.real, -form.imag], [form.imag, form.real]])
            self.blocks.append(pack(form))

    def widest(self, constants: Array, solver: str) -> tuple[Choice, float]:
        """The choice with the widest margin beside these constants, and that margin."""
        blocks = [np.c_[0 * block[:, 0], block] for block in self._blocks(constants)]
        scaled = blocks = [*blocks, np.eye(1, blocks[0].shape[1], 1)]
        for turn in range(RESCALINGS):
            variables, margin = _widest(scaled, solver)
            values = [np.linalg.eigh(unpack(matrix @ variables)) for matrix in scaled]
            if (
                margin > NARROW
                or (turn and margin < ACCURACY)
                or max(sizes[-1] for sizes, _ in values) < NARROW
            ):
                break
            roots = [vectors / np.sqrt(np.maximum(sizes, NARROW)) for sizes, vectors in values]
            scaled = [pack(r.T @ unpack(matrix.T) @ r).T for matrix, r in zip(scaled, roots, strict=True)]
        if not min(margin, variables[1]) > 10 * ACCURACY * (margin < NARROW):
            raise NoCertificate("the inequality has no solution at this degree")
        sizes = np.concatenate([np.linalg.eigvalsh(unpack(matrix @ variables)) for matrix in blocks[:-1]])
        return self._choice(variables[2:] / variables[1]), float(sizes.min() / sizes.mean())

    def least(self, constants: Array, inner: Choice, solver: str) -> Choice:
        """The choice that wastes least: its slack has the least trace, in units of that of ``inner``.

        Where z reads a stream, for one, the multiplier must make up for that exactly, and no more.
        """
        blocks, point = self._blocks(constants), np.r_[1, inner.mix, *inner.shares]
        roots = [np.linalg.inv(np.linalg.cholesky(unpack(matrix @ point))) for matrix in blocks]
        blocks = [pack(r @ unpack(matrix.T) @ r.T).T for matrix, r in zip(blocks, roots, strict=True)]
        trace = np.mean([pack(np.eye(len(r))) @ matrix for matrix, r in zip(blocks, roots, strict=True)], 0)
        lmi, directions = _reduced(blocks, trace)
        step = solvers.solve(lmi, solver, ACCURACY, clock.deadline())[0]
        return self._choice((directions @ step)[1:])

    def _blocks(self, constants: Array) -> list[Array]:
        """Each as [packed entry, variable], with the constants in the first."""
        first = len(constants)
        return [np.c_[constants @ block[:first], block[first:].T] for block in self.blocks]

    def _choice(self, variables: Array) -> Choice:
        mix, *shares = np.split(variables, self.stops[:-1] - self.family.constants)
        return Choice(mix, shares)


def _reduced(blocks: list[Array], cost: Array) -> tuple[LMI, Array]:
    """The inequality with the first variable at 1, and the matrix that gives the others from its own."""
    units = np.linalg.norm(np.vstack(blocks), axis=0)
    units = np.r_[1, 1 / np.where(units > 0, units, 1)[1:]]
    sdp = SDP(cost * units, np.zeros((0, len(units))), [Block(0, matrix * units) for matrix in blocks])
    lmi, directions = sdp.reduce()
    return lmi, units[:, None] * directions


def _widest(blocks: list[Array], solver: str) -> tuple[Array, float]:
    """The variables that give these packed matrices the widest margin for their trace, and that margin."""
    lmi, directions = _reduced(blocks, np.zeros(blocks[0].shape[1]))
    point = widest_margin(lmi, solver, ACCURACY, clock.deadline())
    return directions @ point[:-1], float(point[-1])
