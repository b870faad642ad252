"""What each command prints, writes and exits with."""

import math
import os
import re
from pathlib import Path

import h5py
import pytest

import pie_h2
from pie_h2.cli import COMMANDS
from pie_h2.cli.examples import gallery

LAG = """\
parameters: {a: -1}
ode_states: [v]
disturbances: [w, noise]
controls: [u]
equations: [v_t = a*v + w + u]
regulated: [v, u]
measured: [v + noise]
"""
OPTIMUM = math.sqrt(math.sqrt(2) - 1)
"""Of both designs, from the Riccati equation -2 p - p^2 + 1 = 0."""

HIDDEN = LAG.replace("a: -1", "a: 1").replace("[v + noise]", "[noise]")
HOPELESS = HIDDEN.replace(" + u]", "]")


def written(text, name="lag.yaml"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_the_first_example_is_certified_around_its_optimum(first_example):
    report = first_example.json
    assert (first_example.code, report["name"], report["approximation_error"]) == (0, "reaction-diffusion", 0)
    for part, optimum in (("controller", 0.6213237), ("estimator", 1.3800425)):
        bound = report[part]
        assert bound["status"] == "certified"
        assert 0.99 * optimum <= bound["lower"] <= bound["achieved"] <= bound["gamma"] <= 1.001 * optimum
        assert {"gain_source", "degree", "solver", "seconds", "message"} <= bound.keys()
    assert "degree" in first_example.err


def test_show_repeats_synth_and_rounds_bounds_outward(cli, first_example):
    path, bound = first_example.json["output"], first_example.json["controller"]
    assert cli("show", path, "--json").json["controller"] == bound
    text = cli("show", path, "-v").out
    gamma, lower = (float(re.search(rf"{row} +(\S+)", text)[1]) for row in (r"upper bound\)", "lower bound"))
    assert 0 <= gamma - bound["gamma"] < 1e-7
    assert 0 <= bound["lower"] - lower < 1e-7
    assert "x_t = " in text


def test_synth_names_its_file_and_can_be_quiet(cli):
    run = cli("synth", written(LAG), "-q")
    assert (run.code, run.err) == (0, "")
    assert run.out.endswith("Wrote lag.h5\n")
    assert OPTIMUM <= pie_h2.read_result("lag.h5").estimator.gamma <= 1.001 * OPTIMUM


def test_the_null_device_stores_nothing(cli, tmp_path):
    run = cli("synth", written(LAG), "-o", os.devnull, "--json")
    assert (run.code, run.json["output"], len(list(tmp_path.iterdir()))) == (0, None, 1)


def test_the_stored_kernel_on_the_past_is_the_predictor(cli):
    """For v' = a v + u(t - tau), the optimal u is -p times the v that is predicted for tau later."""
    a, tau = 0.5, 0.4
    text = LAG.replace("a: -1", f"a: {a}").replace("+ u]", f"+ delay(u, {tau})]")
    assert cli("synth", written(text), "--design", "controller").code == 0
    with h5py.File("lag.h5") as file:
        part, p = file["controller"], a + math.hypot(a, 1)
        assert part["K_ode"][0, 0] == pytest.approx(-p * math.exp(a * tau), rel=1e-3)
        predictor = [-p * math.exp(a * age) for age in part["samples/age"][0]]
        assert part["samples/K_delay"][0, 0] == pytest.approx(predictor, rel=1e-3)


def test_a_name_is_text_and_stays_in_the_folder(cli, tmp_path):
    run = cli("synth", written(LAG + 'name: "../[/bold]:smile:"'), "--design", "controller")
    assert run.out.startswith("../[/bold]:smile:\n")
    assert len(list(tmp_path.glob("*.h5"))) == 1


def test_the_files_options_hold_unless_a_flag_overrides(cli):
    file = written(LAG + "options: {design: estimator, output: own.h5, tol: 0.02, json: true}")
    report = cli("synth", file).json
    assert (report["output"], "controller" in report) == ("own.h5", False)
    report = cli("synth", file, "--design", "controller", "-o", "flag.h5", "--set", "a=0").json
    assert (report["output"], "estimator" in report) == ("flag.h5", False)
    result = pie_h2.read_result("flag.h5")
    assert (result.settings.tol, result.problem.parameters["a"]) == (0.02, 0)
    assert 1 <= result.controller.gamma <= 1.02


def test_one_failed_design_does_not_lose_the_other(cli):
    run = cli("synth", written(HIDDEN), "--json")
    assert (run.code, run.json["controller"]["status"], run.json["estimator"]["gamma"]) == (
        3,
        "certified",
        None,
    )
    assert run.json["estimator"]["message"] in run.err
    check = cli("verify", "lag.h5")
    assert check.code == 3
    assert "controller: verified" in check.out and "estimator: not certified" in check.out


def test_a_run_in_which_all_fails_keeps_the_earlier_file(cli):
    written("earlier", "lag.h5")
    run = cli("synth", written(HOPELESS), "--json")
    assert (run.code, run.json["output"], Path("lag.h5").read_text()) == (3, None, "earlier")


@pytest.mark.parametrize(
    ("command", "text", "code"),
    [
        ("synth", LAG + f"expect: {{controller: {{gamma: {OPTIMUM}, rtol: 1e-3}}}}", 0),
        ("synth", LAG + "expect: {controller: {gamma: 0.6, rtol: 1e-3}}", 1),
        ("synth", HIDDEN + "expect: {estimator: {status: failed}}", 0),
        ("synth", LAG + "colour: red\nexpect: {error: colour}", 0),
        ("synth", LAG + "colour: red\nexpect: {error: nonlinear}", 1),
        ("norm", LAG + "expect: {norm: {gamma: 0.6}}", 1),
        ("norm", HIDDEN + "expect: {norm: {status: failed}}", 0),
        ("norm", HIDDEN, 3),
        ("stability", LAG + "expect: {stability: {decay_rate: 5}}", 1),
        ("stability", HIDDEN, 3),
    ],
)
def test_exit_codes(command, text, code, cli):
    run = cli(command, written(text), "--json", "-q")
    assert (run.code, run.json["exit_code"], len(run.json["misses"])) == (code, code, code == 1)
    assert run.err.count("check failed") == (code == 1)


@pytest.mark.parametrize("form", ["observability", "controllability"])
def test_norm(form, cli):
    bound = cli("norm", written(LAG), "--form", form, "--json").json["norm"]
    assert bound["form"] == form
    assert math.sqrt(0.5) <= bound["gamma"] <= 1.001 * math.sqrt(0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_printed_margin_is_on_the_stable_side(sign, cli):
    file = written(LAG.replace("a*v", f"({sign}*a - 1/3)*v").replace("a: -1", "a: 0"))
    run = cli("stability", file, "--margin", f"a=0:{sign}")
    assert run.code == 0
    assert 0.33 < sign * float(re.search(r"margin in a +(\S+)", run.out)[1]) < 1 / 3


def test_an_approximation_is_declared(cli):
    text = "{pde_states: [x], equations: [x_t = x_ss + sin(s)*x], boundary: [x(0) = 0, x(1) = 0]}"
    for command in ("check", "convert", "stability"):
        assert "replaced by polynomials" in cli(command, written(text)).out
    assert 0 < cli("check", "lag.yaml", "--json").json["approximation_error"] < 1e-9


def test_convert(cli):
    file = gallery()["reaction-diffusion"]
    assert "A.R0 = [[s^2 + 0.2]]" in cli("convert", file).out
    assert cli("convert", file, "--json", "--set", "r=2").json["operators"]["A"]["R1"] == [["-2*theta"]]
    assert r"R_1 &= \begin{bmatrix} - \theta \end{bmatrix}" in cli("convert", file, "--latex").out


def test_check_one_file_or_several(cli, tmp_path):
    good, bad = written(LAG), written(LAG + "colour: red", "bad.yaml")
    assert cli("check", good, "--json").json["sizes"] == {
        "ode": 1,
        "orders": [],
        "w": 2,
        "u": 1,
        "z": 2,
        "y": 1,
    }
    run = cli("check", bad, good, "--json")
    assert (run.code, [file["valid"] for file in run.json["files"]]) == (2, [False, True])
    assert "bad.yaml:8" in run.err
    assert len(list(tmp_path.iterdir())) == 2


def test_every_example_is_listed_and_can_be_copied(cli):
    examples = cli("examples", "--json").json["examples"]
    assert len(examples) == len(gallery()) > 1
    for example in examples:
        copy = cli("init", example["name"], "--json").json["output"]
        assert example["description"]
        head, _, rest = gallery()[example["name"]].read_bytes().partition(Path(copy).read_bytes())
        assert not head and (not rest or rest.startswith(b"\nexpect:"))


def test_init_spares_a_file_and_suggests_a_name(cli):
    file = Path(written("mine", "beam.yaml"))
    assert (cli("init", "beam").code, file.read_text()) == (2, "mine")
    assert cli("init", "beam", "--force").code == 0 and "name: beam" in file.read_text()
    assert cli("init", "structures/beam", "--force", "--json").json["output"] == "beam.yaml"
    assert "Did you mean beam?" in cli("init", "baem").err


def test_schema_and_version(cli, result_file):
    assert "equations" in cli("schema").json["properties"]
    with h5py.File(result_file) as file:
        assert cli("--version").out == f"pie-h2 {file.attrs['program_version']}\n"


@pytest.mark.parametrize(
    ("words", "offer"),
    [("sy", "synth"), ("init reac", "reaction-diffusion"), ("norm f --form o", "observability")],
)
def test_completion(words, offer, cli, monkeypatch):
    assert "_PIE_H2_COMPLETE=zsh_complete" in cli("completion", "zsh").out
    monkeypatch.setenv("_PIE_H2_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"pie-h2 {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    assert f"plain,{offer}" in cli().out.splitlines()


def test_the_manual_has_every_command():
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
    assert [name for name in COMMANDS if f"`{name}" not in manual] == []
