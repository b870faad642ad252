"""Strings and beams written with x_tt, against their closed forms."""

import numpy as np
import pytest
from reading import assert_has_eigenvalues, assert_same, problem, refusal, response, written
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pie_h2.problem.expressions.signals import signal
from pie_h2.problem.stimuli import first_order
from pie_h2.spectral.model import discretize

FIXED, FREE, PERIODIC = "x(0) = x(1) = 0", "x_s(0) = x_s(1) = 0", "x(0) = x(1); x_s(0) = x_s(1)"
SLIDING = "x(0) = x_s(1) = 0"
CLAMPED, PINNED = "x(0) = x_s(0) = x(1) = x_s(1) = 0", "x(0) = x_ss(0) = x(1) = x_ss(1) = 0"
CANTILEVER = "x(0) = x_s(0) = x_ss(1) = x_sss(1) = 0"
N = np.arange(1, 4)


def roots(function, *guesses):
    return np.array([brentq(function, guess - 0.3, guess + 0.3, xtol=1e-14) for guess in guesses])


CLAMPED_K = roots(lambda k: np.cos(k) * np.cosh(k) - 1, 4.7, 7.9)
CANTILEVER_K = roots(lambda k: np.cos(k) * np.cosh(k) + 1, 1.9, 4.7)
TIP_MASS_K = roots(lambda k: k * np.sin(k) - np.cos(k), 0.9, 3.4)


