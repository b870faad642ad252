"""Finite models of a design, for other tools: the plant, and a small controller that is tried on it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from string import digits
from typing import TYPE_CHECKING

import numpy as np

from pie_h2.errors import InputError, NoCertificate
from pie_h2.export.models import Models
from pie_h2.export.reduction import Candidate, Choices, Judge, balancings
from pie_h2.export.sampled import StateSpace
from pie_h2.operators.legendre import Array
from pie_h2.plant.gain import Gain
from pie_h2.plant.posedness import require_well_posed
from pie_h2.problem.model import Problem
from pie_h2.reports import summary
from pie_h2.store.record import Result
from pie_h2.theory.outcome import Progress

if TYPE_CHECKING:
    import control

UNSETTLED = 1e-3
"""The relative change at the last refinement of the model beyond which the user is told."""

STEPS = (1e-30, 1e30)

COMBINED = (
    "The controller combines the state feedback and the estimator, which were designed apart. "
    "No bound covers that loop; 'pie-h2 synth --design output-feedback' gives one."
)

SYSTEMS = ("plant", "controller", "loop")


@dataclass(frozen=True, eq=False)
class Export:
    """The plant maps (w, u) to (z, y), and the controller y to u, with no minus sign between them."""

    problem: Problem = field(repr=False)
    K: Gain | None = field(repr=False)
    L: Gain | None = field(repr=False)
    kind: str
    modes: int
    plant: StateSpace = field(repr=False)
    model_gains: Mapping[str, Array] = field(repr=False)
    notes: tuple[str, ...]
    reduced: Candidate | None = field(default=None, repr=False)
    full: Candidate | None = field(default=None, repr=False)
    refusal: str | None = None

    def report(self) -> summary.Report:
        """What ``export --json`` prints."""
        report: summary.Report = {
            "name": self.problem.name,
            "dt": self.plant.dt or None,
            "gains": [name for name in "KL" if getattr(self, name)],
            "plant": {"order": self.plant.order, "modes": self.modes if self.problem.segments else 0},
            "controller": None,
            "refusal": self.refusal,
            "warnings": self.notes,
        }
        if self.reduced and self.full:
            report["controller"] = {
                "order": self.reduced.controller.order,
                "method": self.reduced.method,
                "norm": self.kind,
                "achieved": self.reduced.norm,
                "certified": False,
                "full_order": self.full.controller.order,
                "full_achieved": self.full.norm,
            }
        return summary.plain(report)


def prepare(
    source: Problem | Result,
    order: int | None = None,
    dt: float | None = None,
    progress: Progress | None = None,
) -> Export:
    """The models of a problem or a result, sampled if ``dt`` is given.

    Given both gains, the controller has ``order`` states, or else the fewest that lose under 1% of the norm.
    If it does not stabilize the plant's model it is left out, and ``refusal`` says so.
    """
    problem, kind = (source.problem, source.settings.norm) if isinstance(source, Result) else (source, "h2")
    K, L, notes = _gains(source)
    _check(order, dt, bool(K and L))
    try:
        require_well_posed(problem)
    except NoCertificate as fault:
        notes.append(f"No finite model is faithful, as {fault}.")
    models = Models(
        problem.gpde, K.feedback(problem) if K else None, L.injection(problem) if L else None, kind
    )
    modes, change = models.resolution()
    if change > UNSETTLED:
        notes.append(f"The plant's model has not settled at {modes} modes.")
    judge = Judge(models.plant(modes) if dt is None else models.sampled(modes, dt), kind)
    # Gains for continuous time do not fit a sampled plant.
    export = Export(
        problem, K, L, kind, modes, judge.plant, models.gains(modes) if dt is None else {}, tuple(notes)
    )
    if not (K and L):
        return export
    if progress:
        progress("reducing the controller")
    return _with_controller(export, models, judge, order)


def to_control(
    source: Problem | Result, system: str = "plant", order: int | None = None, dt: float | None = None
) -> control.StateSpace:
    """The ``plant``, the ``controller`` or their ``loop`` for python-control: see ``prepare``.

    Inputs keep their names, and outputs their labels. Those with none are z[0], ... and y[0], ...
    """
    if system not in SYSTEMS:
        raise InputError(f"there is no system {system!r}", f"Choose one of {', '.join(SYSTEMS)}.")
    try:
        import control
    except ImportError:
        raise InputError("python-control is not installed", "Run: pip install 'pie-h2[control]'") from None
    export = prepare(source, order, dt)
    names, model = export.problem.names, export.plant
    z, y = (_labels(export.problem, letter) for letter in "zy")
    inputs, outputs = [*names.w, *names.u], z + y
    if system != "plant" and not export.reduced:
        raise NoCertificate(export.refusal) if export.refusal else _no_controller()
    if system == "controller" and export.reduced:
        model, inputs, outputs = export.reduced.controller, y, list(names.u)
    if system == "loop" and export.reduced:
        model, inputs, outputs = model.closed(export.reduced.controller), list(names.w), z
    return control.ss(
        model.A, model.B, model.C, model.D, model.dt, inputs=inputs, outputs=outputs, name=system
    )


def _labels(problem: Problem, letter: str) -> list[str]:
    """python-control joins signals of one name, so a label serves only if nothing else has it.

    z1, y1, ... are what the matrix form calls outputs that have no label.
    """
    names = problem.names
    taken = Counter([*names.ode, *names.pde, *names.w, *names.u, *names.z, *names.y])
    return [
        label
        if label.isidentifier() and taken[label] == 1 and label.rstrip(digits) != letter
        else f"{letter}[{index}]"
        for index, label in enumerate(getattr(names, letter))
    ]


def _gains(source: Problem | Result) -> tuple[Gain | None, Gain | None, list[str]]:
    parts = source.parts if isinstance(source, Result) else {}
    used = {name: part for name, part in parts.items() if part.K or part.L}
    if "output_feedback" in used:
        used = {"output_feedback": used["output_feedback"]}
    K = next((part.K for part in used.values() if part.K), None)
    L = next((part.L for part in used.values() if part.L), None)
    notes = [
        f"The {name.replace('_', ' ')} has no certificate."
        for name, part in used.items()
        if part.status != "certified"
    ]
    return K, L, [COMBINED, *notes] if len(used) > 1 else notes


def _check(order: int | None, dt: float | None, has_controller: bool) -> None:
    if order is not None and not (isinstance(order, int | np.integer) and order >= 1):
        raise InputError(f"the order cannot be {order!r}", "Give a whole number, 1 or more.")
    if order is not None and not has_controller:
        raise _no_controller()
    if dt is not None and not STEPS[0] <= dt <= STEPS[1]:
        raise InputError(f"dt cannot be {dt:g}", "Give a time from {:g} to {:g}.".format(*STEPS))


def _no_controller() -> InputError:
    remedy = "Design one with 'pie-h2 synth --design output-feedback'."
    return InputError("there is no output-feedback controller, which needs both gains K and L", remedy)


def _with_controller(export: Export, models: Models, judge: Judge, order: int | None) -> Export:
    modes, dt, whole = export.modes, export.plant.dt, models.controller(export.modes)
    choices = Choices(judge, whole, balancings(models.plant(modes), whole))
    chosen = choices.smallest() if order is None else choices.of_order(order)
    if math.isinf(chosen.norm):
        return replace(export, refusal=_refusal(order, dt, choices.smallest()))
    notes = list(export.notes)
    if order not in (None, chosen.controller.order):
        notes.append(f"The controller needs no more than {chosen.controller.order} states.")
    finer = models.sampled(2 * modes, dt) if dt else models.plant(2 * modes)
    if not finer.closed(chosen.controller).is_stable():
        notes.append(f"With {2 * modes} modes in the plant's model, this controller leaves a mode unstable.")
    return replace(export, reduced=chosen, full=choices.full, notes=tuple(notes))


def _refusal(order: int | None, dt: float, smallest: Candidate) -> str:
    what = "the controller" if order is None else f"the controller of order {order}"
    cause = f"{what} does not stabilize the fine model" + (f" when sampled with dt = {dt:g}" if dt else "")
    if math.isfinite(smallest.norm):
        return f"{cause}. That of order {smallest.controller.order} does."
    return f"{cause}, and no other order does." + (" Try a shorter --dt." if dt else "")
