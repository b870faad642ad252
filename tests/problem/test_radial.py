"""Cylinders and spheres with their centre, against Bessel's zeros and against finite volumes."""

import h5py
import numpy as np
import pytest
from bodies import Body
from forging import reseal
from optima import Plant, controlled, h2_optimum, observed
from plants import plant
from reading import EXAMPLES, assert_has_eigenvalues, assert_same, problem, refusal, response, written
from scipy.special import iv, j0, jn_zeros

import pie_h2
from pie_h2.plant.centres import in_slopes
from pie_h2.plant.dual import dual
from pie_h2.plant.loops import assemble
from pie_h2.plant.normal import normal
from pie_h2.spectral.model import discretize

BODIES = pytest.mark.parametrize("k", [1, 2], ids=["cylinder", "sphere"])
ROOTS = {1: jn_zeros(0, 3), 2: np.pi * np.arange(1, 4)}

SPELLINGS = [
    ("x_t = 0.3*(x_ss + K/s*x_s)", "x_s(0) = 0; x(2) = 0"),
    ("x_t = 0.3*x_ss + 0.1*K*3*x_s/s", "x(2) = 0"),
    ("x_t = 0.3*(s^K*x_s)_s/s^K", "x(2) = 0"),
    ("x_t = s^-K*(0.3*s^K*x_s)_s", "x(2) = 0"),
    ("10*s^K*x_t = 3*(s^K*x_s)_s", "x(2) = 0; 0.3*x_s(0) = 0"),
    ("s*x_t/0.3 = s*x_ss + K*x_s", "x(2) = 0"),
]


@BODIES
@pytest.mark.parametrize(("equation", "boundary"), SPELLINGS)
def test_each_spelling_has_the_true_modes_and_is_read_exactly(equation, boundary, k):
    read = problem(equation.replace("K", str(k)), boundary, domain="[0, 2]")
    assert_has_eigenvalues(read, -0.3 * (ROOTS[k] / 2) ** 2)
    assert read.approximation_error == 0


def test_a_sphere_may_be_written_for_radius_times_state_and_in_its_own_coordinate():
    named = problem("x_t = (r*x)_rr/r", "x(1) = 0", domain="{r: [0, 1]}")
    assert_same(named, problem("x_t = x_ss + 2/s*x_s", "x(1) = 0"), 1e-14)


@BODIES
@pytest.mark.parametrize("more", ["", "; x(0.6)"], ids=["whole", "cut"])
def test_the_response_is_that_of_bessel_functions_also_in_slopes_and_in_the_dual(more, k):
    outputs = f"x(0); x_s(2); int(s^{k}*x){more}"
    read = problem(
        f"x_t = x_ss + {k}*x_s/s", "x(2) + x_s(2) = w", domain="[0, 2]", disturbances="w", regulated=outputs
    )
    order, root = (k - 1) / 2, np.sqrt(3 + 1j)
    value, slope = (lambda s, n=n: root**n * iv(order + n, root * s) / s**order for n in (0, 1))
    truth = np.array([value(1e-9), slope(2), 2**k * slope(2) / root**2, value(0.6)]) / (value(2) + slope(2))
    assert response(read, root**2)[:, 0] == pytest.approx(truth[: len(read.names.z)], rel=1e-8)
    plant = normal(read.gpde)
    z = plant.z.rows(range(1, plant.layout.z))  # A source at the centre has no smooth response.
    outside = assemble(plant.layout, plant.A, z, plant.y, plant.conditions)
    for system, first in ((in_slopes(plant), 0), (dual(outside), 1)):
        A, B, C, D = discretize(system, 32).system
        found = C @ np.linalg.solve(root**2 * np.eye(len(A)) - A, B) + D
        assert found.ravel() == pytest.approx(truth[first : len(read.names.z)], rel=1e-6)


