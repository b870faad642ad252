"""Decay rates against eigenvalues in closed form."""

import math
from functools import partial

import pytest
from plants import PAIR, open_loop

import pie_h2
from pie_h2.design.prover import Prover
from pie_h2.errors import InputError, NoCertificate
from pie_h2.plant.loops import channel
from pie_h2.plant.scaling import balance
from pie_h2.settings import Settings
from pie_h2.theory.theorems import decay

ROD = open_loop("x_t = x_ss + r*x + w", "x(0) = 0; x(1) = 0", parameters="{r: 0}")

RATES = {
    "rod": (ROD, math.pi**2),
    "slow rod": (
        open_loop("x_t = 1e-4*x_ss + w", "x(0) = 0; x_s(0.5) = 0", domain="[0, 0.5]"),
        1e-4 * math.pi**2,
    ),
    "fixed mass": (open_loop("x_t = x_ss + w", "x_s(0) = 0; int(x) = 0"), math.pi**2),
    "ring": (open_loop("x_t = -x_s + w", "x(0) = 0.5*x(1)"), math.log(2)),
    "string": (open_loop("x_t = p_s; p_t = x_s - 0.4*p + w", "p(0) = 0; x(1) = 0", **PAIR), 0.2),
    "ode": (open_loop("v_t = -3*v + w", "", pde_states="[]", ode_states="[v]", regulated="v"), 3.0),
}


@pytest.mark.parametrize("name", RATES)
def test_the_rate_is_just_below_the_true_one(name):
    problem, truth = RATES[name]
    assert 0.998 * truth <= pie_h2.stability(problem).decay_rate < truth


@pytest.mark.parametrize("name", RATES)
def test_the_inequality_itself_refuses_a_rate_just_above_the_true_one(name):
    problem, truth = RATES[name]
    plant = channel(problem.gpde)
    units = balance(plant)
    with pytest.raises(NoCertificate):
        Prover(Settings()).prove(
            "test", partial(decay, rate=1.001 * truth / units.rate), plant, units, False, 2
        )


def test_a_range_far_wider_than_the_margin():
    assert 0.999 * math.pi**2 < pie_h2.stability(ROD, margin=("r", 0, 1e6)).margin < math.pi**2


def test_a_range_through_a_value_that_makes_no_problem():
    rod = open_loop("x_t = c*x_ss + w", parameters="{c: 1}")
    assert 0 < pie_h2.stability(rod, margin=("c", 1, -1)).margin < 1e-5


def test_a_margin_downward():
    rod = open_loop("x_t = x_ss - r*x + w", "x(0) = 0; x(1) = 0", parameters="{r: 0}")
    assert -(math.pi**2) < pie_h2.stability(rod, margin=("r", 0, -20)).margin < -0.999 * math.pi**2


def test_a_narrow_window_of_instability_is_not_jumped():
    keys = {"pde_states": "[]", "ode_states": "[v]", "regulated": "v", "parameters": "{k: 0}"}
    window = open_loop("v_t = (0.01 - (k - 1.3)^2)*v + w", "", **keys)
    assert 1.199 < pie_h2.stability(window, margin=("k", 0, 12)).margin < 1.2


def test_a_range_that_is_stable_throughout_ends_at_its_end():
    found = pie_h2.stability(ROD, margin=("r", 0, 5))
    assert found.margin == 5 and "stays stable" in found.message


def test_a_range_that_starts_unstable_has_no_margin():
    found = pie_h2.stability(ROD, margin=("r", 11, 20))
    assert (found.status, found.margin) == ("failed", None) and "should be stable" in found.message


@pytest.mark.parametrize("margin", [("r", 1, 1), ("r", 0, math.inf), ("q", 0, 20)])
def test_a_bad_range_is_refused(margin):
    with pytest.raises(InputError):
        pie_h2.stability(ROD, margin=margin)
