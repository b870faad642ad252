"""The free choices in the proof of positivity. They are made in floating point, and need not be trusted."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from pie_h2.exact.forms import Form
from pie_h2.exact.rows import Atom, Poly, Undecided, peak, rational, series

POINTS = (1 - np.cos(np.linspace(0.003, np.pi - 0.003, 129))) / 2
"""They leave out the ends, where a weight may vanish."""

FRACTIONS = (0.25, 0.05, 0.6, 1e-2, 0.9, 1e-3, 1e-4, 1e-6)
"""How much of a level's weight may be spent on the level below."""

MOST_MOMENTS = 1200
"""With more, one inequality takes over a minute."""


def units(form: Form) -> dict[Hashable, fmpq]:
    """For each state and input, the size at which its squares weigh about 1 in the form."""
    sizes = [(a, peak(poly)) for (a, b), poly in form.local.items() if a == b]
    sizes += [(a, abs(number.terms[a][0])) for a, number in form.finite.items() if a in number.terms]
    return {
        a.name: rational(float(size) ** -0.5) for a, size in sorted(sizes, key=lambda pair: pair[1]) if size
    }


def counts(atoms: Sequence[Atom], levels: int) -> list[int]:
    """The numbers of moments to try: a few more than the form reads and, while that is cheap, many more."""
    read = max((atom.order for atom in atoms), default=0)
    if (read + 4) * levels > MOST_MOMENTS:
        raise Undecided("the plant has too many states for exact arithmetic")
    return [read + 4, *(read + more for more in (16, 48, 140) if (read + more) * levels <= MOST_MOMENTS / 3)]


def shares(
    weight: Sequence[Sequence[Poly]], xi: Sequence[Atom], slopes: Mapping[Atom, Atom], gap: int
) -> list[fmpq]:
    """For each level below a top, a multiple of Legendre's inequality that leaves W clearly positive."""
    W, below = _sampled(weight), [(xi.index(f), xi.index(slope)) for f, slope in slopes.items()]
    bubble = POINTS * (1 - POINTS)

    def tried(fractions: Sequence[float]) -> tuple[float, list[fmpq]]:
        changed, found = W.copy(), []
        for (i, above), fraction in zip(below, fractions, strict=True):
            share = max(fraction * np.min(changed[:, above, above] / bubble), 0.0)
            changed[:, above, above] -= share * bubble
            changed[:, i, i] += share * gap
            found.append(rational(share))
        return _least(changed)[0], found

    best = max(([fraction] * len(below) for fraction in FRACTIONS), key=lambda each: min(tried(each)[0], 0.1))
    for index in range(len(below)) if tried(best)[0] <= 0 else ():
        others = ([*best[:index], fraction, *best[index + 1 :]] for fraction in FRACTIONS)
        best = max(others, key=lambda each: tried(each)[0])
    return tried(best)[1]


def floors(W: Sequence[Sequence[Poly]]) -> list[fmpq]:
    """A diagonal that W seems to stay above twice over."""
    least, diagonal = _least(_sampled(W))
    ends = [min(float(line[i](end)) for end in (0, 1)) for i, line in enumerate(W)]
    return [rational(max(least, 0) * size / 2) for size in np.clip(ends, 0, diagonal)]


def _sampled(W: Sequence[Sequence[Poly]]) -> NDArray[np.float64]:
    values = np.zeros((len(POINTS), len(W), len(W)))
    for i, j in np.ndindex(values.shape[1:]):
        terms = dict(series(W[i][j]))
        coefficients = [float(terms.get(n, 0)) for n in range(max(terms, default=0) + 1)]
        values[:, i, j] = np.polynomial.legendre.legval(2 * POINTS - 1, coefficients)
    return values


def _least(values: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    """The least eigenvalue in the units of the diagonal at each point, and the least diagonal."""
    diagonal = np.diagonal(values, axis1=1, axis2=2)
    if not np.all(diagonal > 0):
        return -np.inf, 0 * diagonal[0]
    scaled = values / np.sqrt(diagonal[:, None] * diagonal[..., None])
    return float(np.linalg.eigvalsh(scaled).min(initial=1)), diagonal.min(axis=0)
