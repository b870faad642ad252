"""Orthonormal Legendre coefficients against numpy's own polynomials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Legendre
from quadrature import POINTS, values
from strategies import polynomials

from pie_h2.operators import legendre

scalars = polynomials(size=st.integers(1, 30))


def classical(poly):
    return Legendre(poly * np.sqrt(2 * np.arange(len(poly)) + 1), domain=[0, 1])


def assert_is(poly, expected):
    truth = expected(POINTS)
    np.testing.assert_allclose(values(poly, POINTS), truth, atol=1e-11 * (1 + np.abs(truth).max()))


@given(scalars)
def test_values(p):
    np.testing.assert_allclose(legendre.evaluate(p, POINTS), classical(p)(POINTS), atol=1e-11)
    assert [legendre.at_end(p, end) for end in (0, 1)] == pytest.approx(classical(p)([0, 1]), abs=1e-11)


@given(scalars, scalars)
def test_sum_and_product(p, q):
    assert_is(legendre.add(p, q), classical(p) + classical(q))
    assert_is(legendre.multiply(p, q), classical(p) * classical(q))


@given(scalars, st.integers(0, 4))
def test_calculus(p, order):
    assert_is(legendre.derivative(p, order), classical(p).deriv(order))
    assert_is(legendre.antiderivative(p), classical(p).integ(lbnd=0))


@given(scalars)
def test_fit_recovers_a_polynomial(p):
    np.testing.assert_allclose(legendre.fit(classical(p), len(p) + 2), [*p, 0, 0], atol=1e-11)


@given(scalars, st.floats(0, 0.4), st.floats(0.5, 1))
def test_restriction(p, lo, hi):
    assert_is(p @ legendre.restriction(len(p), lo, hi), lambda s: classical(p)(lo + (hi - lo) * s))


@given(polynomials(axes=2))
def test_diagonal(kernel):
    assert_is(legendre.diagonal(kernel), lambda s: np.diag(values(values(kernel, s).T, s)))


@pytest.mark.parametrize("count", [1, 2, 7, 40])
def test_gauss_rule_is_exact_below_twice_its_count(count):
    nodes, weights = legendre.gauss(count)
    powers = np.arange(2 * count)
    np.testing.assert_allclose(weights @ nodes[:, None] ** powers, 1 / (powers + 1), rtol=1e-12)


def test_degrees_can_be_read_off_exact_zeros():
    cubic = legendre.resize(np.array([1.0, 2, 3, 4]), 9)
    assert legendre.trim(legendre.multiply(cubic, cubic)).shape == (7,)
    assert legendre.trim(legendre.derivative(cubic)).shape == (3,)
    assert legendre.trim(np.zeros((2, 3, 4)), 2).shape == (2, 1, 1)
    assert legendre.chop(np.array([1, 1e-16, 1e-12]), 1.0).tolist() == [1, 0, 1e-12]
