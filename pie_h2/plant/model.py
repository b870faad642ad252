"""A GPDE, and what ties it to the user's names and coordinates."""

from __future__ import annotations

from dataclasses import dataclass, field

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
class Names:
    """The user's names, in the order of the GPDE. Outputs are labelled by their expressions."""

    ode: tuple[str, ...]
    pde: tuple[str, ...]
    w: tuple[str, ...]
    u: tuple[str, ...]
    z: tuple[str, ...]
    y: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Plant:
    gpde: GPDE
    domain: tuple[float, float]
    names: Names
    segments: tuple[Segment, ...]
    coordinate: str = field(default="s", kw_only=True)
    """The user's name for s."""
