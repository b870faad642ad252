"""What simulate and export print, write and exit with."""

import csv
import doctest
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import control
import h5py
import numpy as np
import pytest
import scipy.io
from riccati_designs import PLANTS, design, designed, h2

from pie_h2.problem.reader import parse
from pie_h2.store import hdf5

MANUAL = Path(__file__).parents[2] / "docs" / "simulate-export.md"


def stored(name, together=False):
    hdf5.write(designed(name, together), "design.h5")
    return "design.h5"


def written(text):
    Path("plant.yaml").write_text(text, encoding="utf-8")
    return "plant.yaml"


def words(path):
    return {text.strip() for text in ElementTree.parse(path).getroot().itertext()}


def test_the_impulse_norm_of_a_certified_design_stands_beside_gamma(cli, result_file):
    report = cli("simulate", result_file, "--impulse", "--json", "--plot", "a.svg").json
    for run in (report["controller"], report["estimator"]):
        assert [run["impulse_norm"], run["z_norm"]] == pytest.approx([run["achieved"]] * 2, rel=1e-3)
        assert run["impulse_norm"] <= run["gamma"]
    assert report["open_loop"]["impulse_norm"] is None
    titles = {"open loop: x", "closed loop: x", "estimation error in x", "closed loop: z", "int(x)", "u"}
    assert titles | {"controller gain K", "estimator gain L", "gamma and lower bound"} <= words("a.svg")
    lines = cli("simulate", result_file).out.splitlines()
    impulse = next(line for line in lines if line.startswith("impulse norm"))
    assert impulse.split()[-3] == "infinite"
    assert list(map(float, impulse.split()[-2:])) == pytest.approx([0.6213237, 1.380042], rel=1e-3)


def test_python_control_closes_the_loop_of_a_certified_design(cli):
    plant = written(PLANTS["reaction-diffusion"])
    assert cli("synth", plant, "--design", "output-feedback").code == 0
    run = cli("export", "plant.h5", "--json")
    report, file = run.json["controller"], scipy.io.loadmat("plant.mat")
    P, K = (control.ss(*(file[f"{name}_{x}"] for x in "ABCD")) for name in ("plant", "controller"))
    assert (run.code, run.json["warnings"]) == (0, [])
    assert K.nstates == report["order"] <= 6
    assert h2(P.lft(K)) == pytest.approx(report["achieved"], rel=1e-8)
    assert 4.75719 <= report["achieved"] <= 1.01 * 4.75719
    assert "certified for the PDE" in cli("export", "plant.h5", "--order", 3, "-o", "k.npz").out
    again = cli("norm", "plant.yaml", "--controller", "k.npz", "--json").json["norm"]
    assert again["gamma"] == pytest.approx(np.load("k.npz")["gamma"], rel=1e-6)


def test_the_manuals_example_runs(cli):
    assert cli("export", stored("reaction-diffusion", True), "-o", "rod.npz").code == 0
    text = MANUAL.read_text(encoding="utf-8").replace("```", "\n")
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "manual", None, 0))
    assert outcome.attempted and not outcome.failed
    assert all(f"`{name}`" in text or name.startswith("names_") for name in np.load("rod.npz"))


def test_a_problem_file_gives_the_open_loop_with_the_flags_inputs(cli):
    plant = written(PLANTS["heat"].replace("s*w", "a*s*w") + "parameters: {a: 1}\nsimulation: {horizon: 1}")
    run = cli(
        "simulate", plant, "--set", "a=2", "--disturbance", "w = a", "--horizon", 20, "-o", "a.h5", "--json"
    )
    assert (run.code, run.json["open_loop"]["horizon"], "controller" in run.json) == (0, 20, False)
    with h5py.File("a.h5") as file:
        s = file["s"][()]
        assert file["open_loop/pde"][0, -1, 0] == pytest.approx(4 * (s / 2 - s**3 / 6), abs=1e-9)


