"""What equations mean: the operator against closed forms, and each way in which they can be wrong."""

import numpy as np
import pytest
from reading import assert_has_eigenvalues, assert_same, problem, refusal, response, written
from scipy.integrate import quad
from scipy.optimize import brentq

from pie_h2.operators import legendre
from pie_h2.plant.model import Segment
from pie_h2.plant.polynomials import argument
from pie_h2.problem.reader import parse

DIRICHLET = "x(0) = 0; x(1) = 0"
X = np.polynomial.Polynomial([1, -2, 0.5, 1])


def integral(function, lo, hi):
    return quad(function, lo, hi, epsabs=1e-12, epsrel=1e-12)[0]


@pytest.mark.parametrize(
    ("term", "truth"),
    [
        ("s^2*x_s + x_s(0.25) + s*x(2)", lambda s: s**2 * X.deriv()(s) + X.deriv()(0.25) + s * X(2)),
        ("patch(0, 1)*patch(0.5, 2)*x + patch(-1, 0)*s*x", lambda s: ((0.5 < s < 1) + (s < 0) * s) * X(s)),
        ("x/(2 + s) + (s + 3)^0.5*x_s", lambda s: X(s) / (2 + s) + np.sqrt(s + 3) * X.deriv()(s)),
        ("patch(1, 2)*log(s)*x", lambda s: np.log(s) * X(s) if s > 1 else 0),
        ("(exp(s)*x)_s", lambda s: np.exp(s) * (X + X.deriv())(s)),
        ("s*int(s*x_ss)", lambda s: s * integral(lambda r: r * X.deriv(2)(r), -1, 2)),
        ("int(cos(s*theta)*x, -1, s)", lambda s: integral(lambda r: np.cos(s * r) * X(r), -1, s)),
        ("int((s - theta)*x, 0.5, s)", lambda s: integral(lambda r: (s - r) * X(r), 0.5, s)),
        ("int(theta*x_s, s, 1)", lambda s: integral(lambda r: r * X.deriv()(r), s, 1)),
        ("int(s*x, 1.5, 0)", lambda s: s * integral(X, 1.5, 0)),
        ("int(patch(0, 1)*x, -1, s)", lambda s: integral(X, 0, np.clip(s, 0, 1))),
        ("int(exp(theta)*x(2), 0, s)", lambda s: (np.exp(s) - 1) * X(2)),
        ("x/int(exp(s))", lambda s: X(s) / (np.exp(2) - np.exp(-1))),
        ("int(s*int(x, 0, s))", lambda s: integral(lambda r: r * integral(X, 0, r), -1, 2)),
    ],
)
def test_terms_act_on_a_polynomial_as_written(term, truth):
    read = problem(f"x_t = x_ss + {term}", "x(-1) = 0; x(2) = 0", domain="[-1, 2]")
    polys = [legendre.fit(lambda r, p=piece: X(p.lo + (p.hi - p.lo) * r), 4) for piece in read.segments]
    given = argument(read.gpde.layout, np.zeros((0, 1)), np.array(polys)[:, None])
    r = np.array([0.1, 0.6, 0.95])
    for piece, rate in zip(read.segments, (read.gpde.A @ given).Q2[:, 0], strict=True):
        expected = [X.deriv(2)(s) + truth(s) for s in piece.lo + (piece.hi - piece.lo) * r]
        assert legendre.evaluate(rate, r) == pytest.approx(expected, abs=1e-10)
    assert (read.gpde.conditions @ given).P[:, 0] == pytest.approx(
        [X(-1), X(2)] + [0] * (2 * len(polys) - 2), abs=1e-11
    )


def test_every_matrix_means_what_its_equation_says():
    matrices = """
    domain: [1, 3]
    sizes: {ode: 1, orders: [1, 0], w: 1, u: 1, z: 1, y: 1}
    A_xwu: [[-1, 0, 1], [s, 2, 0], [0, 0, s^2]]
    B_bx: [[0, 3], [s, 0], [0, 0]]
    B_xx: [[0, s, 4]]
    A_0: [[0, 1, -2], [5, -1, 0]]
    A_1: [[s*theta^2, 0, 0], [0, 0, 1]]
    A_2: [[0, 0, 0], [theta - s, 0, 0]]
    C_xwu: [[1, 0, 2], [0, 3, 0]]
    C_b: [[0, 0], [0, 1]]
    C_x: [[s, 0, 0], [0, 0, 0]]
    B_b: [[1, -0.5]]
    B_I: [[0, s, 0]]
    B_xwu: [[1, 2, 3]]
    """
    equations = problem(
        "v_t = -v + u + 3*x1(3) + int(s*x2 + 4*x1_s);"
        "x1_t = s*v + 2*w + s*x1(1) + x2 - 2*x1_s + int(s*theta^2*x1, 1, s);"
        "x2_t = s^2*u + 5*x1 - x2 + int(x1_s, 1, s) + int((theta - s)*x1, s, 3)",
        "x1(1) - 0.5*x1(3) + int(s*x2) = v + 2*w + 3*u",
        domain="[1, 3]",
        pde_states="x1, x2",
        ode_states="v",
        disturbances="w",
        controls="u",
        regulated="v + 2*u + int(s*x1)",
        measured="x1(3) + 3*w",
    )
    assert_same(parse(matrices, "matrices"), equations)


