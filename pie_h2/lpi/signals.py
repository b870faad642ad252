"""PI operators integrated by parts, down to local terms and terms of finite rank.

A *signal* is a function that the argument determines. Most are *levels* of a PDE state: level 0 is the state,
higher ones are its derivatives and lower ones its integrals from 0. A *remainder* is what is left over: a
Volterra integral that no level expresses, or the small part of high degree of a smooth coefficient.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import Jet, Layout

COARSE = 3
"""Where a coefficient has more than twice this degree, what lies above this degree goes into a remainder."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Functions of s. Axis 0 is the row and axis 1 the Legendre coefficient in s."""

    local: Array
    """[row, s, signal]: times the signal at s. Remainders met later have no column."""
    finite: Array
    """[row, s, argument]: times v, w or u."""
    traces: Array
    """[row, s, level, end]: times its value at the end."""
    moments: Array
    """[row, s, level, degree]: times its Legendre moment."""

    @cached_property
    def present(self) -> np.ndarray:
        """[row, signal]: whether there is a local term."""
        return np.any(self.local, axis=1)

    @cached_property
    def rank_size(self) -> int:
        """The number of coefficients in s of the part of finite rank."""
        parts = (self.finite, self.traces, self.moments)
        return max(last_used(part, 1) for part in parts) + 1


class Remainder(NamedTuple):
    """The signal that sums ``multiplier(s) f(s) + int_0^s kernel(s, theta) f(theta)`` over the levels f."""

    multiplier: Array
    kernel: Array

    @property
    def sources(self) -> np.ndarray:
        return np.flatnonzero(self.multiplier.any(axis=1) | self.kernel.any(axis=(1, 2)))

    @property
    def degree(self) -> int:
        """By how much it can raise the degree of a polynomial."""
        return max(self.multiplier.shape[1], sum(self.kernel.shape[1:])) - 1


class Signals:
    """The signals of one inequality. ``depths`` says how many integrals of each state are levels.

    Each field in w counts as a further state, of order 0.
    """

    def __init__(self, layout: Layout, depths: tuple[int, ...], diffusing: Collection[int] = ()) -> None:
        self.fields = range(len(depths), len(depths) + layout.w_fields)
        self.columns = [*layout.jets, *(Jet(state, 0) for state in self.fields)]
        self.layout = layout = replace(layout, orders=layout.orders + (0,) * layout.w_fields, w_fields=0)
        self.depths = depths = depths + (0,) * len(self.fields)
        self.levels = [
            Jet(j, k) for j, order in enumerate(layout.orders) for k in range(-depths[j], order + 1)
        ]
        self.index = {jet: index for index, jet in enumerate(self.levels)}
        self.lowest = [self.index[Jet(j, -depth)] for j, depth in enumerate(depths)]
        self.bounded = [
            index
            for index, (state, level) in enumerate(self.levels)
            if 0 <= level <= (layout.orders[state] // 2 if state in diffusing else 0)
        ]
        """The levels that a slack can be expected to bound, so that remainders may be made of them."""
        self.remainders: list[Remainder] = []

    def __len__(self) -> int:
        return len(self.levels) + len(self.remainders)

    def jet(self, signal: int) -> Jet:
        """A remainder counts as level 0 of a state of its own, with no derivative."""
        extra = signal - len(self.levels)
        return self.levels[signal] if extra < 0 else Jet(len(self.depths) + extra, 0)

    def lower(self, operator: PIOperator) -> Rows:
        """The function rows of an operator on the layout's argument, in terms of signals."""
        layout = self.layout
        size = max(operator.R0.shape[-1], operator.Q2.shape[-1], sum(operator.volterra.shape[2:]))
        Q2 = legendre.resize(operator.Q2, size)
        local = self._on_levels(legendre.resize(operator.R0, size))
        volterra = self._on_levels(legendre.trim(_clean(operator.volterra), 2))
        traces = np.zeros((len(local), len(self.levels), 2, size))
        for column, (end, state, order) in zip(layout.column["e"], layout.traces, strict=True):
            traces[:, self.index[Jet(state, order)], end] = Q2[:, column]

        rough, left = self._take_fine_parts(local, volterra)
        for index in reversed(range(len(self.levels))):
            kernel = volterra[:, index]
            if index in self.lowest:
                left[:, index] += kernel
            elif kernel.any():
                on_diagonal = legendre.chop(
                    legendre.diagonal(kernel), np.abs(kernel).max(axis=(1, 2))[:, None]
                )
                local[:, index - 1] += legendre.resize(on_diagonal, size)
                traces[:, index - 1, 0] -= legendre.resize(legendre.at_end(kernel, 0), size)
                volterra[:, index - 1] -= legendre.resize(legendre.derivative(kernel), kernel.shape[-1])

        named = {
            row: self._name(*rest)
            for row, rest in enumerate(zip(rough, left, strict=True))
            if any(map(np.any, rest))
        }
        local = legendre.resize(legendre.trim(local).swapaxes(1, 2), len(self)).copy()
        for row, signal in named.items():
            local[row, 0, signal] = 1
        finite = Q2[:, : layout.column["e"].start].swapaxes(1, 2)
        return Rows(local, finite, np.moveaxis(traces, 3, 1), self._on_levels(operator.R2).swapaxes(1, 2))

    def _on_levels(self, part: Array) -> Array:
        """A part of an operator, with its columns moved from the jets to the levels."""
        moved = np.zeros((len(part), len(self.levels), *part.shape[2:]))
        moved[:, [self.index[jet] for jet in self.columns]] = part
        return moved

    def _take_fine_parts(self, local: Array, volterra: Array) -> tuple[Array, Array]:
        """Remove the high degrees of the terms on bounded levels, if there are many, and return them."""
        taken = np.zeros_like(local), np.zeros_like(volterra)
        for part, fine in zip((local, volterra), taken, strict=True):
            degrees = np.indices(part.shape[2:]).max(axis=0)
            if part[:, self.bounded][..., degrees > 2 * COARSE].any():
                fine[:, self.bounded] = part[:, self.bounded] * (degrees > COARSE)
                part -= fine
        return taken

    def _name(self, multiplier: Array, kernel: Array) -> int:
        new = Remainder(legendre.trim(multiplier), legendre.trim(kernel, 2))
        for index, known in enumerate(self.remainders):
            if all(map(np.array_equal, known, new)):
                return len(self.levels) + index
        self.remainders.append(new)
        return len(self) - 1


def last_used(array: Array, axis: int) -> int:
    """The last index on an axis at which the array is not zero, or -1."""
    used = np.nonzero(array.any(axis=tuple(other for other in range(array.ndim) if other != axis)))[0]
    return int(used.max(initial=-1))


def _clean(kernels: Array) -> Array:
    return legendre.chop(kernels, np.abs(kernels).max(axis=(2, 3), keepdims=True))
