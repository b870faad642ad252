"""The printed PIE: the paper's two examples, and closed forms in the user's coordinates."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from quadrature import POINTS, values
from strategies import polynomials

from pie_h2 import load
from pie_h2.cli.examples import gallery
from pie_h2.problem.reader import parse
from pie_h2.reports.formulas import Formulas
from pie_h2.reports.monomials import readable, variables

s, theta = variables("s")


def assert_operators(problem, expected):
    """The parts that are not zero are exactly these."""
    found = {
        f"{name}.{part}": sympy.Matrix(matrix)
        for name, parts in Formulas.of(problem).operators.items()
        for part, matrix in parts.items()
        if any(map(any, matrix))
    }
    assert found.keys() == expected.keys()
    for name, matrix in expected.items():
        difference = sympy.nsimplify(found[name], rational=True) - sympy.nsimplify(
            sympy.Matrix(matrix), rational=True
        )
        assert difference.expand().is_zero_matrix, (name, found[name])


def test_reaction_diffusion():
    expected = {
        "T.R1": [[-theta]],
        "T.R2": [[-s]],
        "A.R0": [[s**2 + 0.2]],
        "A.R1": [[-3 * theta]],
        "A.R2": [[-3 * s]],
        "B1.Q2": [[s**2 / 2 - s]],
        "B2.Q2": [[1]],
        "C1.Q1": [[s**2 / 2 - s], [0]],
        "D12.P": [[0], [1]],
        "C2.Q1": [[-s]],
        "D21.P": [[1]],
    }
    assert_operators(load(gallery()["reaction-diffusion"]), expected)


def test_beam():
    expected = {
        "T.R1": [[s - theta, 0], [0, 0]],
        "T.R2": [[0, 0], [0, theta - s]],
        "A.R0": [[0, -0.1], [1, 0]],
        "B1.Q2": [[-(s**2) / 2], [0]],
        "B2.Q2": [[1], [0]],
        "C1.Q1": [[0, s**2 / 2 - s**3 / 6 - s**4 / 12], [0, 0]],
        "D12.P": [[0], [1]],
        "C2.Q1": [[1 - s, 0]],
        "D21.P": [[1]],
    }
    assert_operators(load(gallery()["beam"]), expected)


ROD = """
domain: [10, 12]
pde_states: [x]
controls: [u]
equations: [x_t = s*x_ss]
boundary: {}
measured: [{}]
"""


def test_a_flux_input_on_another_domain():
    expected = {
        "T.R1": [[10 - theta]],
        "T.R2": [[10 - s]],
        "T_u.Q2": [[s - 10]],
        "A.R0": [[s]],
        "C2.Q1": [[10 - s]],
        "D22.P": [[2]],
    }
    assert_operators(parse(ROD.format(["x(10) = 0", "x_s(12) = u"], "x(12)"), "rod"), expected)


def test_neumann_conditions_add_a_state_and_a_constraint():
    problem = parse(ROD.format(["x_s(10) = 0", "x_s(12) = u"], "x(10)"), "rod")
    expected = {
        "T.Q2": [[1]],
        "T.R1": [[s - theta]],
        "A.Q1": [[1]],
        "A.R0": [[s]],
        "B2.P": [[-1]],
        "C2.P": [[1]],
    }
    assert_operators(problem, expected)
    assert "x_f = (x(10), x_ss)" in Formulas.of(problem).text()


def test_small_entries_survive_beside_large_ones():
    text = """
    domain: [0, 1e-4]
    pde_states: [x, q]
    equations: [x_t = -x_ssss + q, q_t = -q]
    boundary: [x(0) = 0, x_s(0) = 0, x(1e-4) = 0, x_s(1e-4) = 0]
    """
    assert Formulas.of(parse(text, "film")).operators["A"]["R0"] == [[-1, 1], [0, -1]]


def test_segments_and_rewriting_are_shown():
    split = Formulas.of(parse(ROD.format(["x(10) = 0", "x(12) = delay(u, 4)"], "x(11)"), "rod")).text()
    for line in ("x[1](s) = x(0.5*s + 5)", "x[2](s) = x(0.5*s + 6)", "u[1](s) = delay(u, 2*s - 20)"):
        assert line in split
    string = parse(
        "{pde_states: [x], equations: [x_tt = x_ss - x_t], boundary: [x(0) = 0, x(1) = 0]}", "string"
    )
    assert string.rewriting
    assert all(line in Formulas.of(string).text() for line in string.rewriting)


@settings(max_examples=10)
@given(
    polynomials(axes=2, size=st.sampled_from([2, 5, 14])), st.sampled_from([(0, 1), (-3, 0.5), (100, 101)])
)
def test_printed_polynomials_are_accurate_on_any_domain(kernel, domain):
    (a, b), printed = map(sympy.Rational, domain), str(readable(kernel, domain))
    exact = sympy.Poly(sympy.sympify(printed, rational=True), s, theta)
    found = [float(exact(a + (b - a) * sympy.Rational(r), a + (b - a) / 2)) for r in POINTS]
    np.testing.assert_allclose(found, values(values(kernel, [0.5])[:, 0], POINTS), atol=1e-7)


@pytest.mark.parametrize("value", [1e-20, 2.5e17, 1 / 3, np.pi])
def test_numbers_of_any_size_keep_their_digits(value):
    assert float(readable(np.array(value), (0, 1))) == pytest.approx(value, rel=1e-10, abs=0)