@pytest.mark.parametrize(
    ("equation", "boundary", "stiffness", "damping"),
    [
        ("x_tt = x_ss - 0.1*x_t", FIXED, (N * np.pi) ** 2, 0.1),
        ("2*x_tt + x_t + 6*x = 8*x_ss", SLIDING, 3 + 4 * ((N - 0.5) * np.pi) ** 2, 0.5),
        ("x_tt = x_ss - x_t - x", FREE, 1 + ((N - 1) * np.pi) ** 2, 1),
        ("x_tt = x_ss - x_t - x", PERIODIC, 1 + (2 * (N - 1) * np.pi) ** 2, 1),
        ("x_tt/(1 + s)^2 = x_ss", FIXED, 0.25 + (N * np.pi / np.log(2)) ** 2, 0),
        ("x_tt = x_ss + 0.01*x_sst", FIXED, (N * np.pi) ** 2, 0.01 * (N * np.pi) ** 2),
        ("x_tt = x_ss + 0.01*x_tss - x", FREE, 1 + ((N - 1) * np.pi) ** 2, 0.01 * ((N - 1) * np.pi) ** 2),
        ("x_tt = x_ss", "x(0) = 0; x_tt(1) = -x_s(1)", TIP_MASS_K**2, 0),
        ("x_tt = -x_ssss - x_t", CLAMPED, CLAMPED_K**4, 1),
        ("x_tt = -x_ssss", CANTILEVER, CANTILEVER_K**4, 0),
        (
            "x_tt = -x_ssss + 3*x_ss + 0.2*x_sst - x",
            PINNED,
            1 + 3 * (N * np.pi) ** 2 + (N * np.pi) ** 4,
            0.2 * (N * np.pi) ** 2,
        ),
        ("x_tt = -x_ssss - 0.01*x_sssst", CANTILEVER, CANTILEVER_K**4, 0.01 * CANTILEVER_K**4),
        ("x_tt = -(x + 0.01*x_t)_ssss", CLAMPED, CLAMPED_K**4, 0.01 * CLAMPED_K**4),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_mode_is_an_oscillator(equation, boundary, stiffness, damping):
    half = np.asarray(damping) / 2
    assert_has_eigenvalues(problem(equation, boundary), -half + 1j * np.sqrt(stiffness - half**2), 1e-6)


def test_a_string_is_its_first_order_twin():
    keys = {"disturbances": "w", "controls": "u"}
    string = problem(
        "x_tt = x_ss - 0.1*x_t + s*w", "x(0) = 0; x_s(1) = u - x_t(1)", regulated="x(1); x_t(1)", **keys
    )
    twin = problem(
        "q_t = p_s; p_t = q_s - 0.1*p + s*w",
        "p(0) = 0; q(1) = u - p(1)",
        pde_states="q, p",
        regulated="int(q); p(1)",
        **keys,
    )
    assert_same(string, twin)
    assert string.names.pde == ("x_s", "x_t") and "x_s and x_t" in string.rewriting[0]


@pytest.mark.parametrize(
    ("equation", "boundary", "conserved", "rate"),
    [
        ("x_tt = 4*x_ss", FIXED, 1, 2 * np.pi),
        ("x_tt = x_ss", PERIODIC, 1, np.pi),
        ("x_tt = -x_ssss", CLAMPED, 2, np.pi**2),
    ],
)
def test_integrals_that_the_conditions_fix_decay(equation, boundary, conserved, rate):
    model = discretize(problem(equation, boundary).gpde, 12)
    for degree in range(conserved):
        moment = model.project(np.zeros(0), np.outer([1, 0], np.eye(2)[degree]))
        assert moment @ model.A == pytest.approx(-rate * moment, abs=1e-8)


@pytest.mark.parametrize("d", [0, 0.05])
def test_displacement_and_strain_are_recovered(d):
    read = problem(
        "x_tt = x_ss + d*x_sst - x_t",
        "x(1) = 0; x_s(3) + d*x_st(3) = u",
        domain="[1, 3]",
        parameters=f"{{d: {d}}}",
        controls="u",
        measured="x(2.5); x_t(3); x_s(1); int(x)",
    )
    p = 0.5 + 1j
    k = np.sqrt((p**2 + p) / (1 + d * p))
    truth = np.array([np.sinh(1.5 * k), p * np.sinh(2 * k), k, (np.cosh(2 * k) - 1) / k])
    assert response(read, p)[:, 0] == pytest.approx(truth / ((1 + d * p) * k * np.cosh(2 * k)), rel=1e-9)


def test_a_stepped_beam_bends_by_its_moment():
    read = problem(
        "x_tt = -(EI*x_ss)_ss",
        "x(0) = x_s(0) = x_ss(1) = 0; -EI(1)*x_sss(1) = u",
        parameters="{EI: 4*patch(0, 0.5) + 2*patch(0.5, 1)}",
        controls="u",
        measured="x(1)",
    )
    assert response(read, 1e-6, 12)[0, 0] == pytest.approx(
        (1 - 0.5**3) / (3 * 4) + 0.5**3 / (3 * 2), rel=1e-7
    )


def test_an_ode_of_second_order_as_a_tip_mass():
    read = problem("x_tt = x_ss; v_tt = -x_s(1)", "x(0) = 0; x(1) = v", ode_states="v")
    assert read.names.ode == ("v", "v_t")
    assert_has_eigenvalues(read, [*(1j * TIP_MASS_K), -np.pi])


def test_an_arm_is_the_same_in_the_frame_of_its_hub():
    keys = {"ode_states": "a", "controls": "u"}
    free_end = "x(0) = x_ss(1) = x_sss(1) = 0"
    fixed = problem("x_tt = -x_ssss; a_tt = x_ss(0) + u", f"{free_end}; x_s(0) = a", measured="x(1)", **keys)
    turning = problem(
        "4/3*a_tt + int(s*x_tt) = u; x_tt + s*a_tt = -x_ssss", CANTILEVER, measured="x(1) + a", **keys
    )
    assert response(fixed, 1 + 2j) == pytest.approx(response(turning, 1 + 2j), rel=1e-7)


def test_a_varying_damping_ratio_matches_a_shooting_solution():
    read = problem("x_tt = (1 + s)*x_ss + 0.1*x_sst + u", SLIDING, controls="u", measured="x(1)")
    p = 2.0

    def shoot(load, slope):
        def field(s, x):
            return [x[1], (p**2 * x[0] - load) / (1 + s + 0.1 * p)]

        return solve_ivp(field, (0, 1), [0, slope], rtol=1e-11, atol=1e-13).y[:, -1]

    forced, free = shoot(1, 0), shoot(0, 1)
    assert response(read, p)[0, 0] == pytest.approx(forced[0] - free[0] * forced[1] / free[1], rel=1e-8)


def test_a_rigid_displacement_is_a_state_only_if_it_is_used():
    assert problem("x_tt = x_ss", FREE, regulated="int(x_t)").names.ode == ()
    assert problem("x_tt = x_ss", FREE, regulated="int(x)").names.ode == ("x(0)",)


def test_initial_values_pass_to_the_first_order_states():
    read = problem("x_tt = x_ss + 0.5*x_sst", FREE)
    initial = first_order(read, {"x": "1 + s^2", "x_t": "s"})
    values = {name: float(signal(text, {})(0, 0.5)) for name, text in initial.items()}
    assert values == {"x_s": 1, "(x + 0.5*x_t)": 1.5, "x(0)": 1}


@pytest.mark.parametrize(
    ("equation", "boundary", "message"),
    [
        ("x_tt = x_ss", "x(0) = 0; x(1) = u", "time derivative of u"),
        ("x_tt = x_ss + x_sst", "x(0) = 0; x_s(1) = u", "whole force"),
        ("x_tt = x_ss - x_sst", FIXED, "negative"),
        ("x_tt = x_ss + (1 + patch(0, 0.5))*x_sst", FIXED, "jumps"),
        ("x_tt = -x_ssss + x_ssst", CLAMPED, "no energy coordinates"),
        ("x_tt = -(1 + s)*x_ssss - x_sssst", CLAMPED, "one constant"),
        ("x_ttt = x_ss", FIXED, "more than second order"),
        ("x_tt = x_ss", "x(0) = 0", "too few"),
        ("x_tt = x_ss", "x(0) = 0; 2*x(0) = 0", "repeats"),
    ],
)
def test_refusals(equation, boundary, message):
    error = refusal(written(equation, boundary, controls="u"))
    assert message in str(error) and error.line
