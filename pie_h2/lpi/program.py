"""A linear PI inequality problem: operator variables, inequalities and a cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import combinations_with_replacement

import numpy as np

from pie_h2 import clock
from pie_h2.lpi.cone import Face
from pie_h2.lpi.expression import ONE, Expression, Inequality, Integers, Linear, Term, as_functions
from pie_h2.lpi.sdp import BUILT, SDP, Block, memory, require_memory
from pie_h2.lpi.signals import Signals
from pie_h2.lpi.slack import Constraints, Slack
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.coupling import diffusing
from pie_h2.plant.gpde import GPDE, Layout


class Coupling(IntEnum):
    """Which PDE states have multipliers between them."""

    LOCAL = 0
    """Those that drive each other at the same point."""
    PRINCIPAL = 1
    """Those that do so by derivatives."""
    ALL = 2


@dataclass(frozen=True)
class Basis:
    """The size of a self-adjoint operator variable."""

    kernel: int
    """The degree in s and in theta of the kernel on the whole square."""
    multiplier: int
    """The degree of the multipliers."""
    depths: tuple[int, ...]
    """For each state, how many of its integrals have multipliers too. These give kernels with a kink."""
    coupling: Coupling = Coupling.LOCAL


class Program:
    """Collects variables and constraints. Operators act on the state (v; x) unless they say otherwise."""

    def __init__(self, state: Space, basis: Basis, compact: Sequence[int] = ()) -> None:
        self.compact = [int(state in compact) for state in range(len(basis.depths))]
        """1 for each state that has multipliers on its integrals alone."""
        self.state, self.basis = state, replace(basis, depths=tuple(map(max, basis.depths, self.compact)))
        self.count = ONE + 1
        self.slacks: list[Slack] = []
        self.equalities: list[Linear] = []
        self.signs: list[Block] = []
        self.cost = Linear(np.zeros((1, 1)))
        self.unknowns: dict[str, Expression] = {}
        """The operators that a caller will want the values of."""
        self.kernel = self.multipliers = np.zeros(0, dtype=int)
        """The variables of P: the upper triangle of its matrix on the moments, and all the others."""
        self.products: dict[tuple[int, int], Integers] = {}
        """Among those, the multiplier's coefficients on each product of two states, or of their integrals."""
        self.bounds: list[int] = []
        self._last: dict[Slack, tuple[tuple[Face, int], Constraints]] = {}
        """Facial reduction compiles again and again, and most often changes one face only."""

    def scalars(self, count: int) -> Integers:
        """New decision variables."""
        self.count += count
        return np.arange(self.count - count, self.count)

    def bound(self, positive: bool = False) -> int:
        """A new decision variable that the cost pushes against the inequalities."""
        variable = self.scalars(1)
        self.bounds.append(int(variable[0]))
        self.signs += [Block.of_variables(1, variable)] if positive else []
        return self.bounds[-1]

    def vector(self, variables: Integers | list[int]) -> Linear:
        return Linear((np.asarray(variables)[:, None] == np.arange(self.count)).astype(float))

    def matrix(self, left: PIOperator, right: PIOperator) -> Expression:
        """``left.H @ M @ right`` for a new free matrix M."""
        left, right = as_functions(left), as_functions(right)
        entries = np.argwhere(np.ones((left.range.functions, right.range.functions, 1)))
        return Expression((Term(left, right, entries, self.scalars(len(entries))),))

    def symmetric(self, features: PIOperator, entries: Integers | None = None) -> Expression:
        """``features.H @ M @ features`` for a new symmetric M, full or with these entries (a, b, degree)."""
        rows = as_functions(features)
        if entries is None:
            entries = np.argwhere(np.triu(np.ones((rows.range.functions,) * 2))[..., None])
        half = Expression((Term(rows, rows, entries, self.scalars(len(entries)), np.array([0.5])),))
        return half + half.H

    def moments(self, degree: int) -> PIOperator:
        """The ODE states, then the Legendre moments of each PDE state up to a degree."""
        ode, pde = self.state
        units = np.eye(ode + pde * (degree + 1))
        Q1 = units[:, ode:].reshape(len(units), pde, degree + 1)
        return PIOperator.of(Space(len(units)), self.state, P=units[:, :ode], Q1=Q1)

    def self_adjoint(self, groups: Sequence[Sequence[int]], weights: Sequence[Array]) -> Expression:
        """A new self-adjoint PI operator, with multipliers between the PDE states of each group.

        The multiplier on the square of each state is a multiple of its polynomial in ``weights``.
        """
        P = self.symmetric(self.moments(self.basis.kernel))
        self.kernel, depths = P.terms[0].variables, self.basis.depths
        if not depths:
            return P
        first = np.cumsum([0, *(depth + 1 for depth in depths)])
        entries: list[tuple[int, int, int]] = []
        starts, least, size = {}, self.compact, self.basis.multiplier + 1
        for i, j in (pair for group in groups for pair in combinations_with_replacement(group, 2)):
            # One term of each total depth is enough: the others follow by integration by parts.
            for total in range(least[i] + least[j] + 2 * (i == j), depths[i] + depths[j] + 1, 1 + (i == j)):
                a = max(min(total // 2, depths[i], total - least[j]), total - depths[j], least[i])
                if i != j and total == least[i] + least[j]:
                    starts[i, j] = len(entries)
                entries += [(first[i] + a, first[j] + total - a, p) for p in range(size)]
        states = PIOperator.identity(self.state).rows(functions=range(len(depths)))
        if any(least):
            states = self._integrals().rows(functions=first[:-1] + least)
        self.products = {(j, j): self.scalars(size) for j in range(len(weights))}
        for weight in dict.fromkeys(map(tuple, weights)):
            owners = [j for j, own in enumerate(weights) if tuple(own) == weight]
            squares = np.array([(j, j, p) for j in owners for p in range(size)])
            variables = np.concatenate([self.products[j, j] for j in owners])
            P += Expression((Term(states, states, squares, variables, np.array(weight)),))
        self.products |= {pair: self.count + start + np.arange(size) for pair, start in starts.items()}
        P += self.symmetric(self._integrals(), np.array(entries)) if entries else Expression(())
        self.multipliers = np.arange(self.kernel[-1] + 1, self.count)
        return P

    def require(self, inequality: Inequality, on: GPDE | None = None) -> None:
        """Require an inequality on the arguments that meet the conditions of a GPDE, or else on all of L2."""
        if on is None:
            source = inequality.slack.terms[0].right.source
            layout = Layout((0,) * source.functions, self.state.finite, w=source.finite - self.state.finite)
            signals, conditions = Signals(layout, self.basis.depths), PIOperator.of(Space(0), source)
        else:
            signals, conditions = Signals(on.layout, self.basis.depths, diffusing(on)), on.conditions
        self.slacks.append(Slack(inequality, signals, conditions, self.basis.kernel))

    def require_zero(self, vector: Linear) -> None:
        self.equalities.append(vector)

    def minimize(self, cost: Linear) -> None:
        self.cost = cost

    def compile(self, faces: Sequence[Face]) -> tuple[SDP, list[Constraints]]:
        """The SDP with each slack on its face, and each slack's part in it."""
        sizes = [slack.sizes(face) for slack, face in zip(self.slacks, faces, strict=True)]
        local = sum(order * (order + 1) // 2 for _, *orders in sizes for order in orders)
        needed = memory(self.count + local, (order for orders in sizes for order in orders))
        require_memory(BUILT * needed)
        parts, width = [], self.count
        for slack, face in zip(self.slacks, faces, strict=True):
            clock.check()
            if self._last.get(slack, (None,))[0] != (face, width):
                self._last[slack] = (face, width), slack.constraints(face, width)
            parts.append(self._last[slack][1])
            width = parts[-1].equalities.shape[1]
        rows: list[Array] = [*(vector.matrix for vector in self.equalities), *(p.equalities for p in parts)]
        equalities = np.vstack([legendre.resize(matrix, width) for matrix in rows])
        blocks = [block for part in parts for block in (part.gram, *part.blocks) if block.size] + self.signs
        return SDP(
            legendre.resize(self.cost.matrix, width)[0], equalities[equalities.any(axis=1)], blocks
        ), parts

    def _integrals(self) -> PIOperator:
        """Each PDE state, followed by its repeated integrals from 0."""
        one = Space(0, 1)
        integral, rows = PIOperator.of(one, one, R1=np.ones((1, 1, 1, 1))), []
        for state, depth in enumerate(self.basis.depths):
            rows.append(PIOperator.identity(self.state).rows(functions=[state]))
            for _ in range(depth):
                rows.append(integral @ rows[-1])
        return PIOperator.stack(*rows)
