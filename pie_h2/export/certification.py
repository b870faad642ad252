"""The proof for a small controller: it closes the loop on the PDE, and that loop's norm is bounded."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from pie_h2.design import analysis, feedback
from pie_h2.errors import InputError
from pie_h2.export.reduction import Candidate
from pie_h2.problem.closed import Controller, close
from pie_h2.problem.model import Problem
from pie_h2.settings import Settings
from pie_h2.theory.outcome import Bound, Progress, labelled

ATTEMPTS = 4
"""A controller that is good on the model is nearly always certified, so few are tried."""

FINEST = 1e-5
"""The tolerance for a controller whose norm is only just below the goal."""


def first_within(
    problem: Problem,
    candidates: Iterable[Candidate],
    goal: float,
    settings: Settings,
    progress: Progress | None,
) -> tuple[Candidate, Bound]:
    """The first whose gamma is at most the goal; else that with the least gamma; else the first."""
    deadline, left, tried = time.monotonic() + settings.time_limit, settings.time_limit, []
    for candidate in islice(candidates, ATTEMPTS):
        room = goal / candidate.norm - 1 if candidate.norm else math.inf
        own = replace(settings, tol=min(settings.tol, max(room, FINEST)), time_limit=left)
        tried.append((candidate, bound := _bound(problem, candidate, own, progress)))
        left = deadline - time.monotonic()
        # If the inequality itself is out of reach, more states will not bring it nearer.
        if (bound.gamma or math.inf) <= goal or bound.status == "estimated" or left <= 0:
            break
    return min(tried, key=lambda pair: pair[1].gamma or math.inf)


def _bound(problem: Problem, candidate: Candidate, settings: Settings, progress: Progress | None) -> Bound:
    law = candidate.controller
    try:
        loop = close(problem, Controller({name: getattr(law, name) for name in "ABCD"}))
        return feedback.explained(
            loop, analysis.norm(loop, settings, labelled(progress, f"order {law.order}"))
        )
    except InputError as error:  # The loop is too large, or has no norm.
        return Bound("failed", message=error.cause)
