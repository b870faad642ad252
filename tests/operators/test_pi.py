"""The laws of the algebra of PI operators, and its agreement with their definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quadrature import POINTS, applied, inner, unpacked
from strategies import chains, operators, spaces, vectors

from pie_h2.operators.pi import PIOperator, Space


def assert_same(left, right):
    assert (left - right).largest() <= 1e-11 * (1 + left.largest())


def assert_image(vector, image):
    v, x = unpacked(vector)
    np.testing.assert_allclose(v, image[0], rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(x(POINTS), image[1], rtol=1e-10, atol=1e-10)


@given(operators(), st.data())
def test_application_agrees_with_quadrature(A, data):
    x = data.draw(vectors(A.source))
    assert_image(A @ x, applied(A, *unpacked(x)))


@given(chains(2), st.data())
def test_product_acts_as_one_factor_after_the_other(chain, data):
    A, B = chain
    x = data.draw(vectors(B.source))
    assert_image(A @ (B @ x), applied(A @ B, *unpacked(x)))


@given(operators(), st.floats(-5, 5), st.data())
def test_linear_combinations_act_term_by_term(A, factor, data):
    B, x = data.draw(operators(A.range, A.source)), data.draw(vectors(A.source))
    assert_image(A @ x - factor * (B @ x), applied(A - factor * B, *unpacked(x)))
    assert_same(A + B, B + A)


@given(operators(), st.data())
def test_adjoint_moves_across_the_inner_product(A, data):
    x, y = data.draw(vectors(A.source)), data.draw(vectors(A.range))
    assert inner(y, A @ x) == pytest.approx(inner(A.H @ y, x), rel=1e-10, abs=1e-10)
    assert (y.H @ A @ x).P[0, 0] == pytest.approx(inner(y, A @ x), rel=1e-10, abs=1e-10)


@given(chains(2))
def test_adjoint_reverses_products(chain):
    A, B = chain
    assert_same((A @ B).H, B.H @ A.H)
    assert_same(A.H.H, A)


@given(chains(3))
def test_product_is_associative(chain):
    A, B, C = chain
    assert_same((A @ B) @ C, A @ (B @ C))


@given(chains(3), st.data())
def test_product_distributes_over_sums(chain, data):
    A, B, C = chain
    D = data.draw(operators(B.range, B.source))
    assert_same(A @ (B + D) @ C, A @ B @ C + A @ D @ C)


@given(operators())
def test_identity_is_neutral(A):
    assert_same(PIOperator.identity(A.range) @ A @ PIOperator.identity(A.source), A)


@given(st.lists(spaces, min_size=4, max_size=4), st.data())
def test_blocks_multiply_like_matrices(sides, data):
    grid = [[data.draw(operators(range, source)) for source in sides[2:]] for range in sides[:2]]
    x, y = (data.draw(vectors(source)) for source in sides[2:])
    rows = [left @ x + right @ y for left, right in grid]
    assert_same(PIOperator.block(grid) @ PIOperator.stack(x, y), PIOperator.stack(*rows))


@given(operators(), spaces, st.data())
def test_rows_and_columns_undo_blocks(A, extra, data):
    tall = PIOperator.stack(A, data.draw(operators(extra, A.source)))
    wide = PIOperator.block([[A, data.draw(operators(A.range, extra))]])
    assert_same(tall.rows(*map(range, A.range)), A)
    assert_same(wide.columns(*map(range, A.source)), A)


def test_operators_between_other_spaces_are_refused():
    A, B = PIOperator.identity(Space(1, 2)), PIOperator.identity(Space(2, 1))
    with pytest.raises(ValueError, match="same spaces"):
        A + B
    with pytest.raises(ValueError, match="cannot follow"):
        A @ B
    with pytest.raises(ValueError, match="R0 has shape"):
        PIOperator.of(Space(0, 1), Space(0, 1), R0=np.ones((1, 2, 1)))