def test_structure_is_exact():
    read = problem("x_t = 1e-20*(1 + s^2)*x_ss + ((s + 1)^2 - s^2 - 2*s - 1)*x_s + s*int(s*x) + 1e9*x")
    operator = read.gpde.operator
    assert read.approximation_error == 0.0
    assert [np.count_nonzero(entry) for entry in operator.R0[0]] == [1, 0, 3]
    assert legendre.at_end(operator.R0[0, 2], 1) == pytest.approx(2e-20, rel=1e-14, abs=0)
    assert np.array_equal(operator.R1, operator.R2) and operator.R1.shape[2:] == (2, 2)
    assert not problem("x_t = x_ss + int(x, s, 1)").gpde.operator.R1.any()


@pytest.mark.parametrize(
    ("shape", "function", "degree"),
    [
        ("exp(-s)", lambda s: np.exp(-s), 11),
        ("1e-30/(1 + s)", lambda s: 1e-30 / (1 + s), 18),
        ("sin(10*pi*s)", lambda s: np.sin(10 * np.pi * s), 42),
        ("exp(-200*(s - 0.3)^2)", lambda s: np.exp(-200 * (s - 0.3) ** 2), 84),
        ("sin(s)/s", lambda s: np.sinc(s / np.pi), 10),
        ("sin(s)^2 + cos(s)^2", np.ones_like, 0),
    ],
)
def test_smooth_data_get_a_short_series_whose_error_is_as_stated(shape, function, degree):
    read = problem(f"x_t = x_ss + ({shape})*x")
    series, s = read.gpde.operator.R0[0, 0], np.linspace(0, 1, 301)
    error = np.abs(legendre.evaluate(series, s) - function(s)).max() / np.abs(function(s)).max()
    assert len(series) - 1 <= degree
    assert error <= read.approximation_error + 1e-15 and 0 < read.approximation_error < 2e-12


def test_positions_that_coincide_make_one_cut():
    text = written("x_t = x_ss + patch(a, b)*x", parameters="{a: 0.3, b: 0.5}", regulated="x(0.1 + 0.2)")
    for a, b, cuts in ((0.3, 0.5, [0.3, 0.5]), (0, 1 + 1e-15, [0.1 + 0.2]), (0.7, 0.7, [0.1 + 0.2])):
        segments = parse(text, "rod", overrides={"a": a, "b": b}).segments
        assert [segment.hi for segment in segments] == [*cuts, 1]


def test_a_patch_heater_and_a_point_sensor_match_greens_function():
    read = problem("x_t = x_ss + patch(0.2, 0.5)*u", DIRICHLET, controls="u", measured="x(0.7)")
    k = np.sqrt(3j)
    truth = np.sinh(0.3 * k) * (np.cosh(0.5 * k) - np.cosh(0.2 * k)) / (k**2 * np.sinh(k))
    assert response(read, 3j)[0, 0] == pytest.approx(truth, rel=1e-10)


def test_a_layered_wall_keeps_its_flux():
    layers = "{k: patch(0, 1) + 4*patch(1, 3), c: 2 - patch(1, 3)}"
    wall = problem(
        "c*x_t = (k(s)*x_s)_s",
        "x(0) = 0; k(3)*x_s(3) = u",
        domain="[0, 3]",
        parameters=layers,
        controls="u",
        measured="x(3)",
    )
    assert response(wall, 0)[0, 0] == pytest.approx(1 / 1 + 2 / 4, rel=1e-10)
    root = brentq(lambda m: np.sqrt(2) / np.tan(np.sqrt(2) * m) - 2 * np.tan(m), 0.1, 1.1)
    assert_has_eigenvalues(wall, [-(root**2)])


