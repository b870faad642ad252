"""Delays that change no norm, taken out where they hide the noise on a measurement or the cost of a control.

A disturbance that acts only after a delay may as well come that much later, and a regulated output that is
all in the past may be read that much sooner: either multiplies a column or a row of every closed loop by
exp(-s tau). The first drops a link of a delay line, on which the gains are then zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isclose
from typing import Generic, TypeVar

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.gain import Gain
from pie_h2.plant.gpde import GPDE, Layout, Trace
from pie_h2.plant.model import Plant
from pie_h2.plant.regulator import Regulator

SINGULAR = 1e-7
"""A singular value below this, with unit columns, counts as zero."""

_Plant = TypeVar("_Plant", bound=Plant)


def null_vector(matrix: Array) -> Array | None:
    """A combination of the columns that vanishes, if there is one."""
    _, values, right = np.linalg.svd(np.vstack([matrix, np.zeros((matrix.shape[1],) * 2)]))
    return right[-1] if values[-1] < SINGULAR else None


def singular_direction(plant: GPDE, estimator: bool) -> Array | None:
    """A combination of measurements with no direct noise, or of controls with no direct cost."""
    D = Regulator(plant, estimator).weight
    return null_vector(D / np.maximum(np.linalg.norm(D, axis=0), np.finfo(float).tiny))


def outlets(plant: Plant, names: Sequence[str]) -> dict[int, int]:
    """For each link that delays one of these signals, the column of the value that leaves it."""
    links = (link for link, each in enumerate(plant.segments) if each.delay and each.name in names)
    return {link: _column(plant.gpde.layout, 1, link) for link in links}


@dataclass(frozen=True, eq=False)
class Undelayed(Generic[_Plant]):
    """The plant on which a design is made and proved. ``sides`` says which gains are an estimator's."""

    original: _Plant
    sides: Sequence[bool]
    norm: str = "h2"

    @cached_property
    def plant(self) -> _Plant:
        plant = self.original
        gpde = _with_sooner_outputs(plant) if self._is_singular(False) else plant.gpde
        if self._dropped:
            gpde = self._without_links(gpde)
        segments = tuple(plant.segments[state] for state in self._kept["states"])
        return plant if gpde is plant.gpde else replace(plant, gpde=gpde, segments=segments)

    def widened(self, gain: Gain | None, estimator: bool) -> Gain | None:
        """A gain of ``plant`` as one of the original."""
        if gain is None or not self._dropped:
            return gain
        layout = self.original.gpde.layout
        segments = np.zeros((len(gain.ode), len(layout.orders), gain.segments.shape[-1]))
        points = np.zeros((len(gain.ode), layout.conditions if estimator else len(layout.traces)))
        segments[:, self._kept["states"]] = gain.segments
        points[:, self._kept["conditions" if estimator else "traces"]] = gain.points
        return replace(gain, segments=segments, points=points)

    def narrowed(self, gain: Gain | None, estimator: bool) -> Gain | None:
        """The reverse of ``widened``."""
        if gain is None or not self._dropped:
            return gain
        segments = gain.segments[:, self._kept["states"]]
        points = gain.points[:, self._kept["conditions" if estimator else "traces"]]
        if sum(map(np.count_nonzero, (segments, points))) < sum(
            map(np.count_nonzero, (gain.segments, gain.points))
        ):
            raise NoCertificate("the gain acts on the past of a disturbance, which the proof leaves out")
        return replace(gain, segments=segments, points=points)

    def _is_singular(self, estimator: bool) -> bool:
        plant = self.original
        return (
            estimator in self.sides
            and bool(outlets(plant, plant.names.w if estimator else plant.names.u))
            and singular_direction(plant.gpde, estimator) is not None
        )

    @cached_property
    def _dropped(self) -> dict[int, tuple[int, int]]:
        """The links that alone take a disturbance, each with that column and its inlet's condition."""
        plant, found = self.original, {}
        layout, operator = plant.gpde.layout, plant.gpde.operator
        central = self.norm == "hinf" and len(self.sides) > 1  # Its observer feeds w, so w cannot be moved.
        for link in outlets(plant, plant.names.w) if self._is_singular(True) and not central else ():
            column = layout.column["w"][plant.entries("w").index(plant.segments[link].name)]
            inlet = int(np.flatnonzero(plant.gpde.conditions.P[:, _column(layout, 0, link)])[0])
            rows = [row for row in range(layout.range.finite) if row != layout.row["conditions"][inlet]]
            others = operator.rows(rows, [row for row in range(layout.range.functions) if row != link])
            if not others.columns([column], [link]).largest() and plant.segments[link].lo == 0:
                found[link] = column, inlet
        return found

    @cached_property
    def _kept(self) -> dict[str, list[int]]:
        layout, inlets = self.original.gpde.layout, [inlet for _, inlet in self._dropped.values()]
        return {
            "states": [state for state in layout.states if state not in self._dropped],
            "jets": [index for index, jet in enumerate(layout.jets) if jet.state not in self._dropped],
            "traces": [
                index for index, trace in enumerate(layout.traces) if trace.state not in self._dropped
            ],
            "conditions": [index for index in range(layout.conditions) if index not in inlets],
        }

    def _without_links(self, plant: GPDE) -> GPDE:
        old, kept = plant.layout, self._kept
        shift = np.eye(old.source.finite)
        for link, (column, _) in self._dropped.items():
            shift[_column(old, 1, link), column] = 1
        columns = [*range(old.column["e"].start), *(old.column["e"][index] for index in kept["traces"])]
        rows = [*range(old.row["conditions"].start), *(old.row["conditions"][i] for i in kept["conditions"])]
        argument = PIOperator.matrix(
            shift[:, columns], np.eye(len(old.functions))[:, [*kept["jets"], *old.w_columns]]
        )
        orders = tuple(old.orders[state] for state in kept["states"])
        layout = replace(old, orders=orders, conditions=len(kept["conditions"]))
        return GPDE(layout, plant.operator.rows(rows, [*kept["states"], *old.z_rows]) @ argument)


def _with_sooner_outputs(plant: Plant) -> GPDE:
    """Each regulated output that holds delayed values alone, less its shortest delay."""
    layout, operator, segments = plant.gpde.layout, plant.gpde.operator, plant.segments
    ends, P = outlets(plant, [segment.name for segment in segments]), operator.P.copy()
    for row in layout.row["z"]:
        used = [link for link, column in ends.items() if P[row, column]]
        if not used or len(used) < np.count_nonzero(P[row]) or operator.Q1[row].any():
            continue
        lead, sooner = min(segments[link].hi for link in used), np.zeros(P.shape[1])
        for link in used:
            line = outlets(plant, [segments[link].name])
            for other in (
                other
                for other in line
                if isclose(segments[other].lo + lead, segments[link].hi, rel_tol=1e-14)
            ):
                sooner[_column(layout, 0, other)] = P[row, ends[link]]
        if np.count_nonzero(sooner) == len(used):
            P[row] = sooner
    return GPDE(layout, replace(operator, P=P))


def _column(layout: Layout, end: int, link: int) -> int:
    return layout.column["e"][layout.traces.index(Trace(end, link, 0))]
