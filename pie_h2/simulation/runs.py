"""Simulation of a problem or a result: which loops run, for how long, and what a user should know of it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators.legendre import Array, resize
from pie_h2.plant import loops
from pie_h2.plant.central import CentralGain, operators
from pie_h2.plant.fields import feedthrough
from pie_h2.plant.gain import holding
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.whiteness import is_rough
from pie_h2.problem.closed import ClosedLoop
from pie_h2.problem.model import Problem
from pie_h2.reports import summary
from pie_h2.simulation.horizon import rounded
from pie_h2.simulation.response import Response, Stimulus, duration, respond, total_norm
from pie_h2.simulation.stimulus import Expressions, bumps, impulses, stimulus
from pie_h2.spectral.refinement import Estimate
from pie_h2.store import grid
from pie_h2.store.record import Result
from pie_h2.theory.outcome import Bound, Progress

TITLES = {
    "open_loop": "open loop",
    "controller": "closed loop",
    "estimator": "estimation error",
    "output_feedback": "output feedback",
}

HORIZONS = (1e-30, 1e30)
"""Far beyond any physical time in any unit."""

FIGURE_WARNING, SERIES_WARNING = 1e-4, 1e-2
"""Changes between the last two resolutions that would show in four digits, and in a plot."""

CUT_SHORT = 1e-3
"""The horizon cuts the response short if it misses this share of the norm of z."""


@dataclass(frozen=True, eq=False)
class Run:
    """One loop's response. Time series have the axes (experiment, time, ...)."""

    problem: Problem = field(repr=False)
    response: Response = field(repr=False)
    second: str | None
    """The loop's output beside z: ``y``, ``u`` or none."""
    total: Estimate | None
    """The root of the energy of z for all time, which is known unless a disturbance goes on acting."""
    impulse: Estimate | None
    """The same, summed over a unit impulse in each disturbance, and in each shape of a field."""
    bound: Bound | None

    @property
    def t(self) -> Array:
        return self.response.t

    @property
    def z_norm_total(self) -> float | None:
        return self.total.value if self.total else None

    @property
    def impulse_norm(self) -> float | None:
        return self.impulse.value * 0.5 ** (self.problem.is_complex / 2) if self.impulse else None

    @property
    def figure_change(self) -> float:
        """How far the last refinement moved the norms of z."""
        return max(
            [self.response.figure_change, *(norm.change for norm in (self.total, self.impulse) if norm)]
        )

    @property
    def settled(self) -> bool:
        """Whether a finer model would print and plot the same."""
        return self.figure_change <= FIGURE_WARNING and self.response.series_change <= SERIES_WARNING

    @cached_property
    def series(self) -> dict[str, Array]:
        """``w``, ``z``, ``y`` or ``u``, ``ode``, and ``pde`` with the further axes (state, point of s)."""
        response = self.response
        return {
            "w": self._by_name("w", response.w),
            "z": self._by_name("z", response.z),
            **({self.second: response.y} if self.second else {}),
            "ode": response.v[..., : len(self.problem.names.ode)],
            "pde": grid.states(self.problem, response.x),
        }

    def _by_name(self, kind: str, values: Array) -> Array:
        """In the order of the file, and with the norm of each field over all its pieces."""
        places, numbers = self.problem.places(kind), self.problem.numbers(kind)
        named = np.zeros((*values.shape[:-1], len(set(places))))
        for entry, (place, column) in enumerate(zip(places, np.moveaxis(values, -1, 0), strict=True)):
            named[..., place] = column if entry < numbers else np.hypot(named[..., place], column)
        return named


