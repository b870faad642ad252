"""The check in exact arithmetic: what it proves, what it refuses, and what it leaves to floating point."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from forging import reseal
from plants import STABLE, open_loop, plant
from reading import EXAMPLES

import pie_h2
from pie_h2.exact.rows import Refuted, Undecided
from pie_h2.exact.theorems import check
from pie_h2.lpi import cone
from pie_h2.lpi.expression import square
from pie_h2.spectral.refinement import Estimate
from pie_h2.store.statement import Verdict, verdict
from pie_h2.store.verification import faults
from pie_h2.theory import theorems
from pie_h2.theory.caveats import ABSORBED

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def stored(result_file):
    """What a checker takes from the file, for the controller."""
    with h5py.File(result_file) as file:
        part, names = file["controller"], []
        part["certificate"].visit(names.append)
        arrays = {
            name: part["certificate"][name][()] for name in names if "/P/" in name or name.endswith("/dual")
        }
        return json.loads(part["statement"][()]), part["gamma"][()], part["lower"][()], arrays


def test_the_papers_pair_is_proved(cli, result_file):
    run = cli("verify", result_file, "--exact", "--json")
    assert (run.code, run.json["controller"]["proof"], run.json["estimator"]["proof"]) == (
        0,
        "exact",
        "exact",
    )
    assert cli("verify", result_file, "--json").json["controller"]["proof"] == "floating"


def test_the_file_alone_proves_its_bounds_and_no_better(stored):
    statement, gamma, lower, arrays = stored
    assert ["level", "x", 2, 0, ["1/5", "0", "1"], "0"] in statement["plant"]["rates"]["x"]
    check(statement, {"h2": gamma, "h2 lower": lower}, arrays)
    for claims in ({"h2": gamma * (1 - 1e-7)}, {"h2 lower": lower * (1 + 1e-7)}):
        with pytest.raises(Refuted, match="what the certificate proves"):
            check(statement, claims, arrays)


def test_another_gain_is_refused(stored):
    statement, gamma, _, arrays = stored
    statement["K"][0][0][4] = ["-33/10"]
    with pytest.raises(Refuted):
        check(statement, {"h2": gamma}, arrays)


@pytest.mark.parametrize(("rate", "claim"), [("3001/1000", "h2"), ("2999/1000", "h2 lower")])
def test_another_plant_is_refused(rate, claim, stored):
    statement, gamma, lower, arrays = stored
    statement["plant"]["rates"]["x"][0][4] = [rate]
    with pytest.raises((Refuted, Undecided)):
        check(statement, {claim: gamma if claim == "h2" else lower}, arrays)


def test_the_stored_plant_must_be_the_problems(cli, result_file):
    with h5py.File(result_file, "r+") as file:
        text = file["controller/statement"].asstr()[()]
        del file["controller/statement"]
        file["controller/statement"] = text.replace('"1/5"', '"1/4"')
    reseal(result_file)
    run = cli("verify", result_file, "--exact")
    assert run.code == 1 and "not that of the result" in run.out


@pytest.mark.parametrize("solver", ["cvxopt", "riccati"])
@pytest.mark.parametrize("name", ["volterra", "actuator", "stream", "string", "varying", "fourth-order"])
def test_norms_of_each_kind_of_plant(name, solver):
    bound = pie_h2.norm(STABLE[name], solver=solver, degree=2)
    assert bound.lower and verdict(STABLE[name], bound) == Verdict()


def test_a_decay_rate_is_proved_and_none_beyond_the_true_one():
    outcome = pie_h2.stability(rod := open_loop("x_t = x_ss + w"))
    assert verdict(rod, outcome) == Verdict()
    assert verdict(rod, replace(outcome, decay_rate=1.001 * np.pi**2 / 4)).faults


def test_output_feedback_and_the_hinf_norm():
    rod = plant("x_t = x_ss + 3*x + s*w + patch(0.2, 0.5)*u", measured="x(1) + 0.1*noise")
    assert (
        verdict(rod, pie_h2.synthesize(rod, design="output-feedback", degree=2).output_feedback) == Verdict()
    )
    bound = replace(pie_h2.synthesize(rod, design="controller", norm="hinf", tol=0.01).controller, lower=None)
    assert verdict(rod, bound) == Verdict()
    assert verdict(rod, replace(bound, gamma=0.999 * bound.achieved)).faults


def too_little_energy(monkeypatch):
    monkeypatch.setattr(theorems, "square", lambda *arguments: 0.9 * square(*arguments))


def too_strong_poincare(monkeypatch):
    true = cone.poincare

    def false(signal, count, coordinates):
        form = true(signal, count, coordinates).form
        return cone.Summand(1, replace(form, finite=form.finite - 0.05 * np.eye(form.finite.shape[-1])))

    monkeypatch.setattr(cone, "poincare", false)


@pytest.mark.parametrize("fault", [too_little_energy, too_strong_poincare])
def test_a_fault_in_the_derivation_passes_in_floating_point_and_is_caught(fault, monkeypatch):
    """The transfer function is 1 / (s + 1)."""
    lag = open_loop("x_t = x_ss - x + w", "x_s(0) = 0; x_s(1) = 0")
    monkeypatch.setattr(Estimate, "error", math.inf)
    fault(monkeypatch)
    bound = replace(pie_h2.norm(lag, solver="cvxopt", degree=1), lower=None, achieved=None)
    assert bound.gamma < math.sqrt(0.5) and faults(lag, "norm", bound) == []
    assert verdict(lag, bound).faults


def test_the_margin_covers_the_true_data(cli):
    bound = pie_h2.norm(open_loop("x_t = (2 + sin(s))*x_ss + exp(s)*x + cos(3*s)*w"))
    pie_h2.write_result(bound, "out.h5")
    report = cli("verify", "out.h5", "--json").json["norm"]
    assert (bound.caveats, report["caveats"], report["proof"]) == ((), [], "exact")


def test_a_file_cannot_claim_the_true_data_for_nothing(tmp_path):
    bound = pie_h2.norm(open_loop("x_t = x_ss + sin(s)*w", regulated="x"))
    assert bound.caveats == ("approximated-data",)
    forged = replace(bound, caveats=(), certificate={**bound.certificate, ABSORBED: np.ones(1)})
    pie_h2.write_result(forged, tmp_path / "out.h5")
    assert "true data" in pie_h2.verify(tmp_path / "out.h5").faults["norm"][0]


def test_outside_its_class_the_floating_point_check_stands(cli):
    pie_h2.write_result(pie_h2.norm(open_loop("x_t = x_ss + w", regulated="x")), "field.h5")
    shutil.copy(SAMPLES / "v1-reaction-diffusion.h5", "old.h5")
    for file, reason in (("field.h5", "does not take fields"), ("old.h5", "format version 1")):
        run = cli("verify", file, "--exact")
        assert run.code == 3 and reason in run.out and "proof: floating" in run.out


@pytest.mark.long
def test_most_of_the_gallery_is_proved():
    problems = [pie_h2.load(path) for name, path in EXAMPLES.items() if not name.startswith("matrix")]
    designs = [each for each in problems if each.names.w and (each.names.u or each.names.y)]
    verdicts = [verdict(each, bound) for each in designs for bound in pie_h2.synthesize(each).parts.values()]
    assert not any(each.faults for each in verdicts)
    assert verdicts.count(Verdict()) >= 0.8 * len(verdicts)
