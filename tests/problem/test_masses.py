"""Mass operators and waves with a velocity, against transfer functions."""

import numpy as np
import pytest
from reading import assert_same, problem, refusal, response, written

from pie_h2 import api

P = 0.7 + 1.3j


def solution(coefficients, conditions, place):
    """x(place) where sum c_k x^(k) = 1, and each condition, {(end, k): factor}, vanishes."""
    roots, steady = np.roots(coefficients[::-1]), 1 / coefficients[0]
    shift = roots.real > 0
    rows = [
        sum(c * roots**k * np.exp(roots * (end - shift)) for (end, k), c in row.items()) for row in conditions
    ]
    sides = [-steady * sum(c for (_, k), c in row.items() if not k) for row in conditions]
    return steady + np.linalg.solve(rows, sides) @ np.exp(roots * (place - shift))


def transfer(equation, boundary, output="x(0.5)"):
    return response(problem(equation, boundary, disturbances="w", regulated=output), P)[0, 0]


@pytest.mark.parametrize(
    ("a", "boundary", "conditions"),
    [
        (0.1, "x(0) = x(1) = 0", [{(0, 0): 1}, {(1, 0): 1}]),
        (0.004, "x_s(0) = 2*x(0); x_s(1) = 0", [{(0, 1): 1, (0, 0): -2}, {(1, 1): 1}]),
        (0.1, "x(0) = x(1)/2; x_s(0) = x_s(1)", [{(0, 0): 2, (1, 0): -1}, {(0, 1): 1, (1, 1): -1}]),
        (0.1, "x(0) = 0; x_s(1) + 0.1*x_st(1) = -x(1)", [{(0, 0): 1}, {(1, 1): 1 + 0.1 * P, (1, 0): 1}]),
    ],
)
def test_a_pseudo_parabolic_equation(a, boundary, conditions):
    truth = solution([P, 1, -1 - a * P], conditions, 0.5)
    assert transfer(f"x_t - {a}*x_sst = x_ss - x_s + w", boundary) == pytest.approx(truth, rel=1e-8)


def test_an_input_at_the_boundary_and_an_integral():
    k = np.sqrt(P / (1 + 0.1 * P))
    found = transfer("2*x_t = (2*x + 0.2*x_t)_ss", "x(0) = 0; x(1) = w", "int(x)")
    assert found == pytest.approx(np.tanh(k / 2) / k, rel=1e-8)


ENDS = {
    "pinned": ("x(@) = x_ss(@) = 0", [{0: 1}, {2: 1}]),
    "clamped": ("x(@) = x_s(@) = 0", [{0: 1}, {1: 1}]),
    "sliding": ("x_s(@) = 0; x_sss(@) = 0.05*x_stt(@)", [{1: 1}, {3: 1}]),
    "free": ("x_ss(@) = 0; x_sss(@) = 0.05*x_stt(@)", [{2: 1}, {3: 1, 1: -0.05 * P**2}]),
}


@pytest.mark.parametrize("ends", ["pinned pinned", "clamped free", "clamped clamped", "sliding pinned"])
def test_a_beam_with_rotary_inertia(ends):
    texts, rows = zip(*(ENDS[name] for name in ends.split()), strict=True)
    boundary = "; ".join(text.replace("@", str(end)) for end, text in enumerate(texts))
    conditions = [{(end, k): c for k, c in row.items()} for end in (0, 1) for row in rows[end]]
    truth = solution([P**2, 0, -0.05 * P**2 - 0.1 * P, 0, 1], conditions, 0.5)
    assert transfer("x_tt - 0.05*x_sstt + x_ssss - 0.1*x_sst = w", boundary) == pytest.approx(truth, rel=1e-7)


def test_the_initial_state_is_the_users():
    """The first mode decays at pi^2 / (1 + a pi^2)."""
    read = problem("x_t - 0.1*x_sst = x_ss", "x(0) = x(1) = 0", regulated="x(0.5)")
    run = api.simulate(read, initial={"x": "sin(pi*s)"}, horizon=1).runs["open_loop"]
    assert run.series["z"][0, :, 0] == pytest.approx(np.exp(-run.t / (0.1 + np.pi**-2)), rel=1e-6)


@pytest.mark.parametrize(
    ("equation", "boundary", "message"),
    [
        ("x_t + x_sst = x_ss", "x(0) = x(1) = 0", "constant a > 0"),
        ("x_t - (1 + s)*x_sst = x_ss", "x(0) = x(1) = 0", "constant a > 0"),
        ("x_t - x_sst = x_ss", "x(0) = 0", "lacks a boundary condition at 1"),
        ("x_t - x_sst = x_ss", "x_s(0) = x(0); x_s(1) = x(1)", "singular"),
        ("x_t - 1e-6*x_sst = x_ss", "x(0) = x(1) = 0", "Leave the term out"),
        ("x_t - x_st = x_ss", "x(0) = x(1) = 0", "x_t - a*x_sst"),
    ],
)
def test_refusals(equation, boundary, message):
    assert message in str(refusal(written(equation, boundary)))


@pytest.mark.parametrize(
    ("pair", "boundary", "single", "once"),
    [
        (
            "x_t = v; v_t = x_ss",
            "x(0) = v(0) = 0; x_s(1) = -v(1)",
            "x_tt = x_ss",
            "x(0) = 0; x_s(1) = -x_t(1)",
        ),
        (
            "v_t = x_ss + v_ss; v = x_t",
            "x(0) = x(1) = v(0) = v(1) = 0",
            "x_tt = x_ss + x_sst",
            "x(0) = x(1) = 0",
        ),
        ("x_t = v/2; v_t = x_ss - v", "x(0) = x(1) = 0", "2*x_tt = x_ss - 2*x_t", "x(0) = x(1) = 0"),
    ],
)
def test_a_wave_with_its_velocity_is_the_wave(pair, boundary, single, once):
    assert_same(problem(pair, boundary, pde_states="x, v"), problem(single, once))


def test_a_velocity_keeps_its_name():
    read = problem("x_t = v; v_t = x_ss", "x(0) = x(1) = 0", pde_states="x, v", regulated="x(0.5)")
    run = api.simulate(read, initial={"v": "pi*sin(pi*s)"}, horizon=1).runs["open_loop"]
    assert read.names.pde == ("x_s", "v")
    assert run.series["z"][0, :, 0] == pytest.approx(np.sin(np.pi * run.t), abs=1e-6)


def test_two_states_stay_where_one_equation_is_refused():
    assert problem(
        "x_t = v; v_t = x_ss", "x(0) = 0; x(1) = u", pde_states="x, v", controls="u"
    ).names.pde == ("x", "v")
