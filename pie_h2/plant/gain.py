"""A gain in the user's coordinates, as it is stored, and the operator that it stands for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeVar

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant import charts
from pie_h2.plant.gpde import Trace
from pie_h2.plant.model import Plant, Segment
from pie_h2.plant.plate.basis import HIGHEST

_Plant = TypeVar("_Plant", bound=Plant)


@dataclass(frozen=True, eq=False)
class Gain:
    """A controller gain K or the transpose of an estimator gain L: the first axis is u or y.

    Functions are coefficients as ``numpy.polynomial.Legendre`` reads them. On a segment the gain is the sum
    of ``pde`` and ``segments``.
    """

    ode: Array
    """(channel, ODE state)."""
    pde: Array
    """(channel, PDE state, coefficient), on the whole domain. A plate has two axes of coefficients."""
    segments: Array
    """(channel, segment, coefficient), each on its own interval: pieces of the domain and delay lines."""
    points: Array
    """K: (u, trace), on the GPDE's traces, derivatives in the user's s. L: (y, condition) of the GPDE."""

    @classmethod
    def of_feedback(cls, plant: Plant, K: PIOperator) -> Gain:
        """The gain of an operator like those that ``feedback`` returns."""
        layout = plant.gpde.layout
        profiles = _each(charts.gain_in_s, plant, K.Q1[:, layout.states], False) / lengths(plant)[:, None]
        points = K.P[:, layout.column["e"]] @ _traces(plant)[1]
        return cls(K.P[:, layout.column["v"]], *_split(plant, profiles), points)

    @classmethod
    def of_injection(cls, plant: Plant, L: PIOperator) -> Gain:
        """The gain of an operator like those that ``injection`` returns."""
        row, transposed = plant.gpde.layout.row, L.H
        profiles = _each(charts.gain_in_s, plant, transposed.Q1[:, plant.gpde.layout.states], True)
        return cls(transposed.P[:, row["v"]], *_split(plant, profiles), transposed.P[:, row["conditions"]])

    def unsplit(self, plant: Plant) -> Gain:
        """The nearest gain that is one polynomial on the whole domain."""
        delays = np.array([segment.delay for segment in plant.segments], dtype=bool)
        return replace(self, segments=legendre.trim(self.segments * delays[:, None]))

    def profiles(self, plant: Plant) -> Array:
        """The whole gain on each segment, in the orthonormal basis of [0, 1]."""
        size = self.pde.shape[-1]
        if plant.envelope:
            return plant.envelope.coefficients(self.pde / legendre.plane_norms(self.pde))
        whole = np.tensordot(self.pde / legendre.norms(size), restrictions(plant, size), axes=2)
        return legendre.add(whole, self.segments / legendre.norms(self.segments.shape[-1]))

    def feedback(self, plant: Plant) -> PIOperator:
        """K, from the argument of the GPDE to u."""
        layout = plant.gpde.layout
        channels = Space(len(self.ode))
        kernel = _each(charts.gain_in_r, plant, self.profiles(plant), False) * lengths(plant)[:, None]
        points = np.zeros((channels.finite, layout.source.finite))
        points[:, layout.column["e"]] = self.points @ _traces(plant)[0]
        on_state = PIOperator.of(channels, layout.state, P=self.ode, Q1=kernel)
        return on_state @ plant.gpde.T + PIOperator.of(channels, layout.source, P=points)

    def injection(self, plant: Plant) -> PIOperator:
        """L, from y_hat - y to the rows of the GPDE."""
        layout = plant.gpde.layout
        finite = np.zeros((len(self.ode), layout.range.finite))
        finite[:, layout.row["v"]], finite[:, layout.row["conditions"]] = self.ode, self.points
        profiles = _each(charts.gain_in_r, plant, self.profiles(plant), True)
        profiles = np.pad(profiles, ((0, 0), (0, layout.z_fields), (0, 0)))
        return PIOperator.of(Space(len(finite)), layout.range, P=finite, Q1=profiles).H


def lengths(plant: Plant) -> Array:
    """The length of each segment, or the area of a plate."""
    if plant.envelope:
        return np.full(len(plant.segments), plant.envelope.plate.area)
    return np.array([segment.hi - segment.lo for segment in plant.segments], dtype=float)


def _traces(plant: Plant) -> Array:
    """The matrix that gives the user's point values from the traces of the GPDE, and the reverse."""
    layout = plant.gpde.layout
    both, places = (
        np.zeros((2, *[len(layout.traces)] * 2)),
        {trace: i for i, trace in enumerate(layout.traces)},
    )
    for (state, order), end in product(enumerate(layout.orders), (0, 1)):
        at = np.array([places[Trace(end, state, k)] for k in range(order)], dtype=int)
        both[:, at[:, None], at] = charts.traces(plant.segments[state], end, order)
    return both


def _each(
    change: Callable[[Segment, Array, bool], Array], plant: Plant, polys: Array, estimator: bool
) -> Array:
    """Profiles with a change of ``charts`` made on each segment."""
    parts = [change(segment, polys[:, state], estimator) for state, segment in enumerate(plant.segments)]
    size = max((part.shape[-1] for part in parts), default=0)
    return np.stack([legendre.resize(part, size) for part in parts], axis=1) if parts else polys


def restrictions(plant: Plant, size: int) -> Array:
    """Table ``[PDE state, i, segment, k]`` that cuts polynomials on the domain into their segments."""
    a, b = plant.domain
    table = np.zeros((len(plant.names.pde), size, len(plant.segments), size))
    for index, segment in enumerate(plant.segments):
        if not segment.delay:
            lo, hi = (segment.lo - a) / (b - a), (segment.hi - a) / (b - a)
            table[plant.names.pde.index(segment.name), :, index] = legendre.restriction(size, lo, hi)
    return table


def holding(plant: _Plant, *gains: Gain | None) -> _Plant:
    """The plant at a degree that is high enough for these gains."""
    while (envelope := plant.envelope) and not all(envelope.holds(gain.pde) for gain in gains if gain):
        if envelope.degree >= HIGHEST:
            raise InputError("the gain has too high a degree for this plate", "Design it anew.")
        plant = plant.at(envelope.degree + 1)
    return plant


def _split(plant: Plant, profiles: Array) -> tuple[Array, Array]:
    """Profiles as their projection on the polynomials of the whole domain, and the rest on each segment."""
    if plant.envelope:
        polynomials = plant.envelope.polynomials(profiles)
        return polynomials * legendre.plane_norms(polynomials), 0 * profiles[..., :1]
    size = profiles.shape[-1]
    table = restrictions(plant, size)
    shares = lengths(plant) / (plant.domain[1] - plant.domain[0])
    whole = np.tensordot(profiles * shares[:, None], table, axes=([1, 2], [2, 3]))
    rest = legendre.trim(profiles - np.tensordot(whole, table, axes=2))
    return whole * legendre.norms(size), rest * legendre.norms(rest.shape[-1])
