"""The LPIs refuse a false claim with no help from the spectral model, whose veto is a second line."""

import math
from functools import partial

import numpy as np
import pytest
from plants import PAIR, open_loop

import pie_h2
from pie_h2.design.prover import Prover
from pie_h2.design.riccati_prover import RiccatiProver
from pie_h2.errors import NoCertificate
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balance
from pie_h2.settings import Settings
from pie_h2.spectral.refinement import Estimate
from pie_h2.theory.claim import Claim
from pie_h2.theory.theorems import decay, h2_lower, h2_upper, hinf_upper

ROUTES = pytest.mark.parametrize("route", [Prover, RiccatiProver])

RATES = {
    "rod": (open_loop("x_t = x_ss + w"), np.pi**2 / 4),
    "ring": (open_loop("x_t = -x_s - x + w", "x(0) = 0.8*x(1)"), 1 - math.log(0.8)),
    "string": (open_loop("x_t = p_s - x + w; p_t = x_s - p", "p(0) = 0; x(1) = 0", **PAIR), 1),
    # Only a high degree of the coefficient sees its peak at the end, which sets the rate.
    "peak": (open_loop("x_t = (s^8 - 2)*x + w", ""), 1),
}

LAG = open_loop("x_t = x_ss - x + w", "x_s(0) = 0; x_s(1) = 0")
"""Its transfer function is 1 / (s + 1)."""


def claim(route, theorem, problem, goal=None, weak=False, channels="wz"):
    plant = normal(channel(problem.gpde, *channels))
    units = balance(plant)
    return route(Settings()).prove("test", theorem(units), plant, units, False, 1, weak, goal)


@ROUTES
@pytest.mark.parametrize(
    ("name", "share"),
    [("rod", 0.999), ("ring", 0.98), ("peak", 0.2), pytest.param("string", 0.999, marks=pytest.mark.long)],
)
def test_a_decay_rate_is_proved_below_the_true_one_and_not_just_above(name, share, route):
    problem, rate = RATES[name]

    def prove(rate):
        return claim(route, lambda units: partial(decay, rate=rate / units.rate), problem, channels="")

    assert prove(share * rate).proof.cost == 0
    with pytest.raises(NoCertificate):
        prove(1.0001 * rate)


@ROUTES
@pytest.mark.parametrize("theorem", [h2_upper, hinf_upper])
def test_a_growing_mode_that_no_output_sees_leaves_no_bound(theorem, route):
    def prove(r):
        rod = open_loop(f"x_t = x_ss + {r}*x + s*w", "x(0) = 0; x(1) = 0", regulated="int((2*s - 1)*x)")
        return claim(route, lambda _: theorem, rod)

    assert prove(9).proof.cost > 0
    with pytest.raises(NoCertificate):
        prove(9.88)


@ROUTES
def test_the_costs_enclose_the_norm_whatever_the_model_expects(route):
    upper = claim(route, lambda _: h2_upper, LAG, goal=1e-3).cost("h2")
    lower = -claim(route, lambda _: h2_lower, LAG, goal=-1e3, weak=None).cost("h2")
    assert 0.499 < lower < 0.5 < upper < 0.501


def with_costs(monkeypatch, upper=1.0, lower=1.0):
    """As if a fault in the LPI layer had multiplied the proved costs."""
    cost = Claim.cost
    monkeypatch.setattr(
        Claim, "cost", lambda self, norm: cost(self, norm) * (upper if self.proof.cost > 0 else lower)
    )
    return pie_h2.norm(LAG, degree=1)


def test_with_no_fault_there_is_no_veto(monkeypatch):
    bound = with_costs(monkeypatch)
    assert bound.status == "certified" and bound.lower < math.sqrt(0.5) < bound.gamma


def test_a_gamma_below_the_norm_of_the_model_is_withheld(monkeypatch):
    bound = with_costs(monkeypatch, upper=0.998)
    assert (bound.status, bound.gamma) == ("estimated", None) and "contradicts" in bound.message


def test_a_lower_bound_above_the_norm_of_the_model_is_withheld(monkeypatch):
    bound = with_costs(monkeypatch, upper=1.1, lower=1.002)
    assert (bound.status, bound.lower) == ("certified", None) and "contradicts" in bound.message


def test_a_lower_bound_above_gamma_is_withheld_however_rough_the_model(monkeypatch):
    monkeypatch.setattr(Estimate, "error", math.inf)
    bound = with_costs(monkeypatch, lower=1.002)
    assert (bound.status, bound.lower) == ("certified", None) and "contradicts" in bound.message
