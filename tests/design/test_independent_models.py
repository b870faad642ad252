"""Stored gains, read as docs/results.md says with h5py and numpy, on models that the product does not use."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from elements import Mesh
from numpy.polynomial import Legendre
from optima import (
    Plant,
    controlled,
    extrapolated,
    h2_norm,
    h2_optimum,
    hinf_optimum,
    observed,
    output_controlled,
)
from reading import EXAMPLES

CELLS = (60, 120)
MESH_ERROR = 1e-6
"""What extrapolation from these two meshes may leave, relative to the figure."""


@pytest.fixture
def synth(cli):
    """Runs synth, and returns the open result file."""

    def run(problem, *options):
        assert cli("synth", problem, "-o", "result.h5", "-q", *options).code == 0
        return h5py.File("result.h5")

    return run


def functions(dataset, domain, s):
    """[point, input or output]: the values of a gain on one state."""
    rows = dataset[()].reshape(-1, dataset.shape[-1])
    return np.array([Legendre(row, domain=domain)(s) for row in rows]).T


def feedback(group, s, weights):
    assert not group["K_b"][()].any()
    return functions(group["K_pde"], group.file["domain"][()], s).T * weights


def injection(group, s):
    assert not group["L_b"][()].any()
    return functions(group["L_pde"], group.file["domain"][()], s)


def limit(figure):
    """The limit of a figure that takes a number of cells. A loop that is unstable on either mesh has none."""
    figures = [figure(cells) for cells in CELLS]
    assert np.isfinite(figures).all()
    return extrapolated(*figures)


def assert_holds(group, norm):
    """The norm under the stored gain lies in the stored bracket, which is tight."""
    lower, gamma = group["lower"][()], group["gamma"][()]
    assert lower * (1 - MESH_ERROR) <= norm <= gamma * (1 + MESH_ERROR)
    assert gamma <= norm * 1.001


def differences(cells, a, b, cooling=0.0):
    """Nodes, trapezoid weights, x_s and x_ss, for x(a) = 0 and x_s(b) + cooling x(b) = 0."""
    h, up, down = (b - a) / cells, np.eye(cells, k=1), np.eye(cells, k=-1)
    up[-1, -2:] = 1, -2 * h * cooling
    weights = np.r_[np.full(cells - 1, h), h / 2]
    return (
        a + h * np.arange(1, cells + 1),
        weights,
        (up - down) / (2 * h),
        (up + down - 2 * np.eye(cells)) / h**2,
    )


def reaction_diffusion(cells):
    s, weights, _, curvature = differences(cells, 0, 1)
    A = 3 * np.eye(cells) + (s**2 + 0.2)[:, None] * curvature
    B1, B2, C1 = np.c_[(s**2 - 2 * s) / 2], np.ones((cells, 1)), np.array([weights, 0 * s])
    return s, weights, Plant(A, B1, B2, C1, np.c_[[0, 1]], np.eye(cells)[-1:], np.eye(1))


def long_rod(cells):
    s, weights, slope, curvature = differences(cells, -1, 2, cooling=0.5)
    A = 0.8 * curvature - 0.3 * slope + 0.9 * np.eye(cells)
    B1, B2 = np.c_[(s + 1) / 3, 0 * s, 0 * s], np.c_[s**0, s]
    C1, C2 = np.array([weights, 0 * s, 0 * s]), np.array([np.eye(cells)[-1], weights])
    return s, weights, Plant(A, B1, B2, C1, np.diag([0, 0.5, 1])[:, 1:], C2, np.diag([0, 0.3, 0.5])[1:])


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("reaction-diffusion", reaction_diffusion),
        ("matrix/reaction-diffusion", reaction_diffusion),
        ("long-rod", long_rod),
    ],
)
def test_both_gains_keep_their_bounds_on_finite_differences(synth, name, model):
    def control(cells):
        s, weights, plant = model(cells)
        return controlled(plant, feedback(file["controller"], s, weights))

    def estimation(cells):
        s, _, plant = model(cells)
        return observed(plant, injection(file["estimator"], s))

    with synth(EXAMPLES[name]) as file:
        assert_holds(file["controller"], limit(control))
        assert_holds(file["estimator"], limit(estimation))


@pytest.mark.long
def test_h_infinity_designs_are_near_a_riccati_bisection(synth):
    with synth(EXAMPLES["long-rod"], "--norm", "hinf") as file:
        controller, estimator = file["controller/gamma"][()], file["estimator/gamma"][()]
    assert 1 - MESH_ERROR <= controller / limit(lambda cells: hinf_optimum(long_rod(cells)[2])) <= 1.01
    assert 1 - MESH_ERROR <= estimator / limit(lambda cells: hinf_optimum(long_rod(cells)[2].dual)) <= 1.01


def test_output_feedback_keeps_its_bound_when_the_control_reaches_the_sensor(synth, cli):
    text = (EXAMPLES["reaction-diffusion"]).read_text()
    assert "x(1) + w" in text
    Path("direct.yaml").write_text(text.replace("x(1) + w", "x(1) + w + 0.7*u"))

    def with_gains(cells):
        s, weights, plant = reaction_diffusion(cells)
        return output_controlled(plant, feedback(group, s, weights), injection(group, s))

    def with_exported_controller(cells):
        """This has D22 built in, so the loop is right only if it cancels that of the plant."""
        A, B1, B2, C1, D12, C2, D21 = reaction_diffusion(cells)[2]
        rates = np.block([[A, B2 @ H], [G @ C2, F + 0.7 * G @ H]])
        return h2_norm(rates, np.vstack([B1, G @ D21]), np.hstack([C1, D12 @ H]))

    with synth("direct.yaml", "--design", "output-feedback") as file:
        group = file["output_feedback"]
        norm = limit(with_gains)
        assert_holds(group, norm)
    assert cli("export", "result.h5", "-o", "small.npz", "--order", "6").code == 0
    with np.load("small.npz") as arrays:
        F, G, H = (arrays[f"controller_{name}"] for name in "ABC")
    assert limit(with_exported_controller) == pytest.approx(norm, rel=1e-3)


def heated_rod(cells):
    """Linear finite elements. With the plant come the Gauss points and the weighted hat functions."""
    points, weights = np.polynomial.legendre.leggauss(4)
    s = ((np.arange(cells)[:, None] + (points + 1) / 2) / cells).ravel()
    offsets = cells * s - np.arange(1, cells + 1)[:, None]
    hats, slopes = np.maximum(1 - np.abs(offsets), 0), -cells * np.sign(offsets) * (np.abs(offsets) < 1)
    weights = np.tile(weights, cells) / (2 * cells)
    tests = hats * weights
    inverse_mass = np.linalg.inv(tests @ hats.T)
    A = 3 * np.eye(cells) - inverse_mass @ (slopes * weights) @ slopes.T
    shapes = np.c_[4 * s * (1 - s), 0 * s, (np.abs(s - 0.6) < 0.1) / 0.2]
    B1, B2 = np.hsplit(inverse_mass @ tests @ shapes, [2])
    C1, C2 = np.array([tests.sum(axis=1), np.zeros(cells)]), np.eye(cells)[[round(0.8 * cells) - 1]]
    return s, tests, Plant(A, B1, B2, C1, np.c_[[0, 0.5]], C2, np.array([[0, 0.2]]))


def test_a_patch_heater_agrees_with_finite_elements(synth):
    def control(cells):
        s, tests, plant = heated_rod(cells)
        K = feedback(file["controller"], s, 1.0)[0]
        for (lo, hi), row in zip(file["segments/interval"], file["controller/K_segments"][0], strict=True):
            K += Legendre(row, domain=[lo, hi])(s) * (lo < s) * (s < hi)
        return controlled(plant, (tests @ K)[None])

    with synth(EXAMPLES["heated-rod"], "--set", "heater=0.6") as file:
        assert_holds(file["controller"], limit(control))
        for part in ("controller", "estimator"):
            assert_holds(file[part], limit(lambda cells, part=part: h2_optimum(heated_rod(cells)[2], part)))


def test_a_delayed_control_keeps_its_bound_under_the_stored_kernel(synth):
    growth, delay, mesh = 0.5, 0.4, Mesh(30)
    size, inlet = len(mesh.s), mesh.source(0) / delay
    A = np.zeros((1 + size, 1 + size))
    A[1:, 1:] = -mesh.slope / delay
    A[1:, 1] -= inlet
    A[0, [0, -1]] = growth, 1
    first = np.eye(1, 1 + size)
    plant = Plant(A, first.T, np.c_[np.r_[0, inlet]], np.r_[first, 0 * first], np.c_[[0, 1]], None, None)

    # For one delay the impulse grows unopposed. Then the controller of the plant with no delay takes over.
    energy = np.exp(2 * growth * delay)
    optimum = np.sqrt((energy - 1) / (2 * growth) + energy * (growth + np.hypot(growth, 1)))
    with synth(EXAMPLES["input-delay"]) as file:
        group = file["controller"]
        assert not group["K_points"][()].any()
        kernel = functions(group["K_segments"], file["segments/interval"][0], delay * mesh.s)
        assert_holds(group, controlled(plant, np.c_[group["K_ode"], kernel.T * delay * mesh.weights]))
        assert_holds(group, optimum)


STRING = "disturbances: [w]\ncontrols: [u]\n"

SECOND_ORDER = """
pde_states: [x]
equations: [x_tt = x_ss - 0.8*x_t + s*w + u]
boundary: [x(0) = 0, x_s(1) = 0]
regulated: [x(1), u]
"""

FIRST_ORDER = """
pde_states: [strain, speed]
equations: [strain_t = speed_s, speed_t = strain_s - 0.8*speed + s*w + u]
boundary: [speed(0) = 0, strain(1) = 0]
regulated: [int(strain), u]
"""


def string_modes(count):
    """The amplitudes of sqrt(2) sin(k s), each times its k, and then their rates."""
    k, signs, zero = np.pi * (np.arange(count) + 0.5), (-1.0) ** np.arange(count), np.zeros(count)
    A = np.block([[np.diag(zero), np.diag(k)], [-np.diag(k), -0.8 * np.eye(count)]])
    B1, B2 = (np.sqrt(2) * np.c_[np.r_[zero, shape]] for shape in (signs / k**2, 1 / k))
    C1 = np.sqrt(2) * np.array([np.r_[signs / k, zero], np.r_[zero, zero]])
    return Plant(A, B1, B2, C1, np.c_[[0, 1]], None, None)


@pytest.mark.parametrize("text", [SECOND_ORDER, FIRST_ORDER], ids=["second order", "first order"])
def test_a_string_has_the_optimum_of_its_modes_in_either_form(synth, text):
    Path("string.yaml").write_text(STRING + text)
    with synth("string.yaml") as file:
        assert_holds(file["controller"], h2_optimum(string_modes(40), "controller"))
