"""No bound is on the wrong side of the truth, over random plants. PIE_H2_RANDOM_PLANTS says how many."""

import os
from functools import cache

import pytest
from optima import abscissa, h2_optimum
from random_plants import RandomPlant

import pie_h2
from pie_h2.problem.reader import parse

SEEDS = range(int(os.environ.get("PIE_H2_RANDOM_PLANTS", "6")))
PARTS = ("controller", "estimator", "norm")
DEGREES = (24, 40)

ROUNDING = 1e-8
"""The relative error that the model's Riccati and Lyapunov equations may have."""


def solve(problem, part):
    return pie_h2.norm(problem) if part == "norm" else getattr(pie_h2.synthesize(problem, design=part), part)


@cache
def trial(seed):
    """The product's bound, the true optimum, and a generous relative error of that truth."""
    coarse, fine = (RandomPlant(seed, degree) for degree in DEGREES)
    part = PARTS[seed % len(PARTS)]
    if part == "norm" and abscissa(fine.model.A) >= 0:
        part = PARTS[seed % 2]
    rough, optimum = (plant.factor * h2_optimum(plant.model, part) for plant in (coarse, fine))
    bound = solve(parse(fine.text, f"random-{seed}"), part)
    return bound, optimum, 2 * abs(rough / optimum - 1) + ROUNDING


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bracket_holds_the_true_optimum(seed):
    bound, optimum, error = trial(seed)
    assert error < 1e-4, "the model has not converged"
    assert bound.gamma is None or bound.gamma >= optimum * (1 - error)
    assert bound.lower is None or bound.lower <= optimum * (1 + error)


def test_nearly_all_are_certified_within_one_percent():
    missed = [
        seed
        for seed, (bound, optimum, _) in zip(SEEDS, map(trial, SEEDS), strict=True)
        if bound.status != "certified" or bound.gamma > 1.01 * optimum
    ]
    assert len(missed) <= 0.05 * len(SEEDS), missed
