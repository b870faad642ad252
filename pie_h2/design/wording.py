"""What a search tells the user."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from pie_h2.problem.model import Problem
from pie_h2.theory import caveats
from pie_h2.theory.outcome import Bound, Stability, Step

_Outcome = TypeVar("_Outcome", Bound, Stability)

TOLD_ELSEWHERE = ("sampled-margin", "approximated-data", "regularised")
"""These caveats come with notes of their own, which have figures."""

ESTIMATED = "{}. The figure is the spectral model's alone"

UNBOUNDED = {
    "h2": "the H2 norm appears to be infinite: it keeps growing as the model is refined. An impulse in w "
    "reaches the output too sharply, as it can through a boundary condition or a delay. Filter that "
    "disturbance through an ODE state, weight the output away from the boundary, or use --norm hinf",
    "hinf": "the H-infinity norm appears to be infinite: it keeps growing as the model is refined",
}


def step(reached: Step, fault: str) -> str:
    """One line of progress. Bounds are rounded outward even here."""
    upper = fault if reached.gamma is None else f"gamma {reached.gamma * (1 + 5e-6):.6g}"
    lower = "" if reached.lower is None else f", lower {reached.lower * (1 - 5e-6):.6g}"
    return f"degree {reached.degree}: {upper}{lower}"


def qualified(problem: Problem, outcome: _Outcome) -> _Outcome:
    """The outcome with the problem's caveats beside its own, and a message that explains them."""
    if outcome.status == "failed":
        return outcome
    found = caveats.joined(outcome.caveats, caveats.of_problem(problem))
    notes: list[str] = [caveats.MEANINGS[caveat] for caveat in found if caveat not in TOLD_ELSEWHERE]
    return replace(outcome, caveats=found, message="; ".join(filter(None, [*notes, outcome.message])))
