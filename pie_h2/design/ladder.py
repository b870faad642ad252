"""The routes that a search takes, chosen by their predicted cost, and the degrees that it tries on each."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import reduce

from pie_h2 import clock, cores
from pie_h2.design.degrees import detail, order
from pie_h2.design.plate_prover import PlateProver
from pie_h2.design.prover import Prover
from pie_h2.design.riccati_prover import RiccatiProver
from pie_h2.errors import InputError
from pie_h2.plant.coupling import exchanges
from pie_h2.plant.gpde import GPDE, Layout
from pie_h2.settings import Settings

FIRST = 3
"""A search starts at this degree if that is cheap."""

TRIVIAL = 15
"""Up to this order at the first degree, all the SDPs of a design together take well under a second."""

DETAIL = 32
"""Data with more coefficients make an SDP large, whatever the degree."""

DATA = 0.4
"""A coefficient of such data costs this share of what a degree of the kernel does."""

FASTEST = 0.02
"""No step takes less than this share of its predicted cost."""

HANDICAP = 0.2
"""The seconds by which a step of the second route must undercut one of the first to go before it."""


class Ladder:
    """The rising degrees of one route."""

    def __init__(self, prover: Prover, layout: Layout, settings: Settings, data: int) -> None:
        self.prover, self.layout = prover, layout
        self.least = int(DATA * len(layout.orders) * data) if data > DETAIL else 0
        """The order of the kernel that costs as much as the data do, at any degree."""
        low = [
            d for d in prover.LADDER if (d <= FIRST and self.is_cheap(d)) or order(layout, d) <= self.least
        ]
        first = max(low, default=prover.LADDER[0])
        self.degrees = [d for d in prover.LADDER if d >= first]
        self.top = "the highest degree was reached. Raise --tol to accept this"
        if not layout.orders:
            self.degrees, self.top = [settings.degree or 0], "an ODE has no degree to raise"
        elif settings.degree is not None:
            self.degrees, self.top = [settings.degree], "the degree is fixed. Leave out --degree"
        self.end = ""
        """Why the search has left this route. Setting it ends the route's ``steps``."""
        self.idle = 0
        """The steps in a row that brought no progress."""

    def seconds(self, degree: int) -> float:
        """The predicted cost of a step. It orders the steps, and so must not depend on the machine."""
        return (max(order(self.layout, degree), self.least) / self.prover.SECOND) ** self.prover.GROWTH

    def is_cheap(self, degree: int) -> bool:
        return order(self.layout, degree) <= self.prover.CHEAP

    def has_cheap_step_after(self, degree: int) -> bool:
        return any(d > degree and self.is_cheap(d) for d in self.degrees)

    def aim(self, degree: int) -> float:
        return self.prover.aim(order(self.layout, degree))


def steps(routes: list[Ladder]) -> Iterator[tuple[Ladder, int]]:
    """The degrees of all routes, cheapest first, as far as they fit into the memory and the time left."""
    plan = [(r.seconds(d) + HANDICAP * place, r, d) for place, r in enumerate(routes) for d in r.degrees]
    paces = dict.fromkeys(routes, 0.0)
    for route in routes:
        route.end, route.idle = "", 0
    for _, route, degree in [plan[0], *sorted(plan[1:], key=lambda step: step[0])]:
        if route.end:
            continue
        pace = paces[route] or FASTEST * (route is not routes[0])
        if route.prover.memory(order(route.layout, degree)) > cores.spare_memory():
            route.end = "the next degree needs too much memory. Free some, or use fewer states"
        elif pace and pace * route.seconds(degree) > clock.left():
            route.end = "the time limit leaves no room for the next degree. Raise --time-limit"
        else:
            start = time.monotonic()
            yield route, degree
            paces[route] = (time.monotonic() - start) / max(route.seconds(degree), 1.0)
    for route in routes:
        route.end = route.end or route.top


def ladders(plant: GPDE, settings: Settings, copies: int = 1) -> list[Ladder]:
    """The routes in the order to try, for a loop that holds so many copies of the plant's states.

    InputError if not even the first step fits into the memory.
    """
    layout = reduce(Layout.beside, [plant.layout] * copies)
    sdp, riccati = (
        Ladder(kind(settings), layout, settings, detail(plant)) for kind in (Prover, RiccatiProver)
    )
    if layout.tails:
        routes = [Ladder(PlateProver(settings), layout, settings, 0)]
    elif settings.solver != "auto":
        routes = [riccati if settings.solver == "riccati" else sdp]
    else:
        # An H-infinity gain may leave short waves barely damped, and then the SDP finds P far sooner.
        waves = settings.norm == "hinf" and exchanges(plant) and sdp.is_cheap(settings.degree or FIRST)
        routes = [sdp, riccati] if waves or is_trivial(plant, settings, copies) else [riccati, sdp]
    degree = routes[0].degrees[0]
    if (needed := routes[0].prover.memory(order(layout, degree))) > (spare := max(cores.spare_memory(), 0)):
        raise InputError(
            f"at degree {degree} the solver would need about {needed / 2**30:.2f} GB of memory, and "
            f"{spare / 2**30:.2f} GB are left",
            "Lower --degree, use --solver auto, or use fewer states, delays or pieces of the domain.",
        )
    return routes


def is_trivial(plant: GPDE, settings: Settings, copies: int = 1) -> bool:
    """Whether the SDP is so cheap that the paper's own route costs no time to speak of."""
    size = copies * order(plant.layout, FIRST)
    fixed = copies * order(plant.layout, settings.degree or 0)
    return size <= TRIVIAL and fixed <= Prover.CHEAP and detail(plant) <= DETAIL
