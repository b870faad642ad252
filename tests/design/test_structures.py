"""Hard structures close their bracket, in any units; and what cannot be done says why."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import PAIR, open_loop, plant
from scipy.integrate import quad

import pie_h2
from pie_h2.errors import InputError
from pie_h2.store.verification import faults

HELD = "x(0) = 0; x(1) = 0"

HARD = {
    "periodic": plant(
        "x_t = 0.3*x_ss - x_s + 0.5*x + s*w + (1 + s^2)*u",
        "x(0) = x(1); x_s(0) = x_s(1)",
        measured="x(0) + noise",
    ),
    "cross terms": plant(
        "x_t = x_ss + 4*x + s*w + u", regulated="int(x) + u; x(1) + 2*u", measured="x(1) + w + noise + u"
    ),
    "fourth order": plant(
        "x_t = -x_ssss + 600*x + s*w + u", f"{HELD}; x_s(0) = 0; x_s(1) = 0", measured="int(x) + noise"
    ),
    "third order": plant(
        "x_t = -x_sss + 80*x + s*w + 9*u", f"{HELD}; x_s(1) = 0", measured="9*int(x) + noise"
    ),
    "order 0": plant("x_t = -(1 + s)*x + 3*int(x) + s*w + u", "", measured="int(s*x) + noise"),
    "counterflow": plant(
        "x_t = -x_s + 2*p + s*w; p_t = 0.6*p_s + 2*x",
        "x(0) = 0.5*p(0); p(1) = u",
        measured="p(0) + noise",
        **PAIR,
    ),
    "held control": plant(
        "x_t = x_ss + 4*x + w", "x(0) = u; x_s(1) = 0", regulated="x(1); u", measured="x_s(0) + noise"
    ),
    "shared end": plant("x_t = x_ss + x", "x_s(0) = w + u; x_s(1) = 0", measured="x(0) + noise + 0.5*w"),
    "two ends": plant(
        "x_t = x_ss + x + s*u", "x_s(0) = w; x_s(1) = 0", regulated="x(1); u", measured="x(1) + noise"
    ),
    "fast actuator": plant(
        "v_t = 1e4*(u - v); x_t = x_ss + 4*x + s*w",
        "x(0) = 0; x_s(1) = v",
        ode_states="[v]",
        measured="x(1) + noise",
    ),
    "smooth kernel": plant(
        "x_t = exp(s)*x_ss + 4*x + int(exp(theta - s)*x, 0, s) + w + u", measured="x(1) + noise"
    ),
    "growing stream": plant("x_t = -x_s + 2*x + w + u", "x(0) = 0", measured="x(1) + noise"),
    "thin heater": plant("x_t = x_ss + 3*x + w + 1000*patch(0.5, 0.501)*u"),
    "uneven string": plant("x_tt = (1 + s^3)*x_ss - 0.3*x_t + w + s*u"),
    "pipe wall": plant("x_t = x_ss + x_s/s + w + u", "x(0.1) = 0; x_s(1) = 0", domain="[0.1, 1]"),
    "fixed mass": plant(
        "x_t = x_ss + 12*x + s^2*w + s*u",
        "x_s(0) = 0; int(x) = 0",
        regulated="int(s*x); u",
        measured="x(0) + noise",
    ),
    "late flux": plant("x_t = x_ss + 3*x + s*w", "x(0) = 0; x_s(1) = delay(u, 0.2)", measured="x(1) + noise"),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.long
def test_a_hard_structure_closes_its_bracket(name):
    for bound in pie_h2.synthesize(HARD[name]).parts.values():
        assert bound.status == "certified", bound.message
        assert bound.lower <= bound.achieved <= bound.gamma <= 1.001 * bound.lower


@pytest.mark.long
def test_one_disturbance_at_a_boundary_and_through_a_delay():
    keys = {"ode_states": "[v]", "regulated": "x(1)"}
    rod = open_loop("x_t = x_ss - x; v_t = -v + delay(w, 0.5)", "x_s(0) = w; x_s(1) = v", **keys)

    def energy(frequency):
        k = np.sqrt(1 + 1j * frequency)
        late = np.exp(-0.5j * frequency) / (1 + 1j * frequency)
        return abs((late * np.cosh(k) - 1) / (k * np.sinh(k))) ** 2 / np.pi

    bound = pie_h2.norm(rod, degree=5)
    assert (
        bound.lower <= math.sqrt(quad(energy, 0, 4000, limit=2000)[0]) <= bound.gamma <= 1.001 * bound.lower
    )


def test_noise_that_the_sensor_reveals_leaves_no_error():
    rod = plant("x_t = x_ss + s*w + u", disturbances="[w]", measured="x(1) + w")
    bound = pie_h2.synthesize(rod, design="estimator").estimator
    assert bound.status == "certified" and 0 < bound.gamma < 1e-7


def test_a_norm_that_is_zero_by_symmetry():
    bound = pie_h2.norm(open_loop("x_t = x_ss + (s - 0.5)*w", HELD))
    assert (bound.status, bound.lower) == ("certified", 0) and bound.gamma**2 < 1e-7


def rod(time=1.0, length=1.0, state=1.0, w=1.0, z=1.0):
    """One plant in other units. The sensor's noise is part of w."""
    return plant(
        f"v_t = {time}*(-2*v + u); x_t = {time}*({length**2}*x_ss + 5*x + {state * w / length}*s*w)",
        f"x(0) = 0; x_s({length}) = {state / length}*v",
        ode_states="[v]",
        domain=f"[0, {length}]",
        regulated=f"{z / state / length}*int(x); {z}*u",
        measured=f"x({length}) + {state * w}*noise",
    )


@pytest.fixture(scope="module")
def plain():
    return pie_h2.synthesize(rod())


