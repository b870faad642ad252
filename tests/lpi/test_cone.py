"""Each form of the cone is never negative, and nearly zero on the worst function.

The coordinates here are the Legendre coefficients of x, and every signal comes from plain quadrature. So the
least eigenvalue of a form's matrix is its least value on all polynomials far above the degree of its tails.
"""

import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import legendre
from quadrature import basis, values

from pie_h2.lpi import cone
from pie_h2.lpi.cone import Cluster, Face
from pie_h2.lpi.coordinates import Coordinates
from pie_h2.lpi.signals import Remainder, Signals
from pie_h2.plant.gpde import Layout

SIZE = 24
NODES, WEIGHTS = legendre.leggauss(60)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
X, SLOPE, REST = range(3)


class Functions:
    """The signals x and x_s, and a remainder of both, for each polynomial x."""

    def __init__(self, multiplier=(), kernel=()):
        multiplier, kernel = (
            np.array(multiplier, dtype=float) if len(multiplier) else np.zeros((2, 1)),
            np.array(kernel, dtype=float) if len(kernel) else np.zeros((2, 1, 1)),
        )
        self.signals = Signals(Layout((1,)), (0,))
        self.signals.remainders.append(Remainder(multiplier, kernel))
        rest = np.einsum("ls,lsn->sn", values(multiplier, NODES), levels(NODES))
        for at, s in enumerate(NODES):
            on_theta = values(np.einsum("lab,a->lb", kernel, basis(s, kernel.shape[1])[0]), s * NODES)
            rest[at] += np.einsum("lt,t,ltn->n", on_theta, s * WEIGHTS, levels(s * NODES))
        self.values = np.array([*levels(NODES), rest])
        moments = np.einsum("sd,s,asn->adn", basis(NODES, 2 * SIZE), WEIGHTS, self.values)
        self.coordinates = Coordinates(
            np.zeros((0, SIZE)), np.zeros((2, 2, SIZE)), moments, np.full(SIZE, -1)
        )

    def matrix(self, form, weights=(1.0,)):
        total = np.tensordot(weights, form.finite, axes=1)
        for (a, b), poly in form.local.items():
            total += self.values[a].T * (WEIGHTS * values(np.dot(weights, poly), NODES)) @ self.values[b]
        return (total + total.T) / 2

    def tail(self, signal, count):
        """The matrix of the squared norm of what a least-squares polynomial leaves."""
        roots = np.sqrt(WEIGHTS)[:, None]
        return misfit(roots * self.values[signal], roots * NODES[:, None] ** np.arange(count))


def levels(s):
    coefficients = np.diag(np.sqrt(2 * np.arange(SIZE) + 1))
    return np.array([legendre.legval(2 * s - 1, legendre.legder(coefficients, k, 2)).T for k in (0, 1)])


def misfit(columns, span):
    span = np.linalg.qr(span)[0]
    left = columns - span @ (span.T @ columns)
    return left.T @ left


def least(matrix):
    return np.linalg.eigvalsh(matrix)[0] / np.abs(matrix).max()


PLAIN = Functions()


@pytest.mark.parametrize("signal", [X, SLOPE])
@pytest.mark.parametrize("count", [0, 1, 5])
def test_a_tail_is_what_the_best_polynomial_leaves(signal, count):
    found = PLAIN.matrix(cone.tail(signal, count, PLAIN.signals, PLAIN.coordinates).form)
    assert found == pytest.approx(PLAIN.tail(signal, count), abs=1e-11 * np.abs(found).max())


@pytest.mark.parametrize("count", [1, 2, 7])
def test_poincare_holds_and_is_met_by_the_first_polynomial_of_the_tail(count):
    found = PLAIN.matrix(cone.poincare(X, count, PLAIN.coordinates).form)
    n = np.arange(SIZE)
    assert found == pytest.approx(np.diag(np.maximum(n * (n + 1) / (count * (count + 1)) - 1, 0)), abs=1e-9)


@pytest.mark.parametrize("zeros", [(0, 0), (1, 0), (0, 2), (1, 1)])
def test_squares_are_never_negative_and_vanish_on_a_low_polynomial(zeros):
    rng, cluster = np.random.default_rng(0), Cluster((X, SLOPE), multiplier=2, tail=3)
    summands = list(cone.squares(cluster, PLAIN.signals, Face((1,), (zeros,)), PLAIN.coordinates))
    assert len(summands) == 2
    for summand in summands:
        for root in rng.standard_normal((4, summand.size)):
            gram = np.outer(root, root)[np.triu_indices(summand.size)]
            found = PLAIN.matrix(summand.form, gram)
            assert least(found) > -1e-12
            assert np.abs(found[:2]).max() < 1e-11 * np.abs(found).max()
            assert found[3, 3] > 1e-9 * np.abs(found).max()
            weight = gram @ summand.form.local.get((SLOPE, SLOPE), np.zeros((len(gram), 1)))
            assert np.abs(values(weight, [0, 1])[np.array(zeros) > 0]) == pytest.approx(0, abs=1e-11)


def used_share(functions, count):
    """The most that the tail of the remainder takes of its bound, on any polynomial."""
    own = functions.tail(REST, count)
    bound = own + functions.matrix(
        cone.remainder_bound(REST, count, functions.signals, functions.coordinates).form
    )
    floor = 1e-11 * np.abs(bound).max() * np.eye(SIZE)
    return scipy.linalg.eigvalsh(own, bound + floor)[-1]


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_on_a_random_remainder_holds(seed):
    rng = np.random.default_rng(seed)
    multiplier, kernel = (
        rng.standard_normal((2, *rng.integers(1, 4, axes))) * rng.choice([0.01, 1], 2).reshape(2, *[1] * axes)
        for axes in (1, 2)
    )
    assert 0 < used_share(Functions(multiplier, kernel), int(rng.integers(1, 9))) <= 1


@pytest.mark.parametrize(
    ("multiplier", "kernel", "share"),
    [
        pytest.param([[3], [0]], (), 0.999, id="constant"),
        pytest.param([[0], [3]], (), 0.999, id="constant on the slope"),
        pytest.param([[0, 1], [0, 0]], (), 0.9, id="line"),
        pytest.param([[1, 0, -1], [0, 0, 0]], (), 0.25, id="parabola"),
        pytest.param((), [[[1]], [[0]]], 0.6, id="integral"),
        pytest.param((), [[[0, -1], [1, 0]], [[0, 0], [0, 0]]], 0.002, id="kernel with no diagonal"),
        pytest.param([[1], [0]], [[[0]], [[20]]], 0.3, id="two sources"),
    ],
)
def test_the_bound_on_a_remainder_is_nearly_met(multiplier, kernel, share):
    assert share < used_share(Functions(multiplier, kernel), 5) <= 1
