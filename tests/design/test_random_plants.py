"""No bound is on the wrong side of the truth, over random plants. PIE_H2_RANDOM_PLANTS says how many."""

import os
from functools import cache
from itertools import pairwise

import pytest
from optima import abscissa, h2_optimum
from random_plants import RandomPlant

import pie_h2
from pie_h2.problem.reader import parse

SEEDS = range(int(os.environ.get("PIE_H2_RANDOM_PLANTS", "6")))
PARTS = ("controller", "estimator", "norm", "output_feedback")
DEGREES = (24, 40, 64, 100, 160)

CONVERGED = 1e-4
"""The error at which the model is refined no further. Diffusion is far below it at once; streams are not."""

ROUNDING = 1e-8
"""The relative error that the model's Riccati and Lyapunov equations may have."""


def solve(problem, part):
    if part == "norm":
        return pie_h2.norm(problem)
    return getattr(pie_h2.synthesize(problem, design=part.replace("_", "-")), part)


def truth(seed, part):
    """The optimum, and a generous relative error of it."""
    plants = (RandomPlant(seed, degree) for degree in DEGREES)
    for rough, optimum in pairwise(plant.factor * h2_optimum(plant.model, part) for plant in plants):
        if (error := 2 * abs(rough / optimum - 1) + ROUNDING) < CONVERGED:
            return optimum, error
    pytest.fail("the model does not converge")


@cache
def trial(seed):
    """The product's bound, then the truth."""
    plant, part = RandomPlant(seed, DEGREES[1]), PARTS[seed % len(PARTS)]
    has_no_norm = part == "norm" and abscissa(plant.model.A) >= 0
    is_slow = part == "output_feedback" and len(plant.states) > 1
    if has_no_norm or is_slow:
        part = PARTS[seed % 2]
    return solve(parse(plant.text, f"random-{seed}"), part), *truth(seed, part)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bracket_holds_the_true_optimum(seed):
    bound, optimum, error = trial(seed)
    assert bound.gamma is None or bound.gamma >= optimum * (1 - error)
    assert bound.lower is None or bound.lower <= optimum * (1 + error)


def test_nearly_all_are_certified_within_one_percent():
    missed = [
        seed
        for seed, (bound, optimum, _) in zip(SEEDS, map(trial, SEEDS), strict=True)
        if bound.status != "certified" or bound.gamma > 1.01 * optimum
    ]
    assert len(missed) <= 0.05 * len(SEEDS), missed
