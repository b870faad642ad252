"""Claims for a box of parameters, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reading import problem, refusal, written

import pie_h2
from pie_h2.errors import InputError
from pie_h2.problem.reader import parse
from pie_h2.store.verification import faults

ENDS = "x(0) = 0; x(1) = 0"


def rod(equation="x_t = a*x_ss + r*x + sin(pi*s)*w", **keys):
    own = {"parameters": "{a: 1, r: 0}", "uncertain": "{a: [0.8, 1.5], r: [-1, 2]}", "disturbances": "w"}
    return problem(equation, ENDS, **own | {"regulated": "int(x)"} | keys)


SLOWEST = 0.8 * math.pi**2 - 2


@pytest.fixture(scope="module")
def worst():
    return pie_h2.norm(rod(), tol=0.01)


def test_the_h2_norm_is_that_of_the_worst_corner(worst):
    truth = 2 / math.pi / math.sqrt(2 * SLOWEST)
    assert 0.99 * truth < worst.lower < truth < worst.gamma < 1.01 * truth
    assert faults(rod(), "norm", worst) == []


def test_a_certificate_does_not_cover_a_wider_range_or_a_lower_gamma(worst):
    assert faults(rod(uncertain="{a: [0.7, 1.5], r: [-1, 2]}"), "norm", worst)
    assert faults(rod(), "norm", replace(worst, gamma=worst.gamma * (1 - 1e-5), achieved=None))
    outside = {**worst.certificate, "lower/at": np.array([0.5, 2])}
    assert "outside the range" in faults(rod(), "norm", replace(worst, certificate=outside))[0]


def test_a_time_constant_enters_by_its_reciprocal():
    read = rod("a*x_t = x_ss + r*x", regulated="int(x)", uncertain="{a: [0.8, 1.5]}")
    outcome = pie_h2.stability(read)
    assert 0.99 < outcome.decay_rate / (math.pi**2 / 1.5) < 1
    assert faults(read, "stability", outcome) == []


def test_the_worst_plant_may_lie_inside_the_box():
    text = "{ode_states: [p, q], parameters: {k: 0}, uncertain: {k: [-1, 1]}, disturbances: w, regulated: p, "
    read = parse(text + "equations: [p_t = -p + k*q + w, q_t = -q - k*p]}", "spin")
    # The squared H2 norm is (2 + k^2) / (4 + 4 k^2), which is largest at k = 0.
    assert math.sqrt(0.5) < pie_h2.norm(read).gamma < 1.01 * math.sqrt(0.5)


def test_an_unstable_corner_is_named():
    outcome = pie_h2.stability(rod(uncertain="{r: [0, 10]}"))
    assert outcome.status == "failed" and "r = 10" in outcome.message


def test_an_uncertain_delay():
    """v' = -v(t - tau) is stable up to pi/2."""
    text = "{ode_states: v, parameters: {tau: 1}, uncertain: {tau: [0.5, %g]}, equations: v_t = -v(t - tau)}"
    near, beyond = (parse(text % end, "lag") for end in (1.4, 1.6))
    assert pie_h2.stability(near, tol=0.5).status == "certified"
    assert pie_h2.stability(beyond).status == "failed"


def test_a_margin_is_proved_for_its_whole_interval_and_the_other_ranges():
    read = rod(uncertain="{a: [0.8, 1.5]}")
    outcome = pie_h2.stability(read, margin=("r", 0, 20), tol=0.01)
    assert 0.98 < outcome.margin / (0.8 * math.pi**2) < 1 and outcome.caveats == ("approximated-data",)
    assert faults(read, "stability", outcome) == []
    assert faults(read, "stability", replace(outcome, margin=1.001 * outcome.margin))


def test_a_value_that_is_set_is_certain():
    read = rod()
    assert list(parse(read.text, "rod", None, {"a": 3}).uncertain) == ["r"]


@pytest.mark.parametrize(
    ("equation", "uncertain", "cause"),
    [
        ("x_t = a^2*x_ss + a*x", "{a: [1, 2]}", "not affine"),
        ("x_t = exp(a)*x_ss", "{a: [1, 2]}", "not affine"),
        ("x_t = x_ss + patch(0, a/3)*x", "{a: [1, 2]}", "not affine"),
        ("x_t = a*x_ss", "{a: [2, 3]}", "outside its range"),
        ("x_t = a*x_ss", "{a: [2, 1]}", "is empty"),
        ("x_t = a*x_ss", "{a: [1]}", "two ends"),
        ("x_t = a*x_ss", "{b: [1, 2]}", "not a constant parameter"),
    ],
)
def test_refusals(equation, uncertain, cause):
    error = refusal(written(equation, ENDS, parameters="{a: 1}", uncertain=uncertain))
    assert cause in error.cause and error.line


def test_what_has_no_bound_for_a_range_is_refused():
    with pytest.raises(InputError, match="output-feedback"):
        pie_h2.synthesize(rod(measured="x(0.5) + w"))
    with pytest.raises(InputError, match="--solver"):
        pie_h2.norm(rod(), solver="riccati")
