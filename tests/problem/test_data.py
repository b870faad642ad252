"""Coefficients that are not polynomials: exact cuts, and the proved error of all else."""

import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from reading import GALLERY, assert_same, eigenvalues, problem, refusal, written

from pie_h2 import api
from pie_h2.operators import legendre
from pie_h2.problem.expressions import bounds, syntax
from pie_h2.problem.expressions.coefficients import THETA, S
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.reader import load

CASES = GALLERY.parent / "tests" / "cases"


@pytest.mark.parametrize(
    ("term", "patches"),
    [
        ("step(s - 0.493)*step(0.507 - s)*x", "patch(0.493, 0.507)*x"),
        ("sign(1 - 4*s)*x", "(patch(0, 0.25) - patch(0.25, 1))*x"),
        ("abs(abs(s - 0.5) - 0.5)*x", "(s*patch(0, 0.5) + (1 - s)*patch(0.5, 1))*x"),
        ("step(s - 0.1 - 0.2)*x(0.3)", "patch(0.3, 1)*x(0.3)"),
        ("(step(s) + step(s - 1) + abs(s + 2))*x", "(s + 3)*x"),
        ("step(1e-10 - (s - 0.5)^2)*x", "patch(0.49999, 0.50001)*x"),
        ("abs(sin(2*pi*s))*x", "(patch(0, 0.5) - patch(0.5, 1))*sin(2*pi*s)*x"),
        ("abs(s - 0.5)^2*x", "(s - 0.5)^2*x"),
        ("int(step(theta - 0.3)*x, 0, s)", "int(patch(0.3, 1)*x, 0, s)"),
        ("int(step(theta - s)*x, 0, 1)", "int(x, s, 1)"),
        ("int(exp(-abs(s - theta))*x, 0, 1)", "int(exp(theta - s)*x, 0, s) + int(exp(s - theta)*x, s, 1)"),
    ],
)
def test_a_change_of_sign_is_a_cut(term, patches):
    found, due = (problem(f"x_t = x_ss + {text}") for text in (term, patches))
    assert [piece.hi for piece in found.segments] == pytest.approx([p.hi for p in due.segments], abs=1e-14)
    assert_same(found, due, 1e-10 * due.gpde.operator.largest())


@pytest.mark.parametrize(("name", "rate"), [("step-window", 88.04), ("step-spike", 24.2)])
def test_a_narrow_window_keeps_its_instability(name, rate):
    roots = eigenvalues(load(CASES / "faults" / f"{name}.yaml"), 12)
    assert roots.real.max() == pytest.approx(rate, rel=2e-3)


@pytest.mark.parametrize(
    "term",
    [
        "(1 + 5e4*exp(-((s - 0.5)/1e-4)^2))*x",
        "5e4*exp(-((s - 0.5)/1e-6)^2)*x",
        "exp(-((s - 0.3)/1e-6)^2)*x(1)",
        "x/int(1 + exp(-((s - 0.3)/1e-6)^2))",
        "int((1 + exp(-1e10*((s - 0.3)^2 + (theta - 0.2)^2)))*x, 0, s)",
        "int(step(1e-8 - (s - 0.3)^2 - (theta - 0.2)^2)*x, 0, 1)",
        "(1 + 1e-20/(s - 0.4))*x",
        "(s^2 + 1e-18)/(s^2 + 1e-19)*x",
        "tanh(1e9*(s - 1e-7))*x",
    ],
)
def test_what_falls_between_the_samples_is_refused(term):
    assert "can be shown to match" in refusal(written(f"x_t = x_ss + {term}")).cause


