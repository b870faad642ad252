"""A problem under a given controller. It is a problem again, and nothing later has a case for it.

Its text is that of the open loop, then ``MARK`` and the controller as JSON. So whatever reads the text anew,
for a margin or from a stored result, gets the same controller on the plant of that text.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant import connection, loops, memory
from pie_h2.plant.central import CentralGain, operators
from pie_h2.plant.gain import Gain, holding
from pie_h2.plant.gpde import GPDE
from pie_h2.problem.model import Problem

MARK = "\n--- # closed by the controller: "


@dataclass(frozen=True, eq=False)
class Controller:
    """The matrices A, B, C and D; or the gain K, and perhaps L, that were found for the problem ``design``.

    With L, the controller's observer is a copy of ``design``, whatever plant it is then put on.
    """

    matrices: Mapping[str, Array] = field(default_factory=dict)
    design: Problem | None = None
    K: Gain | None = None
    L: Gain | None = None
    remembers: bool = False
    """Whether a state feedback keeps its own record of the past, over the delays of ``design``."""

    def __str__(self) -> str:
        if self.design:
            return "the observer-based controller" if self.L else "the state feedback"
        return f"a controller of order {order}" if (order := len(self.matrices["A"])) else "a static gain"

    def dumps(self) -> str:
        gains = {"K": self.K, "L": self.L, "F": getattr(self.K, "F", None)}
        groups = {"matrices": self.matrices} | {
            key: {name: part for name, part in vars(gain).items() if name != "F"}
            for key, gain in gains.items()
            if gain
        }
        content = {
            key: {name: [array.shape, array.ravel().tolist()] for name, array in group.items()}
            for key, group in groups.items()
        }
        return json.dumps({"design": self.design and self.design.text, **content})

    @classmethod
    def loads(cls, text: str, parse: Callable[[str], Problem]) -> Controller:
        content = json.loads(text)
        design = content.pop("design")
        groups = {
            key: {
                name: np.asarray_chkfinite(flat, float).reshape(shape)
                for name, (shape, flat) in group.items()
            }
            for key, group in content.items()
        }
        matrices = groups.pop("matrices")
        gains: dict[str, Gain] = {}
        if "F" in groups:
            gains["K"] = CentralGain(**groups.pop("K"), F=Gain(**groups.pop("F")))
        gains |= {key: Gain(**group) for key, group in groups.items()}
        return cls(matrices, design and parse(design), gains.get("K"), gains.get("L"))

    def loop(self, plant: Problem, sign: float = 1.0) -> GPDE:
        """The loop from w to z, with u times ``sign``. Its output y is u."""
        design = self.design
        if design and self.K and not self.L:
            if self.remembers:
                return _remembering(plant, design, sign * self.K.feedback(design))
            _require_same_states(plant, design)
            return loops.state_feedback(plant.gpde, sign * self.K.feedback(plant))
        if design and self.K and self.L:
            system = loops.compensator(design.gpde, *operators(design, self.K, self.L))
        else:
            system = connection.finite(**self.matrices)
        layout, own = plant.gpde.layout, system.layout
        if (own.w, own.z) != (layout.y, layout.u):
            raise InputError(
                f"the controller has the wrong size: it takes {own.w} y and gives {own.z} u, but the "
                f"problem has {layout.y} measured and {layout.u} controls",
                "B and D need a column for each measured output, and C and D a row for each control.",
            )
        return connection.connected(plant.gpde, system, sign)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClosedLoop(Problem):
    """It has no controls, and its measured outputs are what the controller gives."""

    open: Problem
    controller: Controller

    def at(self, degree: int) -> ClosedLoop:
        if not self.envelope:
            return self
        design = self.controller.design
        return close(self.open.at(degree), replace(self.controller, design=design and design.at(degree)))


def close(problem: Problem, controller: Controller) -> ClosedLoop:
    """The problem under the controller. ``expect:`` is left behind, as it speaks of the open loop."""
    if not problem.names.u:
        raise InputError(
            "a controller needs `controls` to act on, and the problem has none", file=problem.file
        )
    if not (problem.names.y or (controller.K and not controller.L)):
        remedy = "Add what the controller reads to `measured`."
        raise InputError("the problem has no measured output", remedy, problem.file)
    if design := controller.design:
        if bool(design.envelope) != bool(problem.envelope):
            remedy = "Export the controller as matrices, with 'pie-h2 export'."
            raise InputError(
                "of the design and the problem, only one is on a rectangle", remedy, problem.file
            )
        controller = replace(controller, design=holding(design, controller.K, controller.L))
        problem = problem if controller.L else holding(problem, controller.K)
    gpde, names, segments = controller.loop(problem), problem.names, problem.segments
    states = [f"xc{index + 1}" for index in range(gpde.layout.ode - problem.gpde.layout.ode)]
    names = replace(names, ode=(*names.ode, *states), u=(), y=names.u)
    if controller.design and controller.L:
        names = replace(names, pde=(*names.pde, *(f"estimated {n}" for n in controller.design.names.pde)))
        segments += tuple(replace(one, name=f"estimated {one.name}") for one in controller.design.segments)
    elif controller.design and controller.remembers:
        segments += tuple(one for one in controller.design.segments if one.delay)
    kept = {each.name: getattr(problem, each.name) for each in fields(Problem) if each.init}
    text = problem.text + MARK + controller.dumps()
    kept |= {"gpde": gpde, "names": names, "segments": segments, "text": text, "expect": {}}
    return ClosedLoop(**kept, open=problem, controller=controller)


def restored(problem: Problem, text: str, parse: Callable[[str, str], Problem]) -> ClosedLoop:
    """The problem under the controller that follows ``MARK`` in a text."""
    try:
        return close(problem, Controller.loads(text, lambda design: parse(design, problem.name)))
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise InputError("the controller at the end of the text is damaged", file=problem.file) from None


def _remembering(plant: Problem, design: Problem, K: PIOperator) -> GPDE:
    lines = [index for index, segment in enumerate(design.segments) if segment.delay]
    ages = [
        tuple(replace(one, lo=0, hi=0) if one.delay else one for one in each.segments)
        for each in (plant, design)
    ]
    _require_same_states(replace(plant, segments=ages[0]), replace(design, segments=ages[1]))
    return memory.state_feedback(plant.gpde, design.gpde, lines, K)


def _require_same_states(plant: Problem, design: Problem) -> None:
    """A state feedback is a kernel on each segment, so it means nothing on other segments or other states."""

    def states(problem: Problem) -> object:
        names, varying = problem.names, any(origin.factor is None for origin in problem.origins)
        own = (
            names.ode,
            names.pde,
            len(names.u),
            problem.gpde.layout.orders,
            problem.segments,
            list(problem.axes.values()),
            problem.origins,
        )
        return own, dict(problem.parameters) if varying else None

    if states(plant) != states(design):
        raise InputError(
            "the state feedback does not fit this problem: it was designed for other states or controls, "
            "or for another domain, cut or delay",
            "A controller that reads y fits any such plant: design one with --design output-feedback.",
        )