@dataclass(frozen=True, eq=False)
class Simulation:
    """The runs by name: ``open_loop``, and those of ``controller``, ``estimator`` and ``output_feedback``."""

    problem: Problem = field(repr=False)
    parts: Mapping[str, Bound] = field(repr=False)
    disturbances: Expressions
    initial: Expressions
    horizon: float
    runs: Mapping[str, Run]
    notes: tuple[str, ...] = ()

    @property
    def impulses(self) -> bool:
        """Whether each disturbance in turn had a unit impulse."""
        return not (self.disturbances or self.initial)

    @property
    def experiments(self) -> list[str]:
        """In words, what the first axis of the time series stands for."""
        if self.impulses:
            names, fields = self.problem.names.w, {piece.index for piece in self.problem.fields["w"]}
            return ["uniform " * (at in fields) + f"impulse in {name}" for at, name in enumerate(names)]
        given = [f"{name} = {text}" for name, text in self.disturbances.items()]
        return [", ".join(given + [f"initial {name} = {text}" for name, text in self.initial.items()])]

    def report(self) -> summary.Report:
        """What ``simulate --json`` prints."""
        runs = {name: _figures(run) for name, run in self.runs.items()}
        head = {"name": self.problem.name, "experiments": self.experiments, "horizon": self.horizon}
        return summary.plain(head | runs | {"warnings": (*self.problem.warnings, *self.notes)})


