"""What a run leaves behind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from pie_h2.errors import InputError
from pie_h2.problem.model import Problem
from pie_h2.settings import Settings
from pie_h2.theory.outcome import Bound, Stability


@dataclass(frozen=True, eq=False)
class Result:
    """A problem, the settings it was solved with, and a bound for each design; or else its analysis."""

    problem: Problem
    settings: Settings
    parts: Mapping[str, Bound]
    norm: Bound | None = None
    stability: Stability | None = None

    @classmethod
    def of(cls, outcome: Result | Bound | Stability) -> Result:
        """The result that holds what ``norm`` or ``stability`` returned."""
        if isinstance(outcome, Result):
            return outcome
        if outcome.origin is None:
            remedy = "Give the whole result, or what norm or stability returned."
            raise InputError("a part of a result cannot be stored alone", remedy)
        if isinstance(outcome, Bound):
            return cls(*outcome.origin, {}, norm=outcome)
        return cls(*outcome.origin, {}, stability=outcome)

    @property
    def outcomes(self) -> dict[str, Bound | Stability]:
        """The designs and the analyses, by name."""
        analyses: dict[str, Bound | Stability | None] = {"norm": self.norm, "stability": self.stability}
        return {**self.parts, **{name: found for name, found in analyses.items() if found}}

    @property
    def controller(self) -> Bound | None:
        return self.parts.get("controller")

    @property
    def estimator(self) -> Bound | None:
        return self.parts.get("estimator")

    @property
    def output_feedback(self) -> Bound | None:
        return self.parts.get("output_feedback")

    @property
    def certified(self) -> bool:
        """Whether every part has a certificate."""
        return all(bound.status == "certified" for bound in self.outcomes.values())

    @property
    def failed(self) -> bool:
        """Whether every part failed, so that there is nothing worth storing."""
        return all(bound.status == "failed" for bound in self.outcomes.values())
