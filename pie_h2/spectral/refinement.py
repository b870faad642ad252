"""How fine a model must be: it grows until its figure settles, as far as its size allows.

A point value of a wave leaves an error c / N on a model of N modes, because the energy of the waves beyond
the model falls off like that. Richardson's extrapolation takes it out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from pie_h2.plant.gpde import Layout

MODES = (3, 4, 6, 8, 12, 18, 28, 44, 68, 104, 160, 240)

QUICK, AFFORDABLE, LARGEST = 200, 340, 1000
"""Orders of a model whose Schur form takes about a twentieth of a second, a fifth, and a few seconds."""

COARSER = 0.7
"""A plate has two models: on all its exact moments, and on this share of them."""

ROUGH = 1e-5
"""A model larger than ``AFFORDABLE`` is made only for a figure that still changes by more than this."""

CONVERGING = 1e-3
"""Above this relative change, a model may not have begun to resolve its plant."""

NOTHING = 1e-7
"""A scaled norm below this is the rounding error of a norm that is zero."""


class Estimate(NamedTuple):
    value: float
    change: float
    """The relative change at the last refinement."""
    modes: int = 0
    """Of the model that gave the value."""

    @property
    def error(self) -> float:
        """A generous guess at the relative error: slow convergence leaves many times the last change."""
        return 1e-5 + 20 * self.change

    @property
    def digits(self) -> int:
        """How many significant digits have settled."""
        return int(-math.log10(min(max(4 * self.change, 1e-12), 0.1)))


def resolutions(layout: Layout, most: int = 18, order: int = QUICK) -> list[int]:
    """Rising counts of modes, from the most that fit into ``order`` states: two at least, also for an ODE."""
    if layout.tails:
        return [round(COARSER * layout.exact), layout.exact]
    count = len(layout.orders)
    first = max(modes for modes in MODES if modes == MODES[0] or (modes <= most and modes * count <= order))
    rising = MODES[MODES.index(first) :]
    return [modes for index, modes in enumerate(rising) if index < 2 or 0 < modes * count <= LARGEST]


def refine(
    layout: Layout, counts: Sequence[int], measure: Callable[[int], float | None], settled: float
) -> Estimate:
    """The limit of a measure, which gives None where it fails and infinity to end at once."""
    best = Estimate(math.inf, math.inf)
    plain: list[Estimate] = []
    extrapolated: list[Estimate] = []
    for modes in counts:
        if modes * len(layout.orders) > AFFORDABLE and best.change <= ROUGH:
            break
        if (value := measure(modes)) is None:
            if best.change <= CONVERGING:
                break
            continue
        if value == math.inf:
            return Estimate(value, 0.0, modes)
        plain.append(_after(plain, value, modes))
        found = plain[-1]
        if len(plain) > 1:
            before = plain[-2]
            limit = (modes * value - before.modes * before.value) / (modes - before.modes)
            extrapolated.append(_after(extrapolated, limit, modes))
            found = extrapolated[-1] if extrapolated[-1].change < min(found.change / 4, CONVERGING) else found
        # On stiff models rounding takes over in the end, and the changes grow again.
        if best.change <= CONVERGING and found.change > 10 * best.change:
            break
        if found.change <= best.change or found.change > CONVERGING:
            best = found
        if found.change <= settled or _diverges(plain, len(layout.orders)):
            break
    return best


def _after(earlier: list[Estimate], value: float, modes: int) -> Estimate:
    previous = earlier[-1].value if earlier else math.inf
    nothing = max(value, previous) <= NOTHING
    return Estimate(value, 0.0 if nothing else abs(value - previous) / max(value, NOTHING), modes)


def _diverges(plain: list[Estimate], states: int) -> bool:
    """Whether a figure has grown at a steady pace up to a large model, as an infinite norm does."""
    last = plain[-4:]
    steady = all(a.value < b.value and 0.7 * a.change < b.change < 1.3 * a.change for a, b in pairwise(last))
    return len(last) == 4 and steady and last[-1].modes * states > QUICK
