"""Printed bounds stay bounds, and JSON stays JSON."""

import json
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pie_h2.reports.summary import dumps, rounded_down, rounded_up


@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.integers(1, 12))
def test_rounding_goes_outward_by_less_than_one_digit(value, digits):
    low, high = float(rounded_down(value, digits)), float(rounded_up(value, digits))
    assert low <= value <= high
    assert high - low <= 1.001 * 10.0 ** (1 - digits) * abs(value)


def test_a_short_number_is_not_moved():
    assert [rounded_up(0.1), rounded_down(0.3), rounded_up(0.99999999)] == ["0.1", "0.3", "1"]


def test_what_json_cannot_hold_is_null():
    report = {"a": [math.inf, np.float64("nan")], "b": np.array([1.5, -np.inf]), "c": np.int64(2)}
    assert json.loads(dumps(report)) == {"a": [None, None], "b": [1.5, None], "c": 2}
