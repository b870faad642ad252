"""A plate in weak form, mapped to the unit square."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from pie_h2.operators.patchwork import Edge, Patchwork


class Port(NamedTuple):
    """A variable or an equation: of a PDE state x, an ODE state v, w, u, z or y, or an integral i."""

    group: str
    number: int


class Link(NamedTuple):
    """A term ``shape * column`` of the equation ``row``, on an edge or else inside."""

    row: Port
    column: Port
    shape: Patchwork
    edge: Edge | None = None
    along: int | None = None
    """The axis along which a state is differentiated, in its own equation."""


class Conduction(NamedTuple):
    """The principal part of one state's equation."""

    rates: tuple[float, float]
    """The diffusivity along each axis."""
    fixed: frozenset[Edge]
    """Where the state is zero. Through the other edges flows what the links say."""


@dataclass(frozen=True, eq=False)
class Plate:
    axes: Mapping[str, tuple[float, float]]
    """The user's coordinates and their ranges."""
    states: tuple[Conduction, ...]
    links: tuple[Link, ...]
    counts: Mapping[str, int]
    """Of the ports in each group."""
    fields: frozenset[Port] = frozenset()
    """The w and z that vary with position. Their norm is that of the unit square."""

    @property
    def area(self) -> float:
        (a, b), (c, d) = self.axes.values()
        return (b - a) * (d - c)
