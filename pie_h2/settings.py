"""The choices that steer a design, with their defaults and limits. Light enough for ``--help``."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pie_h2.errors import InputError

MAX_DEGREE = 90

PARTS = ("controller", "estimator", "output_feedback")
"""The designs, as results and reports name them."""

CHOICES: dict[str, tuple[str, ...]] = {
    "design": ("controller", "estimator", "output-feedback"),
    "form": ("observability", "controllability"),
    "gain_source": ("auto", "inverse", "dissipation", "spectral"),
    "norm": ("h2", "hinf"),
    "solver": ("auto", "cvxopt", "mosek", "qics", "riccati"),
}


@dataclass(frozen=True)
class Settings:
    """Options of a run. ``None`` leaves the choice to the program."""

    design: str | None = None
    form: str | None = None
    gain_source: str = "auto"
    norm: str = "h2"
    solver: str = "auto"
    tol: float = 1e-3
    degree: int | None = None
    time_limit: float = 120.0

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            value = getattr(self, name)
            if value not in allowed and value != getattr(Settings, name):
                flag = name.replace("_", "-")
                raise InputError(f"{flag} cannot be {value!r}", f"Choose one of {', '.join(allowed)}.")
        for flag, value in (("tol", self.tol), ("time-limit", self.time_limit)):
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
                raise InputError(f"{flag} cannot be {value!r}", "Give a positive, finite number.")
        if self.degree is not None and (type(self.degree) is not int or not 0 <= self.degree <= MAX_DEGREE):
            raise InputError(f"degree cannot be {self.degree!r}", f"Give a whole number, 0 to {MAX_DEGREE}.")
