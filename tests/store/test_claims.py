"""Each test that ``verify`` makes of a stored claim, by an edit that only this test can find."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from plants import open_loop, plant

import pie_h2
from pie_h2.errors import NoCertificate
from pie_h2.plant.scaling import balance
from pie_h2.store.verification import faults
from pie_h2.theory.claim import stored_claim
from pie_h2.theory.loop import Loop
from pie_h2.theory.lower import stored_square
from pie_h2.theory.theorems import h2_upper

ROD = open_loop("x_t = x_ss + w", "x(0) = 0; x(1) = 0")
LAG = plant("v_t = -v + w + u", "", pde_states="[]", ode_states="[v]", regulated="v; u", measured="v + noise")


@functools.cache
def honest(solver="cvxopt"):
    return pie_h2.norm(ROD, degree=1, solver=solver)


@pytest.fixture(scope="module")
def feedback():
    return pie_h2.synthesize(LAG, design="output-feedback").output_feedback


def at(index, value):
    return lambda array: np.where(np.arange(array.size).reshape(array.shape) == index, value, array)


MALFORMED = [
    ("face/1", at(0, 2), "level"),
    ("face/0", at(0, -1), "level"),
    ("face/1", at(1, -1), "face does not fit"),
    ("face/1", at(1, 3), "face does not fit"),
    ("face/1", lambda face: face[:2], "face does not fit"),
    ("face/1", lambda face: np.r_[face, -1], "only inputs and traces"),
    ("face/1", at(0, 0.5), "whole numbers"),
    ("basis", at(1, -1), "basis does not fit"),
    ("basis", at(1, 1e6), "basis does not fit"),
    ("basis", at(2, 5), "deep an integral"),
    ("basis", at(0, 150), "too large"),
    ("units", at(0, -1), "units do not fit"),
    ("units", lambda units: units[:-1], "units do not fit"),
    ("units", at(2, 1e12), "too far"),
    ("dual", at(0, 2), "wrong form"),
]


@pytest.mark.parametrize("solver", ["cvxopt", "riccati"])
@pytest.mark.parametrize(("name", "edit", "cause"), MALFORMED)
def test_a_malformed_array_is_named(name, edit, cause, solver):
    certificate = dict(honest(solver).certificate)
    certificate[f"upper/{name}"] = edit(certificate[f"upper/{name}"])
    with pytest.raises((ValueError, NoCertificate), match=cause):
        stored_claim(lambda _: h2_upper, Loop(ROD).system, certificate, "upper")


def test_a_stored_gram_matrix_must_be_the_rebuilt_one():
    certificate = dict(honest().certificate)
    certificate["upper/gram/0"] = certificate["upper/gram/0"] * (1 + 1e-9)
    assert "Gram matrix 0" in faults(ROD, "norm", replace(honest(), certificate=certificate))[0]


def test_a_faint_derivative_is_refused_in_the_units_of_the_claim():
    faint = open_loop("x_t = x_ss + 1e-12*x_s + w", "x(0) = 0; x(1) = 0")
    with pytest.raises(NoCertificate, match="too small"):
        stored_claim(lambda _: h2_upper, Loop(faint).system, honest().certificate, "upper")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda bound: {"gamma": bound.gamma * (1 - 1e-8)}, "it gives"),
        (lambda bound: {"lower": bound.lower * (1 + 1e-8)}, "it gives"),
        (lambda bound: {"gamma": None}, "no gamma"),
        (lambda bound: {"achieved": 1.01 * bound.gamma}, "out of order"),
        (lambda bound: {"norm": "hinf"}, "does not fit"),
    ],
)
def test_a_figure_must_be_the_proved_one(change, cause):
    assert faults(ROD, "norm", honest()) == []
    assert cause in faults(ROD, "norm", replace(honest(), **change(honest())))[-1]


def test_the_bound_of_the_open_loop_is_none_of_a_design():
    assert "a gain is missing" in faults(ROD, "controller", honest())


def test_an_ill_posed_problem_fails_for_each_figure():
    cauchy = open_loop("x_t = x_ss + w", "x(0) = 0; x_s(0) = 0")
    assert ["ill-posed" in fault for fault in faults(cauchy, "norm", honest())] == [True, True]


@pytest.mark.parametrize("command", ["norm", "stability"])
def test_a_caveat_cannot_be_left_off(command, monkeypatch):
    found = honest() if command == "norm" else pie_h2.stability(ROD, degree=1)
    monkeypatch.setattr("pie_h2.theory.caveats.is_weak", lambda face: True)
    assert "needs the caveat weak-norm" in faults(ROD, command, found)[0]


def test_a_cost_is_rounded_outward_and_is_not_negative():
    loop = Loop(ROD)
    assert 1 - 1e-8 < loop.lower(1.0, outward=0) < 1 < loop.gamma(1.0, "h2", outward=0) < 1 + 1e-8
    for cost in (-1e-300, math.nan):
        with pytest.raises(NoCertificate, match="negative"):
            loop.gamma(cost, "h2")


def test_a_norm_whose_square_is_no_float_is_refused():
    with pytest.raises(NoCertificate, match="too large or too small"):
        replace(balance(ROD.gpde), z=1e-170).norm_unit("h2")


def test_each_stage_of_a_lower_bound_has_its_own_form(feedback):
    loop, certificate = Loop(LAG, feedback.K, feedback.L), dict(feedback.certificate)
    assert stored_square(loop, certificate) == pytest.approx(feedback.lower**2)
    certificate["lower/estimation/dual"] = np.zeros(1)
    with pytest.raises(ValueError, match="wrong form"):
        stored_square(loop, certificate)


def test_the_known_energy_cannot_be_given_another_unit(feedback):
    certificate = dict(feedback.certificate)
    certificate["lower/control/units"] = certificate["lower/control/units"] * [1, 1, 1, 1, 1, 2]
    with pytest.raises(ValueError, match="share a unit"):
        stored_square(Loop(LAG, feedback.K, feedback.L), certificate)
