"""What drives a simulation: from the user's names and expressions to the coordinates of the GPDE."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.problem import syntax
from pie_h2.problem.model import Problem, Segment
from pie_h2.problem.signals import signal
from pie_h2.spectral.simulation import MODES, Stimulus

Expressions = Mapping[str, str | float]

Signal = Callable[[ArrayLike, ArrayLike], Array]

NODES = 1024
"""Gauss nodes for an initial state. So many place even a jump to a thousandth of the domain."""

COEFFICIENTS = MODES[-1] + 16
"""Enough for the finest model."""

NOISE = 1e-11
"""Relative size of the rounding errors in a fit on that many nodes. A derivative would magnify them."""


def stimulus(problem: Problem, disturbances: Expressions, initial: Expressions) -> Stimulus:
    """The stimulus with these disturbances and initial states, and zero for those not named."""
    names = problem.names
    derived = {name: _origin(name, initial, names.pde) for name in names.pde}
    _check_names(disturbances, names.w, "disturbance")
    _check_names(initial, [*names.ode, *names.pde, *(name for name, _ in derived.values())], "state")
    pushes = {
        name: _signal(problem, f"disturbance {name}", text, False) for name, text in disturbances.items()
    }
    states = {
        name: _signal(problem, f"initial state {name}", text, name not in names.ode)
        for name, text in initial.items()
    }

    def w(t: Array) -> Array:
        return np.stack([pushes[name](t, 0) if name in pushes else 0 * t for name in names.w], axis=-1)

    v = np.array([float(states[name](0, 0)) if name in states else 0.0 for name in names.ode])
    x = np.zeros((len(problem.segments), COEFFICIENTS))
    for index, segment in enumerate(problem.segments):
        name, order = derived.get(segment.name, (segment.name, 0))
        if name in states:
            x[index] = _profile(states[name], segment, order)
    return Stimulus(v, x, w if pushes else None)


def bumps(problem: Problem) -> dict[str, str]:
    """Initial states for a plant that has no disturbance. They meet the usual boundary conditions."""
    a, b = problem.domain
    bump = "sin(pi*s)^2" if (a, b) == (0, 1) else f"sin(pi*(s {'+-'[a >= 0]} {abs(a)!r})/{b - a!r})^2"
    return dict.fromkeys(problem.names.ode, "1") | dict.fromkeys(problem.names.pde, bump)


def _origin(state: str, initial: Expressions, states: Sequence[str]) -> tuple[str, int]:
    """The name whose initial value sets this state, and how often it is differentiated in s to do so.

    An equation of second order in time has states such as x_ss in place of the x that the user wrote.
    """
    base, _, letters = state.rpartition("_")
    if state not in initial and base and base not in states and set(letters) == {"s"}:
        return base, len(letters)
    return state, 0


def _check_names(given: Expressions, known: Sequence[str], kind: str) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            choices = f"Choose from {', '.join(dict.fromkeys(known))}." if known else "The problem has none."
            raise InputError(
                f"there is no {kind} {name!r}", f"Did you mean {close[0]}?" if close else choices
            )


def _signal(problem: Problem, what: str, text: str | float, spatial: bool) -> Signal:
    """The expression as a function whose errors say which one it is."""
    with _named(what):
        function = signal(str(text), problem.parameters)
    if not spatial and "s" in syntax.parse(str(text)).words():
        raise InputError(
            f"{what} depends on s, but has one value at each time", "Shapes go in the equations."
        )

    def values(t: ArrayLike, s: ArrayLike) -> Array:
        with _named(what):
            return function(t, s)

    return values


@contextmanager
def _named(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error.cause}", error.remedy) from None


def _profile(function: Signal, segment: Segment, order: int) -> Array:
    """Coefficients on one segment. On a delay line, the expression at negative t is the state's past."""
    nodes, weights = legendre.gauss(NODES)
    places = segment.lo + (segment.hi - segment.lo) * nodes
    values = function(-places, 0) if segment.delay else function(0, places)
    poly = (values * weights) @ legendre.basis(nodes, COEFFICIENTS)
    poly[np.abs(poly) < NOISE * np.abs(poly).max()] = 0
    return (
        legendre.resize(legendre.derivative(poly, order), COEFFICIENTS) / (segment.hi - segment.lo) ** order
    )
