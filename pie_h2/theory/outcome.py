"""What a design or an analysis hands back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from numpy.linalg import LinAlgError

from pie_h2.errors import NoCertificate
from pie_h2.plant.gain import Gain
from pie_h2.problem.model import Problem
from pie_h2.settings import Settings
from pie_h2.theory.caveats import Caveats
from pie_h2.theory.claim import Certificate

Status = Literal["certified", "estimated", "failed"]

Origin = tuple[Problem, Settings]
"""What an analysis was asked, so that it can be stored. A design has these in its ``Result``."""

Progress = Callable[[str], None]
"""Receives one line for each step of a search."""


class Step(NamedTuple):
    """The best certified bounds once a degree had been tried."""

    degree: int
    gamma: float | None
    lower: float | None
    seconds: float


@dataclass(frozen=True, eq=False)
class Bound:
    """A bracket on a norm, ``lower <= gamma``. A figure that does not exist is None."""

    status: Status
    gamma: float | None = None
    achieved: float | None = None
    lower: float | None = None
    gain_source: str | None = None
    degree: int | None = None
    solver: str | None = None
    seconds: float = 0.0
    message: str = ""
    norm: str = "h2"
    form: str | None = None
    inversion_residual: float | None = None
    history: tuple[Step, ...] = ()
    K: Gain | None = field(default=None, repr=False)
    L: Gain | None = field(default=None, repr=False)
    certificate: Certificate = field(default_factory=dict, repr=False)
    caveats: Caveats = ()
    achieved_digits: int | None = None
    """How many digits of ``achieved`` have settled. To that many, it lies in the bracket."""
    weight: float | None = None
    """The largest weight that was added to a singular problem, and below, the size of the gain for it."""
    gain_size: float | None = None
    origin: Origin | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Stability:
    """A proof of stability. ``margin`` is the furthest value of ``parameter`` that was certified."""

    status: Status
    decay_rate: float | None = None
    margin: float | None = None
    parameter: str | None = None
    degree: int | None = None
    solver: str | None = None
    seconds: float = 0.0
    message: str = ""
    caveats: Caveats = ()
    certificate: Certificate = field(default_factory=dict, repr=False, compare=False)
    """Under ``decay`` that of the problem as given, and under ``margin`` that of the margin."""
    origin: Origin | None = field(default=None, repr=False, compare=False)


@contextmanager
def numerical_trouble() -> Iterator[None]:
    """A factorisation that breaks down costs the step that needed it, and nothing that was found before."""
    try:
        yield
    except (LinAlgError, MemoryError) as error:
        raise NoCertificate(f"the numerics broke down ({str(error) or 'out of memory'})") from None


def labelled(progress: Progress | None, label: str) -> Progress:
    """A receiver that puts a label before each line, and drops the line if no one listens."""
    return lambda line: progress(f"{label}: {line}") if progress else None