def test_delays_share_one_chain_for_each_signal():
    read = problem(
        "v_t = -delay(v, 1) - delay(v, 0) + delay(u + 2*v, 0.1 + 0.2)",
        "",
        pde_states="",
        ode_states="v",
        controls="u",
        measured="delay(delay(v, 0.25), 0.75) + delay(u, 0.3)",
    )
    short = 0.1 + 0.2
    assert read.segments == (
        Segment("v", 0, short, True),
        Segment("v", short, 1, True),
        Segment("u", 0, short, True),
    )
    p = 0.5 + 2j
    truth = np.exp(-1.3 * p) / (p + np.exp(-p) + 1 - 2 * np.exp(-0.3 * p)) + np.exp(-0.3 * p)
    assert response(read, p)[0, 0] == pytest.approx(truth, rel=1e-10)


def test_a_delayed_input_in_a_boundary_condition():
    read = problem(boundary="x(0) = delay(w, 0.5); x_s(1) = 0", disturbances="w", regulated="x(1)")
    assert response(read, 2j)[0, 0] == pytest.approx(np.exp(-1j) / np.cosh(np.sqrt(2j)), rel=1e-10)


def test_a_dynamic_boundary_condition_gets_an_ode_state():
    read = problem(boundary="x(0) = 0; x_t(1) = -x_s(1)")
    assert read.names.ode == ("x(1)",)
    assert_has_eigenvalues(read, [-(brentq(lambda k: k * np.tan(k) - 1, 0.1, 1.5) ** 2)])


def test_coupled_rates_are_solved_for():
    keys = {"pde_states": "", "ode_states": "a, b"}
    coupled = problem("a_t + b_t = -2*a; 0 = a_t - b_t + 4*b", "", regulated="a_t", **keys)
    assert_same(coupled, problem("b_t = -a + 2*b; a_t = -a - 2*b", "", regulated="-a - 2*b", **keys))


def test_a_point_value_raises_the_order_if_the_conditions_agree():
    assert problem("x_t = -x", "x(0) = 0", regulated="x(1)").gpde.layout.orders == (1,)


