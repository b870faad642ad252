"""Plates, against finite elements and closed forms, through every command."""

import csv
import math
import os
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from forging import reseal
from plates import RandomPlate, square
from reading import refusal

import pie_h2
from pie_h2.problem.reader import parse
from pie_h2.spectral.refinement import Estimate

KINDS = [("smooth", "patch"), ("edge", "smooth"), ("patch", "edge"), ("smooth", "field"), ("field", "patch")]
SEEDS = range(int(os.environ.get("PIE_H2_RANDOM_PLANTS", "12")) // 6)
ELEMENTS = 2e-3
"""The relative error of the finite elements."""

MODE = "2*sin(pi*x)*sin(pi*y)"
"""The first mode of the cold square, of length 1. It decays at the rate 2 pi^2."""


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bracket_holds_the_optimum_of_finite_elements(seed):
    plate = RandomPlate(seed, *KINDS[seed % len(KINDS)], states=1 + seed // len(KINDS) % 2)
    with mock.patch.object(Estimate, "error", math.inf):
        result = pie_h2.synthesize(parse(plate.text, "plate"), degree=3)
    for part, bound in result.parts.items():
        truth = plate.optima()[part]
        assert bound.lower * (1 - ELEMENTS) < truth < bound.gamma * (1 + ELEMENTS)
        assert bound.gamma < 1.2 * bound.lower or seed > 3  # Fields and second states need a higher degree.


def test_both_norms_and_the_rate_of_one_mode():
    keys = {"disturbances": "w", "regulated": f"int({MODE}*T)"}
    plate, rate = parse(square(f"T_t = T_xx + T_yy + {MODE}*w", **keys), "mode"), 2 * math.pi**2
    for norm, truth in (("h2", (2 * rate) ** -0.5), ("hinf", 1 / rate)):
        bound = pie_h2.norm(plate, norm=norm, degree=2)
        assert 0.998 * truth < bound.lower < truth < bound.gamma < 1.002 * truth
    assert 0.99 * rate < pie_h2.stability(plate, degree=2).decay_rate < rate


@pytest.mark.long
def test_a_simulation_follows_the_mode_and_a_field():
    text = square("T_t = T_xx + T_yy + w", disturbances="w(x, y)", regulated=f"int({MODE}*T)")
    simulation = pie_h2.simulate(
        parse(text, "mode"), initial={"T": MODE}, disturbances={"w": MODE}, horizon=0.2
    )
    run, rate = simulation.runs["open_loop"], 2 * math.pi**2
    truth = np.exp(-rate * run.t) * (1 - 1 / rate) + 1 / rate
    assert run.series["z"][0, :, 0] == pytest.approx(truth, rel=1e-5)
    assert run.series["pde"][0, :, 0, 20, 10] == pytest.approx(math.sqrt(2) * truth, rel=1e-5)
    assert run.series["w"][0, :, 0] == pytest.approx(1, rel=1e-5)


def test_every_command_on_a_rectangle(cli):
    Path("plate.yaml").write_text(
        """
        domain: {a: [0, 2], b: [1, 2]}
        pde_states: [T]
        disturbances: [w, n]
        controls: [u]
        equations: [T_t = T_aa + T_bb + a*w + b*u]
        boundary: ["T(0, b) = 0", "T_a(2, b) = 0", "T_b(a, 1) = T_b(a, 2) = 0"]
        regulated: [int(T), u]
        measured: [int(a*T) + 0.5*n]
        """
    )
    assert cli("check", "plate.yaml", "--json").json["domain"] == [[0, 2], [1, 2]]
    design = cli("synth", "plate.yaml", "--design", "output-feedback", "--degree", 1, "--json").json
    gamma = design["output_feedback"]["gamma"]
    assert cli("verify", "plate.h5").code == 0 and "rectangles" in cli("verify", "plate.h5", "--exact").out
    run = cli("simulate", "plate.h5", "--plot", "plate.png", "-o", "run.csv", "--json")
    assert run.json["output_feedback"]["impulse_norm"] == pytest.approx(gamma, rel=0.01)
    assert "T(2, 1.5)" in next(csv.reader(Path("run.csv").read_text().splitlines()))
    small = cli("export", "plate.h5", "-o", "small.npz", "--json").json["controller"]
    assert small["certified"] and small["gamma"] < 1.01 * gamma
    assert cli("stability", "plate.yaml", "--controller", "small.npz", "--degree", 2).code == 0
    with h5py.File("plate.h5", "r+") as file:
        K, samples = file["output_feedback/K_pde"], file["output_feedback/samples/K_pde"][0, 0]
        assert file["domain"].shape == (2, 2)
        assert np.polynomial.legendre.legval2d(1, 0, K[0, 0]) == pytest.approx(samples[-1, 20])
        assert np.load("small.npz")["K_pde"][0, 0] == pytest.approx(samples)
        K[0, 0, 0, 0] *= 0.5
    reseal("plate.h5")
    assert "certificate of gamma" in cli("verify", "plate.h5").out


@pytest.mark.parametrize(
    ("equation", "keys", "cause", "remedy"),
    [
        (
            "T_t = T_xx + T_yy",
            {"measured": "T(0.5, 0.5)"},
            "at a point",
            "int(patch(0.48, 0.52, 0.48, 0.52)*T)",
        ),
        ("T_t = (1 + x)*T_xx + T_yy", {}, "varies", "positive constants"),
        ("T_t = T_xx - T_yy", {}, "negative", "positive constants"),
        ("T_t = T_xx + T_yy + T_xy", {}, "cannot hold T_xy", "T_xx"),
        ("T_tt = T_xx + T_yy", {}, "first order", "T_t"),
        ("T_t = T_xx + T_yy + delay(int(T), 1)", {}, "delays", "lag"),
        ("T_t = T_xx + T_yy + delta(x - 0.5)*T", {}, "sources", "patch"),
        ("T_t = T_xx + T_yy + 1j*T", {}, "complex", "two states"),
        ("T_t = T_xx + T_yy", {"boundary": "T(0, y) = 0"}, "no boundary condition", "each edge"),
    ],
)
def test_what_is_outside_the_class_is_refused(equation, keys, cause, remedy):
    error = refusal(square(equation, **keys))
    assert cause in error.cause and remedy in error.remedy
