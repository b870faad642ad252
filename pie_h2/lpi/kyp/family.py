"""Facial reduction for the Riccati route: the faces on which some multipliers can give a positive slack.

As in ``lpi.faces``, each test is a number that cannot be negative, and a linear program finds those that the
equalities hold at zero. A mistake here can lose a proof but not fake one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import Face, NoInterior
from pie_h2.lpi.coordinates import SMOOTH
from pie_h2.lpi.expression import ONE
from pie_h2.lpi.faces import positive_together
from pie_h2.lpi.kyp import bessel
from pie_h2.lpi.kyp.kernel import MAX_ENTRIES, ZERO, Kernel, annulling
from pie_h2.lpi.kyp.split import Parts, Split
from pie_h2.lpi.program import Program
from pie_h2.lpi.slack import held_coordinates
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

NODES = np.linspace(0, 1, 9)


@dataclass(frozen=True, eq=False)
class Family:
    """Points whose combinations meet all equalities. The slack that holds the rate of P comes last."""

    program: Program
    splits: list[Split]
    faces: tuple[Face, ...]
    kernel: Kernel
    points: Array
    """The constant term, then each bound, then the multipliers with their part of the kernel."""
    parts: list[Parts]

    @property
    def constants(self) -> int:
        return 1 + len(self.program.bounds)

    def held(self, slack: int = -1) -> np.ndarray:
        return held_coordinates(self.splits[slack].coordinates.labels, self.faces[slack])[0]

    def beside_kernel(self, slack: int) -> Array:
        """As columns, the combinations of inputs and free traces on which the free kernel has no effect."""
        split = self.splits[slack]
        marked = self.held(slack) & (split.coordinates.labels != SMOOTH)
        F = self.kernel.factors(split)[0]
        unseen = annulling((self.kernel.free @ F[:, marked]).T, np.abs(F).max(axis=1).min())
        return np.eye(len(marked))[:, marked] @ unseen.T


def reduce(program: Program, multipliers: Array, offset: Array | float = 0.0) -> Family:
    """The family within the span of some points. The multipliers ``offset`` join the constant term."""
    constants = program.vector([ONE, *program.bounds]).matrix
    constants[0] += offset
    points = np.vstack([constants, multipliers])
    faces = tuple(slack.widest_face() for slack in program.slacks)
    made: dict[tuple[int, tuple[int, ...]], tuple[Split, Parts, Array]] = {}

    def slack_on(index: int, tops: tuple[int, ...]) -> tuple[Split, Parts, Array]:
        slack = program.slacks[index]
        if any(top < -depth for top, depth in zip(tops, slack.signals.depths, strict=True)):
            raise NoInterior
        if (index, tops) not in made:
            split = Split(slack, tops)
            if len(multipliers) > 1 and len(points) * len(split.coordinates.labels) ** 2 > MAX_ENTRIES:
                raise NoCertificate("the plant is too large for a search among multipliers")
            made[index, tops] = (split, *_total(split, points))
        return made[index, tops]

    while True:
        splits, parts, totals = map(
            list, zip(*(slack_on(i, f.tops) for i, f in enumerate(faces)), strict=True)
        )
        nulls = [held_coordinates(s.coordinates.labels, f)[1] for s, f in zip(splits, faces, strict=True)]
        kernel = Kernel(program, splits[-1], nulls[-1], totals[-1])
        change, left = kernel.correction(points, nulls[-1] @ totals[-1])
        if change.any():
            for index, split in enumerate(splits):
                more = split.parts(change).finite
                parts[index] = parts[index]._replace(finite=parts[index].finite + more)
                totals[index] = totals[index] + more
        misses = [left, *(poly for part in parts for poly in part.excess.values())]
        misses += [
            (null @ total).reshape(len(points), -1) for null, total in zip(nulls[:-1], totals, strict=False)
        ]
        mix = _solutions(np.hstack(misses), parts, len(constants))
        family = Family(program, splits, faces, kernel, points + change, parts)
        smaller = _shrunk(family, totals, mix)
        if smaller == faces:
            mixed = [p._replace(weight=_mixed(mix, p.weight), finite=_mixed(mix, p.finite)) for p in parts]
            return replace(family, points=mix @ family.points, parts=mixed)
        faces = smaller


def _mixed(mix: Array, array: Array) -> Array:
    return np.tensordot(mix, array, axes=1)


def _total(split: Split, points: Array) -> tuple[Parts, Array]:
    parts = split.parts(points)
    return parts, parts.finite + bessel.on_polynomials(split, parts.weight)


def _solutions(misses: Array, parts: list[Parts], constants: int) -> Array:
    """As rows, the combinations of the points that miss nothing. The constants must do so alone."""
    sizes = np.max([np.abs(part.weight).max(axis=(1, 2, 3), initial=0) for part in parts], axis=0)
    sizes = np.maximum(sizes, np.abs(misses).max(axis=1, initial=0))
    sizes = np.where(sizes > 0, sizes, 1.0)
    if np.abs(misses[:constants]).max(initial=0) > ZERO * np.abs(parts[-1].finite[0]).max(initial=1):
        raise NoInterior("an output holds a boundary value or a delayed input that nothing bounds")
    scaled = (misses / sizes[:, None])[constants:, misses.any(axis=0)]
    values, vectors = np.linalg.svd(np.vstack([scaled.T, 0 * np.eye(len(scaled))]), full_matrices=False)[1:]
    return scipy.linalg.block_diag(np.eye(constants), vectors[values < ZERO] / sizes[constants:])


def _shrunk(family: Family, totals: list[Array], mix: Array) -> tuple[Face, ...]:
    tests = [np.eye(family.constants, mix.shape[1])]
    owners: list[tuple[int, int | None, set[int]]] = []
    summed = {}
    for index, (split, part, total) in enumerate(zip(family.splits, family.parts, totals, strict=True)):
        tests += list(legendre.evaluate(split.on_tops(part.weight), NODES).transpose(1, 2, 0))
        owners += [(index, state, set()) for state in range(len(split.tops))]
        labels, sides = split.coordinates.labels, family.kernel.factors(split)
        marked = np.flatnonzero(family.held(index) & (labels != SMOOTH))
        reach = [
            np.linalg.norm(family.kernel.free @ side[:, marked], axis=0)
            > ZERO * np.abs(side[:, marked]).max(axis=0, initial=1)
            for side in sides
        ]
        for at in marked[~(reach[0] & reach[1])]:
            summed[sum(map(len, tests))] = part.finite_size[at, at]
            tests.append(total[None, :, at, at])
            owners.append((index, None, {int(labels[at])}))
    rows = np.vstack(tests)
    sizes = np.maximum(np.linalg.norm(np.abs(rows) @ np.abs(mix).T, axis=1), 1e-3)
    for row, size in summed.items():  # What has cancelled is as small as its rounding error.
        sizes[row] = max(sizes[row], size)
    alive = np.split(positive_together(rows @ mix.T, sizes), np.cumsum([len(test) for test in tests]))
    if not alive[0].all():
        raise NoInterior
    faces = list(family.faces)
    for (index, state, dead), positive in zip(owners, alive[1:], strict=False):
        if not positive.all():
            tops = tuple(top - (j == state) for j, top in enumerate(faces[index].tops))
            faces[index] = Face(tops, faces[index].zeros, faces[index].unbounded | dead)
    if tuple(faces) == family.faces:
        faces = [
            _with_null_directions(family, index, _mixed(mix, total)) for index, total in enumerate(totals)
        ]
    return tuple(faces)


def _with_null_directions(family: Family, slack: int, totals: Array) -> Face:
    """The face with each further combination of traces on which the slack is zero for all multipliers."""
    face, vectors = family.faces[slack], family.beside_kernel(slack)
    blocks = (vectors.T @ totals @ vectors).reshape(len(totals) * vectors.shape[1], vectors.shape[1])
    _, values, combinations = np.linalg.svd(blocks, full_matrices=False)
    kept = ~np.isin(family.splits[slack].coordinates.labels, list(face.unbounded))
    summed = (np.abs(vectors).T @ np.abs(totals) @ np.abs(vectors)).max(initial=0)
    found = combinations[values < ZERO * max(values.max(initial=0), summed)] @ vectors[kept].T
    return replace(face, null=face.null + tuple(map(tuple, legendre.chop(found, 1.0).tolist())))
