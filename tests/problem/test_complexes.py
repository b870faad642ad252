"""Complex coefficients, against complex arithmetic."""

import cmath

import numpy as np
import pytest
from reading import problem, refusal, response, written

import pie_h2
from pie_h2.problem.reader import parse

Z = 0.3 + 0.4j


def lag(formula, **keys):
    text = "parameters: {z: 0.3 + 0.4j, c: '%s'}\node_states: v\ndisturbances: w\nequations: v_t = c*v + w\n"
    return parse(text % formula + f"regulated: {keys.get('regulated', 'v')}", "lag")


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        *((f"{name}(z)", getattr(cmath, name)(Z)) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")),
        *((f"{name}(-z)", getattr(cmath, name)(-Z)) for name in ("log", "sqrt", "sinh", "cosh", "tan")),
        ("abs(z)", 0.5),
        ("z^3 - z^-2 + 2^z", Z**3 - Z**-2 + 2**Z),
        ("(1 - j)/z/2 - 1/j + j(1 + z)", (1 - 1j) / Z / 2 - 1 / 1j + 1j * (1 + Z)),
        ("1e-1j", 0.1j),
    ],
)
def test_formulas(formula, value):
    read = lag(formula)
    assert read.gpde.A.P[:, :2] == pytest.approx(
        np.array([[value.real, -value.imag], [value.imag, value.real]])
    )
    assert not read.warnings and not read.parameters


def test_a_pde_has_the_complex_transfer_function():
    keys = {"disturbances": "w", "regulated": "(2 + j)*x(1, t - 0.5)"}
    read = problem("x_t = ((1 - 0.5j)*x_s)_s + 3j*x", "x(0) = j*w; x_s(1) = 0", **keys)
    (a, minus_b), (b, _) = response(read, p := 0.7 + 1.3j)
    truth = (2 + 1j) * 1j * np.exp(-p / 2) / np.cosh(np.sqrt((p - 3j) / (1 - 0.5j)))
    assert (a + 1j * b, minus_b) == pytest.approx((truth, -b))
    assert read.names.pde == ("re_x", "im_x")


@pytest.mark.parametrize(("norm", "truth"), [("h2", 0.5), ("hinf", 0.5)])
def test_an_impulse_counts_once(norm, truth, tmp_path):
    bound = pie_h2.norm(lag("-2 + 5j"), norm=norm)
    assert truth < bound.gamma < 1.001 * truth
    pie_h2.write_result(bound, tmp_path / "out.h5")
    assert pie_h2.verify(tmp_path / "out.h5").verified


def test_a_cost_is_a_squared_modulus():
    """Each mode is driven and seen with weight 1, so the squared norm is the sum of 1 / (2 n^2 pi^2)."""
    read = problem(
        "x_t = (1 + j)*x_ss + d", "x(0) = x(1) = 0", disturbances="d(s)", regulated="int(abs(x)^2)"
    )
    bound = pie_h2.norm(read)
    assert 0.998 / 12 < bound.lower**2 < 1 / 12 < bound.gamma**2 < 1.002 / 12


def test_a_file_may_define_j():
    assert problem("x_t = x_ss + 2j*x", "x(0) = x(1) = 0", parameters="{j: 1}").names.pde == ("x",)


@pytest.mark.parametrize(
    ("words", "keys", "cause"),
    [
        (("x_t = j*x_ss", "x(j) = x(1) = 0"), {}, "needs a real argument"),
        (("x_t = erf(j)*x_ss", "x(0) = x(1) = 0"), {}, "needs a real argument"),
        (("x_t = j*x_ss", "x(0) = x(1) = 0"), {"regulated": "int(x^2)"}, "nonlinear"),
        (("x_t = a*x_ss", "x(0) = x(1) = 0"), {"parameters": "{a: j, re_a: 1}"}, "part of the complex a"),
    ],
)
def test_refusals(words, keys, cause):
    error = refusal(written(*words, **keys))
    assert cause in error.cause and error.line
