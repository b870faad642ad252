"""The iterative inverse, against one that is known in closed form."""

import numpy as np
import pytest

from pie_h2.operators import inverse, legendre
from pie_h2.operators.pi import PIOperator, Space

ONE = Space(0, 1)


def test_the_inverse_of_one_plus_a_greens_function():
    """(1 + J* J) k = 1 means k'' = k with k'(0) = 0 and k(1) = 1."""
    J = PIOperator.of(ONE, ONE, R1=np.ones((1, 1, 1, 1)))
    k, residual = inverse.solve(
        PIOperator.identity(ONE) + J.H @ J, PIOperator.of(ONE, Space(1), Q2=[[[1.0]]])
    )
    s = np.linspace(0, 1, 7)
    assert legendre.evaluate(k.Q2[0, 0], s) == pytest.approx(np.cosh(s) / np.cosh(1), abs=1e-8)
    assert residual < 1e-10


def test_the_residual_tells_when_there_is_no_inverse():
    """1 / s is not square integrable."""
    P = PIOperator.of(ONE, ONE, R0=legendre.fit(lambda s: s, 2)[None, None])
    assert inverse.solve(P, PIOperator.of(ONE, Space(1), Q2=[[[1.0]]]))[1] > 1e-3
