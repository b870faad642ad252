"""The grammar, the functions, and signals."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pie_h2.errors import InputError
from pie_h2.problem.expressions.coefficients import FUNCTIONS
from pie_h2.problem.expressions.evaluation import number
from pie_h2.problem.expressions.signals import signal


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3 + .5 + 2.", 2.501),
        ("-s^2", -9),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("12/s/2", 2),
        ("1 - s - 1", -3),
        ("2s + 2 s", 12),
        ("2s^2 t", 36),
        ("s(1 - s)(1 + s)", -24),
        ("2 sin(pi/2)", 2),
        ("−s² × 2⁻¹", -4.5),
        ("2π·s^{2}", 18 * math.pi),
        ("½s + 1½", 3),
        ("lambda*E + gamma", 17),
        ("2E", 10),
        ("2E-1", 0.2),
        ("(s^3)_ss", 18),
        ("step(t - 2) + step(t - 2.5) + abs(-s)", 4),
        ("patch(2, 4) + patch(0, 1)", 1),
        ("0.1 + 0.2 - 0.3 + sin(pi)", 0),
    ],
)
def test_values(text, value):
    found = signal(text, {"lambda": 2, "E": 5, "gamma": 7})(2, 3)
    assert found == pytest.approx(value, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/2s", "unclear"),
        ("0,5", "not a comma"),
        ("1 000", "unexpected '000'"),
        ("(1", "ends too early"),
        ("1/0", "division by zero"),
        ("0^-1", "division by zero"),
        ("tan(pi/2)", "division by zero"),
        ("1/(0.1 + 0.2 - 0.3)", "division by zero"),
        ("sqrt(-1)", "not a real number"),
        ("(-8)^0.5", "not a real number"),
        ("exp(1000)", "too large"),
        ("1e200*1e200", "too large"),
        ("1e999", "range of floating point"),
        ("1e-999", "range of floating point"),
        ("nan", "finite number"),
        ("9^9^9", "exponent"),
        ("sinn(1)", "Did you mean 'sin'"),
        ("sin", "needs brackets"),
        ("open(1)", "unknown function"),
        ("(1).real", "unexpected '.'"),
        ("(" * 500 + "1" + ")" * 500, "nesting"),
        ("-" * 500 + "1", "nesting"),
        ("1+" * 20_000 + "1", "length"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        number(text)


@pytest.mark.parametrize(
    "formula", [*(f"{name}(s^2 + 1)" for name, (_, slope) in FUNCTIONS.items() if slope), "s^s/(1 + s)"]
)
def test_derivatives_match_differences(formula):
    function, step = signal(formula, {}), 1e-6
    difference = (function(0, 0.4 + step) - function(0, 0.4 - step)) / (2 * step)
    assert signal(f"({formula})_s", {})(0, 0.4) == pytest.approx(difference, rel=1e-7)


def test_a_signal_broadcasts_and_says_where_it_is_not_finite():
    assert signal("2", {})(np.zeros((3, 1)), np.zeros(4)).shape == (3, 4)
    with pytest.raises(InputError, match="t = 1, s = 0"):
        signal("1/(t - 1)", {})([0, 1, 2], 0)


def _combined(parts):
    def join(left, symbol, right):
        value = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[symbol]
        return f"({left[0]} {symbol} {right[0]})", value

    return st.builds(join, parts, st.sampled_from("+-*"), parts)


@given(st.recursive(st.sampled_from([("s", 3), ("t", -2), ("4", 4), ("-s^2", -9)]), _combined, max_leaves=10))
def test_random_polynomials_have_their_integer_values(case):
    assert signal(case[0], {})(-2, 3) == case[1]


@settings(max_examples=400)
@given(st.text() | st.text("0123456789.e+-*/^(),_st ²½π{}="))
def test_any_text_gives_finite_values_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(signal(text, {})(0.5, 0.25))