def test_csv_and_hdf5_hold_the_same_series(cli):
    for output in ("a.h5", "a.csv", "a.h5"):
        assert cli("simulate", stored("split", True), "-o", output).code == 0
    with open("a.csv", newline="") as stream, h5py.File("a.h5") as file:
        rows = list(csv.DictReader(stream))
        assert rows[0]["u"] == ""
        rows = [
            row for row in rows if (row["run"], row["experiment"]) == ("output_feedback", "impulse in noise")
        ]
        run = file["output_feedback"]
        columns = {
            "t": run["t"],
            "u": run["u"][1, :, 0],
            "z1: int(x)": run["z"][1, :, 0],
            "x(2)": run["pde"][1, :, 0, 100],
        }
        for name, values in columns.items():
            assert np.array_equal([float(row[name]) for row in rows], values)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("pendulum", ["--disturbance", "w=sin(t)"], {"angle", "disturbances", "rate → u"}),
        ("input-delay", ["--horizon", 2], {"past u → u", "time ago", "v → u"}),
        ("split", ["--horizon", 500], {"position s", "y1 → x", "output feedback: x"}),
        ("split", ["--initial", "x=0"], {"open loop: z"}),
    ],
)
def test_each_kind_of_plant_is_drawn_with_its_own_names(cli, name, options, expected):
    assert cli("simulate", stored(name, True), "--plot", "a.svg", *options).code == 0
    assert expected <= words("a.svg")


def test_a_name_is_never_mathematics(cli):
    hdf5.write(design(parse("name: '$a_$ b'" + PLANTS["pendulum"], "a")), "a.h5")
    assert cli("simulate", "a.h5", "--plot", "a.svg").code == 0
    assert "$a_$ b: impulse in w" in words("a.svg")


@pytest.mark.parametrize("option", [("--order", 1), ("--dt", 2)])
def test_a_refused_controller_leaves_the_earlier_export(cli, option):
    Path("a.npz").write_text("earlier")
    run = cli("export", stored("pendulum", True), "-o", "a.npz", "--json", *option)
    assert (run.code, Path("a.npz").read_text()) == (3, "earlier")
    assert "does not stabilize" in run.json["error"]


def test_gains_are_exported_even_if_no_controller_stabilizes(cli):
    steeper = parse(PLANTS["pendulum"].replace("4*", "400*"), "steeper")
    hdf5.write(replace(designed("pendulum"), problem=steeper), "a.h5")
    run = cli("export", "a.h5", "-o", "a.npz")
    assert (run.code, "K_ode" in np.load("a.npz"), "controller_A" in np.load("a.npz")) == (3, True, False)
    assert "does not stabilize" in run.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate design.h5 -o design.h5", "overwrite the input"),
        ("simulate plant.yaml -o design.h5", "overwrite a design"),
        ("simulate design.h5 -o a.txt", ".csv"),
        ("simulate design.h5 -o a.csv --plot a.jpg", ".png"),
        ("simulate design.h5 --plot missing/a.png", "folder"),
        ("simulate design.h5 --set a=1", "cannot be changed"),
        ("simulate design.h5 --initial angle", "NAME=VALUE"),
        ("simulate design.h5 --initial angle=1 --initial angle=2", "two values"),
        ("simulate design.h5 --initial angel=1", "'angle'"),
        ("simulate missing.h5", "no such file"),
        ("export design.h5 -o a.h5", ".mat"),
        ("export design.h5 --order 0", "order"),
        ("export design.h5 --dt 0", "dt"),
        ("export plant.yaml --order 2", "no output-feedback controller"),
    ],
)
def test_bad_usage_is_named_and_writes_nothing(cli, arguments, cause):
    before = {name: Path(name).read_bytes() for name in (stored("pendulum"), written(PLANTS["heat"]))}
    run = cli(*arguments.split(), "--json")
    assert run.code == 2
    assert cause in run.json["error"]
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == before


def test_a_path_in_a_files_options_may_start_at_home(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("lag.yaml").write_text("{ode_states: v, equations: v_t = -v, options: {plot: ~/lag.svg}}")
    run = cli("simulate", "lag.yaml")
    assert (run.code, "simulated to t" in run.out, (tmp_path / "lag.svg").exists()) == (0, True, True)


@pytest.mark.parametrize("sign", ["+", "-"])
def test_the_model_of_an_ill_posed_equation_comes_with_a_warning(sign, cli):
    Path("rod.yaml").write_text(f"{{pde_states: x, equations: x_t = {sign}x_ss, boundary: x(0) = x(1) = 0}}")
    assert ("ill-posed" in cli("export", "rod.yaml").err) == (sign == "-")


def test_a_difference_equation_needs_an_output_to_draw(cli):
    Path("echo.yaml").write_text("{ode_states: r, equations: r = 0.5*r(t - 1)}")
    run = cli("simulate", "echo.yaml", "--plot", "echo.png")
    assert run.code == 2 and "such as r, under `regulated`" in run.err
