"""The finite models that an export holds, and the resolution at which they are fine enough."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pie_h2.errors import InputError
from pie_h2.export.reduction import Judge
from pie_h2.export.sampled import StateSpace
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant import loops
from pie_h2.plant.fields import feedthrough, owners
from pie_h2.plant.gpde import GPDE, Layout
from pie_h2.plant.whiteness import completed
from pie_h2.problem.model import Problem
from pie_h2.simulation.response import MODES, resolutions
from pie_h2.spectral.model import discretize
from pie_h2.store import grid

SETTLED = 1e-6
"""The relative change from one resolution to the next at which a model is fine enough."""

SLOW_MODES = 5
"""A plant on its own must be accurate up to the pace of so many modes: more than a free body has at zero."""


@dataclass(frozen=True, eq=False)
class Models:
    """A plant with its gains, as finite models with any count of modes."""

    gpde: GPDE
    K: PIOperator | None
    L: PIOperator | None
    kind: str
    central: tuple[PIOperator, ...] = ()
    """F and M, for H-infinity output feedback."""

    def layout(self, modes: int) -> Layout:
        """The counts of the signals of ``plant``, in which each field is expanded."""
        return replace(discretize(self._extended, modes).layout, u=self.gpde.layout.u, y=self.gpde.layout.y)

    def judge(self, modes: int, dt: float | None = None) -> Judge:
        if dt:
            return Judge(self.sampled(modes, dt), self.kind)
        return Judge(self.plant(modes), self.kind, completed(self.gpde, modes, 0) * (self.kind == "h2"))

    def plant(self, modes: int) -> StateSpace:
        """From (w, u) to (z, y)."""
        layout, whole = self.layout(modes), self._finite(self._extended, modes)
        inputs, outputs = layout.w + layout.u, layout.z + layout.y
        return StateSpace(whole.A, whole.B[:, :inputs], whole.C[:outputs], whole.D[:outputs, :inputs])

    def controller(self, modes: int) -> StateSpace:
        """The observer with its state fed back, from y to u."""
        assert self.K and self.L
        return self._finite(loops.compensator(self.gpde, self.K, self.L, *self.central), modes)

    def gains(self, modes: int) -> dict[str, Array]:
        """K and L for the state of ``plant``. Through a boundary, each also acts on itself at once."""
        layout, whole = self.layout(modes), self._finite(self._extended, modes)
        u, injected = slice(layout.w, layout.w + layout.u), slice(layout.w + layout.u, None)
        y, fed = slice(layout.z, layout.z + layout.y), slice(layout.z + layout.y, None)
        found: dict[str, Array] = {}
        if self.K:
            found["K_model"] = np.linalg.inv(np.eye(layout.u) - whole.D[fed, u]) @ whole.C[fed]
        if self.L:
            found["L_model"] = whole.B[:, injected] @ np.linalg.inv(np.eye(layout.y) - whole.D[y, injected])
        return found

    def resolution(self) -> tuple[int, float]:
        """The count of modes at which the loop's norm, or else the plant, settles; and its last change."""
        found = self._settled(self._loop_norm) if self.K and self.L else (0, math.inf)
        return found if math.isfinite(found[1]) else self._settled(self._transfer())

    def sampled(self, modes: int, dt: float) -> StateSpace:
        """The plant in discrete time.

        Over one step, white noise of unit intensity has a mean of variance 1 / dt. With w so scaled, the H2
        norm tends to that in continuous time.
        """
        with np.errstate(all="ignore"):
            held = self.plant(modes).held(dt)
        if not (np.isfinite(held.A).all() and np.isfinite(held.B).all()):
            raise InputError(f"the plant's state overflows within one step of {dt:g}", "Give a shorter --dt.")
        scale = self._input_scale(modes, dt)
        return replace(held, B=held.B * scale, D=held.D * scale)

    def profiles(self, problem: Problem, modes: int, dt: float | None) -> dict[str, Array]:
        """x = C_pde q + D_pde (w, u) on the grid in s, with the axes (PDE state, column, point)."""
        model, scale = discretize(self._extended, modes), self._input_scale(modes, dt)
        shapes = model.shapes[grid.pieces(problem)]
        x = np.moveaxis(grid.states(problem, np.moveaxis(shapes, -1, 0)), 0, -1)
        states, inputs = x[..., : len(model.A)], x[..., len(model.A) :][..., : len(scale)] * scale
        fields = {
            f"{kind.upper()}_field": grid.expansion(problem, kind, getattr(model.layout, kind))
            for kind in "wz"
            if problem.fields[kind]
        }
        return {"C_pde": np.moveaxis(states, -1, 1), "D_pde": np.moveaxis(inputs, -1, 1), **fields}

    def _input_scale(self, modes: int, dt: float | None) -> Array:
        layout = self.layout(modes)
        return np.repeat([dt**-0.5 if dt and self.kind == "h2" else 1.0, 1.0], [layout.w, layout.u])

    @cached_property
    def _extended(self) -> GPDE:
        """The plant with L as further inputs and K as further outputs, so that all share one state."""
        plant = self.gpde
        if self.K:
            y = PIOperator.stack(plant.y, self.K)
            operator = PIOperator.stack(plant.A, plant.z, y, plant.conditions)
            plant = GPDE(replace(plant.layout, y=y.range.finite), operator)
        if self.L:
            layout = self.gpde.layout
            rows = [self.L.rows(layout.row["v"], layout.states), self.L.rows(layout.row["conditions"])]
            silent = PIOperator.of(PIOperator.stack(plant.z, plant.y).range, self.L.source)
            u = PIOperator.block([[loops.inputs(plant, "u"), PIOperator.stack(rows[0], silent, rows[1])]])
            plant = loops.with_inputs(plant, loops.inputs(plant, "w"), u)
        return plant

    def _finite(self, system: GPDE, modes: int) -> StateSpace:
        """The model's own small path from w to z is left out where it would make an H2 norm infinite."""
        model = discretize(system, modes)
        D = model.D.copy()
        if self.kind == "h2":
            own, (z, w) = system.layout, (model.layout.z, model.layout.w)
            D[:z, :w] *= feedthrough(system)[owners(own.z, own.z_fields, z)][
                :, owners(own.w, own.w_fields, w)
            ]
        return StateSpace(model.A, model.B, model.C, D)

    def _settled(self, figure: Callable[[int], Array]) -> tuple[int, float]:
        chosen, before = (MODES[0], math.inf if self.gpde.layout.orders else 0.0), None
        for modes in resolutions(self.gpde.layout):
            now = np.ravel(figure(modes))
            if not np.isfinite(now).all():
                # The fastest modes of an undamped wave or beam are false, and gains may tip them over.
                if math.isfinite(chosen[1]) or modes >= MODES[3]:
                    break
                continue
            change = (
                chosen[1] if before is None else np.linalg.norm(now - before) / (np.linalg.norm(now) or 1)
            )
            chosen, before = (modes, float(change)), now
            if change <= SETTLED:
                break
        return chosen

    def _loop_norm(self, modes: int) -> Array:
        return np.array(self.judge(modes).norm(self.controller(modes)))

    def _transfer(self) -> Callable[[int], Array]:
        """The transfer matrix by count of modes, at points that span the slow modes and avoid all poles."""
        poles = np.linalg.eigvals(self.plant(MODES[0]).A)
        pace = np.sort(np.abs(poles))[:SLOW_MODES].max() or 1.0
        points = max(poles.real.max(), 0) + pace * np.array([1, 1 + 1j, 1 + 5j])

        layout = self.gpde.layout

        def first(numbers: int, fields: int, last: int) -> list[int]:
            return [*range(numbers + SLOW_MODES * fields), *range(-last, 0)]

        def values(modes: int) -> Array:
            model = self.plant(modes)
            shifted = points[:, None, None] * np.eye(model.order) - model.A
            whole = model.C @ np.linalg.solve(shifted, model.B) + model.D
            return whole[:, first(layout.z, layout.z_fields, layout.y)][
                ..., first(layout.w, layout.w_fields, layout.u)
            ]

        return values
