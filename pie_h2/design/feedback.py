"""What to tell of a loop that a given controller does not make stable."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TypeVar

from pie_h2.design.diagnosis import require_stable
from pie_h2.errors import PieH2Error
from pie_h2.plant.posedness import require_well_posed
from pie_h2.problem.closed import ClosedLoop
from pie_h2.problem.model import Problem
from pie_h2.problem.reader import parse
from pie_h2.theory.outcome import Bound, Stability

Outcome = TypeVar("Outcome", Bound, Stability)

NUDGE = 1e-3
"""The share of a margin's range by which a parameter moves to show what it changes."""

OPPOSITE = "With the opposite sign the loop would be stable: u is the controller's output, with no minus sign"


def explained(problem: Problem, outcome: Outcome) -> Outcome:
    """The outcome, and whether the opposite sign would do if it failed because a loop is not stable."""
    if outcome.status != "failed" or not isinstance(problem, ClosedLoop):
        return outcome
    message = outcome.message.replace("the plant is", "the loop is")
    if _is_unstable(problem, 1.0) and not _is_unstable(problem, -1.0):
        message += f". {OPPOSITE}"
    return replace(outcome, message=message)


def at_start(problem: Problem, margin: tuple[str, float, float] | None) -> Problem:
    """A loop at the stable end of a margin. InputError if its controller cannot follow the parameter."""
    if margin is None or not isinstance(problem, ClosedLoop) or not math.isfinite(margin[2] - margin[1]):
        return problem
    name, stable, unstable = margin
    parse(problem.text, problem.name, problem.file, {name: stable + NUDGE * (unstable - stable)})
    return parse(problem.text, problem.name, problem.file, {name: stable})


def _is_unstable(problem: ClosedLoop, sign: float) -> bool:
    try:
        loop = replace(problem, gpde=problem.controller.loop(problem.open, sign))
        require_well_posed(loop)
        require_stable(loop.gpde)
    except PieH2Error:
        return True
    return False
