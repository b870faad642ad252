"""The one description of a plant that every later stage works on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from itertools import accumulate
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from pie_h2 import clock
from pie_h2.operators.pi import PIOperator, Space


class Jet(NamedTuple):
    """A derivative in s of a PDE state."""

    state: int
    order: int


class Trace(NamedTuple):
    """The value of a jet at s = end."""

    end: int
    state: int
    order: int


class Tail(NamedTuple):
    """For a PDE state that stands for one of a plate (see ``plant.plate``), two counts of coefficients."""

    start: int
    """Those before it have exact rates."""
    rough: int
    """Those before it are the state's own, in L2. An impulse on a later one has infinite energy."""


@dataclass(frozen=True)
class Layout:
    """The sizes of a GPDE, and the place of each variable and equation in its operator."""

    orders: tuple[int, ...]
    ode: int = 0
    w: int = 0
    u: int = 0
    z: int = 0
    y: int = 0
    conditions: int = 0
    w_fields: int = 0
    z_fields: int = 0
    """Disturbances and regulated outputs that are functions of s. ``w`` and ``z`` count the others."""
    centres: tuple[int, ...] = ()
    """The states for which s = 0 is the centre of a cylinder or a sphere."""
    tails: tuple[Tail, ...] = ()
    """One for each PDE state of a plate."""

    def beside(self, other: Layout) -> Layout:
        """The states of both, with the disturbances of this one."""
        centres = (*self.centres, *(len(self.orders) + state for state in other.centres))
        return Layout(
            self.orders + other.orders,
            self.ode + other.ode,
            self.w,
            w_fields=self.w_fields,
            centres=centres,
            tails=self.tails + other.tails,
        )

    @property
    def exact(self) -> int:
        """On a plate, how many coefficients of every state have exact rates."""
        return min(tail.start for tail in self.tails)

    @cached_property
    def jets(self) -> tuple[Jet, ...]:
        """D^n x: all states, then the first derivatives of those that have one, and so on."""
        levels = range(max(self.orders, default=0) + 1)
        return tuple(Jet(j, k) for k in levels for j, order in enumerate(self.orders) if k <= order)

    @cached_property
    def traces(self) -> tuple[Trace, ...]:
        """e: D^(n-1) x at 0, then at 1."""
        return tuple(Trace(end, j, k) for end in (0, 1) for j, k in self.jets if k < self.orders[j])

    @cached_property
    def column(self) -> dict[str, range]:
        """Finite arguments: ODE states, disturbances, controls and traces."""
        return _ranges(v=self.ode, w=self.w, u=self.u, e=len(self.traces))

    @cached_property
    def row(self) -> dict[str, range]:
        """Finite results: rates of the ODE states, both outputs, and the conditions, which must vanish."""
        return _ranges(v=self.ode, z=self.z, y=self.y, conditions=self.conditions)

    @property
    def states(self) -> range:
        """The PDE states: their rows, and their columns of order 0."""
        return range(len(self.orders))

    @property
    def functions(self) -> range:
        """The arguments that are functions: the jets, and then ``w_columns``."""
        return range(len(self.jets) + self.w_fields)

    @property
    def w_columns(self) -> range:
        return self.functions[len(self.jets) :]

    @property
    def z_rows(self) -> range:
        """The fields in z, after the rates of the PDE states."""
        return range(len(self.orders), len(self.orders) + self.z_fields)

    @property
    def state(self) -> Space:
        return Space(self.ode, len(self.orders))

    @property
    def source(self) -> Space:
        return Space(self.column["e"].stop, len(self.functions))

    @property
    def range(self) -> Space:
        return Space(self.row["conditions"].stop, self.z_rows.stop)


def _ranges(**sizes: int) -> dict[str, range]:
    stops = accumulate(sizes.values())
    return {name: range(stop - sizes[name], stop) for name, stop in zip(sizes, stops, strict=True)}


@dataclass(frozen=True, eq=False)
class GPDE:
    """A linear ODE-PDE system on [0, 1]: (v', z, y, 0; x_t, z(s)) = operator (v, w, u, e; D^n x, w(s)).

    The properties are block rows of that operator, so all of them act on the same argument.
    """

    layout: Layout
    operator: PIOperator
    made: dict[tuple[object, ...], Any] = field(default_factory=dict, init=False, repr=False)
    """What has been ``derived`` from it so far."""

    def __post_init__(self) -> None:
        if (self.operator.range, self.operator.source) != (self.layout.range, self.layout.source):
            raise ValueError("the operator does not fit the layout")

    @cached_property
    def T(self) -> PIOperator:
        """The state (v; x)."""
        return PIOperator.identity(self.layout.source).rows(self.layout.column["v"], self.layout.states)

    @cached_property
    def A(self) -> PIOperator:
        """The rate of the state, inputs included."""
        return self.operator.rows(self.layout.row["v"], self.layout.states)

    @cached_property
    def z(self) -> PIOperator:
        return self.operator.rows(self.layout.row["z"], self.layout.z_rows)

    @cached_property
    def y(self) -> PIOperator:
        return self.operator.rows(self.layout.row["y"])

    @cached_property
    def conditions(self) -> PIOperator:
        return self.operator.rows(self.layout.row["conditions"])

    @cached_property
    def w(self) -> PIOperator:
        return PIOperator.identity(self.layout.source).rows(self.layout.column["w"], self.layout.w_columns)

    @cached_property
    def u(self) -> PIOperator:
        return PIOperator.identity(self.layout.source).rows(self.layout.column["u"])


_Options = ParamSpec("_Options")
_Made = TypeVar("_Made")


def derived(
    make: Callable[Concatenate[GPDE, _Options], _Made],
) -> Callable[Concatenate[GPDE, _Options], _Made]:
    """A function of a GPDE whose result is made when first needed and then stays with that GPDE."""

    @wraps(make)
    def once(plant: GPDE, /, *options: _Options.args, **named: _Options.kwargs) -> _Made:
        key = (make.__module__, make.__qualname__, *options, *named.items())
        if key not in plant.made:
            clock.check()
            plant.made[key] = make(plant, *options, **named)
        return plant.made[key]

    return once
