"""Controller and estimator as one problem: the estimator is the controller of the dual."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pie_h2.operators.inverse import basis
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.centres import analysed, in_slopes, state_from_slopes, state_in_slopes
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel, inputs, observer_error, state_feedback, with_feedback, with_injection
from pie_h2.plant.normal import by_parts, normal
from pie_h2.plant.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Regulator:
    """The linear-quadratic regulator problem of a plant, or of its dual if ``estimator`` is set."""

    original: GPDE
    estimator: bool
    decouple: bool = True
    """Whether cross terms are taken out first."""

    @cached_property
    def _normal(self) -> GPDE:
        return normal(channel(self.original, "w", "z", "y" if self.estimator else "u"))

    @cached_property
    def weight(self) -> np.ndarray:
        """D12, or the transpose of D21, with a row for each coefficient of a field."""
        return (self._direct_path[1].H @ self._direct_path[0]).P

    @cached_property
    def _direct_path(self) -> tuple[PIOperator, PIOperator]:
        """D12 or the adjoint of D21, and an orthonormal basis that spans its range."""
        plant = self._normal
        D = plant.w @ plant.y.H if self.estimator else plant.z @ plant.u.H
        return D, basis(D.range, D.Q2.shape[-1])

    @cached_property
    def direct(self) -> PIOperator:
        """The part of the gain that cross terms ask for. It is known exactly, point values and all."""
        plant, sizes = self._normal, np.linalg.norm(self.weight, axis=0)
        sizes[sizes == 0] = 1  # A singular problem.
        matrix = self.decouple * np.linalg.pinv(self.weight / sizes) / sizes[:, None]
        matrix[:, ~self.weight.any(axis=1)] = 0
        inverse = PIOperator.matrix(matrix) @ self._direct_path[1].H
        if self.estimator:
            kept = np.diag([float(not self._is_output(row)) for row in range(plant.layout.range.finite)])
            states = np.arange(plant.layout.range.functions) < len(plant.layout.orders)
            return -(PIOperator.matrix(kept, np.diag(states)) @ inputs(plant, "w") @ inverse.H)
        on_inputs = PIOperator.stack(plant.w, plant.u)
        return -by_parts(inverse @ (plant.z - plant.z @ on_inputs.H @ on_inputs), plant.layout)

    @cached_property
    def _decoupled(self) -> GPDE:
        return normal((with_injection if self.estimator else with_feedback)(self._normal, self.direct))

    @property
    def plant(self) -> GPDE:
        """The plant under the direct part, which has no cross terms left."""
        return in_slopes(self._decoupled)

    @property
    def at_boundary(self) -> bool:
        """Whether y holds a boundary value, or u stands in a boundary condition."""
        plant, column = self.plant, self.plant.layout.column
        return bool(
            (plant.y.P[:, column["e"]] if self.estimator else plant.conditions.P[:, column["u"]]).any()
        )

    def gain(self, scaled: PIOperator, units: Scaling) -> PIOperator:
        """K or L, from a state feedback for ``plant`` in these units (for its dual, in the case of L)."""
        layout, own = self.plant.layout, self._decoupled.layout
        if not self.estimator:
            K = PIOperator.matrix(np.diag(units.u)) @ scaled @ units.state_units(layout, -1)
            return self.direct + by_parts(K @ state_in_slopes(self._decoupled), own)
        L = units.state_units(layout) @ scaled.H @ PIOperator.matrix(np.diag(units.rate / units.y))
        rates = PIOperator.identity(own.range).columns(own.row["v"], own.states)
        return self.direct + rates @ state_from_slopes(self._decoupled) @ L

    def loop(self, gain: PIOperator) -> GPDE:
        """The system whose norm the gain is to make small."""
        loop = (observer_error if self.estimator else state_feedback)(self.original, gain)
        return analysed(loop, "w", "z")

    def with_channels(self, units: Scaling) -> Scaling:
        """The units of a loop, with units for u or y in which the weight has columns of length 1."""
        sizes = np.linalg.norm(self.weight, axis=0)
        return replace(units, y=sizes * units.w) if self.estimator else replace(units, u=units.z / sizes)

    def _is_output(self, row: int) -> bool:
        return row in self._normal.layout.row["z"] or row in self._normal.layout.row["y"]
