"""PI operators integrated by parts, down to local terms and terms of finite rank.

A *signal* is a function that the argument determines: a derivative of a PDE state (level 0 is the state,
and a negative level is an integral from 0), or a Volterra integral that no level expresses, called a
*remainder*.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.problem.gpde import Jet, Layout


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


class Signals:
    """The signals of one inequality. ``depths`` says how many integrals of each state are levels."""

    def __init__(self, layout: Layout, depths: tuple[int, ...]) -> None:
        self.layout, self.depths = layout, depths
        self.levels = [
            Jet(j, k) for j, order in enumerate(layout.orders) for k in range(-depths[j], order + 1)
        ]
        self.index = {jet: index for index, jet in enumerate(self.levels)}
        self.lowest = [self.index[Jet(j, -depth)] for j, depth in enumerate(depths)]
        self.remainders: list[Array] = []
        """Kernels [state, s, theta] on the lowest levels."""

    def __len__(self) -> int:
        return len(self.levels) + len(self.remainders)

    def jet(self, signal: int) -> Jet:
        """A remainder counts as level 0 of a state of its own, with no derivative."""
        extra = signal - len(self.levels)
        return self.levels[signal] if extra < 0 else Jet(len(self.depths) + extra, 0)

    def lower(self, operator: PIOperator) -> Rows:
        """The function rows of an operator on the layout's argument, in terms of signals."""
        layout, count = self.layout, operator.range.functions
        jets = [self.index[jet] for jet in layout.jets]
        size = max(
            operator.R0.shape[-1], operator.Q2.shape[-1], sum(operator.R1.shape[2:]) + operator.R2.shape[-1]
        )
        Q2 = legendre.resize(operator.Q2, size).swapaxes(1, 2)
        local, traces = (
            np.zeros((count, size, len(self.levels))),
            np.zeros((count, size, len(self.levels), 2)),
        )
        local[..., jets] = legendre.resize(operator.R0, size).swapaxes(1, 2)
        for column, (end, state, order) in zip(layout.column["e"], layout.traces, strict=True):
            traces[..., self.index[Jet(state, order)], end] = Q2[..., column]
        moments = np.zeros((count, operator.R2.shape[2], len(self.levels), operator.R2.shape[3]))
        moments[:, :, jets] = operator.R2.swapaxes(1, 2)

        given = legendre.trim(_clean(operator.volterra), 2)
        volterra = np.zeros((count, len(self.levels), *given.shape[2:]))
        volterra[:, jets] = given
        for index in reversed(range(len(self.levels))):
            kernel = volterra[:, index]
            if index not in self.lowest and kernel.any():
                scale = np.abs(kernel).max(axis=(1, 2))[:, None]
                local[..., index - 1] += legendre.resize(
                    legendre.chop(legendre.diagonal(kernel), scale), size
                )
                traces[..., index - 1, 0] -= legendre.resize(legendre.at_end(kernel, 0), size)
                volterra[:, index - 1] -= legendre.resize(legendre.derivative(kernel), kernel.shape[-1])
        left = {
            row: self._remainder(kernel)
            for row, kernel in enumerate(volterra[:, self.lowest])
            if kernel.any()
        }
        local = legendre.resize(local, size, len(self))
        for row, signal in left.items():
            local[row, 0, signal] = 1
        local = local[:, : last_used(local, 1) + 1 or 1]
        return Rows(local, Q2[..., : layout.column["e"].start], traces, moments)

    def _remainder(self, kernel: Array) -> int:
        kernel = legendre.trim(kernel, 2)
        for index, known in enumerate(self.remainders):
            if np.array_equal(known, kernel):
                return len(self.levels) + index
        self.remainders.append(kernel)
        return len(self) - 1


def last_used(array: Array, axis: int) -> int:
    """The last index on an axis at which the array is not zero, or -1."""
    used = np.nonzero(array.any(axis=tuple(other for other in range(array.ndim) if other != axis)))[0]
    return int(used.max(initial=-1))


def _clean(kernels: Array) -> Array:
    return legendre.chop(kernels, np.abs(kernels).max(axis=(2, 3), keepdims=True))