def simulate(
    source: Problem | Result,
    disturbances: Expressions | None = None,
    initial: Expressions | None = None,
    horizon: float | None = None,
    impulse: bool = False,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate the open loop and, for a result, each loop that it has a gain for.

    ``disturbances`` (expressions in t, and in s for a field) and ``initial`` (in s) override, name by name,
    the problem's ``simulation`` section. With none given, or with ``impulse``, each disturbance has a unit
    impulse in turn.
    """
    problem, parts = (source.problem, source.parts) if isinstance(source, Result) else (source, {})
    closed = problem if isinstance(problem, ClosedLoop) else None
    problem = closed.open if closed else holding(problem, *(g for b in parts.values() for g in (b.K, b.L)))
    disturbances, initial = _inputs(problem, disturbances or {}, initial or {}, impulse)
    given = stimulus(problem, disturbances, initial) if disturbances or initial else None
    systems = dict(_loops(problem, parts))
    stimuli = {name: _twice(given) if name == "output_feedback" else given for name in systems}
    if closed:
        systems["controller"], stimuli["controller"] = closed.gpde, _padded(given, closed.gpde)
    horizon = _horizon(problem, horizon, systems, stimuli)
    runs, pushes = {}, impulses(problem) if problem.fields["w"] and not given else None
    for name, loop in systems.items():
        if progress:
            progress(f"simulating the {TITLES[name]}")
        response = respond(loop, stimuli[name], horizon, grid.pieces(problem), pushes)
        total = white = None
        if problem.names.z and not disturbances:
            total = total_norm(loop, stimuli[name], pushes)
        if problem.names.w and problem.names.z:
            white = total_norm(loop, None) if given or pushes is not None else total
        second = {"open_loop": "y", "estimator": None}.get(name, "u")
        runs[name] = Run(problem, response, second, total, white, parts.get(name))
    simulation = Simulation(problem, parts, disturbances, initial, horizon, runs)
    return replace(simulation, notes=tuple(_notes(simulation, systems)))


def _inputs(
    problem: Problem, disturbances: Expressions, initial: Expressions, impulse: bool
) -> tuple[Expressions, Expressions]:
    if impulse and (disturbances or initial):
        raise InputError("an impulse excludes other disturbances and initial states", "Leave one out.")
    if impulse and not problem.names.w:
        raise InputError("the problem has no disturbance to take an impulse", "Give an initial state.")
    if impulse:
        return {}, {}
    disturbances = {**problem.simulation.get("disturbances", {}), **disturbances}
    initial = {**problem.simulation.get("initial", {}), **initial}
    return disturbances, initial if initial or problem.names.w else bumps(problem)


def _loops(problem: Problem, parts: Mapping[str, Bound]) -> Iterator[tuple[str, GPDE]]:
    plant = problem.gpde
    K = {name: bound.K for name, bound in parts.items() if bound.K}
    L = {name: bound.L for name, bound in parts.items() if bound.L}
    yield "open_loop", loops.channel(plant, "w", "z", "y")
    if "controller" in K:
        yield "controller", loops.state_feedback(plant, K["controller"].feedback(problem))
    if L and not isinstance(K.get("output_feedback"), CentralGain):  # Its L is no estimator by itself.
        gain = L.get("estimator") or L["output_feedback"]
        yield "estimator", loops.observer_error(plant, gain.injection(problem))
    if "output_feedback" in K and "output_feedback" in L:
        gains = operators(problem, K["output_feedback"], L["output_feedback"])
        yield "output_feedback", loops.output_feedback(plant, *gains)


def _twice(given: Stimulus | None) -> Stimulus | None:
    """The observer starts from zero, so its error starts as the state does."""
    return given and replace(given, v=np.tile(given.v, 2), x=np.vstack([given.x, given.x]))


def _padded(given: Stimulus | None, loop: GPDE) -> Stimulus | None:
    """The states of a controller follow those of the plant, and start from zero."""
    return given and replace(
        given,
        v=resize(given.v, loop.layout.ode),
        x=resize(given.x, len(loop.layout.orders), given.x.shape[1]),
    )


def _watched(systems: Mapping[str, GPDE]) -> list[str]:
    """The runs that should end within the horizon. Beside a design, the open loop is only for contrast."""
    return [name for name in systems if name != "open_loop"] or list(systems)


def _horizon(
    problem: Problem,
    horizon: float | None,
    systems: Mapping[str, GPDE],
    stimuli: Mapping[str, Stimulus | None],
) -> float:
    """The horizon given, else that of the slowest run that is watched."""
    horizon = problem.simulation.get("horizon") if horizon is None else horizon
    if horizon is None:
        return rounded(max(duration(systems[name], stimuli[name]) for name in _watched(systems)) or 1.0)
    if not HORIZONS[0] <= horizon <= HORIZONS[1]:
        raise InputError(
            f"the horizon cannot be {horizon:g}", "Give a time from {:g} to {:g}.".format(*HORIZONS)
        )
    return float(horizon)


def _figures(run: Run) -> summary.Report:
    response = run.response
    return {
        "horizon": response.t[-1],
        "z_norm": response.z_norm,
        "z_norm_total": run.z_norm_total,
        "w_norm": response.w_norm or None,
        "impulse_norm": run.impulse_norm,
        **{name: getattr(run.bound, name, None) for name in ("achieved", "gamma", "norm", "status")},
        "caveats": run.bound.caveats if run.bound else (),
        "modes": response.modes if run.problem.segments else 0,
        "settled": run.settled,
    }


def _notes(simulation: Simulation, systems: Mapping[str, GPDE]) -> Iterator[str]:
    for name, bound in simulation.parts.items():
        if name not in simulation.runs or not (bound.K or bound.L):
            yield f"The result has no gain for the {name.replace('_', ' ')}: its design failed."
    if simulation.disturbances and not simulation.runs["open_loop"].response.w_norm:
        yield f"The disturbances are zero up to t = {simulation.horizon:g}. Try a longer --horizon."
    if any(feedthrough(loop).any() for loop in systems.values()):
        yield "A disturbance reaches z directly. The figures for an impulse leave out that infinite energy."
    elif any(map(is_rough, systems.values())):
        yield "The impulse norm is infinite: short waves give z infinite energy. 'pie-h2 norm' says why."
    for name, run in simulation.runs.items():
        yield from _cautions(run, TITLES[name], simulation.horizon, name in _watched(systems))


def _cautions(run: Run, title: str, horizon: float, watched: bool) -> Iterator[str]:
    response = run.response
    total = run.z_norm_total or math.inf
    if run.t[-1] < horizon:
        yield f"The {title} is unstable and was stopped at t = {run.t[-1]:g}, before it could overflow."
    if watched and math.isfinite(total) and response.z_norm < (1 - CUT_SHORT) * total:
        share = summary.rounded_down(100 * (response.z_norm / total) ** 2, 3)
        yield f"The horizon cuts the {title} short: z has had {share}% of its energy by t = {run.t[-1]:g}."
    if not run.settled:
        yield f"The {title} has not settled: {_last_change(run)}"


def _last_change(run: Run) -> str:
    if math.isinf(run.figure_change):
        return "its growth depends on the resolution. Is the equation well posed?"
    norm, series = (summary.rounded(100 * x, 2) for x in (run.figure_change, run.response.series_change))
    return f"the last refinement changed the figures by {norm}% and the time series by {series}%."
