"""What a synthesis leaves behind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from pie_h2.problem.model import Problem
from pie_h2.settings import Settings
from pie_h2.theory.outcome import Bound


@dataclass(frozen=True, eq=False)
class Result:
    """A problem, the settings it was solved with, and a bound for each part that was designed."""

    problem: Problem
    settings: Settings
    parts: Mapping[str, Bound]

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
        return all(bound.status == "certified" for bound in self.parts.values())

    @property
    def failed(self) -> bool:
        """Whether every part failed, so that there is nothing worth storing."""
        return all(bound.status == "failed" for bound in self.parts.values())
