"""The models of the field, the hard plants, the loops and the plates, each against its true values."""

import math
from pathlib import Path

import pytest
import yaml
from reading import EXAMPLES

import pie_h2

CASES = Path(__file__).parents[1] / "cases"
FOLDERS = ("models", "hard", "loops", "planes")
FILES = {path.stem: path for folder in FOLDERS for path in (CASES / folder).glob("*.yaml")}
TRUTH = {
    name: values
    for folder in FOLDERS
    for name, values in yaml.safe_load((CASES / folder / "reference.yaml").read_text()).items()
}
FILES |= {name: EXAMPLES[name] for name in TRUTH.keys() - FILES}

DIGITS = 2e-5
"""The reference values have five digits or more."""


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def verified(outcome, tmp_path):
    pie_h2.write_result(outcome, tmp_path / "out.h5")
    return pie_h2.verify(tmp_path / "out.h5").verified


@pytest.mark.parametrize(
    ("name", "figure", "within"),
    [
        ("whole-state", "controller", 1e-3),
        ("squared-cost", "controller", 1e-3),
        ("white-noise", "estimator", 1e-3),
        long("rod-lqg", "controller", 1e-3),
        long("rod-lqg", "estimator", 1e-3),
        long("rod-lqg", "output_feedback", 1e-3),
        ("point-heater", "output_feedback", 1e-3),
        ("predators", "controller", 1e-3),
        ("backstepping", "h2", 1e-3),
        long("delayed-sensor", "estimator", 1e-3),
        long("neutral-pd", "h2", 1e-3),
        long("ginzburg-landau", "controller", 1e-2),
        long("ginzburg-landau", "estimator", 1e-2),
        ("species-8", "controller", 1e-3),
        long("species-32", "controller", 1e-3),
        long("species-100", "controller", 1e-3),
        long("platoon-40", "h2", 1e-3),
        long("piezo-beam", "controller", 1e-2),
        long("ginzburg-landau-real", "controller", 1e-2),
        long("ginzburg-landau-real", "estimator", 1e-2),
        ("plate", "controller", 1e-3),
        ("plate-field", "controller", 1e-3),
        ("plate-edge", "controller", 1e-3),
        ("plate-gain", "h2", 1e-3),
        long("plate-patches", "controller", 5e-3),
        long("plate-patches", "estimator", 5e-3),
        long("plate-patches", "output_feedback", 5e-3),
        long("uncertain-rod", "controller", 1e-3),
        ("free-mass", "hinf_output_feedback", 5e-3),
        ("reaction-diffusion", "hinf_output_feedback", 5e-3),
        ("boundary-flux", "hinf_controller", 5e-3),
        ("boundary-flux", "hinf_estimator", 5e-3),
        long("boundary-flux", "hinf_output_feedback", 5e-3),
    ],
)
def test_the_bracket_holds_the_truth(name, figure, within, tmp_path):
    truth, part = TRUTH[name][figure], figure.removeprefix("hinf_")
    if figure == "h2":
        outcome = bound = pie_h2.norm(FILES[name])
    else:
        norm = "h2" if part == figure else "hinf"
        outcome = pie_h2.synthesize(FILES[name], design=part.replace("_", "-"), norm=norm)
        bound = outcome.parts[part]
    assert bound.lower * (1 - DIGITS) <= truth <= bound.gamma * (1 + DIGITS)
    assert bound.gamma <= (1 + within) * bound.lower
    assert verified(outcome, tmp_path)


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("tracking-mass", "hinf_output_feedback"),
        ("tracking-mass", "output_feedback"),
        ("clean-sensor", "hinf_estimator"),
        ("known-integrator", "output_feedback"),
    ],
)
def test_a_singular_design_comes_near_its_limit(name, figure, tmp_path):
    truth, part = TRUTH[name][figure], figure.removeprefix("hinf_")
    result = pie_h2.synthesize(
        FILES[name], design=part.replace("_", "-"), norm="h2" if part == figure else "hinf"
    )
    bound = result.parts[part]
    assert truth * (1 - 2e-4) <= bound.gamma <= 1.01 * truth
    assert bound.caveats == ("regularised",) and bound.weight > 0 and bound.gain_size > 0
    assert verified(result, tmp_path)
    assert pie_h2.read_result(tmp_path / "out.h5").parts[part].weight == bound.weight


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("cascade", 0.95),
        ("difference", 0.99),
        ("first-order-wave", 0.99),
        long("echoes", 0.95),
        long("resonant-loop", 0.95),
        long("delayed-rates", 0.99),
        long("rijke", 0.99),
        long("shear-beam", 0.8),
        long("absorbing-end", 4),
    ],
)
def test_decay_rates(name, least, tmp_path):
    outcome, truth = pie_h2.stability(FILES[name]), TRUTH[name]["decay_rate"]
    assert least * (truth if truth < math.inf else 1) <= outcome.decay_rate <= truth * (1 + DIGITS)
    assert verified(outcome, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "margin", "least"),
    [
        ("neutral-pd", ("kd", 0.5, 2), 0.99),
        ("delayed-rates", ("k", 0.1, 100), 0.99),
        ("backstepping", ("lam", 15, 30), 0.99),
        ("plate-gain", ("r", 0, 20), 0.99),
        ("rijke", ("beta", 0.01, 0.5), 0.97),  # Beyond 0.1, stability rests on the ratios of its delays.
    ],
)
def test_margins(name, margin, least):
    assert least <= pie_h2.stability(FILES[name], margin=margin).margin / TRUTH[name]["margin"] <= 1


@pytest.mark.long
def test_a_lightly_damped_string_does_as_well_as_a_known_gain():
    bound = pie_h2.synthesize(FILES["lagged-string"], norm="hinf").controller
    assert bound.lower < bound.gamma < TRUTH["lagged-string"]["hinf_controller_at_most"]


@pytest.mark.long
def test_output_feedback_for_the_hinf_norm_of_fields(tmp_path):
    """Each of the other two designs has more to go on, and so does better."""
    problem = pie_h2.load(FILES["rod-lqg"])
    result = pie_h2.synthesize(problem, design="output-feedback", norm="hinf", degree=2, tol=0.05)
    easier = pie_h2.synthesize(problem, design="controller", norm="hinf", degree=2, tol=0.05).controller
    assert easier.lower < result.output_feedback.gamma and verified(result, tmp_path)
    assert "output_feedback" in pie_h2.simulate(tmp_path / "out.h5").runs
