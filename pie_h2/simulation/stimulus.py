"""What drives a simulation: from the user's names and expressions to the coordinates of the GPDE."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant import charts
from pie_h2.plant.model import Piece, Segment
from pie_h2.problem.expressions.signals import varies
from pie_h2.problem.messages import quote, suggestion
from pie_h2.problem.model import Problem
from pie_h2.problem.stimuli import first_order, on_line, settable
from pie_h2.simulation import plates
from pie_h2.simulation.response import MODES, Stimulus

Expressions = Mapping[str, str | float]

Signal = Callable[[ArrayLike, ArrayLike], Array]

NODES = 1024
"""Gauss nodes for an initial state. So many place even a jump to a thousandth of the domain."""

COEFFICIENTS = MODES[-1] + 16
"""Enough for the finest model."""

FIELD_SIZE = 48
"""Coefficients of each piece of a field in w."""


def stimulus(problem: Problem, disturbances: Expressions, initial: Expressions) -> Stimulus:
    """The stimulus with these disturbances and initial states, and zero for those not named."""
    names = problem.names
    scalars, fields = settable(problem)
    pieces, entries = problem.fields["w"], problem.entries("w")
    numbers, spread = entries[: problem.numbers("w")], entries[problem.numbers("w") :]
    pushes = _signals(problem, "disturbance", disturbances, numbers, spread)
    # The first pass finds faults in the user's own words, before they are combined.
    _signals(problem, "initial state", initial, scalars, fields)
    initial = first_order(problem, {name: str(text) for name, text in initial.items()})
    states = _signals(problem, "initial state", initial, scalars, fields)

    v = np.array([float(states[name](0, 0)) if name in states else 0.0 for name in names.ode])
    if problem.envelope:
        return _on_plate(problem, disturbances, initial, pushes, v)

    def w(t: Array) -> Array:
        values = np.zeros((*t.shape, len(numbers) + FIELD_SIZE * len(pieces)))
        for index, name in enumerate(entries):
            if name in pushes and name in numbers:
                values[..., index] = pushes[name](t, 0)
            elif name in pushes:
                values[..., index :: len(pieces)] = _moments(pushes[name], t, pieces[index - len(numbers)])
        return values

    x = np.zeros((len(problem.segments), COEFFICIENTS))
    for index, segment in enumerate(problem.segments):
        if segment.name in states:
            x[index] = _profile(states[segment.name], segment)
    return Stimulus(v, x, w if pushes else None)


def _on_plate(
    problem: Problem,
    w_texts: Expressions,
    x_texts: Expressions,
    pushes: Mapping[str, Signal],
    v: Array,
) -> Stimulus:
    names, entries = problem.names, problem.entries("w")
    spread = {
        name: plates.field(problem, names.w.index(name), str(w_texts[name]))
        for name in pushes
        if entries.count(name) > 1
    }

    def w(t: Array) -> Array:
        values = np.zeros((*t.shape, len(entries)))
        for name, push in pushes.items():
            own = spread[name](t) if name in spread else push(t, 0)[..., None]
            values[..., entries.index(name) :][..., : own.shape[-1]] = own
        return values

    x = np.array(
        [plates.initial(problem, at, str(x_texts.get(name, 0))) for at, name in enumerate(names.pde)]
    )
    return Stimulus(v, x, w if pushes else None)


def impulses(problem: Problem) -> Array:
    """As columns of w, a unit impulse in each disturbance. In a field it is the same everywhere."""
    if problem.envelope:
        uniform = {
            name: "1" if problem.entries("w").count(name) == 1 else repr(problem.envelope.plate.area**-0.5)
            for name in problem.names.w
        }
        return np.array(
            [w(np.zeros(())) for each in uniform.items() if (w := stimulus(problem, dict([each]), {}).w)]
        ).T
    (a, b), numbers = problem.domain, np.ones(problem.gpde.layout.w)
    sizes = np.r_[numbers, [np.sqrt((piece.hi - piece.lo) / (b - a)) for piece in problem.fields["w"]]]
    return sizes[:, None] * np.eye(len(problem.names.w))[problem.places("w")]


def bumps(problem: Problem) -> dict[str, str]:
    """Initial states for a plant that has no disturbance. They meet the usual boundary conditions."""
    bump = "*".join(
        f"sin(pi*{s})^2" if (a, b) == (0, 1) else f"sin(pi*({s} {'+-'[a >= 0]} {abs(a)!r})/{b - a!r})^2"
        for s, (a, b) in problem.axes.items()
    )
    rewritten = {origin.state for origin in problem.origins}
    sources = [origin.source for origin in problem.origins if not origin.source.endswith("_t")]
    values = dict.fromkeys([*problem.names.pde, *sources], bump) | dict.fromkeys(problem.scalars, "1")
    return {name: text for name, text in values.items() if name not in rewritten}


def _signals(
    problem: Problem, kind: str, texts: Expressions, scalars: Sequence[str], fields: Sequence[str]
) -> dict[str, Signal]:
    known = dict.fromkeys([*scalars, *fields])
    for name in texts:
        if name not in known:
            remedy = suggestion(name, known) if known else "The problem has none."
            raise InputError(f"there is no {kind} {quote(name)}", remedy)
    return {name: _signal(problem, f"{kind} {name}", text, name in fields) for name, text in texts.items()}


def _signal(problem: Problem, what: str, text: str | float, spatial: bool) -> Signal:
    """The expression as a function whose errors say which one it is."""
    with _named(what):
        function = on_line(problem, str(text))
    if not spatial and any(varies(str(text), axis) for axis in problem.axes):
        raise InputError(
            f"{what} depends on {' or '.join(problem.axes)}, but has one value at each time",
            "Shapes go in the equations.",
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


def _moments(function: Signal, t: Array, piece: Piece) -> Array:
    """The coefficients of one piece of a field at each time."""
    nodes, weights = legendre.gauss(4 * FIELD_SIZE)
    places = piece.lo + (piece.hi - piece.lo) * nodes
    tests = (piece.hi - piece.lo) * weights[:, None] * charts.field_values(piece, places, FIELD_SIZE)
    blocks = np.array_split(t.ravel(), 1 + t.size // NODES)
    moments = [function(times[:, None], places) @ tests for times in blocks]
    return np.vstack(moments).reshape(*t.shape, FIELD_SIZE)


def _profile(function: Signal, segment: Segment) -> Array:
    """Coefficients on one segment. On a delay line, the expression at negative t is the state's past."""
    nodes, weights = legendre.gauss(NODES)
    places = charts.places(segment, nodes)
    values = function(-places, 0) if segment.delay else function(0, places)
    return (values * places ** charts.weight(segment) * weights) @ legendre.basis(nodes, COEFFICIENTS)
