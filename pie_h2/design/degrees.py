"""The degrees that a search tries, and what each costs."""

from __future__ import annotations

import time
from collections.abc import Iterator

from pie_h2 import cores
from pie_h2.errors import InputError
from pie_h2.lpi import sdp
from pie_h2.lpi.program import Basis
from pie_h2.plant.gpde import Layout
from pie_h2.settings import Settings

LADDER = (1, 2, 3, 5, 8, 11, 15, 20)

CHEAP = 500
"""An SDP with this many variables takes about a second. A search starts at degree 3 if that is cheap."""

GROWTH = 2.5
"""Time grows at most with this power of the number of variables, as measured."""


def kernel_degree(degree: int) -> int:
    """That of P in s and in theta: what a Gram matrix of features of this degree reaches in the paper."""
    return 2 * degree + 2


def gain_size(degree: int) -> int:
    """The number of coefficients of a gain. P needs two more to absorb a gain in a boundary condition."""
    return kernel_degree(degree) - 1


def basis(degree: int, depths: tuple[int, ...], extra: int) -> Basis:
    return Basis(kernel_degree(degree), 2 + 2 * (degree // 5) + extra, depths)


def order(layout: Layout, degree: int) -> int:
    """The order of P's part of finite rank."""
    return layout.ode + len(layout.orders) * (kernel_degree(degree) + 1)


def variables(layout: Layout, degree: int) -> int:
    """The number of entries of that part, which is most of the SDP."""
    return order(layout, degree) * (order(layout, degree) + 1) // 2


def memory(layout: Layout, degree: int) -> int:
    """A low estimate from the sizes alone. ``Program.compile`` makes a closer one before it builds."""
    return sdp.memory(variables(layout, degree), [order(layout, degree)] * 2)


def require_fits(layout: Layout, settings: Settings) -> None:
    """Refuse, before anything is built, a problem whose first SDP is too large."""
    degree = LADDER[0] if settings.degree is None else settings.degree
    if (needed := memory(layout, degree)) > (spare := max(cores.spare_memory(), 0)):
        raise InputError(
            f"at degree {degree} the SDP would need about {needed / 2**30:.2f} GB of memory, and "
            f"{spare / 2**30:.2f} GB are left",
            "Lower --degree, or use fewer states, delays or pieces of the domain.",
        )


class Ladder:
    """Rising degrees, for as long as the next one fits into the memory and the time that are left."""

    def __init__(self, layout: Layout, settings: Settings, deadline: float) -> None:
        self.layout, self.deadline = layout, deadline
        first = max(d for d in LADDER if d == LADDER[0] or (d <= 3 and variables(layout, d) <= CHEAP))
        self.degrees = [d for d in LADDER if d >= first] if settings.degree is None else [settings.degree]
        self.end = "the degree is fixed" if settings.degree is not None else "the highest degree was reached"
        """Why there was no further degree."""
        if not layout.orders:
            self.degrees, self.end = [settings.degree or 0], "an ODE has no degree to raise"

    def __iter__(self) -> Iterator[int]:
        pace = 0.0
        for degree in self.degrees:
            work, start = variables(self.layout, degree) ** GROWTH, time.monotonic()
            if memory(self.layout, degree) > cores.spare_memory():
                self.end = "the next degree needs too much memory"
                return
            if pace and start + pace * work > self.deadline:
                self.end = "the time limit leaves no room for the next degree"
                return
            yield degree
            pace = (time.monotonic() - start) / max(work, CHEAP**GROWTH)

    def has_cheap_step_after(self, degree: int) -> bool:
        return any(d > degree and variables(self.layout, d) <= CHEAP for d in self.degrees)
