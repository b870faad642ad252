"""Expressions on a rectangle as the coefficients of a plate's states and fields."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.patchwork import Patchwork
from pie_h2.plant.plate.model import Port
from pie_h2.problem.model import Problem
from pie_h2.problem.stimuli import on_line

NODES, WEIGHTS = legendre.gauss(48)


def moments(problem: Problem, text: str, functions: Patchwork) -> Callable[[Array], Array]:
    """For each time, the mean of the expression times each function."""
    a, b = problem.domain
    xs, lines = a + (b - a) * NODES, [on_line(problem, text, share) for share in NODES.tolist()]
    tests = np.moveaxis(functions.values(NODES, NODES) * np.outer(WEIGHTS, WEIGHTS), 0, -1)
    return lambda t: np.sum([line(t[..., None], xs) @ tests[:, at] for at, line in enumerate(lines)], axis=0)


def initial(problem: Problem, state: int, text: str) -> Array:
    assert problem.envelope
    return moments(problem, text, problem.envelope.bases[state].tests)(np.zeros(()))


def field(problem: Problem, index: int, text: str) -> Callable[[Array], Array]:
    """The entries of one field in w. The last, for all that lies beyond its functions, is left out."""
    assert problem.envelope
    means, area = (
        moments(problem, text, problem.envelope.fields[Port("w", index)]),
        problem.envelope.plate.area,
    )
    return lambda t: np.sqrt(area) * means(t)
