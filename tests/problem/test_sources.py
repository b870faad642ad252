"""Point sources and moments, against Green's functions and modal sums."""

from cmath import cosh, exp, sinh, sqrt

import numpy as np
import pytest
from reading import assert_same, problem, refusal, response, written

P = 0.7 + 1.3j
K = sqrt(P)
HELD = "x(0) = x(1) = 0"


def transfer(equation, boundary=HELD, output="x(0.7)", **keys):
    return response(problem(equation, boundary, controls="u", regulated=output, **keys), P)[0, 0]


def green(s, a, k=K):
    """Of k^2 - d^2/ds^2 with both ends held."""
    return sinh(k * min(s, a)) * sinh(k * (1 - max(s, a))) / (k * sinh(k))


G = green(0.7, 0.3)
DIPOLE = -G * K * cosh(0.3 * K) / sinh(0.3 * K)


@pytest.mark.parametrize(
    ("term", "truth"),
    [
        ("delta(s - 0.3)*u", G),
        ("u*δ(0.6 - 2*s)*exp(s)/(1 + s)", G / 2 * exp(0.3) / 1.3),
        ("(dirac(s - 0.3) - 2*dirac(s - 0.8))*u(t - 1)", (G - 2 * green(0.7, 0.8)) * exp(-P)),
        ("delta'(s - 0.3)*u", DIPOLE),
        ("delta′(0.3 - s)*u", -DIPOLE),
        ("s*delta_s(s - 0.3)*u", 0.3 * DIPOLE - G),
        ("(s*delta(s - 0.3)*u)_s", 0.3 * DIPOLE),
        ("patch(0.3, 0.8)_s*u", G - green(0.7, 0.8)),
        ("(step(s - 0.3)*u)_ss", DIPOLE),
        ("delta(s - 0.3)*(u - 2*x)", G / (1 + 2 * green(0.3, 0.3))),
        ("delta(s - 0.3)*(u - int(delta(s - 0.5)*x))", G / (1 + green(0.5, 0.3))),
        ("b*u + c(s)*u", 3 * G),
    ],
)
def test_a_rod(term, truth):
    parameters = "{b: delta(s - 0.3), c: 2*b}"
    assert transfer(f"x_t = x_ss + {term}", parameters=parameters) == pytest.approx(truth, rel=1e-9)


def test_values_from_each_side_and_integrals_across_the_jump():
    equation = "(1 + s)*x_t = x_ss + delta(s - 0.3)*u"
    assert transfer(equation, output="x_s(0.3-) - x_s(0.3^+)") == pytest.approx(1)
    assert transfer(equation, output="x_s(0.3⁻) - x_s(0.3)") == pytest.approx(1)
    assert transfer(equation, output="int((1 + s)*x_t) - x_s(1) + x_s(0)") == pytest.approx(1)
    by_parts = "int(s^2*x_ss) - x_s(1) - 2*int(x) + x(0.7)"
    assert transfer("x_t = x_ss + delta'(s - 0.3)*u", output=by_parts) == pytest.approx(DIPOLE)
    running = (
        "x_t = int(x_ss, 0, s) + x_ss + delta'(s - 0.3)*u",
        "x_t = x_s - x_s(0) + x_ss + delta'(s - 0.3)*u",
    )
    assert transfer(running[0]) == pytest.approx(transfer(running[1]))


def test_a_source_at_an_end_acts_in_the_boundary_condition():
    assert_same(
        *(
            problem(*pair, controls="u, f")
            for pair in (
                ("x_t = 2*x_ss + delta(s)*u + delta(s - 1)*f", "x_s(0) = 0; x_s(1) = -x(1)"),
                ("x_t = 2*x_ss", "x_s(0) + u/2 = 0; x_s(1) - f/2 = -x(1)"),
            )
        )
    )


def test_a_heater_between_two_layers():
    k = "{k: 1 + 3*patch(0.3, 1)}"
    found = transfer("k*x_t = (k*x_s)_s + delta(s - 0.3)*u", output="x(0.3)", parameters=k)
    truth = 1 / (K * cosh(0.3 * K) / sinh(0.3 * K) + 4 * K * cosh(0.7 * K) / sinh(0.7 * K))
    assert found == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("damping", [0, 0.1])
def test_a_string_with_a_point_force_and_a_point_damper(damping):
    found = transfer(f"x_tt = x_ss + {damping}*x_sst + delta(s - 0.3)*(u - x_t)")
    far, near = (green(s, 0.3, P / sqrt(1 + damping * P)) / (1 + damping * P) for s in (0.7, 0.3))
    assert found == pytest.approx(far / (1 + P * near), rel=1e-9)


@pytest.mark.parametrize("damping", [0, 0.1])
def test_a_beam_under_a_piezoelectric_patch(damping):
    equation = f"x_tt + x_ssss + {damping}*x_sssst = (delta'(s - 0.2) - delta'(s - 0.4))*u"
    k = np.pi * np.arange(1, 20000)
    modes = 2 * k * (np.cos(0.4 * k) - np.cos(0.2 * k)) * np.sin(0.7 * k) / (P**2 + k**4 * (1 + damping * P))
    assert transfer(equation, f"{HELD}; x_ss(0) = x_ss(1) = 0") == pytest.approx(modes.sum(), rel=1e-7)


@pytest.mark.parametrize(
    ("equation", "keys", "message"),
    [
        ("x_t = x_ss + delta(s - 0.3)", {}, "constant term"),
        ("x_t = x_ss + delta(s - 2)*u", {}, "outside the domain"),
        ("x_t = x_ss + delta(s^2 - 0.3)*u", {}, "linear in s"),
        ("x_t = x_ss + delta''(s - 0.3)*u", {}, "too high an order"),
        ("x_t = x_ss + delta(s - 0.3)*x_s", {}, "x_s(0.3-) or x_s(0.3+)"),
        ("x_t = x_ss + delta(s - 0.3)*patch(0, 0.3)*u", {}, "jumps at that very place"),
        ("x_t = (1 + patch(0, 0.3))*x_ss + delta(s - 0.3)*u", {}, "Write the flux in a bracket"),
        ("x_t = x_ss + delta(s - 0.3)*delta(s - 0.3)*u", {}, "a delta has no meaning"),
        ("x_t = x_ss + delta(s - 0.3)*u*x(1)", {}, "nonlinear"),
        ("x_t = x_ss + delta(s - 0.3)*u", {"parameters": "{delta: 1}"}, "dirac"),
        ("x_t = x_ss", {"regulated": "x(0-)"}, "outside the domain"),
        ("x_t = x_ss + (u -)", {}, "ends too early"),
    ],
)
def test_refusals(equation, keys, message):
    assert message in str(refusal(written(equation, controls="u", **keys)))
