"""A GPDE, and what ties it to the user's names and coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import inputs, with_inputs
from pie_h2.plant.plate.envelope import Envelope

SLAB, CYLINDER, SPHERE = 1, 2, 3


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
    dimension: int = SLAB
    """A cylinder or a sphere lies in [0, 1] as ``charts`` says."""


@dataclass(frozen=True)
class Piece:
    """What one field of the GPDE stands for: sqrt(hi - lo) times the part [lo, hi] of a field of the user."""

    index: int
    """The place of its name."""
    lo: float
    hi: float
    dimension: int = SLAB


@dataclass(frozen=True)
class Names:
    """The user's names, in the order of the file. Outputs are labelled by their expressions."""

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
    fields: Mapping[str, tuple[Piece, ...]] = field(default_factory=lambda: {"w": (), "z": ()}, kw_only=True)
    is_complex: bool = field(default=False, kw_only=True)
    """Whether the states and signals are the real and imaginary parts of the user's."""
    envelope: Envelope | None = field(default=None, kw_only=True)
    """What ``gpde`` is made from, on a rectangle. ``domain`` and each segment are then its first side."""

    @property
    def axes(self) -> Mapping[str, tuple[float, float]]:
        """Each coordinate and its range."""
        return self.envelope.plate.axes if self.envelope else {self.coordinate: self.domain}

    @property
    def ranges(self) -> tuple[float, float] | tuple[tuple[float, float], ...]:
        """The domain as reports give it: one range, or two."""
        return tuple(self.axes.values()) if self.envelope else self.domain

    def at(self, degree: int) -> Self:
        """The plant for a certificate of this degree. Only a plate depends on it."""
        if not self.envelope or self.envelope.degree == degree:
            return self
        return replace(self, **enveloped(self.envelope.at(degree)))

    def for_norm(self, norm: str) -> Self:
        """The plant whose norm is the user's: the two parts of a complex w share one impulse."""
        if not (self.is_complex and norm == "h2"):
            return self
        gpde = with_inputs(self.gpde, 0.5**0.5 * inputs(self.gpde, "w"), inputs(self.gpde, "u"))
        return replace(self, gpde=gpde, is_complex=False)

    def places(self, kind: str) -> list[int]:
        """For each entry of the GPDE's ``w`` or ``z``, the place of its name: numbers first, then fields."""
        pieces = [piece.index for piece in self.fields[kind]]
        return [index for index in range(len(getattr(self.names, kind))) if index not in pieces] + pieces

    def numbers(self, kind: str) -> int:
        """How many of ``w`` or ``z`` are no fields."""
        return len(self.places(kind)) - len(self.fields[kind])

    def labels(self, kind: str) -> list[str]:
        """The names of ``w`` or ``z`` in a time series, where a field is given by its norm."""
        fields = {piece.index for piece in self.fields[kind]}
        return [f"norm of {n}" if at in fields else n for at, n in enumerate(getattr(self.names, kind))]

    def entries(self, kind: str) -> list[str]:
        """The names at ``places``."""
        return [getattr(self.names, kind)[index] for index in self.places(kind)]


def enveloped(envelope: Envelope) -> dict[str, Any]:
    """The parts of a Plant that an envelope gives. Each of its signals for a field counts as a piece."""
    fields = {
        kind: tuple(
            Piece(port.number, 0.0, 1.0)
            for port in sorted(envelope.fields)
            for _ in range(envelope.width(port) * (port.group == kind))
        )
        for kind in "wz"
    }
    return {"envelope": envelope, "gpde": envelope.gpde, "fields": fields}
