"""Facial reduction: drop the features that every solution leaves out, so that the SDP has an interior.

Each candidate is a number that positivity keeps from being negative: the weight on a state's top level at a
point, or a diagonal entry of the finite Gram matrix. A linear program finds those that the equalities then
hold at zero. Dropping a feature only shrinks the cone, so a mistake here can lose a proof but not fake one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pie_h2 import clock
from pie_h2.lpi.cone import Face, NoInterior
from pie_h2.lpi.expression import ONE
from pie_h2.lpi.program import Program
from pie_h2.lpi.sdp import NOTHING, SDP, unpack
from pie_h2.lpi.slack import Constraints
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

NODES = legendre.gauss(9)[0]
"""Where the weights are sampled."""

VANISHED = 1e-9
"""A candidate that the equalities shrink by this factor is held at zero."""

SAMPLES = 3

MAX_ZERO = 2
"""A weight that must vanish to a higher order at an end bounds nothing that the next level down does not."""


def reduce(program: Program, faces: Sequence[Face] | None = None) -> tuple[SDP, tuple[Face, ...]]:
    """The program on the smallest faces that can be found, starting from the given or the widest ones."""
    current = tuple(replace(face, null=()) for face in faces or (s.widest_face() for s in program.slacks))
    while True:
        clock.check(0)
        for slack, face in zip(program.slacks, current, strict=True):
            if any(base < -depth for base, depth in zip(face.bases, slack.signals.depths, strict=True)):
                raise NoInterior
        sdp, parts = program.compile(current)
        width = len(sdp.cost)
        groups = [
            [legendre.resize(rows, width) for rows in _candidates(*pair)]
            for pair in zip(parts, current, strict=True)
        ]
        tests = [np.eye(1, width, ONE), *(rows for group in groups for rows in group)]
        alive = iter(np.split(_can_be_positive(sdp, np.vstack(tests)), np.cumsum([len(t) for t in tests])))
        if not (sdp.consistent() and next(alive).all()):
            raise NoInterior
        smaller = tuple(
            _shrink(face, list(part.diagonals), [next(alive) for _ in group])
            for face, part, group in zip(current, parts, groups, strict=True)
        )
        if smaller == current:
            break
        current = smaller
    final = tuple(
        replace(face, null=_null_directions(sdp, part)) for face, part in zip(current, parts, strict=True)
    )
    return sdp if final == current else program.compile(final)[0], final


def _null_directions(sdp: SDP, part: Constraints) -> tuple[tuple[float, ...], ...]:
    """The directions that the finite Gram matrix annuls at every solution of the equalities: a few tell."""
    if not part.diagonals:
        return ()
    points = np.random.default_rng(0).standard_normal((SAMPLES, len(sdp.cost))) * sdp.units
    samples = [unpack(part.gram @ sdp.project(point)) for point in points]
    _, sizes, directions = np.linalg.svd(np.vstack(samples), full_matrices=False)
    return tuple(map(tuple, directions[sizes < NOTHING * sizes[0]].tolist()))


def _candidates(part: Constraints, face: Face) -> list[Array]:
    """For each state its weight at both ends, past the known zeros, and at the nodes; then each diagonal."""
    rows = []
    for weight, zeros in zip(part.weights, face.zeros, strict=True):
        ends = [
            (1 - 2 * end) ** k * legendre.at_end(legendre.derivative(weight.T, k), end)
            for end, k in enumerate(zeros)
        ]
        rows.append(np.vstack([*ends, legendre.evaluate(weight.T, NODES).T]))
    return rows + [diagonal[None] for diagonal in part.diagonals.values()]


def _can_be_positive(sdp: SDP, tests: Array) -> np.ndarray:
    """Which tests are positive at some solution of the equalities that keeps them all from being negative."""
    return positive_together(sdp.along(tests), np.maximum(np.linalg.norm(tests * sdp.units, axis=1), 1e-3))


def positive_together(along: Array, sizes: Array) -> np.ndarray:
    """Which rows can be positive while none is negative. Beside ``sizes`` a row may be rounding error."""
    lengths = np.linalg.norm(along, axis=1)
    alive = lengths > VANISHED * sizes
    left, values, _ = np.linalg.svd(along[alive] / lengths[alive, None], full_matrices=False)
    span = left[:, values > VANISHED]
    count, rank = span.shape
    if np.any(span @ span.sum(axis=0) < 1e-3):  # Else the solution nearest to all ones settles it.
        from scipy.optimize import linprog

        # Solutions form a cone, so each test that can be positive can be 1, all at once.
        cost, bounds = np.r_[np.zeros(rank), -np.ones(count)], [(-1e7, 1e7)] * rank + [(0, 1)] * count
        answer = linprog(cost, np.hstack([-span, np.eye(count)]), np.zeros(count), bounds=bounds)
        if answer.x is not None:
            alive[alive] = answer.x[rank:] > 1e-3
    return alive


def _shrink(face: Face, labels: list[int], alive: list[np.ndarray]) -> Face:
    tops, zeros = list(face.tops), list(face.zeros)
    for state in range(len(tops)):
        start, end, *inside = alive[state]
        zeros[state] = (zeros[state][0] + int(not start), zeros[state][1] + int(not end))
        if not all(inside) or max(zeros[state]) > MAX_ZERO:
            tops[state], zeros[state] = tops[state] - 1, (0, 0)
    dead = {label for label, (positive,) in zip(labels, alive[len(tops) :], strict=True) if not positive}
    return Face(tuple(tops), tuple(zeros), face.unbounded | dead)
