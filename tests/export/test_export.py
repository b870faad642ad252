import csv
import math
from dataclasses import replace
from functools import partial

import control
import numpy as np
import pytest
import scipy.io
from riccati_designs import PLANTS, design, designed, h2, plant

from pie_h2.errors import InputError, NoCertificate
from pie_h2.export import certification, writers
from pie_h2.export.bundle import prepare, to_control
from pie_h2.problem.reader import parse
from pie_h2.settings import Settings

modelled = partial(prepare, time_limit=None)
"""With no proof, for tests of the models alone."""


def saved(export, path):
    writers.write(export, path)
    return dict(np.load(path)) if path.suffix == ".npz" else scipy.io.loadmat(path)


def closed(file):
    """The loop, from the file and python-control alone."""
    systems = [
        control.ss(*(file[f"{name}_{letter}"] for letter in "ABCD"), file["dt"].item())
        for name in ("plant", "controller")
    ]
    return systems[0].lft(systems[1])


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("reaction-diffusion", 4.7571903),
        ("boundary-flux", 3.4012404),
        ("damped-beam", 0.38582159),
        ("split", None),
        ("input-delay", None),
        ("recycle", None),
        ("pendulum", None),
    ],
)
def test_python_control_gets_the_reported_norm_from_a_small_controller(tmp_path, name, optimum):
    export = prepare(designed(name, True))
    report, file = export.report()["controller"], saved(export, tmp_path / "a.mat")
    assert h2(closed(saved(export, tmp_path / "a.npz"))) == h2(closed(file))
    assert len(file["controller_A"]) == report["order"] <= 6
    assert h2(closed(file)) == pytest.approx(report["achieved"], rel=1e-7)
    assert file["achieved"].item() == report["achieved"] <= 1.01 * report["full_achieved"]
    assert report["full_achieved"] == pytest.approx(optimum or report["full_achieved"], rel=1e-4)
    assert report["certified"] is True and file["certified"].item() == 1
    assert report["achieved"] <= file["gamma"].item() == report["gamma"] <= 1.01 * report["full_achieved"]


def test_the_default_order_is_the_smallest_within_one_percent():
    result = designed("damped-beam", True)
    export = modelled(result)
    assert modelled(result, export.reduced.controller.order - 1).reduced.norm > 1.01 * export.full.norm


def test_feedthrough_from_u_to_y_does_not_change_the_optimum():
    plain = design(parse(PLANTS["split"].replace(" + 0.7*u", ""), "plain"), True)
    assert modelled(designed("split", True)).full.norm == pytest.approx(modelled(plain).full.norm, rel=1e-7)


@pytest.mark.parametrize("name", ["reaction-diffusion", "split", "input-delay"])
def test_the_sampled_loop_has_the_reported_norm_and_tends_to_the_continuous_one(tmp_path, name):
    result = designed(name, True)
    export = prepare(result, dt=0.05)
    assert h2(closed(saved(export, tmp_path / "a.npz"))) == pytest.approx(export.reduced.norm, rel=1e-7)
    assert prepare(result, dt=1e-4).full.norm == pytest.approx(modelled(result).full.norm, rel=1e-3)


@pytest.mark.parametrize("dt", [None, 0.02])
def test_an_h_infinity_result_reports_that_norm(dt):
    result = replace(designed("pendulum"), settings=Settings(norm="hinf"))
    loop = to_control(result, "loop", dt=dt)
    peak = control.singular_values_response(loop, np.linspace(1e-3, 30, 3000)).magnitude.max()
    assert prepare(result, dt=dt).reduced.norm == pytest.approx(peak, rel=1e-4)


@pytest.mark.parametrize("options", [{"order": 1}, {"dt": 2.0}])
def test_a_controller_that_does_not_stabilize_is_refused(options):
    with pytest.raises(NoCertificate, match="does not stabilize"):
        to_control(designed("pendulum", True), "controller", **options)
    assert "controller_A" not in writers.arrays(prepare(designed("pendulum", True), **options))


def test_separate_designs_are_combined_with_a_note():
    export = prepare(designed("reaction-diffusion"))
    assert export.full.norm == pytest.approx(4.7571903, rel=1e-4)
    assert "designed apart" in export.notes[0]


def test_an_order_beyond_the_full_one_gives_the_full_one():
    export = prepare(designed("pendulum", True), order=9)
    assert export.reduced.controller.order == 2
    assert "no more than 2" in export.notes[-1]