@pytest.mark.parametrize(
    ("keys", "line", "message"),
    [
        ({"equations": "x_t = x_ss + x*x_s"}, 3, "product of x and x_s is nonlinear"),
        ({"equations": "x_t = x_ss + sin(x)"}, 3, "sin of x is nonlinear"),
        ({"equations": "x_t = x_ss + 1/x"}, 3, "nonlinear"),
        ({"equations": "x_t = x_ss + s"}, 3, "constant term"),
        ({"equations": "x_t = x_xx"}, 3, "unknown name 'x_xx'"),
        ({"equations": "x_t = x_ss + t*x"}, 3, "cannot depend on time"),
        ({"equations": "x_t = x_ss + r(1 - s)*x", "parameters": "{r: 2}"}, 3, "write r*(...)"),
        ({"equations": "x_t = x_ss + x/s"}, 3, "singular"),
        ({"equations": "x_t = x_ss + sqrt(s)*x"}, 3, "singular"),
        ({"equations": "x_t = x_ss + x/(s - 0.4)"}, 3, "singular"),
        ({"equations": "x_t = x_ss + exp(-1e5*(s - 0.37)^2)*x"}, 3, "too fast"),
        ({"equations": "x_t = x_ss + sqrt(s - 2)*x"}, 3, "not finite"),
        ({"equations": "x_t = x_ss + x/patch(0, 0.5)"}, 3, "not finite"),
        ({"equations": "x_t = x_ss + int(1/s)*x"}, 3, "singular"),
        ({"equations": "x_t = x_ss + 1e200*x"}, 3, "too large"),
        ({"equations": "patch(0, 0.5)*x_t = patch(0, 0.5)*x_ss"}, 3, "factor of x_t vanishes"),
        ({"equations": "x_t = x_ss + patch(0.6, 0.4)*x"}, 3, "ends before it starts"),
        ({"equations": "x_t = x_ss + patch(0.5, 2)*x"}, 3, "outside the domain"),
        ({"equations": "x_t = x_ss + (patch(0, 0.5)*x)_s"}, 3, "whole flux"),
        ({"equations": "x_t = x_ss + (patch(0, 0.5)*x_s)_s"}, 3, "whole flux"),
        ({"equations": "x_t = x_ss + delay(x, 1)"}, 3, "cannot be delayed as a whole"),
        ({"equations": "x_t = x_ss + delay(u, -1)", "controls": "u"}, 3, "negative"),
        ({"equations": "x_t = x_ss + u_t", "controls": "u"}, 3, "derivative of an input"),
        ({"equations": "x_t = x_ss + x_st"}, 3, "cannot be solved for x_st"),
        ({"equations": "x_ss + x"}, 3, "needs one ="),
        ({"equations": "0 = x_ss"}, 3, "highest time derivative"),
        ({"equations": "x_t = x_ss; x_t = x"}, 4, "already has an equation, on line 3"),
        ({"equations": "x_t = x_ss; v_t = x", "ode_states": "v"}, 4, "depends on s"),
        ({"equations": "x_t = x_ss + v_t; v_t = int(x_t)", "ode_states": "v"}, 4, "cancels"),
        ({"ode_states": "v"}, 7, "v has no equation"),
        ({"controls": "x"}, 7, "declared twice"),
        ({"controls": "s"}, 7, "is taken"),
        ({"controls": "[2u]"}, 7, "not a name"),
        ({"parameters": "{x_s: 1}"}, 7, "reads as a derivative"),
        ({"boundary": "x(0) = 0"}, 4, "too few boundary conditions: the problem has 1 and needs 2"),
        ({"boundary": "x(0) = x(1) = x_s(1) = 0"}, 4, "too many"),
        ({"boundary": "x(0) = 0; x(1) = 300"}, 6, "constant term"),
        ({"boundary": "x(0) = 0; 2*x(0) = u", "controls": "u"}, 6, "repeats or contradicts"),
        ({"boundary": "x(0) = x(1); int(x_s) = 0"}, 6, "repeats"),
        ({"boundary": "x(0) = 0; u = 0", "controls": "u"}, 6, "nothing about a PDE state"),
        ({"boundary": "x(0) = 0; x = 0"}, 6, "depends on s"),
        ({"boundary": "x(0) = 0; x_ss(1) = 0"}, 6, "x has order 2"),
        ({"measured": "x"}, 8, "depends on s"),
        ({"measured": "int(s*x, 0, 1)"}, 8, "the variable is theta"),
        ({"regulated": "x(0,5)"}, 8, "not a comma"),
        ({"regulated": "x(1) = 0"}, 8, "is an equation"),
        (
            {
                "pde_states": "x, y",
                "equations": "x_t = x_ss + y; y_t = y_ss",
                "boundary": "x(0) = x(1) = x_s(0) = y(0) = 0",
            },
            5,
            "y takes part in 1 and needs 2",
        ),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_refusals(keys, line, message):
    error = refusal(written(**keys))
    assert message in str(error) and error.line == line


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"equations": "dx/dt = x_ss"}, "write x_t, x_s and x_ss"),
        ({"equations": "x_t = x_zz"}, "domain: {z: [0, 1]}"),
        ({"equations": "x_t = diff(x, s, 2)"}, "as x_t, x_s and x_ss"),
        ({"equations": "x_t = x_ss + sx"}, "write s*x"),
        ({"regulated": "tip: x(1)"}, "tip = x(1)"),
        ({"parameters": "r = 3"}, "name: value"),
        ({"boundary_conditions": "[]"}, "Did you mean 'boundary'"),
    ],
)
def test_a_habit_from_paper_gets_its_own_remedy(keys, remedy):
    assert remedy in refusal(written(**keys)).remedy


def test_a_narrow_shape_needs_no_cut():
    keys = {"domain": "[-25, 25]", "controls": "u", "parameters": "{g: exp(-(s + 1)^2/0.32)}"}
    read = problem("x_t = x_ss + g*u", "x(-25) = x(25) = 0", regulated="int(g*x)", **keys)
    r = np.linspace(0, 1, 2001)
    truth = np.exp(-((50 * r - 24) ** 2) / 0.32)
    assert len(read.segments) == 1
    assert legendre.evaluate(read.gpde.A.Q2[0, 0], r) == pytest.approx(truth, abs=2e-12)
    assert legendre.evaluate(read.gpde.z.Q1[0, 0], r) == pytest.approx(50 * truth, abs=1e-10)


@pytest.mark.parametrize(
    ("equation", "keys", "advice"),
    [
        *((f"{rate} = x_ss", {}, "x_t") for rate in ("∂x/∂t", "d/dt x", r"\partial_t x", "dx/dt")),
        *((f"x_t = {term}", {}, "x_ss") for term in ("Δx", "∇²x", "d^2/ds^2 x")),
        ("x_t = x_ss + x(s, 0)", {}, "under `simulation`"),
        ("x_t = x_ss", {"parameters": "{A: [[1, 2], [3, 4]]}"}, "matrix form"),
        ("x_t = x_ss", {"parameters": "{A: '[1 2; 3 4]'}"}, "matrix form"),
        ("x_t = x_ss + p; 0 = p_ss + x", {"pde_states": "[x, p]"}, "Green's function"),
    ],
)
def test_habits_from_paper_get_the_nearest_thing_that_works(equation, keys, advice):
    assert advice in refusal(written(equation, "x(0) = 0; x(1) = 0", **keys)).remedy