FACTORS = st.floats(-5, 5).map(lambda power: float(f"{10**power:.3g}"))


@settings(max_examples=6)
@given(FACTORS, FACTORS, FACTORS, FACTORS, FACTORS)
@pytest.mark.long
def test_units_change_gamma_by_the_exact_factor(plain, time, length, state, w, z):
    for part, bound in pie_h2.synthesize(rod(time, length, state, w, z)).parts.items():
        expected = [math.sqrt(time) * w * z * getattr(plain.parts[part], name) for name in ("gamma", "lower")]
        assert [bound.gamma, bound.lower] == pytest.approx(expected, rel=1e-6)


FAILURES = {
    "unstabilizable": (plant("x_t = x_ss + 50*x + s*w + u", HELD), "unstabilizable.*10.5216"),
    "undetectable": (
        plant("x_t = x_ss + 50*x + s*w", HELD, controls="", regulated="int(x)", measured="x(0.5) + noise"),
        "undetectable.*10.5216",
    ),
    "twin modes": (
        plant(
            "x_t = x_ss + 3*x + w + u; p_t = p_ss + 3*p + u",
            "x(0) = 0; x_s(1) = 0; p(0) = 0; p_s(1) = 0",
            **PAIR,
        ),
        "unstabilizable",
    ),
    "D11": (plant("x_t = x_ss + w + u", regulated="int(x) + w; u"), "D11"),
    "D11 at an end": (plant("x_t = x_ss + u", "x(0) = w; x(1) = 0", regulated="x(0); u"), "D11"),
    "backward heat": (plant("x_t = -x_ss + w + u", HELD), "ill-posed"),
    "faintly backward": (plant("x_t = -1e-9*x_ss - x + w + u", HELD), "ill-posed"),
    "backward in part": (plant("x_t = (s - 0.1)*x_ss + w + u", HELD), "ill-posed"),
    "wrong end": (plant("x_t = -x_s + w + u", "x(1) = 0"), "enters x at s = 0"),
    "Cauchy data": (plant("x_t = x_ss + w + u", "x(0) = 0; x_s(0) = 0"), "enters x at s = 1"),
    "outgoing wave": (
        plant("x_t = p_s; p_t = x_s + w + u", "p(0) = 0; p(1) = x(1)", **PAIR),
        "ill-posed.*s = 1",
    ),
    "lost in rounding": (plant("x_t = x_ss - 1e-14*x_sss + w + u", f"{HELD}; x_s(1) = 0"), "rounding"),
    "degenerate end": (
        plant("x_t = s*x_ss - x + w + u", "x_s(0) = 0; x_s(1) = 0"),
        "no coefficient at s = 0",
    ),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_failure_names_its_cause(name):
    problem, cause = FAILURES[name]
    (bound,) = pie_h2.synthesize(problem).parts.values()
    assert (bound.status, bound.gamma) == ("failed", None)
    assert re.search(cause, bound.message), bound.message


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (open_loop("x_t = x_ss + 3*x + w"), "unstable.*0.532599"),
        (open_loop("x_t = x_ss + w", "x_s(0) = 0; x_s(1) = 0"), "not asymptotically stable.* 0$"),
        (open_loop("x_t = x_ss", "x(0) = w; x(1) = 0"), "infinite"),
    ],
)
@pytest.mark.long
def test_a_norm_that_is_infinite_says_why(problem, cause):
    bound = pie_h2.norm(problem)
    assert (bound.status, bound.gamma) == ("failed", None)
    assert re.search(cause, bound.message), bound.message


@pytest.mark.parametrize(
    "problem",
    [
        open_loop("x_t = x_ss + w", HELD, regulated="int(x); 1e-7*x_s(1)"),
        open_loop("x_t = x_ss + w", "x(0) = 1e-7*w; x(1) = 0"),
        open_loop("x_t = x_ss + w", regulated="int(x); 1e-9*delay(w, 1)"),
        open_loop("x_t = x_ss + w", "x(0) = 0; x_s(1) = 1e13*x(1)"),
        open_loop("x_t = x_ss + 1e100*w", regulated="1e100*int(x)"),
        open_loop("x_t = x_ss + 1e-100*w", regulated="1e-100*int(x)"),
    ],
    ids=["faint flux", "faint end", "faint delay", "huge Robin", "overflow", "underflow"],
)
def test_what_rounding_would_hide_gets_no_certificate(problem):
    assert pie_h2.norm(problem, degree=2).gamma is None


def test_verification_does_not_rely_on_the_diagnosis():
    """The dynamics are the same, so only the feedthrough tells the two problems apart."""
    bound = pie_h2.norm(open_loop("x_t = x_ss + w"))
    assert faults(open_loop("x_t = x_ss + w"), "norm", bound) == []
    assert "infinite" in faults(open_loop("x_t = x_ss + w", regulated="int(x) + w"), "norm", bound)[0]


def test_a_breakdown_in_one_design_does_not_lose_the_other(monkeypatch):
    def broken(plant, estimator):
        if estimator:
            raise np.linalg.LinAlgError("no convergence")

    monkeypatch.setattr("pie_h2.design.diagnosis.require_stabilizable", broken)
    result = pie_h2.synthesize(rod())
    assert (result.controller.status, result.estimator.status) == ("certified", "failed")
    assert "no convergence" in result.estimator.message


def test_with_no_time_the_gain_is_kept_as_estimated():
    bound = pie_h2.synthesize(rod(), design="controller", time_limit=1e-3).controller
    assert (bound.status, bound.gamma) == ("estimated", None) and "time limit" in bound.message
    assert bound.K is not None


def test_an_sdp_that_is_too_large_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="GB"):
        pie_h2.synthesize(HARD["counterflow"], design="output-feedback", degree=24, solver="cvxopt")