@BODIES
def test_layers_and_a_varying_conductivity_have_the_modes_of_finite_volumes(k):
    equation = f"(1 + patch(0.5, 1))*s^{k}*x_t = (s^{k}*(1 + s^2 + 3*patch(0.5, 1))*x_s)_s"
    body = Body(k + 1, conductivity=lambda s: 1 + s**2 + 3 * (s > 0.5))
    roots = np.sort(np.linalg.eigvals(body.diffusion / (1 + (body.s > 0.5))[:, None]).real)
    assert_has_eigenvalues(problem(equation, "x_s(1) = 0"), roots[-3:], 1e-3)


@pytest.mark.parametrize(("name", "optimum"), [("cylinder", 0.3766062), ("battery-particle", 0.213432)])
def test_the_models_of_the_field_are_certified(name, optimum):
    bound = pie_h2.synthesize(EXAMPLES[name]).estimator
    assert (bound.status, bound.caveats) == ("certified", ())
    assert (
        0.999 * optimum < bound.lower < optimum * (1 + 1e-6)
        and optimum * (1 - 1e-6) < bound.gamma < 1.001 * optimum
    )


@pytest.mark.parametrize(
    ("k", "source", "output", "square"),
    [
        (2, "d/s", "int(s^2*x^2)", 1 / 3),
        (1, "d/sqrt(s)", "int(s*x)", 1 / 2),
        (1, "w", "int(s*x^2)", 1 / 2),
        (1, "w", "sqrt(s)*x", 1 / 2),
    ],
)
def test_fields_count_by_the_volume(k, source, output, square):
    """The sum over the modes of 1 / (2 rate), or half the integral of the steady state under a unit load."""
    disturbances = "w" if source == "w" else "d(s)"
    keys = {"domain": "[0, 2]", "disturbances": disturbances, "regulated": output}
    bound = pie_h2.norm(problem(f"x_t = x_ss + {k}/s*x_s + {source}", "x(2) = 0", **keys))
    assert bound.status == "certified"
    assert 0.998 < bound.lower**2 / square < 1 < bound.gamma**2 / square < 1.002


@BODIES
def test_a_simulation_is_in_the_users_state(k):
    read = problem(f"x_t = x_ss + {k}/s*x_s", "x(1) = 0", regulated="x(0)")
    mode = f"besselj(0, {ROOTS[1][0]}*s)" if k == 1 else "sin(pi*s)/(pi*s)"
    run = pie_h2.simulate(read, initial={"x": mode}, horizon=0.2).runs["open_loop"]
    decay, s = np.exp(-(ROOTS[k][0] ** 2) * run.t), np.linspace(0, 1, 201)
    shape = j0(ROOTS[1][0] * s) if k == 1 else np.sinc(s)
    assert run.series["pde"][0, :, 0] == pytest.approx(np.outer(decay, shape), abs=1e-6)


def stored_profile(group, name, s):
    """The gain as the manual says to read it."""
    root, axis = group.file, (slice(None), 0) if name == "L" else (0,)
    total = np.polynomial.Legendre(group[f"{name}_pde"][0, 0], root["domain"][()])(s)
    for (lo, hi), poly in zip(root["segments/interval"], group[f"{name}_segments"][()][axis], strict=True):
        total += np.polynomial.Legendre(poly, (lo, hi))(s) * ((lo <= s) & (s < hi))
    return total


