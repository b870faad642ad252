"""Quadratic forms that are never negative, from which each slack is built.

The paper's positive operator Z* Q Z has all polynomial kernels in Z, so Q grows with the square of the
degree. Here Z holds only *tails*, signals less their projection on the polynomials of a given degree. The
projections themselves are finitely many numbers and share one further Gram matrix.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.coordinates import Coordinates
from pie_h2.lpi.forms import Form, Pair
from pie_h2.lpi.signals import Signals
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

S = legendre.fit(lambda s: s, 2)
BUBBLE = legendre.chop(legendre.fit(lambda s: 4 * s * (1 - s), 3), 1.0)
UNIT = np.ones(1)


class NoInterior(NoCertificate):
    """No face holds a strictly positive slack. That is a matter of structure, seldom of degree."""

    def __str__(self) -> str:
        return super().__str__() or "no P with polynomial kernels shows that short waves lose enough energy"


@dataclass(frozen=True)
class Face:
    """What a slack may bound. With a feature that every solution leaves out, the SDP has no interior."""

    tops: tuple[int, ...]
    """The highest level of each state."""
    zeros: tuple[tuple[int, int], ...]
    """The order to which the weight on that level vanishes at each end."""
    unbounded: frozenset[int] = frozenset()
    """Labels of the inputs and traces that the slack cannot hold."""
    null: tuple[tuple[float, ...], ...] = ()
    """Further directions that its finite Gram matrix annuls, as where a trace is tied to other states."""

    @property
    def bases(self) -> list[int]:
        """The highest levels that are bounded up to both ends."""
        return [top - any(zeros) for top, zeros in zip(self.tops, self.zeros, strict=True)]


@dataclass(frozen=True, eq=False)
class Summand:
    """A summand of a slack: forms to be weighted by the upper triangle of a positive matrix of this size."""

    size: int
    form: Form


@dataclass(frozen=True)
class Cluster:
    """Signals that share local Gram matrices, with multipliers of one degree and tails beyond another."""

    members: tuple[int, ...]
    multiplier: int
    tail: int


def squares(cluster: Cluster, signals: Signals, face: Face, coordinates: Coordinates) -> Iterator[Summand]:
    """int g (f - projection)' Q (f - projection), for f = polynomial * signal and g = 1 or 4s(1 - s)."""
    for bubble, weight in enumerate((UNIT, BUBBLE)):
        features = [
            (signal, poly)
            for signal in cluster.members
            for poly in _multipliers(_zeros(signal, signals, face), bubble, cluster.multiplier - bubble)
        ]
        if features:
            yield _bessel(features, weight, cluster.tail + 1 - bubble, len(signals), coordinates)


def tail(signal: int, count: int, signals: Signals, coordinates: Coordinates) -> Summand:
    """The squared norm of a signal less that of its first moments."""
    return _bessel([(signal, UNIT)], UNIT, count, len(signals), coordinates)


def poincare(signal: int, count: int, coordinates: Coordinates) -> Summand:
    """A tail of x is small beside x_s, because int s(1 - s) x_s^2 is the sum of n(n + 1) moment_n^2."""
    n, moments = np.arange(count), coordinates.moments[signal, :count]
    gap = count * (count + 1)
    local = {(signal + 1, signal + 1): BUBBLE[None] / (4 * gap), (signal, signal): -UNIT[None]}
    return Summand(1, Form(local, ((moments.T * (1 - n * (n + 1) / gap)) @ moments)[None]))


def remainder_bound(signal: int, count: int, signals: Signals, coordinates: Coordinates) -> Summand:
    """A tail of a remainder is small beside the tails of its sources.

    Their low moments give a polynomial, which has no tail. On the rest, the multiplier is bounded by its
    coefficients, and Poincare's inequality bounds the tail of the integral by its derivative in s.
    """
    remainder = signals.remainders[signal - len(signals.levels)]
    slopes = _peak(legendre.diagonal(remainder.kernel))
    slopes += np.linalg.norm(legendre.derivative(remainder.kernel.swapaxes(1, 2)), axis=(1, 2))
    gain = np.sum((_peak(remainder.multiplier) + slopes / np.sqrt(4 * count * (count + 1))) ** 2)
    own = tail(signal, count, signals, coordinates).form
    local, finite = {pair: -poly for pair, poly in own.local.items()}, -own.finite
    for level in remainder.sources.tolist():
        source = tail(level, max(count - remainder.degree, 0), signals, coordinates).form
        local.update({pair: gain * poly for pair, poly in source.local.items()})
        finite = finite + gain * source.finite
    return Summand(1, Form(local, finite))


def _peak(polys: Array) -> Array:
    """A bound on the largest value on [0, 1]."""
    return np.abs(polys) @ legendre.norms(polys.shape[-1])


def _zeros(signal: int, signals: Signals, face: Face) -> tuple[int, int]:
    state, level = signals.jet(signal)
    return face.zeros[state] if state < len(face.tops) and level == face.tops[state] else (0, 0)


def _multipliers(zeros: tuple[int, int], bubble: int, degree: int) -> list[Array]:
    """Polynomials up to a degree whose squares, times the weight, vanish to the given orders."""
    envelope = UNIT
    for root, order in zip((S, legendre.add(UNIT, -S)), zeros, strict=True):
        for _ in range((order + 1 - bubble) // 2):
            envelope = legendre.multiply(envelope, 2 * root)
    count = degree + 2 - len(envelope)
    return list(legendre.multiplication(envelope, count)) if count > 0 else []


def _bessel(
    features: Sequence[tuple[int, Array]], weight: Array, count: int, signals: int, coordinates: Coordinates
) -> Summand:
    size = max(len(poly) for _, poly in features)
    owners = np.array([signal for signal, _ in features])
    polys = np.array([legendre.resize(poly, size) for _, poly in features])
    weighted = legendre.multiply(polys, weight)
    a, b = np.triu_indices(len(features))
    twice = np.where(a == b, 1.0, 2.0)[:, None]
    products = twice * legendre.multiply(weighted[a], polys[b])
    local: dict[Pair, Array] = {
        (i, j): products * ((owners[a] == i) & (owners[b] == j))[:, None]
        for i, j in set(zip(owners[a].tolist(), owners[b].tolist(), strict=True))
    }
    if count == 0:
        return Summand(len(features), Form(local, np.zeros((len(a), *coordinates.labels.shape * 2))))
    rows = np.zeros((len(features), weighted.shape[-1], signals))
    rows[np.arange(len(features)), :, owners] = weighted
    gram = legendre.multiplication(weight, count)[:, :count]
    moments = np.linalg.inv(np.linalg.cholesky(gram)) @ coordinates.local_moments(rows, count)
    return Summand(len(features), Form(local, -(twice[..., None] * moments[a]).swapaxes(1, 2) @ moments[b]))
