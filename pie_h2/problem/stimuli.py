"""The disturbances and initial values of a simulation, against the states of a problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from numpy.typing import ArrayLike

from pie_h2.errors import InputError
from pie_h2.operators.legendre import Array
from pie_h2.problem.document.nodes import Document
from pie_h2.problem.expressions.signals import signal, varies
from pie_h2.problem.messages import located, quote, suggestion
from pie_h2.problem.model import Origin, Problem


def check(problem: Problem, document: Document) -> None:
    """Refuse a ``simulation`` section with an unknown name or a faulty expression."""
    scalars, fields = settable(problem)
    spread = problem.entries("w")[problem.numbers("w") :]
    for key, known in (("disturbances", problem.names.w), ("initial", (*scalars, *fields))):
        for name, text in problem.simulation.get(key, {}).items():
            with located(document.line("simulation", key, name) or document.line("options")):
                if name not in known:
                    remedy = suggestion(name, dict.fromkeys(known)) if known else "Declare it first."
                    raise InputError(f"the simulation sets {quote(name)}, which the problem lacks", remedy)
                on_line(problem, text)
                if name not in (*fields, *spread) and any(varies(text, axis) for axis in problem.axes):
                    cause = f"{name} cannot depend on {' or '.join(problem.axes)}"
                    raise InputError(cause, "Give a number or an expression in t.")


def on_line(problem: Problem, text: str, share: float = 0.0) -> Callable[[ArrayLike, ArrayLike], Array]:
    """An expression as a function of time and the first coordinate, at this share of any second side."""
    across = {name: a + (b - a) * share for name, (a, b) in [*problem.axes.items()][1:]}
    return signal(text, {**problem.parameters, **across}, problem.coordinate)


def settable(problem: Problem) -> tuple[list[str], list[str]]:
    """What may be given an initial value or a past: as a function of time, and of position too."""
    inputs = (*problem.names.w, *problem.names.u)
    lines = (segment.name for segment in problem.segments if segment.delay and segment.name not in inputs)
    scalars = list(dict.fromkeys((*problem.names.ode, *lines)))
    sources = (origin.source for origin in problem.origins if origin.source not in scalars)
    return scalars, [*problem.names.pde, *sources]


def first_order(problem: Problem, initial: Mapping[str, str]) -> dict[str, str]:
    """Initial values of the problem's states, such as x_s, from those of the user's, x and x_t.

    A state that is given itself, and a name that is unknown, stay as they are.
    """
    terms: dict[str, list[str]] = {}
    for origin in problem.origins:
        if origin.source in initial and origin.state not in initial:
            terms.setdefault(origin.state, []).append(_term(origin, initial[origin.source], problem))
    used = {origin.source for origin in problem.origins} - {*settable(problem)[0], *problem.names.pde}
    kept = {name: text for name, text in initial.items() if name not in used}
    return kept | {state: " + ".join(parts) for state, parts in terms.items()}


def _term(origin: Origin, text: str, problem: Problem) -> str:
    if origin.factor is None:
        cause = f"{origin.source} cannot be set where the ratio of Kelvin-Voigt damping varies"
        raise InputError(cause, "Start from rest, or use a disturbance.")
    text = f"({text})_{problem.coordinate * origin.order}" if origin.order else f"({text})"
    if origin.position is not None or origin.source in settable(problem)[0]:
        text = repr(
            float(signal(text, problem.parameters, problem.coordinate)(-origin.ago, origin.position or 0))
        )
    return text if origin.factor == 1 else f"{origin.factor!r}*{text}"