@BODIES
@pytest.mark.parametrize(
    ("heated", "output"),
    [
        (2, "int"),
        pytest.param(2, "centre", marks=pytest.mark.long),
        pytest.param(1, "int", marks=pytest.mark.long),
    ],
)
def test_the_stored_gains_are_optimal_on_finite_volumes(heated, output, k, tmp_path):
    read = plant(
        f"x_t = x_ss + {k}/s*x_s + 0.2*x + (2 - s^2)*w + patch(0, {heated})*u",
        "x_s(2) = 0",
        domain="[0, 2]",
        regulated=f"{'x(0)' if output == 'centre' else f'int(s^{k + 2}*x)'}; u + 0.2*x(2)",
        measured="x(2) + 0.3*noise + 0.1*w",
    )
    pie_h2.write_result(result := pie_h2.synthesize(read), tmp_path / "out.h5")
    body = Body(k + 1, 2.0, count=100)
    s, seen = body.s, body.centre if output == "centre" else body.volumes * body.s**2
    A, B1 = body.diffusion + 0.2 * np.eye(len(s)), np.c_[2 - s**2, 0 * s]
    model = Plant(
        A,
        B1,
        (s < heated)[:, None] * 1.0,
        np.array([seen, 0.2 * body.skin]),
        np.array([[0], [1.0]]),
        body.skin[None],
        np.array([[0.1, 0.3]]),
    )
    with h5py.File(tmp_path / "out.h5") as file:
        ends = dict(zip(file["names/e"].asstr(), file["controller/K_b"][0], strict=True))
        K = stored_profile(file["controller"], "K", s) * body.width + ends["x(2)"] * body.skin
        L = stored_profile(file["estimator"], "L", s)
        grid = file["estimator/samples/s"][:-1]
        assert file["estimator/samples/L_pde"][0, 0, :-1] == pytest.approx(
            stored_profile(file["estimator"], "L", grid)
        )
    for part, achieved in (
        ("controller", controlled(model, K[None])),
        ("estimator", observed(model, L[:, None])),
    ):
        assert achieved == pytest.approx(h2_optimum(model, part), rel=1e-3)
        assert achieved == pytest.approx(getattr(result, part).gamma, rel=2e-3)
    assert pie_h2.verify(tmp_path / "out.h5").verified


def test_a_gain_without_the_symmetry_is_not_verified(cli):
    assert cli("synth", EXAMPLES["cylinder"], "-o", "out.h5").code == 0
    with h5py.File("out.h5", "r+") as file:
        file["estimator/L_pde"][0, 0, 1] += 1e-6
    reseal("out.h5")
    run = cli("verify", "out.h5")
    assert run.code == 1 and "symmetry" in run.out


@pytest.mark.parametrize(
    ("words", "keys", "cause", "remedy"),
    [
        (("x_t = x_ss + x_s/s", "x(0) = 0; x(1) = 0"), {}, "at the centre", "x_s(0) = 0"),
        (
            ("x_t = x_ss + x_s/s", "x_s(0) = w; x(1) = 0"),
            {"disturbances": "w"},
            "at the centre",
            "leave it out",
        ),
        (("x_t = x_ss + 3*x_s/s", "x(1) = 0"), {}, "3/s", "a sphere 2/s"),
        (("x_tt = x_ss + x_s/s", "x(1) = 0"), {}, "diffusion only", "small hole"),
        (("x_t = x_ss + x_s/s", "x(1) = 0"), {"regulated": "int(x)"}, "not smooth", "int(s*x)"),
        (("x_t = x_ss + 2*x_s/s", "x(1) = 0"), {"regulated": "int(x)"}, "not smooth", "int(s^2*x)"),
        (("x_t = x_ss + x_s/s", "x(1) = 0"), {"regulated": "x"}, "not smooth", "int(s*x^2)"),
        (("x_t = x_ss + x_s/s + d", "x(1) = 0"), {"disturbances": "d(s)"}, "not smooth", "d/sqrt(s)"),
        (("x_t = x_ss + x_s/s + s*w", "x(1) = 0"), {"disturbances": "w"}, "not smooth", "even powers"),
        (
            ("x_t = x_ss + x_s/s + p; p_t = p_ss", "x(1) = 0; p(0) = 0; p(1) = 0"),
            {"pde_states": "[x, p]"},
            "only one of them",
            "same Laplacian",
        ),
    ],
)
def test_what_has_no_smooth_centre_is_refused(words, keys, cause, remedy):
    error = refusal(written(*words, **keys))
    assert cause in error.cause and remedy in error.remedy and error.line
