"""Every kind of delay, against transfer functions and characteristic roots."""

from cmath import cosh, exp, sinh, sqrt

import numpy as np
import pytest
from reading import assert_same, problem, refusal, response, written

from pie_h2 import api

P = 0.7 + 1.3j
E = exp(-P)
ROOT = sqrt(P)
LAG = 1 / (P + 1)


def mean(lo, hi, rate=0):
    """The integral of exp(-rate theta) times a delay of theta."""
    return (exp(-(P + rate) * lo) - exp(-(P + rate) * hi)) / (P + rate)


def ode(equations, output="v", states="v"):
    keys = {"pde_states": "", "ode_states": states, "disturbances": "w", "regulated": output}
    return problem(equations, "", **keys)


@pytest.mark.parametrize(
    ("equations", "output", "truth"),
    [
        ("v_t = -v + 0.5*delay(v_t, 1) + w", "v", 1 / (P + 1 - 0.5 * P * E)),
        ("(v - 0.5*v(t - 1))_t = -v + w", "v_t(t - 2)", P * E**2 / (P + 1 - 0.5 * P * E)),
        ("v_tt + 0.3*v_tt(t - 1) + v_t(t - 2) + v = w", "v_t", P / (P**2 * (1 + 0.3 * E) + P * E**2 + 1)),
        ("v_t = -v + w", "delay(v, 1)_t", P * E * LAG),
        ("v = 0.5*delay(v, 1) + 0.25*v(t - 2) + w", "v", 1 / (1 - 0.5 * E - 0.25 * E**2)),
        ("v = int(delay(v, theta), 0, 0.5) + w", "v", 1 / (1 - mean(0, 0.5))),
        ("v_t = -int(exp(-2*theta)*v(t - theta), 0.5, 2) + w", "v", 1 / (P + mean(0.5, 2, 2))),
        ("v_t = -v + w", "int(exp(theta)*v(t + theta), -1, 0) + v(t - 0.3)", (mean(0, 1, 1) + E**0.3) * LAG),
        ("v_t = -v + w", "int(step(theta - 0.5)*delay(v, 2*theta), 1, 0)", -mean(1, 2) / 2 * LAG),
        ("v_t = -v + w", "delay(int(theta*v - delay(w, theta), 0, 1), 1)", E * (LAG / 2 - mean(0, 1))),
        ("v_t = -v + w", "int(delay(int(v(t - theta), 0, 1), theta), 0, 2)", mean(0, 1) * mean(0, 2) * LAG),
        ("v_t = -v + int(v_t(t - theta), 0, 1)/2 + w", "v", 1 / (P + 1 - P * mean(0, 1) / 2)),
    ],
)
def test_ordinary_equations(equations, output, truth):
    assert response(ode(equations, output), P)[0, 0] == pytest.approx(truth, rel=1e-9)


def test_difference_equations_are_solved_together_with_the_others():
    read = ode("r + v_t = w; q = r + delay(q, 1)/2; r = v + delay(q, 1)/4", "q", "v, r, q")
    truth = np.linalg.solve([[P, 1, 0], [0, -1, 1 - E / 2], [-1, 1, -E / 4]], [1, 0, 0])[2]
    assert response(read, P)[0, 0] == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize(
    ("output", "truth"),
    [
        ("x(1, t - 1)", E * sinh(ROOT)),
        ("delay(2*x_s(0.5) + int(x), 1)", E * (2 * ROOT * cosh(ROOT / 2) + (cosh(ROOT) - 1) / ROOT)),
        ("delay(int(s*x), 1) - int(s*x)", (E - 1) * (cosh(ROOT) / ROOT - sinh(ROOT) / P)),
        ("delay(x(t - 1, 1), 1) + int(x(1, t - theta), 0, 1)", (E**2 + mean(0, 1)) * sinh(ROOT)),
    ],
)
def test_values_of_a_rod(output, truth):
    read = problem("x_t = x_ss", "x(0) = 0; x_s(1) = w", disturbances="w", regulated=output)
    assert response(read, P)[0, 0] == pytest.approx(truth / (ROOT * cosh(ROOT)), rel=1e-9)


def test_a_string_under_a_late_damper_and_a_shaped_window():
    equation = "x_tt = x_ss + sin(pi*s/2)*int(delay(w, theta), 0, 1)"
    keys = {"disturbances": "w, f", "regulated": "x(1)"}
    found = response(problem(equation, "x(0) = 0; x_s(1) = f - x_t(1, t - 1)", **keys), P)[0]
    tip = 1 / (P * cosh(P) / sinh(P) + P * E)
    assert found == pytest.approx([mean(0, 1) / (P**2 + np.pi**2 / 4) * (1 - P * E * tip), tip], rel=1e-9)


def test_spellings_agree():
    assert_same(ode("v_t = -v(t - 2*0.5) + w(-0.2 + t)"), ode("v_t = -delay(v, 1) + delay(w, 0.2)"))
    assert_same(problem("x_t = x_ss + delay(x, 0)"), problem("x_t = x_ss + x"))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("x(s, t - 1)", "x cannot be delayed as a whole"),
        ("delay(s*int(s*x), 1)", "Take the shape out"),
        ("v(2*t)", "not t less a constant"),
        ("v(t + 1)", "negative"),
        ("delay(v_tt, 1)", "advanced type"),
        ("delay(v, s)", "must be a constant"),
        ("int(v(theta), t - 1, t)", "int(k*delay(v, theta), lo, hi)"),
        ("int(s*delay(v, theta), 0, 1)", "theta and constants alone"),
        ("int(delay(v, theta^2), 0, 1)", "not linear in theta"),
        ("int(delay(v, theta), -1, 1)", "negative"),
        ("int(v*delay(v, theta), 0, 1)", "nonlinear"),
    ],
)
def test_refusals(term, message):
    assert message in str(refusal(written(f"x_t = x_ss + {term}; v_t = -v", ode_states="v")))


def test_a_forgotten_rate_is_no_difference_equation():
    assert "x_t = ..." in refusal(written("x_t = x_ss; v = -v + x(1)", ode_states="v")).remedy


def test_the_past_of_a_point_value_is_its_initial_value():
    read = problem("x_t = x_ss", "x_s(0) = x_s(1) = 0", regulated="x(1, t - 1)")
    z = api.simulate(read, initial={"x": "3"}, horizon=2).runs["open_loop"].series["z"]
    assert z == pytest.approx(3, rel=1e-6)
