"""The moments of one state, and the energy that diffusion takes from them and from what they miss.

Along one axis, the moments up to the degree M and the two end values give the coefficients u_k of the slope
up to M + 1. What lies above M has a square of at most the sum of u_k^2 from M on, over (2M + 1)(2M + 3). Half
of that sum bounds it, and the rest stays with the moments. The two axes add up.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.patchwork import EDGES, Edge, Patchwork
from pie_h2.plant.plate.model import Conduction

SPARE = 1
"""Degrees beyond those with exact rates. They sharpen the bound on the tail."""

SKEW = 4.0
"""The most by which the degrees along the two axes may differ."""

HIGHEST = 18
"""The highest degree: about a thousand moments."""


def count(degree: int) -> int:
    """The moments with exact rates: those of a total degree up to about 2.5 degree + 3."""
    return 3 * (2 * degree + 3) ** 2 // 4


@dataclass(frozen=True, eq=False)
class Basis:
    """The polynomials up to a degree along each axis. The first ``exact`` vanish on the fixed edges."""

    state: Conduction
    exact: int

    @cached_property
    def _pairs(self) -> np.ndarray:
        """The indices along each axis of the exact functions, smoothest first."""
        first, second = self.state.rates
        skew = round(100 * float(np.clip((first / second) ** 0.25, 1 / SKEW, SKEW)))
        pairs = np.indices((math.isqrt(16 * self.exact),) * 2).reshape(2, -1)
        keys = skew * pairs[0] + 100 * pairs[1]
        return pairs[:, np.argsort(keys, kind="stable")[: self.exact]]

    @cached_property
    def sizes(self) -> list[int]:
        return [int(top) + 1 + len(self._fixed(axis)) + SPARE for axis, top in enumerate(self._pairs.max(1))]

    @cached_property
    def functions(self) -> Patchwork:
        """Orthonormal, the exact ones first."""
        x, y = (_conforming(size, self._fixed(axis)) for axis, size in enumerate(self.sizes))
        others = np.ones(self.sizes, dtype=bool)
        others[*self._pairs] = False
        j, k = np.hstack([self._pairs, np.nonzero(others)])
        return Patchwork.polynomials(x[j, :, None] * y[k, None, :])

    @cached_property
    def tests(self) -> Patchwork:
        """The exact ones."""
        return Patchwork(self.functions.axes, self.functions.table[: self.exact])

    @property
    def free(self) -> list[Edge]:
        return [edge for edge in EDGES if edge not in self.state.fixed]

    @property
    def slowest(self) -> float:
        """Well below the least rate of the tail, so that diffusion can spare it."""
        return float(np.min(self.state.rates * (self._pairs.max(axis=1) + 1) ** 2)) / 2

    def dissipation(self, moments: Array, traces: dict[Edge, Array]) -> Array:
        """The form in some coordinates, from the moments inside and on each free edge that each one gives."""
        total = np.zeros((len(moments),) * 2)
        for axis, size in enumerate(self.sizes):
            inside = np.moveaxis(moments, axis + 1, -1)
            ends = [traces.get(Edge(axis, end), 0 * inside[..., 0]) for end in (0, 1)]
            given = np.vstack([np.eye(size, size + 2), legendre.basis([0.0, 1.0], size + 2)])
            slopes = legendre.derivative(np.dstack([inside, *ends]) @ np.linalg.inv(given).T)
            slopes[..., -2:] /= np.sqrt(2)
            slopes = slopes.reshape(len(moments), -1)
            total += self.state.rates[axis] * slopes @ slopes.T
        return total

    def beyond(self, share: float) -> dict[Edge | None, float]:
        """The rates of what the moments miss: inside, less this share, and on each edge, which it pays for.

        Where the degree along one axis is high, the slope along the other is still unspent. Half of it covers
        the corner where both are high. With the other half, a f'^2 + b f^2 integrates to at least
        sqrt(a b) tanh(sqrt(b / a) / 2) times the squares of f at the two ends.
        """
        rates = self.state.rates
        inside = min(rate * (4 * size**2 - 1) / 2 for rate, size in zip(rates, self.sizes, strict=True))
        b, found = share * inside, dict[Edge | None, float]({None: (1 - share) * inside})
        for edge in self.free:
            a = rates[edge.axis] / 2
            found[edge] = math.sqrt(a * b) * math.tanh(math.sqrt(b / a) / 2)
        return found

    def _fixed(self, axis: int) -> list[int]:
        return sorted(edge.end for edge in self.state.fixed if edge.axis == axis)


def _conforming(size: int, ends: list[int]) -> Array:
    """Orthonormal rows of rising degree that vanish at these ends, and then the few that do not."""
    sign, skip = (1 if ends == [0] else -1), len(ends)
    spans = np.eye(size, size - skip) + bool(ends) * sign * np.eye(size, size - skip, -skip)
    Q, R = np.linalg.qr(spans / legendre.norms(size)[:, None], mode="complete")
    return (Q * np.r_[np.sign(np.diag(R)), np.ones(skip)]).T
