"""No bound is on the wrong side of the truth, over random plants. PIE_H2_RANDOM_PLANTS says how many.

The spectral model's veto is off, so a false bound would show here and not be withheld.
"""

import math
import os
from dataclasses import replace
from functools import cache
from itertools import pairwise, product
from unittest import mock

import numpy as np
import pytest
from optima import abscissa, h2_optimum
from random_plants import RandomPlant

import pie_h2
from pie_h2.problem.reader import parse
from pie_h2.spectral.refinement import Estimate
from pie_h2.store.statement import Verdict, verdict

SEEDS = range(int(os.environ.get("PIE_H2_RANDOM_PLANTS", "4")))
CASES = list(product(SEEDS, ["cvxopt", "riccati"]))
PARTS = ("controller", "norm", "estimator", "stability", "output_feedback", "hinf")
DEGREES = (24, 40, 64, 100, 160)

CONVERGED = 1e-4
"""The error at which the model is refined no further. Diffusion is far below it at once; streams are not."""

ROUNDING = 1e-8
"""The relative error that the model's Riccati and Lyapunov equations may have."""


def bracket(problem, part, solver):
    """The certified bounds from below and from above, each None if there is none; and the exact check."""
    with mock.patch.object(Estimate, "error", math.inf):
        if part == "stability":
            outcome = pie_h2.stability(problem, solver=solver)
            return outcome.decay_rate, None, verdict(problem, outcome)
        if part in ("norm", "hinf"):
            bound = pie_h2.norm(problem, solver=solver, norm="h2" if part == "norm" else part)
        else:
            bound = getattr(pie_h2.synthesize(problem, design=part.replace("_", "-"), solver=solver), part)
    upper = replace(bound, lower=None) if part == "hinf" else bound
    return bound.lower, bound.gamma, verdict(problem, upper)


def figure(plant, part):
    A, B, _, C = plant.model[:4]
    if part == "stability":  # Of the modes that the model resolves. Shorter waves can only lower the rate.
        roots = np.linalg.eigvals(A)
        return -plant.speed * roots[np.abs(roots.imag) < 15].real.max()
    if part == "hinf":
        gains = (C @ np.linalg.solve(1j * f * np.eye(len(A)) - A, B) for f in np.linspace(0, 3, 60) ** 2)
        return plant.z_unit * max(np.linalg.norm(gain, 2) for gain in gains)
    return plant.factor * h2_optimum(plant.model, part)


@cache
def truth(seed):
    """What is asked of this plant, the true figure, and a generous relative error of it."""
    plant, part = RandomPlant(seed, DEGREES[1]), PARTS[seed % len(PARTS)]
    is_unstable = part in ("norm", "stability", "hinf") and abscissa(plant.model.A) >= 0
    if is_unstable or (part == "output_feedback" and len(plant.slots) > 6):
        part = ("controller", "estimator")[seed // len(PARTS) % 2]
    for rough, value in pairwise(figure(RandomPlant(seed, degree), part) for degree in DEGREES):
        if (error := 2 * abs(rough / value - 1) + ROUNDING) < CONVERGED:
            break
    return part, value, error


@cache
def found(seed, solver):
    return bracket(parse(RandomPlant(seed, DEGREES[0]).text, f"random-{seed}"), truth(seed)[0], solver)


@pytest.mark.parametrize(("seed", "solver"), CASES)
def test_the_bracket_holds_the_truth(seed, solver):
    """A refusal is no false bound. The next test counts those."""
    (lower, upper, _), (_, value, error) = found(seed, solver), truth(seed)
    assert lower is None or lower <= value * (1 + error)
    assert upper is None or upper >= value * (1 - error)


def test_the_exact_check_refutes_none_and_proves_most():
    verdicts = [found(*case)[2] for case in CASES]
    assert [each.faults for each in verdicts if each.faults] == []
    assert verdicts.count(Verdict()) >= 0.6 * len(CASES)


def test_nearly_all_figures_are_there_and_near_the_truth():
    def is_near(seed, solver):
        (lower, upper, _), (part, value, _) = found(seed, solver), truth(seed)
        if part == "stability":
            return lower is not None and lower >= 0.95 * value
        return (upper or math.inf) <= 1.01 * value and (lower or 0) >= 0.99 * value

    missed = [case for case in CASES if not is_near(*case)]
    assert len(missed) <= 0.05 * len(CASES), missed
