"""The least change to a floating-point V after which all that must vanish in its slack does so exactly.

It need not be trusted: the theorems check the V that it returns. What must vanish is each local term above
the tops, and the gradient E of the slack at each *null* point, an input or end value that nothing bounds. Let
D be the rates there of the numbers c on which the kernel acts. A change X of the kernel adds 2 X D to E. A
symmetric X that cancels E exists if E reads c alone, E vanishes where D does, and D' E is symmetric. These
conditions are linear in the multipliers and the supply, which are changed first.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat

from pie_h2.exact.forms import Pair
from pie_h2.exact.hints import choices
from pie_h2.exact.positivity import rough_points
from pie_h2.exact.rows import (
    Atom,
    Poly,
    Row,
    Undecided,
    at,
    atoms_of,
    collect,
    legendre,
    matrix,
    numbers,
    peak,
    series,
)
from pie_h2.exact.storage import Inequality, Storage, images

NOISE = 1e-12
"""The rounding error of a multiplier is below this share of the largest on the same states."""

DENOMINATOR = 10**6
"""A null point that mixes end values is taken to do so in simple proportions."""


class Misses(NamedTuple):
    """What a V leaves: its terms above the tops, and its gradient at each of some points."""

    excess: Mapping[Pair, Poly]
    gradients: list[Row]


class Step(NamedTuple):
    """One coefficient of the multipliers or the supply, the size of its kind, and its rounding error."""

    unit: Storage
    size: float
    noise: float


def repaired(inequality: Inequality, storage: Storage, tops: Mapping[Hashable, int]) -> Storage:
    system = inequality.system
    rules = {atom: Row(rule.terms.items()) for atom, rule in system.rules().items()}

    def misses(of: Inequality, given: Storage, points: Sequence[Row]) -> Misses:
        form = of.slack(given)
        form.by_parts(tops)
        return Misses(form.excess(tops), [form.gradient(point).substituted(rules) for point in points])

    # At a rough point, the terms of the rates in ODE states and moments have no effect.
    bare = system.mapped(lambda row: row.only(lambda atom: atom.kind != "moment" and atom not in system.ode))
    bare = replace(bare.mapped(lambda row: Row(row.terms.items())), masses={})
    light, plain = Inequality(bare, inequality.sign), replace(inequality, system=bare)
    whole = plain.slack(storage)
    whole.by_parts(tops)
    rough = rough_points([*whole.finite, *atoms_of(whole.finite.values())], rules, tops, system.ode)
    own = Misses(whole.excess(tops), [whole.gradient(point).substituted(rules) for point in rough])
    if not (rough or any(poly != 0 for poly in own.excess.values())):
        return storage
    steps = [*_steps(storage)]
    found = [misses(light, step.unit, rough) for step in steps]
    mixes = _null_mixes(rough, own, found, [step.noise for step in steps])
    null = _mixed(mixes, rough)
    own, *found = (each._replace(gradients=_mixed(mixes, each.gradients)) for each in (own, *found))

    read = [
        *storage.kernel,
        *atoms_of(storage.supply.values()),
        *(a for each in (own, *found) for a in atoms_of(each.gradients)),
    ]
    c = list(dict.fromkeys(atom for atom in read if atom.kind == "moment" or atom in system.ode))
    D = _table([[at(rate, point) for point in null] for rate in images(c, bare.rates)], len(null))
    conditions = _Conditions(c, D, null, [*storage.supply, *system.fading()])
    columns = [conditions.of(each, step.unit) for each, step in zip(found, steps, strict=True)]
    change = _solution(columns, conditions.of(own, storage), [step.size for step in steps])

    E = matrix(own.gradients, c)
    for amount, step, each in zip(change, steps, found, strict=True):
        if amount:
            storage, E = _plus(storage, step.unit, amount), E + matrix(each.gradients, c) * amount
    units = choices.units(storage.form())
    X = _symmetric_solution(
        D, E.transpose() / (-2 * inequality.sign), [float(units.get(a.name, 1)) for a in c]
    )
    return _plus(storage, Storage(kernel=dict(zip(c, numbers(X, c), strict=True))), fmpq(1))


def _steps(storage: Storage) -> Iterator[Step]:
    units = choices.units(Storage(storage.multipliers).form())
    for (a, b), poly in storage.multipliers.items():
        noise = NOISE / float(units.get(a.name, 1) * units.get(b.name, 1))
        for n in range(poly.degree() + 1):
            yield Step(Storage({(a, b): legendre(n)}), float(peak(poly)), noise)
    for w, number in storage.supply.items():
        for atom in number.terms:
            size = max(abs(c[0]) for other, c in number.terms.items() if other.name == atom.name)
            yield Step(Storage(supply={w: Row.of(atom)}), float(size), 0.0)


def _plus(storage: Storage, step: Storage, amount: fmpq) -> Storage:
    pairs = zip(vars(storage).values(), vars(step).values(), strict=True)
    return Storage(
        *(collect([*old.items(), *((key, part * amount) for key, part in new.items())]) for old, new in pairs)
    )


def _null_mixes(
    rough: Sequence[Row], own: Misses, found: Sequence[Misses], noises: Sequence[float]
) -> list[list[fmpq]]:
    """The combinations of the rough points on which the slack is zero but for rounding."""

    def on_rough(misses: Misses) -> np.ndarray:
        return np.array([[float(at(row, point)) for point in rough] for row in misses.gradients]).reshape(
            len(rough), len(rough)
        )

    total = on_rough(own)
    summed = NOISE * np.abs(total) + sum(
        noise * np.abs(on_rough(each)) for noise, each in zip(noises, found, strict=True)
    )
    scale = np.where(np.diag(summed) > 0, np.diag(summed), 1.0) ** -0.5
    idle = np.abs(np.diag(total)) * scale**2 < 1
    sizes, vectors = np.linalg.eigh((total * np.outer(scale, scale))[~idle][:, ~idle])
    mixes = np.zeros((np.sum(np.abs(sizes) < 1), len(rough)))
    if len(mixes):
        mixes[:, ~idle] = vectors[:, np.abs(sizes) < 1].T
        pivots = _best_first(mixes)[: len(mixes)]
        mixes = np.linalg.solve(mixes[:, pivots], mixes) * scale / scale[pivots, None]
    simple = (
        [Fraction(x).limit_denominator(DENOMINATOR) for x in mix]
        for mix in [*np.eye(len(rough))[idle], *mixes]
    )
    return [[fmpq(x.numerator, x.denominator) for x in mix] for mix in simple]


def _mixed(mixes: Sequence[Sequence[fmpq]], rows: Sequence[Row]) -> list[Row]:
    return [Row.sum(row * share for row, share in zip(rows, mix, strict=True) if share) for mix in mixes]


class _Conditions:
    """What the multipliers and the supply must meet, so that the kernel can do the rest."""

    def __init__(self, c: list[Atom], D: fmpq_mat, null: Sequence[Row], w: Sequence[Atom]) -> None:
        self.c, self.D, self.still = c, D, _annulled(D)
        self.quiet = D * _annulled(matrix(null, w).transpose())
        """The rates of c at the null points where w and the fading values are zero."""

    def of(self, misses: Misses, storage: Storage) -> dict[Hashable, fmpq]:
        found: dict[Hashable, fmpq] = {}
        for pair, poly in misses.excess.items():
            found |= {(pair, n): c for n, c in series(poly)}
        c = set(self.c)
        for index, gradient in enumerate(misses.gradients):
            found |= {(index, atom): poly[0] for atom, poly in gradient.terms.items() if atom not in c}
        E = matrix(misses.gradients, self.c)
        product = E * self.D
        found |= {
            ("symmetry", i, j): product[i, j] - product[j, i] for i, j in combinations(range(E.nrows()), 2)
        }
        found |= {("still", i): entry for i, entry in enumerate((E.transpose() * self.still).entries())}
        for w, number in storage.supply.items():
            found |= {
                ("supply", w, i): entry
                for i, entry in enumerate((matrix([number], self.c) * self.quiet).entries())
            }
        return {key: entry for key, entry in found.items() if entry}


def _solution(
    columns: Sequence[Mapping[Hashable, fmpq]], miss: Mapping[Hashable, fmpq], sizes: Sequence[float]
) -> list[fmpq]:
    """Amounts of the columns that cancel the miss. The few that are not zero are chosen to be small."""
    amounts = [fmpq(0)] * len(columns)
    if not miss:
        return amounts
    keys = list(dict.fromkeys(key for column in (*columns, miss) for key in column))
    rounded = np.array([[float(column.get(key, 0)) for column in columns] for key in keys]) * sizes
    order = _best_first(
        rounded / np.maximum(np.abs(rounded).max(axis=1, keepdims=True, initial=0), np.finfo(float).tiny)
    )
    table = _table(
        [[*(columns[j].get(key, 0) for j in order), miss.get(key, 0)] for key in keys], len(order) + 1
    )
    for pivot, line in _echelon(table).items():
        if pivot == len(order):
            raise Undecided("its inequality holds a derivative or a boundary value that nothing bounds")
        amounts[order[pivot]] = -line[-1]
    return amounts


def _symmetric_solution(D: fmpq_mat, E: fmpq_mat, units: Sequence[float]) -> fmpq_mat:
    """A symmetric X with X D = E, in a few rows and columns."""
    independent = list(_echelon(D))
    D, E = (
        _table([[line[j] for j in independent] for line in side.tolist()], len(independent))
        for side in (D, E)
    )
    rounded = np.array([[float(x) for x in line] for line in D.tolist()]).reshape(len(units), -1).T / units
    rows = _best_first(rounded)[: len(independent)]
    chosen = _table([[int(i == j) for j in range(len(units))] for i in rows], len(units))
    inverse = (chosen * D).inv() * chosen
    half = (E - inverse.transpose() * (D.transpose() * E) / 2) * inverse
    return half + half.transpose()


def _annulled(table: fmpq_mat) -> fmpq_mat:
    """As columns, a basis of the vectors that the matrix takes to zero."""
    lines, count = _echelon(table), table.ncols()
    free = [j for j in range(count) if j not in lines]
    return _table(
        [[-lines[i][j] if i in lines else int(i == j) for j in free] for i in range(count)], len(free)
    )


def _echelon(table: fmpq_mat) -> dict[int, list[fmpq]]:
    """The rows of the reduced echelon form, by their pivots."""
    reduced, rank = table.rref()
    return {next(j for j, entry in enumerate(line) if entry): line for line in reduced.tolist()[:rank]}


def _best_first(rounded: np.ndarray) -> list[int]:
    """The columns, each as independent of those before it as can be."""
    return scipy.linalg.qr(rounded, mode="r", pivoting=True)[1].tolist() if rounded.size else []


def _table(lines: Sequence[Sequence[fmpq | int]], width: int) -> fmpq_mat:
    return fmpq_mat(len(lines), width, [entry for line in lines for entry in line])
