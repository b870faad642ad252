"""Quadratic forms in a normal form: two forms are equal exactly when their coefficients are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from pie_h2.lpi.coordinates import Coordinates
from pie_h2.lpi.expression import Term
from pie_h2.lpi.signals import Rows, Signals
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Form:
    """One quadratic form for each index of the first axis of every array.

    Its value is the sum of int local[a, b](s) signal_a signal_b ds, plus c' finite c in the coordinates c.
    """

    local: dict[Pair, Array]
    finite: Array


def pairing(term: Term, left: Rows, right: Rows, coordinates: Coordinates) -> Form:
    """The form of each entry of a term, whose two sides are given as rows."""
    (a, b, _), weights = term.entries.T, term.multipliers
    local = {}
    present = left.present[a].T.astype(int) @ right.present[b]
    for i, j in zip(*np.nonzero(present), strict=True):
        local[i, j] = legendre.multiply(legendre.multiply(left.local[a, :, i], right.local[b, :, j]), weights)

    # With left = l + f and right = r + g, local and of finite rank, what remains is <l + f, g> + <f, r>.
    f, g = coordinates.finite_rank(left), coordinates.finite_rank(right)
    on_g, on_f = (legendre.multiplication(weights, max(h.shape[1], 1))[:, : h.shape[1]] for h in (g, f))
    whole = legendre.resize(f, on_g.shape[2], f.shape[2]) + coordinates.local_moments(
        left.local, on_g.shape[2]
    )
    first = np.concatenate([on_g @ whole[a], f[a]], axis=1)
    second = np.concatenate([g[b], on_f @ coordinates.local_moments(right.local, on_f.shape[2])[b]], axis=1)
    return Form(local, first.swapaxes(1, 2) @ second)


def weighted(middle: Array, left: Rows, right: Rows, coordinates: Coordinates) -> tuple[Form, Array]:
    """The form <left, middle right> for each polynomial matrix ``middle[k]``, as ``pairing`` would sum it.

    Beside it stands the size of what was summed in each entry of its finite part.
    """
    count, order = len(middle), len(coordinates.labels)

    def times(matrices: Array, polys: Array) -> Array:
        """[k, a, ..., s] from [k, a, b, s] and [b, s, ...]."""
        product = legendre.times(matrices.reshape(-1, *matrices.shape[2:]), polys.swapaxes(1, 2))
        return product.reshape(*matrices.shape[:2], *product.shape[1:])

    local, finite, size = {}, np.zeros((count, order, order)), np.zeros((count, order, order))
    if left.present.any() and right.present.any():
        table = legendre.times(left.local.transpose(2, 0, 1), times(middle, right.local).swapaxes(0, 1))
        local = {(i, j): table[i, :, j] for i, j in np.argwhere(table.any(axis=(1, 3))).tolist()}
    for matrices, near, far, whole in (
        (middle, left, right, True),
        (middle.swapaxes(1, 2), right, left, False),
    ):
        if far.rank_size and (whole or near.present.any()):
            g = coordinates.finite_rank(far)
            length = matrices.shape[-1] + g.shape[1] - 1
            tests = coordinates.local_moments(near.local, length)
            tests = tests + legendre.resize(coordinates.finite_rank(near), length, order) if whole else tests
            rows, columns = (np.flatnonzero(side.any(axis=(0, 1))) for side in (tests, g))
            if not (len(rows) and len(columns)):
                continue
            tests, g = tests[..., rows].reshape(-1, len(rows)), g[..., columns]
            for total, sign in ((finite, np.positive), (size, np.abs)):
                image = legendre.resize(times(sign(matrices), sign(g)), length).swapaxes(2, 3)
                total[:, rows[:, None], columns] += sign(tests).T @ image.reshape(count, -1, len(columns))
    return Form(local, finite), size


def normalise(form: Form, signals: Signals, tops: Sequence[int], coordinates: Coordinates) -> Form:
    """Integrate by parts until each pair of states has one local term of each total order.

    The derivatives are shared out so that neither state goes above its level in ``tops`` if that can be.
    """
    waiting: dict[Pair, Array] = {}
    local: dict[Pair, Array] = {}
    ends: dict[Pair, Array] = {}

    def put(store: dict[Pair, Array], pair: Pair, poly: Array) -> None:
        key = (min(pair), max(pair))
        store[key] = legendre.add(store[key], poly) if key in store else poly

    for pair, poly in form.local.items():
        put(waiting, pair, poly)
    urgency = cache(partial(_urgency, signals=signals, tops=tops))
    while waiting:
        pair = max(waiting, key=urgency)
        poly = waiting.pop(pair)
        if (move := _move(pair, signals, tops)) is None:
            put(local, pair, poly)
            continue
        high, low = move
        if high - 1 == low and signals.jet(high).state == signals.jet(low).state:
            poly = poly / 2
        else:
            put(waiting, (high - 1, low + 1), -poly)
        put(ends, (high - 1, low), np.stack([-legendre.at_end(poly, 0), legendre.at_end(poly, 1)], axis=1))
        if poly.shape[-1] > 1:
            put(waiting, (high - 1, low), -legendre.derivative(poly))
    if not ends:
        return Form(local, form.finite)
    first, second = (
        coordinates.traces[list(side)].reshape(2 * len(ends), -1) for side in zip(*ends, strict=True)
    )
    values = np.concatenate(list(ends.values()), axis=1)
    return Form(local, form.finite + first.T @ (values[..., None] * second))


def _urgency(pair: Pair, signals: Signals, tops: Sequence[int]) -> tuple[int, int]:
    """High total order first, then the most lopsided, so that no pair is visited twice."""
    jets = [signals.jet(signal) for signal in pair]
    excess = [jet.order - (tops[jet.state] if jet.state < len(tops) else 0) for jet in jets]
    return jets[0].order + jets[1].order, abs(2 * (excess[0] - excess[1]) - 1)


def _move(pair: Pair, signals: Signals, tops: Sequence[int]) -> Pair | None:
    """The signal that should give up a derivative and the one that should take it, if any."""
    if pair[1] >= len(signals.levels):
        return None
    first, second = (signals.levels[signal] for signal in pair)
    if first.state == second.state:
        return None if first == second else (pair[1], pair[0])
    lead = (first.order - tops[first.state]) - (second.order - tops[second.state])
    if lead in (0, 1):
        return None
    high, low = pair if lead > 0 else (pair[1], pair[0])
    state, level = signals.levels[low]
    return (high, low) if high not in signals.lowest and level < signals.layout.orders[state] else None
