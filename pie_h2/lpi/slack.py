"""One operator inequality as linear equations and positive matrices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi import cone
from pie_h2.lpi.cone import Cluster, Face, NoInterior, Summand
from pie_h2.lpi.coordinates import SMOOTH, Coordinates, coordinates, counts
from pie_h2.lpi.expression import ONE, Inequality, Integers, as_functions
from pie_h2.lpi.forms import Form, Pair, normalise, pairing
from pie_h2.lpi.sdp import Block, pack, unpack
from pie_h2.lpi.signals import Signals, last_used
from pie_h2.operators import legendre
from pie_h2.operators.elimination import eliminate
from pie_h2.operators.graph import components
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gpde import Jet

OUTPUT_NOISE = 1e-12
"""A smaller weight in a scaled output is taken for rounding error."""

FAINTEST_PIVOT = 1e-3
"""Null directions have about length 1. One that is much shorter would drop a trace at no price."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """What an inequality asks of the variables. Every matrix has one column for each variable so far."""

    equalities: Array
    gram: Block
    """The finite Gram matrix."""
    blocks: list[Block]
    weights: list[Array]
    """For each state, the polynomial weight on its top level, as [coefficient, variable]."""
    diagonals: dict[int, Array]
    """By label, the diagonal entries of the finite Gram matrix at inputs and free traces."""


class Slack:
    """An inequality on the arguments of a layout that meet some conditions."""

    def __init__(self, inequality: Inequality, signals: Signals, conditions: PIOperator, degree: int) -> None:
        self.degree = degree
        """That of the variables' kernels, which is about where tails should begin."""
        self.signals = signals
        self.terms = [term for term in inequality.slack.terms if len(term.entries)]
        operators = {id(side): side for term in self.terms for side in (term.left, term.right)}
        self.rows = {key: signals.lower(operator) for key, operator in operators.items()}
        self.conditions = signals.lower(as_functions(conditions))

        # The highest moment of each signal that is read, and the degree of the local term between each two.
        self.read = np.full(len(signals), -1)
        self.local = np.full((len(signals), len(signals)), -1)
        for rows in (*self.rows.values(), self.conditions):
            self.read = np.maximum(self.read, self._padded(_degrees(rows.moments.transpose(0, 1, 3, 2), 2)))
        for term in self.terms:
            sides = self.rows[id(term.left)], self.rows[id(term.right)]
            left, right = (self._padded(_degrees(side.local, 1)) for side in sides)
            weight = term.multipliers.shape[1] - 1
            for degrees, other in ((left, sides[1]), (right, sides[0])):
                if other.rank_size:
                    reach = np.where(degrees < 0, -1, degrees + weight + other.rank_size - 1)
                    self.read = np.maximum(self.read, reach)
            if min(left.max(initial=-1), right.max(initial=-1)) < 0:
                continue
            used = [side.present[term.entries[:, k]] for k, side in enumerate(sides)]
            met = legendre.resize(used[0].T.astype(float) @ used[1], len(signals), len(signals)) > 0
            self.local = np.maximum(self.local, np.where(met, left[:, None] + right + weight, -1))

    def widest_face(self) -> Face:
        """The face to start from: a storage function on L2 gains at most half of each order."""
        orders = self.signals.layout.orders
        return Face(tuple(order // 2 for order in orders), ((0, 0),) * len(orders))

    def sizes(self, face: Face) -> list[int]:
        """Bounds on the orders of the finite Gram matrix and then of the local ones."""
        clusters = self._clusters(face)
        finite = (
            sum(counts(self.signals, face.bases, self._reach(clusters))) + self.signals.layout.source.finite
        )
        return [finite, *(len(c.members) * (c.multiplier + extra) for c in clusters for extra in (0, 1))]

    def constraints(self, face: Face, variables: int) -> Constraints:
        """Match the slack to the cone of this face, whose Gram entries become further variables."""
        signals, clusters = self.signals, self._clusters(face)
        reach = self._reach(clusters)
        sizes = counts(signals, face.bases, reach)
        basis = coordinates(signals, face.bases, reach, self.conditions)
        summands = list(self._summands(face, clusters, sizes, basis))
        width = variables + sum(len(summand.form.finite) for summand in summands)

        order = len(basis.labels)
        finite = np.zeros((order * (order + 1) // 2, width))
        local: dict[Pair, Array] = {}

        def add(form: Form, columns: Integers, factor: float) -> None:
            form = normalise(form, signals, face.tops, basis)
            _scatter(finite, columns, factor * pack(form.finite))
            for pair, poly in form.local.items():
                if pair not in local or len(local[pair]) < poly.shape[1]:
                    local[pair] = legendre.add(local.get(pair, finite[:0]), np.zeros((poly.shape[1], width)))
                _scatter(local[pair][: poly.shape[1]], columns, factor * poly)

        for term in self.terms:
            add(
                pairing(term, self.rows[id(term.left)], self.rows[id(term.right)], basis), term.variables, 1.0
            )
        tops = [signals.index[Jet(state, top)] for state, top in enumerate(face.tops)]
        weights = [local.get((top, top), np.zeros((1, width))).copy() for top in tops]
        blocks = []
        for summand in summands:
            columns = variables + np.arange(len(summand.form.finite))
            variables += len(columns)
            add(summand.form, columns, -1.0)
            blocks.append(Block.of_variables(summand.size, columns))

        gram, vanishing, diagonals = _on_face(finite, basis.labels, face)
        equalities = np.vstack([*(local[pair] for pair in sorted(local)), vanishing])
        return Constraints(equalities, gram, blocks, weights, diagonals)

    def coupled(self) -> list[np.ndarray]:
        """For each group of states that local terms tie together, which signals belong to it."""
        owners = np.array([self.signals.jet(signal).state for signal in range(len(self.signals))], dtype=int)
        belongs = (owners[:, None] == np.arange(owners.max(initial=-1) + 1)).astype(float)
        return [np.isin(owners, states) for states in components(belongs.T @ (self.local >= 0) @ belongs)]

    def _clusters(self, face: Face) -> list[Cluster]:
        signals = self.signals
        owners = [signals.jet(signal).state for signal in range(len(signals))]
        sizes = counts(signals, face.bases, self.read)
        clusters = []
        for among in self.coupled():
            real = sorted({state for state in compress(owners, among) if state < len(sizes)})
            members = [
                int(signal)
                for signal in np.flatnonzero(among)
                if owners[signal] not in real or signals.levels[signal].order <= face.tops[owners[signal]]
            ]
            vanishing = max(
                (sum((order + 1) // 2 for order in face.zeros[state]) for state in real), default=0
            )
            multiplier = max((int(self.local[among][:, among].max()) + 1) // 2, vanishing + 1)
            tail = max(min(max((sizes[state] for state in real), default=0) - multiplier, self.degree + 2), 1)
            clusters.append(Cluster(tuple(members), multiplier, tail))
        return clusters

    def _reach(self, clusters: list[Cluster]) -> np.ndarray:
        reach = self.read.copy()
        for cluster in clusters:
            members = list(cluster.members)
            reach[members] = np.maximum(reach[members], cluster.tail + cluster.multiplier)
        return reach

    def _summands(
        self, face: Face, clusters: list[Cluster], sizes: list[int], basis: Coordinates
    ) -> Iterator[Summand]:
        signals = self.signals
        for cluster in clusters:
            yield from cone.squares(cluster, signals, face, basis)
            count = cluster.tail + cluster.multiplier + 1
            for signal in cluster.members:
                if signal >= len(signals.levels):
                    yield cone.remainder_bound(signal, count, signals, basis)
                    continue
                state, level = signals.levels[signal]
                if level == face.bases[state]:
                    yield cone.tail(signal, sizes[state], signals, basis)
                # Poincare's weight has simple zeros, so it cannot stand under a weight with higher ones.
                if level < face.tops[state] - (max(face.zeros[state]) > 1):
                    yield cone.poincare(signal, count, basis)

    def _padded(self, degrees: np.ndarray) -> np.ndarray:
        return np.pad(degrees, (0, len(self.signals) - len(degrees)), constant_values=-1)


def held_coordinates(labels: np.ndarray, face: Face) -> tuple[np.ndarray, Array]:
    """Which coordinates the finite Gram matrix is positive on, and as rows the directions that it annuls."""
    held = ~np.isin(labels, list(face.unbounded))
    unbounded, directions = np.eye(len(labels))[~held], np.zeros((len(face.null), len(labels)))
    if face.null:
        directions[:, held] = face.null
        pivots, _ = eliminate(directions, [np.flatnonzero(labels != SMOOTH)])
        if len(pivots) < len(directions):
            raise NoCertificate("the certificate would say nothing about some state")
        sizes = np.linalg.svd(directions[:, pivots], compute_uv=False)
        if not FAINTEST_PIVOT <= sizes.min() <= np.abs(directions).sum() <= 1 / FAINTEST_PIVOT:
            raise NoCertificate("a null direction is too faint to tell from rounding error")
        held[pivots] = False
    return held, np.vstack([unbounded, directions])


def _on_face(finite: Array, labels: np.ndarray, face: Face) -> tuple[Block, Array, dict[int, Array]]:
    """The part of a packed Gram matrix that may be positive, what must vanish, and the labelled diagonal."""
    a, b = np.triu_indices(len(labels))
    held = ~np.isin(labels, list(face.unbounded))
    if np.any(finite[a == b, ONE][~held] < -(OUTPUT_NOISE**2)):
        # An output reads what nothing bounds. Squared, a small weight would pass for rounding error.
        raise NoInterior("an output holds a boundary value or a delayed input that nothing bounds")
    vanishing = [finite[~(held[a] & held[b])]]
    if face.null:
        rows, (held, directions) = held, held_coordinates(labels, face)
        products = unpack(finite.T)[:, rows] @ directions[-len(face.null) :].T
        vanishing.append(products.reshape(finite.shape[1], -1).T)
    marked = np.flatnonzero(held & (labels != SMOOTH))
    diagonals = dict(zip(labels[marked].tolist(), finite[a == b][marked], strict=True))
    return Block(int(held.sum()), finite[held[a] & held[b]]), np.vstack(vanishing), diagonals


def _degrees(array: Array, axis: int) -> np.ndarray:
    """For each signal, on the last axis, the last index used on another."""
    return np.array([last_used(array[..., signal], axis) for signal in range(array.shape[-1])], dtype=int)


def _scatter(target: Array, columns: Integers, values: Array) -> None:
    """Add the rows of ``values`` to columns of the target, which are all different or all the same."""
    if len(columns) > 1 and columns[0] == columns[1]:
        target[:, columns[0]] += values.sum(axis=0)
    else:
        target[:, columns] += values.T
