"""The multipliers along one ray, each with its best kernel."""

from __future__ import annotations

from typing import Any, NamedTuple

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
    """The place on the ray. The bracket is about proportional to it, while the tails can be bounded."""
    margin: float
    """What the slack keeps in hand, as a share of its local part."""
    leeway: float
    """The share by which each bound stays on the safe side of its best value."""


class Choice(NamedTuple):
    """A combination of the multipliers of a family, with the shares of each slack's tail inequalities."""

    mix: Array
    shares: list[Array]

    def plus(self, factor: float, other: Choice) -> Choice:
        shares = [own + factor * more for own, more in zip(self.shares, other.shares, strict=True)]
        return Choice(self.mix + factor * other.mix, shares)


class Point(NamedTuple):
    cost: float
    setting: Setting
    variables: Array
    shares: list[Array]


class Ray:
    """The multipliers on the line from ``origin``, by default zero, at size 0 to ``inner`` at size 1."""

    def __init__(self, family: Family, inner: Choice, goal: float, origin: Choice | None = None) -> None:
        self.family, self.goal, self.origin = family, goal, origin or inner.plus(-1, inner)
        self.step = inner.plus(-1, self.origin)
        split, parts, first = family.splits[-1], family.parts[-1], family.constants
        self.weight, finite, self.size = self._slack(self.step)
        self.weights, forms = parts.weight[:first].copy(), parts.finite[:first].copy()
        self.fixed_size: Array | float = 0.0
        if origin:
            weight, form, self.fixed_size = self._slack(origin)
            self.weights[0] += weight
            forms[0] += form
        self.varies = bool(self.weights.any())
        """Whether W has a part that is fixed, so that each size needs Bessel's inequality anew."""
        if family.points[0, family.program.multipliers].any():
            self.fixed_size = self.fixed_size + split.parts(family.points[:1]).finite_size
        if not self.varies:
            finite += bessel.lower_bound(split, self.weight)
        self.held, kernel = family.held(), family.kernel
        self.typical = _typical(split, self.weight)
        F, R = (kernel.free @ side[:, self.held] for side in (kernel.F, kernel.R))
        self.lemma = Lemma(F, R, self.typical[self.held] ** -0.5)
        self.allowance = np.zeros(len(self.held))
        """A further margin for each coordinate, above the rounding error that the check will allow for."""
        self.costs = np.array([self._cost(form) for form in (*forms, finite)])
        self.rows = np.array([kernel.null @ form for form in (*forms, finite)])
        self.objective = legendre.resize(family.program.cost.matrix, family.program.count)[0]

    def _slack(self, choice: Choice) -> tuple[Array, Array, Any]:
        """The weight and the finite part of the last slack, and the size of what was summed in that."""
        family = self.family
        point = choice.mix @ family.points[family.constants :]
        parts = family.splits[-1].parts(point[None], choice.shares[-1][None])
        return parts.weight[0], parts.finite[0], parts.finite_size

    def cost(self, setting: Setting) -> tuple[Array, Array]:
        """The slack with no free kernel, as the lemma takes it, and its rows on the null directions."""
        family, values = self.family, constants(self.family, self.goal, setting.leeway)
        cost, rows = (np.tensordot(np.r_[values, setting.size], part, 1) for part in (self.costs, self.rows))
        if self.varies:
            weight = setting.size * self.weight + np.tensordot(values, self.weights, 1)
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
            size = (
                np.abs(kernel.F).T @ np.abs(X) @ np.abs(kernel.R) + self.fixed_size
            ) / setting.size + self.size
            needed = np.zeros(len(size))
            needed[self.held] = check.allowance((size + size.T)[np.ix_(self.held, self.held)])
            if np.all(needed <= (self.allowance + setting.margin * self.typical) / 3):
                break
            self.allowance = ROOM * needed
        mix, shares = self.origin.plus(setting.size, self.step)
        point = np.r_[constants(family, self.goal, setting.leeway), mix] @ family.points
        point = point + kernel.variables(X[None])
        if kernel.rows.any():
            point += kernel.correction(point, (rows + kernel.null @ kernel.form(X))[None])[0]
        return Point(float(self.objective @ point[0]), setting, point[0], shares)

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
    means[signals.fields] = means.max(initial=0)
    levels = [at for at in split.bounded if at < len(signals.levels)]
    squares = sum((means[signals.levels[at].state] * np.sum(moments[at] ** 2, axis=0) for at in levels), 0.0)
    return np.where(squares, squares, np.exp(np.log(means).mean()) if split.tops else 1.0) * np.ones(
        moments.shape[2]
    )
