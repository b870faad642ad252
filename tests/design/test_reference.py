"""With no options, every bound brackets its independently computed value."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from reading import EXAMPLES

import pie_h2
from pie_h2.store.verification import faults

REFERENCE = yaml.safe_load((Path(__file__).parents[1] / "reference.yaml").read_text())

DIGITS = 2e-6
"""The relative error of the reference values themselves."""


def cases(*figures):
    return [(name, figure) for name, values in REFERENCE.items() for figure in figures if figure in values]


def load(name):
    return pie_h2.load(EXAMPLES[name])


def assert_brackets(bound, truth, above=1e-3):
    assert bound.status == "certified", bound.message
    assert truth <= bound.gamma <= (1 + above) * truth
    assert bound.achieved <= bound.gamma
    if bound.norm == "h2":
        assert 0.999 * truth <= bound.lower <= min(truth, bound.achieved)


@pytest.mark.parametrize(
    ("name", "part"), [c for c in cases("controller", "estimator") if c != ("beam", "estimator")]
)
def test_designs(name, part):
    problem = load(name)
    bound = pie_h2.synthesize(problem, design=part).parts[part]
    assert_brackets(bound, REFERENCE[name][part])
    assert bound.achieved == pytest.approx(REFERENCE[name][part], rel=5 * DIGITS)
    assert faults(problem, part, bound) == []


@pytest.mark.long
def test_the_undamped_beam():
    controller = pie_h2.synthesize(load("beam"), design="controller").controller
    assert controller.gamma < 0.29440 and "no decay rate" in controller.message
    result = pie_h2.synthesize(load("beam"), design="estimator", degree=5)
    estimator = result.estimator
    assert 0.7166 <= estimator.achieved <= estimator.gamma <= 1.01 * 0.7166
    assert faults(load("beam"), "estimator", estimator) == []
    error = pie_h2.simulate(result).runs["estimator"]
    assert error.response.z_norm <= error.z_norm_total <= 1.01 * error.response.z_norm
    L = np.polynomial.Legendre(estimator.L.pde[0, 0], domain=[0, 1])
    assert (L(0), L.deriv()(0), L.deriv(2)(1)) == pytest.approx((0, 0, 0), abs=1e-12), "else short waves grow"


@pytest.mark.parametrize(
    "name", ["reaction-diffusion", "long-rod", "volterra", "boundary-flux", "damped-wave"]
)
@pytest.mark.long
def test_output_feedback(name):
    problem = load(name)
    bound = pie_h2.synthesize(problem, design="output-feedback").output_feedback
    assert_brackets(bound, REFERENCE[name]["output_feedback"])
    assert faults(problem, "output_feedback", bound) == []


@pytest.mark.parametrize(("name", "norm"), cases("h2", "hinf"))
def test_norms(name, norm):
    assert_brackets(pie_h2.norm(load(name), norm=norm), REFERENCE[name][norm])


@pytest.mark.parametrize("name", ["heat", "transport", "margin-coupled", "boundary-noise", "delay"])
@pytest.mark.parametrize("form", ["observability", "controllability"])
def test_both_forms(name, form):
    bound = pie_h2.norm(load(name), form=form)
    assert_brackets(bound, REFERENCE[name]["h2"])
    assert bound.form == form


@pytest.mark.parametrize("source", ["inverse", "dissipation"])
@pytest.mark.parametrize(
    "name", ["reaction-diffusion", "long-rod", "actuator-ode", "uniform-load", "boundary-flux"]
)
def test_the_other_sources(name, source):
    for part, bound in pie_h2.synthesize(load(name), gain_source=source).parts.items():
        assert_brackets(bound, REFERENCE[name][part])
        assert bound.gain_source == source
        assert bound.inversion_residual < 1e-8 if source == "inverse" else bound.inversion_residual is None


def test_the_inverse_gives_an_h_infinity_gain_too():
    spectral, inverse = (
        pie_h2.synthesize(load("long-rod"), norm="hinf", gain_source=s) for s in ("spectral", "inverse")
    )
    for part, bound in inverse.parts.items():
        assert bound.gamma == pytest.approx(spectral.parts[part].gamma, rel=2e-3)


def test_a_tighter_tolerance_gives_a_tighter_bracket():
    bound = pie_h2.synthesize(load("reaction-diffusion"), design="controller", tol=1e-6).controller
    assert (
        bound.lower
        <= REFERENCE["reaction-diffusion"]["controller"]
        <= bound.gamma
        <= bound.lower * (1 + 1e-6)
    )


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_a_fixed_low_degree_is_loose_but_true(degree):
    for part, bound in pie_h2.synthesize(load("reaction-diffusion"), degree=degree).parts.items():
        assert (bound.status, bound.degree) == ("certified", degree)
        assert bound.lower <= REFERENCE["reaction-diffusion"][part] <= bound.gamma


@pytest.mark.long
def test_two_jobs_give_the_figures_of_one():
    lines = []
    one, two = (
        pie_h2.synthesize(load("damped-wave"), degree=3, jobs=jobs, progress=lines.append) for jobs in (1, 2)
    )
    assert [b.gamma for b in two.parts.values()] == pytest.approx(
        [b.gamma for b in one.parts.values()], rel=1e-9
    )
    assert sorted(lines[:2]) == sorted(lines[2:])


@pytest.mark.parametrize(
    ("name", "parameter", "stable", "unstable"),
    [
        ("margin-dirichlet", "r", 5, 12),
        ("margin-varying", "r", 0, 6),
        ("margin-delay", "tau", 1, 8),
        ("delay", "tau", 1, 2),
    ],
)
@pytest.mark.long
def test_margins(name, parameter, stable, unstable):
    truth = REFERENCE[name]["margin"]
    found = pie_h2.stability(load(name), margin=(parameter, stable, unstable))
    assert found.status == "certified" and 0.999 * truth <= found.margin < truth
    beyond = pie_h2.stability(pie_h2.load(EXAMPLES[name], {parameter: 1.001 * truth}))
    assert beyond.status == "failed" and "unstable" in beyond.message