def test_data_that_cancel_make_no_term():
    assert_same(problem("x_t = x_ss + (sin(2*s) - 2*sin(s)*cos(s))*x_sss"), problem())


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("(1 - cos(s))/s^2", lambda s: (1 - mp.cos(s)) / s**2),
        ("sin(pi*s)/(1 - s)", lambda s: mp.sin(mp.pi * s) / (1 - s)),
        ("1/s - 1/tan(s)", lambda s: 1 / s - mp.cot(s)),
        ("sinh(s - 0.5)*(s - 0.5)^-1", lambda s: mp.sinh(s - 0.5) / (s - 0.5)),
        (
            "besseli(1, sqrt(9*(1 - s)))/sqrt(1 - s)",
            lambda s: mp.besseli(1, 3 * (1 - s) ** 0.5) / (1 - s) ** 0.5,
        ),
        ("besselj(0, 30*s)", lambda s: mp.besselj(0, 30 * s)),
        ("(besselj(-1, 2*s))_s", lambda s: -2 * mp.besselj(1, 2 * s, 1)),
        ("besseli(0.5, 1 + s)", lambda s: mp.besseli(0.5, 1 + s)),
        ("erf(9*s - 4) + atan(5*s)", lambda s: mp.erf(9 * s - 4) + mp.atan(5 * s)),
        ("tanh(3*s)*log(2 + s) + cosh(s)^1.5", lambda s: mp.tanh(3 * s) * mp.log(2 + s) + mp.cosh(s) ** 1.5),
        ("int(exp(s*theta), 0, s)", lambda s: mp.expm1(s**2) / s),
    ],
)
def test_the_stated_error_holds(formula, function):
    read = problem(f"x_t = x_ss + ({formula})*x")
    s = np.linspace(1e-9, 1 - 1e-9, 100)
    with mp.workdps(50):
        truth = np.array([float(function(mp.mpf(point))) for point in s])
    error = np.abs(legendre.evaluate(read.gpde.operator.R0[0, 0], s) - truth).max() / np.abs(truth).max()
    assert error <= read.approximation_error < 1e-10


@pytest.mark.parametrize("size", [1, 3, 6])
def test_the_distance_from_any_polynomial_is_bounded_closely(size):
    kernel = Scope(coordinates={"s": S, "theta": THETA}).coefficient(syntax.parse("cos(3*s*theta)/(2 + s)"))
    nodes, weights = legendre.gauss(size)
    projection, r = legendre.basis(nodes, size) * weights[:, None], np.linspace(0, 1, 101)
    table = projection.T @ kernel.values(nodes[:, None], 1 + nodes) @ projection
    basis = legendre.basis(r, size)
    error = np.abs(basis @ table @ basis.T - kernel.values(r[:, None], 1 + r)).max()
    assert error <= bounds.distance(kernel, ((0, 1), (1, 2)), table, 1.0) <= 3 * error


def test_a_kernel_may_have_a_removable_singularity_on_its_diagonal():
    read = problem("x_t = x_ss + int(besselj(1, r)/r*x, 0, s)".replace("r", "sqrt(s^2 - theta^2)"))
    s, theta = (
        legendre.basis(point, size) for point, size in zip((0.5, 0.3), read.gpde.A.R1.shape[2:], strict=True)
    )
    assert s @ read.gpde.A.R1[0, 0] @ theta == pytest.approx(float(mp.besselj(1, 0.4)) / 0.4, abs=1e-12)


def test_a_parameter_has_its_limit_as_a_value():
    assert_same(problem("x_t = k(0)*x_ss", parameters="{k: sin(2*s)/s}"), problem("x_t = 2*x_ss"), 1e-14)


@pytest.mark.parametrize("name", ["kernel", "wave"])
def test_results_of_format_1_with_smooth_data_still_verify(name):
    assert api.verify(CASES / "smooth" / f"{name}.h5").verified


def test_polynomial_data_need_no_ball_arithmetic():
    script = "import sys, pie_h2; pie_h2.load(sys.argv[1]); sys.exit('flint' in sys.modules)"
    assert not subprocess.run(
        [sys.executable, "-c", script, CASES / "faults" / "step-window.yaml"]
    ).returncode
