"""A slack at given values of the variables, split into its weight W(s) and its finite part."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pie_h2 import clock
from pie_h2.lpi import cone
from pie_h2.lpi.coordinates import coordinates, counts
from pie_h2.lpi.forms import Form, Pair, normalise, weighted
from pie_h2.lpi.slack import Slack
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import Jet

SPARE = 2
"""Moments beyond those that the slack reads. They sharpen Bessel's inequality."""


class Parts(NamedTuple):
    """One slack for each index of the first axis of every array."""

    weight: Array
    """[k, signal, signal, coefficient]: W, symmetric, on the bounded signals."""
    finite: Array
    """[k, coordinate, coordinate], symmetric."""
    excess: dict[Pair, Array]
    """The local terms that hold a signal which is not bounded. They must vanish."""
    local_size: Array
    """[signal, signal]: the size of the local terms between their two states, before any could cancel."""
    finite_size: Array
    """The size of what was summed in each entry of the finite part."""


class Split:
    """A slack that bounds each state up to the level in ``tops``, less multiples of the tail inequalities.

    Those are Poincare's, for each level below a top, and the bound on each remainder. Their multiples are
    the *shares*.
    """

    def __init__(self, slack: Slack, tops: tuple[int, ...]) -> None:
        self.slack, self.tops, signals = slack, tops, slack.signals
        levels = [at for at, (state, level) in enumerate(signals.levels) if level <= tops[state]]
        remainders = list(range(len(signals.levels), len(signals)))
        self.bounded = levels + remainders
        self.small = [at for at in reversed(levels) if at + 1 in levels and at + 1 not in signals.lowest]
        self.small += remainders
        """The signals whose tail has an inequality, each after those that its own draws on."""

        # Signals that W couples have the same number of moments. Its degree is 2 or more through Poincare's.
        self.size = max(int(slack.local.max(initial=0)), 2) + 1
        self.counts = np.zeros(len(signals), dtype=int)
        """Where the tail of each signal begins."""
        for among in slack.coupled():
            read = [slack.read[at] + self._above(at) for at in np.flatnonzero(among).tolist()]
            self.counts[among] = max(*read, slack.degree) + 1 + SPARE
        self.tests = self.counts + self.size - 1
        """The number of polynomials that Bessel's inequality tests each signal with."""
        reach = slack.read.copy()
        reach[self.bounded] = (self.tests + self.size - 2)[self.bounded]
        self.coordinates = coordinates(signals, tops, reach, slack.conditions)
        self.known = reach + 1
        """The number of moments of each signal that the coordinates give."""
        self.known[[signals.index[Jet(*top)] for top in enumerate(tops)]] = counts(signals, tops, reach)

    @cached_property
    def inequalities(self) -> list[tuple[Form, np.ndarray]]:
        """The tail inequality of each of ``small``, on the few coordinates that it reads, and those."""
        signals, found = self.slack.signals, []
        for signal in self.small:
            count, extra = int(self.counts[signal]), signal - len(signals.levels)
            read = [signal] if extra < 0 else [signal, *signals.remainders[extra].sources]
            columns = np.flatnonzero(self.coordinates.moments[read].any(axis=(0, 1)))
            few = self.coordinates.only(columns)
            made = (
                cone.poincare(signal, count, few)
                if extra < 0
                else cone.remainder_bound(signal, count, signals, few)
            )
            found.append((made.form, columns))
        return found

    def parts(self, points: Array, shares: Array | None = None) -> Parts:
        """The slack for each row of variables, less the tail inequalities times that row of shares."""
        slack, order = self.slack, len(self.coordinates.labels)
        local: dict[Pair, Array] = {}
        finite, size = np.zeros((2, len(points), order, order))
        local_size = np.zeros((len(slack.signals),) * 2)

        def gather(terms: dict[Pair, Array]) -> None:
            for pair, poly in terms.items():
                local[pair] = legendre.add(local[pair], poly) if pair in local else poly

        for term in (term for term in slack.terms if points[:, term.variables].any()):
            clock.check()
            sides = slack.rows[id(term.left)], slack.rows[id(term.right)]
            form, summed = weighted(middle := term.middle(points), *sides, self.coordinates)
            gather(form.local)
            finite, size = finite + form.finite, size + summed
            left, right = (np.abs(side.local).max(axis=1) for side in sides)
            local_size += legendre.resize(left.T @ np.abs(middle).max(axis=(0, 3)) @ right, *local_size.shape)
        form = normalise(Form(local, finite), slack.signals, self.tops, self.coordinates)
        local_size = self._by_state(local_size)
        ends = np.abs(self.coordinates.traces).sum(axis=1)
        local, finite = form.local, form.finite
        size = size + ends.T @ local_size[: len(ends), : len(ends)] @ ends
        for share, (tail, columns) in (
            zip(shares.T, self.inequalities, strict=True) if shares is not None else ()
        ):
            gather({pair: -share[:, None] * poly for pair, poly in tail.local.items()})
            for pair, poly in tail.local.items():
                local_size[pair] += np.abs(share).max() * np.abs(poly).max()
            finite[:, columns[:, None], columns] -= share[:, None, None] * tail.finite
            size[:, columns[:, None], columns] += np.abs(share[:, None, None] * tail.finite)

        place = {signal: index for index, signal in enumerate(self.bounded)}
        weight, excess = np.zeros((len(points), len(place), len(place), self.size)), {}
        for (a, b), poly in local.items():
            if a in place and b in place:
                half = legendre.resize(poly, self.size) / 2  # Padding alone lies beyond the degree of W.
                weight[:, place[a], place[b]] += half
                weight[:, place[b], place[a]] += half
            else:
                excess[a, b] = poly
        return Parts(
            weight, (finite + finite.swapaxes(1, 2)) / 2, excess, local_size, size.max(axis=0, initial=0)
        )

    def on_tops(self, weight: Array) -> Array:
        """[..., state, coefficient]: the diagonal of W at the top level of each state."""
        at = [self.bounded.index(self.slack.signals.index[Jet(*top)]) for top in enumerate(self.tops)]
        return weight[..., at, at, :]

    def _by_state(self, sizes: Array) -> Array:
        """Each entry as the largest between the same two states: integration by parts mixes their levels."""
        owners = np.array([self.slack.signals.jet(at).state for at in range(len(sizes))], dtype=int)
        largest = np.zeros_like(sizes)
        np.maximum.at(largest, np.ix_(owners, owners), np.maximum(sizes, sizes.T))
        return largest[np.ix_(owners, owners)]

    def _above(self, signal: int) -> int:
        """How many more moments the top level needs than the signal, to give the signal's."""
        state, level = self.slack.signals.jet(signal)
        return min(self.tops[state] - level, 0) if state < len(self.tops) else 0
