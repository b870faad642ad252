"""A parsed problem: its GPDE, and what ties that to the user's names and coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pie_h2.plant.gpde import GPDE


@dataclass(frozen=True)
class Segment:
    """What one PDE state of the GPDE stands for. Its value at r in [0, 1] is that at lo + (hi - lo) r.

    Either a piece [lo, hi] of the PDE state ``name``, or, if ``delay`` is set, the past of the ODE state or
    input ``name``, from lo to hi units of time ago.
    """

    name: str
    lo: float
    hi: float
    delay: bool = False


@dataclass(frozen=True)
class Origin:
    """One term of a state that the rewriting brought in: ``factor`` times a derivative in s of ``source``.

    ``source`` is the user's x or x_t. An ODE state takes it at ``position``. A factor that varies is None.
    """

    state: str
    source: str
    order: int
    position: float | None
    factor: float | None


@dataclass(frozen=True)
class Names:
    """The user's names, in the order of the GPDE. Outputs are labelled by their expressions."""

    ode: tuple[str, ...]
    pde: tuple[str, ...]
    w: tuple[str, ...]
    u: tuple[str, ...]
    z: tuple[str, ...]
    y: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem file, read. ``text`` includes any overrides and parses to this same problem."""

    name: str
    text: str
    gpde: GPDE
    domain: tuple[float, float]
    names: Names
    segments: tuple[Segment, ...]
    description: str = ""
    file: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    expect: Mapping[str, Any] = field(default_factory=dict)
    simulation: Mapping[str, Any] = field(default_factory=dict)
    rewriting: tuple[str, ...] = ()
    """How equations of second order in time became a first-order system, one line for each step."""
    approximation_error: float = 0.0
    """Largest relative error of the polynomials that stand for non-polynomial data."""
    origins: tuple[Origin, ...] = ()
