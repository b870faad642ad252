"""Bounds against Riccati solutions and against transfer functions that are known in closed form."""

import numpy as np
import pytest
import yaml
from numpy import cosh, exp, sinh, sqrt
from optima import Plant, h2_optimum, hinf_optimum

import pie_h2
from pie_h2.problem.reader import parse

TIGHT = 1e-3
"""The default tolerance."""

RICCATI = 1e-9
QUADRATURE = 1e-6
"""The relative errors of the two kinds of truth."""


def random_ode(seed, cross=1.0):
    """Three states, two disturbances and two noises, two controls and two sensors."""
    draw = np.random.default_rng(seed).standard_normal
    weights = [np.vstack([cross * draw((2, 2)), np.eye(2)]) for _ in range(2)]
    B1, C1 = np.c_[draw((3, 2)), np.zeros((3, 2))], np.r_[draw((2, 3)), np.zeros((2, 3))]
    plant = Plant(draw((3, 3)), B1, draw((3, 2)), C1, weights[0], draw((2, 3)), weights[1].T)
    sections = {
        "sizes": {"ode": 3, "w": 4, "u": 2, "z": 4, "y": 2},
        "A_xwu": np.hstack(plant[:3]).tolist(),
        "C_xwu": np.block([[C1, np.zeros((4, 4)), plant.D12], [plant.C2, plant.D21, draw((2, 2))]]).tolist(),
    }
    return parse(yaml.safe_dump(sections), "ode"), plant


def assert_brackets(bound, truth, error):
    assert bound.status == "certified", bound.message
    assert truth * (1 - error) <= bound.gamma <= truth * (1 + TIGHT)
    if bound.norm == "h2":
        assert truth * (1 - 10 * TIGHT) <= bound.lower <= truth * (1 + error)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("part", ["controller", "estimator", "output_feedback"])
def test_an_ode_reaches_the_riccati_optimum(part, seed):
    problem, plant = random_ode(seed)
    result = pie_h2.synthesize(problem, design=part.replace("_", "-"))
    assert_brackets(getattr(result, part), h2_optimum(plant, part), RICCATI)


@pytest.mark.parametrize("seed", range(2))
def test_an_ode_reaches_the_h_infinity_optimum(seed):
    problem, plant = random_ode(seed, cross=0.0)
    result = pie_h2.synthesize(problem, norm="hinf")
    for bound, side in ((result.controller, plant), (result.estimator, plant.dual)):
        assert bound.status == "certified"
        assert 1 <= bound.gamma / hinf_optimum(side) <= 1.01


def rod(load, right, output, transfer):
    """x_t = x_ss - x with x(0) = 0. The transfer function is given in k, the root of 1 + p."""
    text = f"pde_states: [x]\nequations: [x_t = x_ss - x {load}]\nboundary: [x(0) = 0, {right}]\n"
    return f"{text}disturbances: [w]\nregulated: ['{output}']", lambda p: transfer(sqrt(1 + p))


def lag(rate, output, transfer):
    return (
        f"ode_states: [v]\ndisturbances: [w]\nequations: ['v_t = {rate}']\nregulated: ['{output}']",
        transfer,
    )


STRICTLY_PROPER = {
    "flux to mean": rod("", "x_s(1) = w", "int(x)", lambda k: (1 - 1 / cosh(k)) / k**2),
    "Robin to point": rod(
        "", "x_s(1) + 2*x(1) = w", "x(0.5)", lambda k: sinh(k / 2) / (k * cosh(k) + 2 * sinh(k))
    ),
    "Dirichlet to moment": rod("", "x(1) = w", "int((1 - s)*x)", lambda k: (1 - k / sinh(k)) / k**2),
    "load to point": rod("+ w", "x(1) = 0", "x(0.3)", lambda k: (1 - cosh(0.2 * k) / cosh(k / 2)) / k**2),
    "load to end": rod("+ w", "x_s(1) = 0", "x(1)", lambda k: (1 - 1 / cosh(k)) / k**2),
    "echoed disturbance": lag("-v + w - 0.5*delay(w, 1)", "v", lambda p: (1 - 0.5 * exp(-p)) / (p + 1)),
    "delayed output": lag(
        "-2*v + delay(v, 0.5) + w", "v - delay(v, 1)", lambda p: (1 - exp(-p)) / (p + 2 - exp(-p / 2))
    ),
    "all delayed": lag(
        "-delay(v, 0.5) + delay(w, 1)", "delay(v, 0.5)", lambda p: exp(-1.5 * p) / (p + exp(-p / 2))
    ),
}

ROUGH_AT_BOTH_ENDS = {
    "flux to far slope": rod("", "x_s(1) = w", "x_s(0)", lambda k: 1 / cosh(k)),
    "Dirichlet to point": rod("", "x(1) = w", "x(0.4)", lambda k: sinh(0.4 * k) / sinh(k)),
}
"""Only the distance between input and output keeps these H2 norms finite, which a P on L2 cannot see."""

WITH_FEEDTHROUGH = {
    "peak at rest": rod("", "x_s(1) = w", "int(x) + 0.5*w", lambda k: (1 - 1 / cosh(k)) / k**2 + 0.5),
    "peak between": rod("", "x(1) = w", "x(0.4) - w", lambda k: sinh(0.4 * k) / sinh(k) - 1),
    "delayed loop": lag("-delay(v, 1) + w", "v - 0.7*w", lambda p: 1 / (p + exp(-p)) - 0.7),
}


def h2_by_quadrature(transfer):
    """Gauss panels up to a high frequency, beyond which the mean squared gain falls as 1 / frequency^2."""
    width, panels, last = np.pi / 4, 80_000, 160
    nodes, weights = np.polynomial.legendre.leggauss(8)
    frequencies = width * (np.arange(panels)[:, None] + (nodes + 1) / 2)
    squares = np.abs(transfer(1j * frequencies)) ** 2
    tail = np.mean((squares * frequencies**2)[-last:] @ weights / 2) / (width * panels)
    return sqrt((width / 2 * np.sum(squares @ weights) + tail) / np.pi)


def peak(transfer):
    """The largest gain on a fine grid, which can only fall short of the norm."""
    return np.abs(transfer(1j * np.r_[0, np.geomspace(1e-3, 1e4, 200_000)])).max()


@pytest.mark.parametrize("name", STRICTLY_PROPER)
def test_the_h2_norm_is_that_of_the_transfer_function(name):
    text, transfer = STRICTLY_PROPER[name]
    assert_brackets(pie_h2.norm(parse(text, name)), h2_by_quadrature(transfer), QUADRATURE)


@pytest.mark.parametrize("name", ROUGH_AT_BOTH_ENDS)
@pytest.mark.long
def test_an_h2_norm_that_may_have_no_certificate_is_still_right(name):
    text, transfer = ROUGH_AT_BOTH_ENDS[name]
    bound, truth = pie_h2.norm(parse(text, name), degree=3), h2_by_quadrature(transfer)
    assert bound.achieved == pytest.approx(truth, rel=TIGHT)
    assert bound.gamma is None or bound.gamma >= truth * (1 - QUADRATURE)


@pytest.mark.parametrize("name", [*WITH_FEEDTHROUGH, "flux to far slope", "load to point", "delayed output"])
def test_the_h_infinity_norm_is_the_peak_of_the_transfer_function(name):
    text, transfer = (STRICTLY_PROPER | ROUGH_AT_BOTH_ENDS | WITH_FEEDTHROUGH)[name]
    assert_brackets(pie_h2.norm(parse(text, name), norm="hinf"), peak(transfer), 0.0)
