"""A forger can compute seals and can run the solver. No false claim may be verified."""

import functools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from forging import claim_arrays, edit_at_random, forged
from plants import PAIR, open_loop, plant

import pie_h2
from pie_h2.plant.gain import Gain
from pie_h2.problem.reader import parse
from pie_h2.store.verification import faults
from pie_h2.theory.outcome import Bound

TESTS = Path(__file__).parents[1]
ODES = {"pde_states": "[]", "ode_states": "[v, p]", "regulated": "p"}
ODD = np.arange(1, 400, 2.0) ** 2 * np.pi**2

FAMILIES = {
    # The problem, a value of r at which it is unstable, and at r = 0 its H2 norm and its decay rate.
    "hidden mode": (("v_t = (r - 2)*v; p_t = -p + w", ""), ODES, 2.01, math.sqrt(0.5), 1),
    "rod": (
        ("x_t = x_ss + r*x + w", "x(0) = 0; x(1) = 0"),
        {},
        10,
        math.sqrt((8 / ODD) @ (1 / np.add.outer(ODD, ODD)) @ (8 / ODD)),
        np.pi**2,
    ),
    "hot end": (("x_t = x_ss - x + w", "x_s(0) = 0; x_s(1) = r*x(1)"), {}, 5, math.sqrt(0.5), 1),
    "ring": (
        ("x_t = -x_s - x + w", "x(0) = (r + 0.5)*x(1)"),
        {"regulated": "x(1)"},
        3,
        math.sqrt((1 - math.exp(-2)) / 2 / (1 - math.exp(-2) / 4)),
        1 + math.log(2),
    ),
    "string": (
        ("x_t = p_s - (1 - r)*x + w; p_t = x_s - (1 - r)*p", "p(0) = 0; x(1) = 0"),
        {**PAIR, "regulated": "p(1)"},
        1.01,
        math.sqrt(0.5),
        1,
    ),
}
SOLVERS = ["cvxopt", "riccati"]


@functools.cache
def family(name, unstable=False):
    words, keys, value, *_ = FAMILIES[name]
    return open_loop(*words, **keys, parameters=f"{{r: {value if unstable else 0}}}")


@functools.cache
def honest(name, part, solver="cvxopt"):
    found = getattr(pie_h2, part)(family(name), degree=1, solver=solver, tol=0.1)
    assert found.status == "certified", found.message
    return found


def is_verified(outcome, folder):
    pie_h2.write_result(outcome, folder / "forged.h5")
    return pie_h2.verify(folder / "forged.h5").verified


def attack(name, solver, seeds, folder):
    """How many of the forgeries were verified. Those must be true."""
    passed, (*_, norm, rate) = 0, FAMILIES[name]
    for seed in seeds:
        rng = np.random.default_rng(seed)
        outcome, unstable = honest(name, rng.choice(["norm", "stability"]), solver), rng.random() < 0.5
        arrays = claim_arrays(outcome)
        with np.errstate(all="ignore"):
            for _ in range(rng.integers(1, 4) if seed else 0):
                edit_at_random(arrays, rng)
        if seed and not isinstance(outcome, Bound):
            outcome = replace(outcome, decay_rate=rng.choice([outcome.decay_rate, 1.01 * rate, None]))
        repair = rng.choice(["", "project", "solve"])
        outcome = forged(family(name, unstable and seed > 0), outcome, arrays, repair)
        if is_verified(outcome, folder):
            passed += 1
            assert not (unstable and seed), seed
            assert (
                outcome.gamma >= norm if isinstance(outcome, Bound) else (outcome.decay_rate or 0) <= rate
            ), seed
    return passed


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["rod", "ring"])
def test_edited_certificates_prove_nothing_false(name, solver, tmp_path):
    """Seed 0 changes nothing, which shows that the forger's files can pass."""
    assert attack(name, solver, range(8), tmp_path) >= 1


@pytest.mark.long
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", FAMILIES)
def test_many_edited_certificates_prove_nothing_false(name, solver, tmp_path):
    assert attack(name, solver, range(200), tmp_path) >= 1


@pytest.mark.parametrize("name", ["face", "units"])
def test_known_forgeries(name, cli):
    run = cli("verify", TESTS / "cases" / "faults" / f"forged-{name}.h5", "--json")
    assert (run.code, run.json["controller"]["proof"]) == (1, None)
    assert [fault[:25] for fault in run.json["controller"]["faults"]] == ["the certificate of gamma "]


@pytest.mark.parametrize("path", sorted((TESTS / "samples").glob("*.h5")), ids=lambda path: path.stem)
def test_files_of_earlier_versions_are_sound(path):
    audit = pie_h2.verify(path)
    assert audit.sound and audit.verified == ("estimated" not in path.stem), audit.faults


@pytest.mark.parametrize("factor", [1e-300, 1e-190, 1e-120, 1e120, 1e200])
def test_a_certificate_of_decay_cannot_be_scaled_out_of_the_range_of_floats(factor):
    outcome = honest("rod", "stability")
    arrays = claim_arrays(outcome)
    arrays["variables"][1:] *= factor
    assert faults(family("rod"), "stability", forged(family("rod"), outcome, arrays))


def test_units_cannot_hide_an_output_that_makes_the_norm_infinite():
    """An impulse in w sets the whole rod to 1, and then x_s(0) is not square-integrable."""
    keys = {"ode_states": "[v]", "regulated": "v; r*x_s(0)", "parameters": "{r: 0}"}
    finite = open_loop("x_t = x_ss + w; v_t = -v + w", "x(0) = 0; x(1) = 0", **keys)
    infinite, outcome = parse(finite.text, "test", None, {"r": 1}), pie_h2.norm(finite, degree=1)
    arrays = claim_arrays(outcome)
    arrays["units"][[1, 4]] *= 1e-13
    (fault,) = faults(infinite, "norm", forged(infinite, outcome, arrays, "solve"))
    assert "units" in fault


def test_a_faint_null_direction_cannot_drop_a_trace():
    unstable, outcome = family("ring", True), honest("ring", "stability")
    arrays = claim_arrays(outcome)
    for order in range(6, 12):
        arrays["blind/1"] = np.full((1, order), 1e-200)
        assert faults(unstable, "stability", forged(unstable, outcome, arrays, "solve"))


def test_units_of_low_precision_are_not_computed_with():
    outcome = honest("rod", "norm")
    arrays = claim_arrays(outcome)
    arrays["units"] = arrays["units"].astype("f2").astype(float)
    outcome = forged(family("rod"), outcome, arrays, "solve")
    short = {**outcome.certificate, "upper/units": arrays["units"].astype("f2")}
    assert faults(family("rod"), "norm", replace(outcome, certificate=short)) == []


@pytest.mark.parametrize("part", ["norm", "stability"])
def test_an_ill_posed_problem_is_not_verified(part):
    """With both conditions at the inflow, a solution for w = 0 decays, but for most data there is none."""
    cauchy = open_loop("x_t = x_ss + w", "x(0) = 0; x_s(0) = 0")
    assert any("ill-posed" in fault for fault in faults(cauchy, part, honest("rod", part)))


def test_a_gain_that_makes_the_loop_ill_posed_is_not_verified():
    """u = x(0) - x(1) moves the condition from the inflow to the outflow."""
    stream = plant("x_t = -x_s + w", "x(0) = u")
    K = Gain(np.zeros((1, 0)), np.zeros((1, 1, 1)), np.zeros((1, 1, 1)), np.array([[1.0, -1.0]]))
    bound = replace(honest("ring", "norm"), K=K, lower=None)
    assert any("ill-posed" in fault for fault in faults(stream, "controller", bound))
