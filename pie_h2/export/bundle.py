"""Finite models of a design, for other tools: the plant, and a small controller that is certified."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from string import digits
from typing import TYPE_CHECKING

import numpy as np

from pie_h2.errors import InputError, NoCertificate
from pie_h2.export import certification
from pie_h2.export.models import Models
from pie_h2.export.reduction import LOSS, Candidate, Choices, balancings
from pie_h2.export.sampled import StateSpace
from pie_h2.operators.legendre import Array
from pie_h2.plant.central import operators
from pie_h2.plant.fields import owners
from pie_h2.plant.gain import Gain, holding
from pie_h2.plant.model import Names
from pie_h2.plant.posedness import require_well_posed
from pie_h2.problem.model import Problem
from pie_h2.reports import summary
from pie_h2.settings import Settings
from pie_h2.store.record import Result
from pie_h2.theory.outcome import Bound, Progress, labelled

if TYPE_CHECKING:
    import control

UNSETTLED = 1e-3
"""The relative change at the last refinement of the model beyond which the user is told."""

STEPS = (1e-30, 1e30)

COMBINED = (
    "The controller combines the state feedback and the estimator, which were designed apart. "
    "'pie-h2 synth --design output-feedback' designs them as a pair."
)

CENTRAL = "K and L alone are not this H-infinity controller: its observer also has the result file's F and M."

SAMPLED = "the proof is for continuous time and does not cover a sampled loop"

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
    maps: Mapping[str, Array] = field(repr=False)
    """What acts on the state of ``plant``: the gains, and the map to x(s)."""
    notes: tuple[str, ...]
    reduced: Candidate | None = field(default=None, repr=False)
    full: Candidate | None = field(default=None, repr=False)
    bound: Bound | None = field(default=None, repr=False)
    """For the PDE under the controller ``reduced``."""
    full_gamma: float | None = None
    refusal: str | None = None

    def signals(self, kind: str) -> list[str]:
        """The names of the plant's w or z: the numbers, and then the coefficients of the fields."""
        names, layout, numbers = (
            self.problem.entries(kind),
            self.problem.gpde.layout,
            self.problem.numbers(kind),
        )
        count = len(self.plant.D) - layout.y if kind == "z" else self.plant.D.shape[1] - layout.u
        spread = [names[at] for at in owners(numbers, len(names) - numbers, count)[numbers:]]
        return names[:numbers] + [f"{name}[{spread[:at].count(name)}]" for at, name in enumerate(spread)]

    def report(self) -> summary.Report:
        """What ``export --json`` prints."""
        report: summary.Report = {
            "name": self.problem.name,
            "dt": self.plant.dt or None,
            "gains": [name for name in "KL" if getattr(self, name)],
            "plant": {"order": self.plant.order, "modes": self.modes if self.problem.segments else 0},
            "controller": None,
            "refusal": self.refusal,
            "warnings": (*self.problem.warnings, *self.notes),
        }
        if self.reduced and self.full and self.bound:
            report["controller"] = {
                "order": self.reduced.controller.order,
                "method": self.reduced.method,
                "norm": self.kind,
                "achieved": self.reduced.norm,
                "certified": self.bound.status == "certified",
                "gamma": self.bound.gamma,
                "caveats": self.bound.caveats,
                "message": self.bound.message,
                "full_order": self.full.controller.order,
                "full_achieved": self.full.norm,
                "full_gamma": self.full_gamma,
            }
        return summary.plain(report)