@pytest.mark.parametrize("name", ["boundary-flux", "split", "input-delay"])
def test_the_gains_on_the_model_reach_the_designed_norms(name):
    result = designed(name)
    file = writers.arrays(modelled(result))
    A, B, C, D, K, L = (
        file[key] for key in ("plant_A", "plant_B", "plant_C", "plant_D", "K_model", "L_model")
    )
    w, z = file["n_w"], file["n_z"]
    loops = {
        "controller": control.ss(A + B[:, w:] @ K, B[:, :w], C[:z] + D[:z, w:] @ K, 0),
        "estimator": control.ss(A + L @ C[z:], B[:, :w] + L @ D[z:, :w], C[:z], 0),
    }
    for part, loop in loops.items():
        assert h2(loop) == pytest.approx(result.parts[part].achieved, rel=1e-4)


def test_a_sampled_controller_says_that_it_is_not_certified():
    export = prepare(designed("pendulum", True), dt=0.01)
    report, file = export.report()["controller"], writers.arrays(export)
    assert (report["certified"], report["gamma"], file["certified"], "gamma" in file) == (
        False,
        None,
        0,
        False,
    )
    assert "sampled" in report["message"]


def test_a_proof_that_fails_is_told_and_the_controller_is_still_written():
    export = prepare(designed("reaction-diffusion", True), time_limit=1e-9)
    assert export.reduced and not export.report()["controller"]["certified"]
    assert "not certified: the time limit" in export.notes[-1]


def test_the_order_rises_until_gamma_itself_is_within_one_percent(monkeypatch):
    bound = certification._bound

    def loose_at_order_one(problem, candidate, *rest):
        found = bound(problem, candidate, *rest)
        return replace(found, gamma=1.02 * found.gamma) if candidate.controller.order == 1 else found

    monkeypatch.setattr(certification, "_bound", loose_at_order_one)
    report = prepare(designed("reaction-diffusion", True)).report()["controller"]
    assert report["order"] == 2 and 4.7571903 <= report["gamma"] <= 1.01 * 4.7571903


def test_the_state_maps_to_the_profile():
    """At rest under u = 1 and w = 2, x'' = -w with x(1) = u and x(3) = 0."""
    text = "{domain: [1, 3], pde_states: x, disturbances: w, controls: u, equations: x_t = x_ss + w, "
    file = writers.arrays(prepare(parse(text + "boundary: [x(1) = u, x(3) = 0], measured: x(1.5)}", "rod")))
    inputs, s = np.array([2.0, 1.0]), file["s"]
    state = np.linalg.solve(file["plant_A"], -file["plant_B"] @ inputs)
    profile = state @ file["C_pde"][0] + inputs @ file["D_pde"][0]
    assert profile == pytest.approx((3 - s) / 2 + (s - 1) * (3 - s), abs=1e-9)


def test_a_problem_gives_its_plant():
    heat = to_control(plant("heat"))
    assert heat.input_labels == ["w"]
    assert heat(1.0) == pytest.approx(0.5 - (1 - 1 / math.cosh(1)), rel=1e-8)
    flux = to_control(parse(PLANTS["heat"].replace(" + s*w", "").replace("x_s(1) = 0", "x_s(1) = w"), "flux"))
    assert h2(flux) == pytest.approx(0.5428493, rel=1e-4)


def test_python_control_joins_the_systems_by_their_names():
    result = designed("split", True)
    systems = [to_control(result, name) for name in ("plant", "controller")]
    loop = control.interconnect(systems, inplist=["w", "noise"], outlist=["z[0]", "z[1]"])
    assert h2(loop) == pytest.approx(h2(to_control(result, "loop")), rel=1e-8)


def test_csv_holds_the_same_numbers_under_the_users_names(tmp_path):
    result = design(parse("name: =rod\n" + PLANTS["split"].replace("[x(2.5) +", "[-x(2.5) +"), "rod"), True)
    export = modelled(result)
    writers.write(export, tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as stream:
        rows = list(csv.DictReader(stream))
    arrays = writers.arrays(export)
    for name in ("controller_A", "plant_B", "K_pde", "L_pde"):
        assert [float(row["value"]) for row in rows if row["name"] == name] == arrays[name].ravel().tolist()
    K, L = ([row for row in rows if row["name"] == name][-1] for name in ("K_pde", "L_pde"))
    assert (K["row"], K["column"], K["s"], rows[0]["value"]) == ("u", "x", "3.0", "'=rod")
    assert L["column"].startswith("'-x(2.5)")


@pytest.mark.parametrize(
    "call",
    [
        lambda: prepare(plant("heat"), order=2),
        lambda: to_control(plant("heat"), "controller"),
        lambda: to_control(plant("heat"), "plants"),
        lambda: prepare(designed("pendulum"), order=0),
        lambda: prepare(designed("pendulum"), dt=math.nan),
        lambda: prepare(designed("pendulum"), dt=-1),
        lambda: prepare(designed("pendulum"), dt=1e6),
    ],
)
def test_bad_requests_are_refused(call):
    with pytest.raises(InputError):
        call()
