"""Coefficients from their numbers as typed."""

import pickle

import mpmath
import pytest
from flint import fmpq

from pie_h2.errors import NoCertificate
from pie_h2.problem.expressions import approximation, syntax
from pie_h2.problem.expressions.coefficients import S
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.expressions.forms import UNIT
from pie_h2.problem.expressions.rationals import Rationals


def number(text):
    return Scope().number(syntax.parse(text))


def on(text, lo="0", hi="1"):
    """The polynomial on [lo, hi] within [0, 1], and its error."""
    domain, span = (number("0"), number("1")), (number(lo), number(hi))
    coefficient = Scope({}, {"s": S}, domain=domain).form(syntax.parse(text))[UNIT]
    scale = approximation.peak(coefficient, domain)
    return Rationals([*domain, *span]).polynomial(coefficient, (span, span), scale, False)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("0.2", fmpq(1, 5)),
        ("0.123456789*0.987654321", fmpq(123456789 * 987654321, 10**18)),
        ("1/3 - 1e-3", fmpq(997, 3000)),
        ("(-0.3)^-2", fmpq(100, 9)),
        ("0.30000000000000001", fmpq(30000000000000001, 10**17)),
        ("abs(0.1 - 0.7)", fmpq(3, 5)),
        ("0.1 + 0.2 - 0.3", fmpq(0)),
    ],
)
def test_a_constant_counts_as_typed(text, exact):
    assert Rationals([]).number(number(text)) == exact


@pytest.mark.parametrize("value", [number("pi/4"), number("sqrt(0.5)"), number("(1.0001^100)^100"), 0.1])
def test_a_position_that_is_no_typed_rational_is_refused(value):
    with pytest.raises(NoCertificate):
        Rationals([]).number(value)


@pytest.mark.parametrize(
    ("text", "lo", "hi", "exact"),
    [
        ("s^2 + 0.2", "0", "1", lambda s: s**2 + fmpq(1, 5)),
        ("(0.3*s^3)_s/0.7", "0.1", "0.4", lambda s: 9 * s**2 / 7),
        ("patch(0.1, 0.4)*s + patch(0.4, 1)*exp(s)", "0.1", "0.4", lambda s: s),
        ("abs(s - 0.3)", "0", "0.3", lambda s: fmpq(3, 10) - s),
        ("int(0.1*(s - theta)*theta, 0, s)", "0", "1", lambda s: s**3 / 60),
        ("s*int(s*patch(0, 0.3))", "0", "1", lambda s: 9 * s / 200),
    ],
)
def test_polynomial_data_are_exact(text, lo, hi, exact):
    poly, error = on(text, lo, hi)
    start, stop = (Rationals([]).number(number(end)) for end in (lo, hi))
    assert error == 0
    assert all(poly(r, 0, 0) == exact(start + (stop - start) * r) for r in map(fmpq, range(5)))


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("exp(-0.1*s)", lambda s: mpmath.exp(-s / 10)),
        ("sin(pi*s)", lambda s: mpmath.sin(mpmath.pi * s)),
        ("sqrt(2)*s", lambda s: mpmath.sqrt(2) * s),
        ("pi", lambda s: +mpmath.pi),
    ],
)
def test_other_data_lie_within_their_error(text, true):
    poly, error = on(text, "0.1", "0.7")
    with mpmath.workdps(40):
        values = {k: poly(fmpq(k, 50), 0, 0) for k in range(51)}
        gaps = [
            abs(mpmath.mpf(int(v.p)) / int(v.q) - true((50 + 6 * mpmath.mpf(k)) / 500))
            for k, v in values.items()
        ]
    assert 0 < max(gaps) <= error < 1e-11


def test_a_constant_that_lost_digits_is_not_taken_at_its_float():
    with pytest.raises(NoCertificate, match="loses too many digits"):
        on("exp((1.000001 - 1)*1e6*s)")


def test_a_typed_number_travels_as_a_plain_one():
    assert type(pickle.loads(pickle.dumps(number("0.1*3")))) is float