def prepare(
    source: Problem | Result,
    order: int | None = None,
    dt: float | None = None,
    progress: Progress | None = None,
    time_limit: float | None = Settings.time_limit,
) -> Export:
    """The models of a problem or a result, sampled if ``dt`` is given.

    Given both gains, the controller has ``order`` states, or else the fewest whose gamma is within 1% of
    the full design's. ``time_limit`` is for that proof, and None leaves it out.
    If it does not stabilize the plant's model it is left out, and ``refusal`` says so.
    """
    problem, kind = (source.problem, source.settings.norm) if isinstance(source, Result) else (source, "h2")
    K, L, notes = _gains(source)
    problem = holding(problem, K, L)
    _check(order, dt, bool(K and L))
    try:
        require_well_posed(problem)
    except NoCertificate as fault:
        notes.append(f"No finite model is faithful, as {fault}.")
    central = operators(problem, K, L)[2:] if K and L else ()
    models = Models(
        problem.gpde, K.feedback(problem) if K else None, L.injection(problem) if L else None, kind, central
    )
    if central:
        notes.append(CENTRAL)
    modes, change = models.resolution()
    if change > UNSETTLED:
        notes.append(f"The plant's model has not settled at {modes} modes.")
    plant = models.plant(modes) if dt is None else models.sampled(modes, dt)
    # Gains for continuous time do not fit a sampled plant.
    maps = models.profiles(problem, modes, dt) | (models.gains(modes) if dt is None else {})
    export = Export(problem, K, L, kind, modes, plant, maps, tuple(notes))
    if not (K and L and isinstance(source, Result)):
        return export
    report = labelled(progress, "export")
    report("reducing the controller")
    proof = None if time_limit is None else Settings(norm=kind, time_limit=time_limit)
    judged = replace(models, gpde=problem.for_norm(kind).gpde) if problem.is_complex else models
    return _with_controller(export, judged, source, order, proof, report)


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
    # The proof matters here only where it chooses the order.
    chooses = system != "plant" and order is None
    export = prepare(source, order, dt, time_limit=Settings.time_limit if chooses else None)
    names, model = export.problem.names, export.plant
    w, z, y = export.signals("w"), _labels(names, "z", export.signals("z")), _labels(names, "y", names.y)
    inputs, outputs = [*w, *names.u], z + y
    if system != "plant" and not export.reduced:
        raise NoCertificate(export.refusal) if export.refusal else _no_controller()
    if system == "controller" and export.reduced:
        model, inputs, outputs = export.reduced.controller, y, list(names.u)
    if system == "loop" and export.reduced:
        model, inputs, outputs = model.closed(export.reduced.controller), w, z
    return control.ss(
        model.A, model.B, model.C, model.D, model.dt, inputs=inputs, outputs=outputs, name=system
    )


def _labels(names: Names, letter: str, labels: Sequence[str]) -> list[str]:
    """python-control joins signals of one name, so a label serves only if nothing else has it.

    z1, y1, ... are what the matrix form calls outputs that have no label.
    """
    taken = Counter([*names.ode, *names.pde, *names.w, *names.u, *names.z, *names.y])
    return [
        label
        if label.isidentifier() and taken[label] == 1 and label.rstrip(digits) != letter
        else f"{letter}[{index}]"
        for index, label in enumerate(labels)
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


def _with_controller(
    export: Export,
    models: Models,
    source: Result,
    order: int | None,
    proof: Settings | None,
    progress: Progress,
) -> Export:
    modes, dt, whole = export.modes, export.plant.dt, models.controller(export.modes)
    choices = Choices(models.judge(modes, dt), whole, balancings(models.plant(modes), whole))
    designed = source.output_feedback.gamma if source.output_feedback and not dt else None
    goal = (1 + LOSS) * max(designed or 0.0, choices.reference)
    small = choices.within(goal)
    chosen = next(small) if order is None else choices.of_order(order)
    if math.isinf(chosen.norm):
        return replace(export, refusal=_refusal(order, dt, next(choices.within(goal))))
    notes, bound = list(export.notes), Bound("failed", message=SAMPLED)
    if proof and not dt:
        candidates, wanted = ([chosen], math.inf) if order else (chain([chosen], small), goal)
        chosen, bound = certification.first_within(export.problem, candidates, wanted, proof, progress)
        if bound.gamma is None:
            notes.append(f"The controller is not certified: {bound.message}.")
        elif bound.gamma > wanted:
            notes.append(
                f"No order was certified within {LOSS:.0%} of the full design. This one came nearest."
            )
    if (short := 1 - math.sqrt(1 - (choices.judge.missed / (chosen.norm or 1)) ** 2)) > UNSETTLED:
        notes.append(
            f"The loop on the plant's model has an H2 norm {short:.2%} below the printed one, which includes "
            "the waves that are too short for the model."
        )
    if order not in (None, chosen.controller.order):
        notes.append(f"The controller needs no more than {chosen.controller.order} states.")
    if bound.gamma is None:
        finer = models.sampled(2 * modes, dt) if dt else models.plant(2 * modes)
        if not finer.closed(chosen.controller).is_stable():
            notes.append(
                f"With {2 * modes} modes in the plant's model, this controller leaves a mode unstable."
            )
    return replace(
        export, reduced=chosen, full=choices.full, bound=bound, full_gamma=designed, notes=tuple(notes)
    )


def _refusal(order: int | None, dt: float, smallest: Candidate) -> str:
    what = "the controller" if order is None else f"the controller of order {order}"
    cause = f"{what} does not stabilize the fine model" + (f" when sampled with dt = {dt:g}" if dt else "")
    if math.isfinite(smallest.norm):
        return f"{cause}. That of order {smallest.controller.order} does."
    return f"{cause}, and no other order does." + (" Try a shorter --dt." if dt else "")
