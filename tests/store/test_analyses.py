"""What norm and stability store, show and verify."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
from reading import written

import pie_h2

ROD = written(
    "x_t = x_ss + r*x + w + u",
    "x(0) = 0; x(1) = 0",
    parameters="{r: 0}",
    disturbances="[w]",
    controls="[u]",
    regulated="int(x)",
    measured="int(x)",
)


@pytest.fixture
def rod(cli):
    Path("rod.yaml").write_text(ROD)
    return "rod.yaml"


@pytest.fixture(scope="module")
def margin(tmp_path_factory):
    (file := tmp_path_factory.mktemp("margin") / "rod.yaml").write_text(ROD)
    return pie_h2.stability(file, margin=("r", 0, 12), degree=1, tol=0.1)


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("norm", [], "H2 norm is at most 0.187"),
        ("norm", ["--norm", "hinf"], "H-infinity norm is at most 0.083"),
        ("stability", [], "decay rate is at least 9.8"),
        ("stability", ["--set", "r=12", "--controller", "gain.yaml"], "under a static gain"),
    ],
)
def test_a_stored_analysis_is_shown_and_verified(command, options, words, rod, cli):
    Path("gain.yaml").write_text("D: -10")
    run = cli(command, rod, *options, "--degree", 1, "-o", "out.h5", "--json")
    assert (run.code, run.json["output"]) == (0, "out.h5")
    assert cli("show", "out.h5", "--json").json[command] == run.json[command]
    assert "certified" in cli("show", "out.h5", "-v").out
    assert cli("verify", "out.h5", "--json").json[command]["proof"] == "floating"
    assert words in cli("verify", "out.h5").out


def test_a_margin_comes_back_and_is_verified(margin, tmp_path):
    pie_h2.write_result(margin, tmp_path / "out.h5")
    assert pie_h2.read_result(tmp_path / "out.h5").stability == margin
    assert pie_h2.verify(tmp_path / "out.h5").verified and margin.caveats == ()


@pytest.mark.parametrize(
    "change",
    [
        {"margin": 1.001 * math.pi**2},
        {"margin": math.inf},
        {"parameter": "q"},
        {"parameter": None},
        {"decay_rate": 1.001 * math.pi**2},
        {"decay_rate": -1.0},
        {"decay_rate": None, "margin": None, "certificate": {}},
        {"status": "failed"},
    ],
    ids=str,
)
def test_a_false_claim_of_stability_is_not_sound(change, margin, tmp_path):
    pie_h2.write_result(replace(margin, **change), tmp_path / "out.h5")
    assert not pie_h2.verify(tmp_path / "out.h5").sound


def test_a_failure_leaves_an_earlier_file(rod, cli):
    Path("out.h5").write_text("earlier")
    run = cli("stability", rod, "--set", "r=12", "-o", "out.h5", "--json")
    assert (run.code, run.json["output"], Path("out.h5").read_text()) == (3, None, "earlier")


def test_the_controller_is_not_overwritten(rod, cli):
    Path("gain.yaml").write_text("D: -10")
    assert cli("norm", rod, "--controller", "gain.yaml", "-o", "gain.yaml").code == 2
    assert Path("gain.yaml").read_text() == "D: -10"


def test_a_design_is_stored_only_with_its_result(result_file, tmp_path):
    with pytest.raises(pie_h2.InputError, match="alone"):
        pie_h2.write_result(pie_h2.read_result(result_file).controller, tmp_path / "out.h5")
