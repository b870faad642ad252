"""The inequalities of ``theorems`` for every mean of the systems at the corners of a cell.

Let the system be the mean of those at the corners b, with weights m_b that are affine in each parameter, and
let P be the same mean of operators P_a > 0. Squares of z and of B are convex, so each form is at most

    sum of m_a m_b form(P_a, system_b).

That is of degree 2 in each parameter. It is negative if its Bernstein coefficients are, and each of those is
the mean over the pairs (a, b) with one midpoint. Along a parameter that P does not depend on, a = b will do.

A condition c = 0 that differs between the corners is not imposed. The form gains a term 2 c_b l_a instead,
with a free functional l. In the sum that is c l, which vanishes where the condition holds (Finsler's lemma).
"""

from __future__ import annotations

from collections import defaultdict
from itertools import product

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import Expression, Linear, square, sym
from pie_h2.lpi.program import Basis, Program
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.coupling import energy_weights
from pie_h2.plant.fields import joined, rough_states
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import assemble
from pie_h2.theory.family import agree
from pie_h2.theory.impulse import at_boundary, boundary_sizes, impulse_cost
from pie_h2.theory.theorems import GROUPS, storage


class Corners:
    """A corner is a number with a bit for each parameter. ``varied`` has the bits that P depends on."""

    def __init__(
        self, systems: list[GPDE], varied: int, centre: GPDE, basis: Basis, norm: str | None
    ) -> None:
        compact = {state for each in systems for state in rough_states(each)} if norm == "h2" else set()
        self.lpi, first = storage(centre, basis, sorted(compact))
        self.lpi.unknowns.clear()  # No one P stands for the cell.
        self.norm, self.varied, groups = norm, varied, joined(centre, GROUPS[basis.coupling](centre))
        self.P = {
            a: self.lpi.self_adjoint(groups, energy_weights(centre)) if a else first
            for a in range(len(systems))
            if a & varied == a
        }
        rows = [[each.conditions.rows([row]) for each in systems] for row in range(centre.layout.conditions)]
        factors = PIOperator.matrix(np.diag([1 / max(c.largest() for c in row) for row in rows]))
        self.systems = [assemble(s.layout, s.A, s.z, s.y, factors @ s.conditions) for s in systems]
        bits = [1 << axis for axis in range(len(systems).bit_length() - 1)]
        self.moving = [
            sum(bit for bit in bits if not all(agree(c, row[b ^ bit]) for b, c in enumerate(row)))
            for row in rows
        ]
        """For each condition, the bits of the parameters in it."""
        self.functionals: dict[tuple[int, int], Expression] = {}
        self.impulses: dict[int, Array] = {}

    def program(self, rate: float) -> Program:
        """The cost bounds the squared norm. With no ``norm``, every solution decays at the rate."""
        lpi, norm, midpoints = self.lpi, self.norm, defaultdict(list)
        for P in self.P.values():
            lpi.require(P >= 0)
        bound = lpi.bound() if norm else 0
        for a, b in product(range(len(self.systems)), repeat=2):
            if not (a ^ b) & ~self.varied:
                midpoints[a & b, a | b].append((a, b))
        for pairs in midpoints.values():
            form, cost = Expression(()), Linear(np.zeros((1, 1)))
            for a, b in pairs:
                own_form, own_cost, plant = self._pair(a, b, norm, rate, bound)
                form, cost = form + 1 / len(pairs) * own_form, cost + np.array([[1 / len(pairs)]]) @ own_cost
            fixed = plant.conditions.rows([row for row, bits in enumerate(self.moving) if not bits])
            lpi.require(form <= 0, on=assemble(plant.layout, plant.A, plant.z, plant.y, fixed))
            if norm == "h2":
                lpi.require_zero(cost + lpi.vector([lpi.bound(positive=True)]) + -lpi.vector([bound]))
        if norm:
            lpi.minimize(lpi.vector([bound]))
        return lpi

    def _pair(
        self, a: int, b: int, norm: str | None, rate: float, bound: int
    ) -> tuple[Expression, Linear, GPDE]:
        plant, P, cost = self.systems[b], self.P[a & self.varied], Linear(np.zeros((1, 1)))
        supply = square(plant.w, bound) if norm == "hinf" else Expression(())
        if norm == "h2":
            first = self.lpi.count
            cost, plant, supply = impulse_cost(self.lpi, plant, P)
            self._tie(b, first)
        form = sym(plant.T.H @ P @ (plant.A + rate * plant.T))
        if norm:
            form += square(plant.z) - supply
        for row in np.flatnonzero(self.moving).tolist():
            form += sym(plant.conditions.rows([row]).H @ self._functional(row, a, plant, norm == "h2"))
        return form, cost, plant

    def _functional(self, row: int, a: int, plant: GPDE, impulsive: bool) -> Expression:
        """l on the ODE states, moments, traces and inputs, but for an impulse and the traces that it sets."""
        layout, key = plant.layout, (row, a & (self.varied | ~self.moving[row]))
        columns = [*layout.column["w"], *layout.column["e"]]
        if impulsive:
            driven = plant.conditions.P[plant.conditions.P[:, layout.column["w"]].any(axis=1)]
            columns = [column for column in layout.column["e"] if not driven[:, column].any()]
        features = PIOperator.stack(
            self.lpi.moments(self.lpi.basis.kernel) @ plant.T,
            PIOperator.identity(layout.source).rows(columns),
        )
        if key not in self.functionals:
            self.functionals[key] = self.lpi.matrix(*map(PIOperator.identity, (Space(1), features.range)))
        return self.functionals[key] @ features

    def _tie(self, b: int, first: int) -> None:
        """From ``first`` on, each impulse at the boundary has a functional and multipliers as variables.

        With w in its own unit, all corners share the functional. The multipliers of the conditions are like
        l.
        """
        rough, lpi = at_boundary(self.systems[b]), self.lpi
        if np.any(rough != at_boundary(self.systems[0])) or (rough.any() and self.varied):
            raise NoCertificate(
                "an impulse at the boundary needs one P, and must be there in the whole range"
            )
        if not rough.any():
            return
        added = lpi.vector(np.arange(first, lpi.count)).matrix.reshape(rough.sum(), -1, lpi.count)
        own = self.impulses[b] = boundary_sizes(self.systems[b])[rough, None, None] * added
        if own.shape[1] != self.impulses[0].shape[1]:
            raise NoCertificate("the shape of a disturbance changes its degree within the range")
        partners = [0] * (own.shape[1] - len(self.moving)) + [b & ~bits for bits in self.moving]
        for at, partner in enumerate(partners):
            if partner != b:
                lpi.require_zero(Linear(own[:, at]) + -Linear(self.impulses[partner][:, at]))
