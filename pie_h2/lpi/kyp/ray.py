"""All multiples of one choice of multipliers, each with its best kernel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.kyp import bessel, check
from pie_h2.lpi.kyp.family import Family
from pie_h2.lpi.kyp.lemma import Lemma
from pie_h2.lpi.kyp.split import Split
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

ROOM = 6.0
"""The margin is this many times the rounding error, since the kernel that it gives has its own."""


class Setting(NamedTuple):
    """The three numbers that remain to be chosen."""

    size: float
    """The multiple. The bracket is about proportional to it, until it is too small to bound the tails."""
    margin: float
    """What the slack keeps in hand, as a share of its local part."""
    leeway: float
    """The share by which each bound stays on the safe side of its best value."""


class Point(NamedTuple):
    cost: float
    setting: Setting
    variables: Array


class Ray:
    """The multipliers ``mix`` of a family, with the shares of each slack's tail inequalities."""

    def __init__(self, family: Family, mix: Array, shares: list[Array], goal: float) -> None:
        self.family, self.mix, self.shares, self.goal = family, mix, shares, goal
        split, parts, first = family.splits[-1], family.parts[-1], family.constants
        tails = split.parts(np.zeros((1, family.program.count)), shares[-1][None])
        self.weight = np.tensordot(mix, parts.weight[first:], axes=1) + tails.weight[0]
        finite = np.tensordot(mix, parts.finite[first:], axes=1) + tails.finite[0]
        self.varies = bool(parts.weight[:first].any())
        """Whether a constant term is local, so that each multiple needs Bessel's inequality anew."""
        if not self.varies:
            finite += bessel.lower_bound(split, self.weight)
        self.held, kernel = family.held(), family.kernel
        self.typical = _typical(split, self.weight)
        F, R = (kernel.free @ side[:, self.held] for side in (kernel.F, kernel.R))
        self.lemma = Lemma(F, R, self.typical[self.held] ** -0.5)
        own = split.parts((mix @ family.points[first:])[None], shares[-1][None]) if len(mix) > 1 else parts
        self.size = own.finite_size * (1 if len(mix) > 1 else np.abs(mix).sum())
        self.allowance = np.zeros(len(self.held))
        """A further margin for each coordinate, above the rounding error that the check will allow for."""
        self.finite, self.null = self._cost(finite), kernel.null @ finite
        self.constants = np.array([self._cost(form) for form in parts.finite[:first]])
        self.objective = legendre.resize(family.program.cost.matrix, family.program.count)[0]

    def cost(self, setting: Setting) -> tuple[Array, Array]:
        """The slack with no free kernel, as the lemma takes it, and its rows on the null directions."""
        family, values = self.family, constants(self.family, self.goal, setting.leeway)
        cost = setting.size * self.finite + np.tensordot(values, self.constants, axes=1)
        rows = setting.size * self.null
        if self.varies:
            weight = setting.size * self.weight + np.tensordot(
                values, family.parts[-1].weight[: len(values)], 1
            )
            integral = bessel.lower_bound(family.splits[-1], weight)
            cost, rows = cost + self._cost(integral), rows + family.kernel.null @ integral
        return cost, rows

    def at(self, setting: Setting) -> Point | None:
        """The best point for a setting, if the inequality has a solution there."""
        family, kernel = self.family, self.family.kernel
        try:
            cost, rows = self.cost(setting)
        except NoCertificate:
            return None
        for _ in range(3):
            margin = setting.size * (setting.margin * np.eye(len(cost)) + self._cost(np.diag(self.allowance)))
            if (free := self.lemma.solve(cost, margin)) is None:
                return None
            X = kernel.extended(free)
            size = np.abs(kernel.F).T @ np.abs(X) @ np.abs(kernel.R) / setting.size + self.size
            needed = np.zeros(len(size))
            needed[self.held] = check.allowance((size + size.T)[np.ix_(self.held, self.held)])
            if np.all(needed <= (self.allowance + setting.margin * self.typical) / 3):
                break
            self.allowance = ROOM * needed
        point = np.r_[constants(family, self.goal, setting.leeway), setting.size * self.mix] @ family.points
        point = point + kernel.variables(X[None])
        if kernel.rows.any():
            point += kernel.correction(point, (rows + kernel.null @ kernel.form(X))[None])[0]
        return Point(float(self.objective @ point[0]), setting, point[0])

    def _cost(self, form: Array) -> Array:
        return self.lemma.cost(form[np.ix_(self.held, self.held)])


def constants(family: Family, goal: float, leeway: float) -> Array:
    """1, and the value of each bound: above ``goal`` for one that is the cost, else below 1."""
    prices = legendre.resize(family.program.cost.matrix, family.program.count)[0, family.program.bounds]
    return np.r_[1.0, np.where(prices > 0, goal * (1 + leeway), 1 / (1 + leeway))]


def _typical(split: Split, weight: Array) -> Array:
    """For each coordinate, its square in the norm that the top levels of W give each state."""
    signals, moments = split.slack.signals, split.coordinates.moments
    means = np.abs(split.on_tops(weight)[:, 0])
    levels = [at for at in split.bounded if at < len(signals.levels)]
    squares = sum((means[signals.levels[at].state] * np.sum(moments[at] ** 2, axis=0) for at in levels), 0.0)
    return np.where(squares, squares, np.exp(np.log(means).mean()) if split.tops else 1.0) * np.ones(
        moments.shape[2]
    )
