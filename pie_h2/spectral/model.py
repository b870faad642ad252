"""A Legendre-Galerkin state-space model of a GPDE."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.coupling import characteristics, diffusing, local_terms
from pie_h2.plant.fields import expanded
from pie_h2.plant.gpde import GPDE, Layout, Trace, derived
from pie_h2.plant.normal import with_boundary_values
from pie_h2.plant.polynomials import argument
from pie_h2.plant.scaling import Scaling, balance
from pie_h2.spectral.statespace import Modes, System

IDLE = 1e-9
"""A test function with less than this of its norm in the lower degrees lies in the top degrees alone."""

VISCOSITY = 0.1
"""Times N^(2k), this is about the frequency of the fastest false mode of a derivative of order k."""


@dataclass(frozen=True, eq=False)
class Model:
    """q' = A q + B (w, u) and (z, y) = C q + D (w, u). The state q is v, then the moments of x on ``tests``.

    An input in a boundary condition reaches x, and so the outputs, at once. That part of D is an error of
    the model and shrinks as it grows. Each field is ``expanded``, so ``layout`` has none.
    """

    layout: Layout
    A: Array
    B: Array
    C: Array
    D: Array
    tests: Array
    """(moment, PDE state, coefficient): polynomials that are orthonormal once multiplied by ``units``."""
    shapes: Array
    """(PDE state, coefficient, column): x from (q, w, u)."""
    units: Array
    """The unit of each PDE state in which their norms add up to an energy, as far as that can be."""

    @property
    def system(self) -> System:
        return System(self.A, self.B, self.C, self.D)

    @cached_property
    def modes(self) -> Modes:
        return Modes.of(self.A)

    def project(self, v: Array, x: Array) -> Array:
        """The state q for ODE states v and polynomials ``x[PDE state, coefficient]``."""
        moments = np.tensordot(self.tests, legendre.resize(x, self.tests.shape[-1]), axes=2)
        return np.concatenate([v, moments])


@derived
def discretize(plant: GPDE, modes: int) -> Model:
    """The model with ``modes`` states for each PDE state.

    Each x is a polynomial that meets the boundary conditions exactly. The tests meet their homogeneous,
    local part, so a system that loses energy in L2 has a model that does too. The fastest modes of such a
    model are false, and sit at the ends. Unless they are damped, a point output gets from them an energy that
    does not shrink as the model grows. So waves and delay lines get the upwind scheme, which also passes
    nothing from inlet to outlet at once, and beams a viscosity on their top degrees.
    """
    plant = with_boundary_values(plant)
    balanced = balance(plant)
    plant = expanded(plant, modes + max(plant.layout.orders, default=0))
    layout = plant.layout
    ode, pde = np.split(balanced.states, [layout.ode])
    units = pde / (np.exp(np.log(ode).mean()) if layout.ode else 1.0)
    scaling = Scaling(1.0, 1.0, 1.0, np.r_[np.ones(layout.ode), units], np.ones(layout.u), np.ones(layout.y))
    A, B, C, D, tests, shapes = _galerkin(scaling.apply(plant), modes)

    # Where one state carries the conditions of another, the top degrees of the other are left with nothing to
    # drive them. They would stand as false slow modes, so they are made fast.
    _, sizes, vectors = np.linalg.svd(tests[..., :modes].reshape(len(tests), len(pde) * modes).T)
    idle = vectors[np.sum(sizes > IDLE) :]
    A[layout.ode :, layout.ode :] -= balanced.rate * modes * idle.T @ idle
    return Model(layout, A, B, C, D, tests / units[:, None], shapes * units[:, None, None], units)


def _galerkin(plant: GPDE, modes: int) -> tuple[Array, ...]:
    layout = plant.layout
    finite = layout.ode + layout.w + layout.u
    size = modes + max(layout.orders, default=0)
    used = np.arange(size) < modes + np.array(layout.orders, dtype=int)[:, None]
    units = np.eye(finite + used.sum())
    polys = np.zeros((*used.shape, len(units)))
    polys[used] = units[finite:]
    arguments = argument(layout, units[:finite], polys.swapaxes(1, 2))
    image = plant.operator @ arguments
    conditions = _unit_rows(image.P[layout.row["conditions"]], finite)

    waves, directions, ends = _upwind(plant)
    tops = polys[waves, min(modes, size - 1)]
    local = np.vstack([ends @ arguments.P[layout.column["e"]], tops])[:, finite:]
    if np.linalg.matrix_rank(_unit_rows(local)) < len(local):
        waves, local = [], conditions[:, finite:]
    tests = _kernel(_unit_rows(local), np.nonzero(used)[1])

    # A wave's state is x less its top degree, as a Radau polynomial that is zero where the wave leaves.
    kept = polys.copy()
    if waves:
        kept[waves, modes - 1] += np.sqrt((2 * modes + 1) / (2 * modes - 1)) * directions @ tops

    # The unknown coefficients follow from the moments and the conditions; v, w and u are given.
    order = layout.ode + len(tests)
    given = np.zeros((finite, order + layout.w + layout.u))
    given[np.arange(finite), np.r_[: layout.ode, order : given.shape[1]]] = 1
    known = np.vstack([np.eye(len(tests), given.shape[1], layout.ode), -conditions[:, :finite] @ given])
    try:
        coefficients = np.linalg.solve(np.vstack([tests @ kept[used], conditions])[:, finite:], known)
    except np.linalg.LinAlgError:
        raise NoCertificate("the boundary conditions do not determine the state") from None
    everything = np.vstack([given, coefficients])

    rates = legendre.resize(image.Q2, size).swapaxes(1, 2)
    rates[:, modes:] -= _viscosity(plant, modes, waves)[:, None, None] * polys[:, modes:]
    dynamics = np.vstack([image.P[layout.row["v"]], tests @ rates[used]]) @ everything
    outputs = image.P[[*layout.row["z"], *layout.row["y"]]] @ everything
    A, B, C, D = dynamics[:, :order], dynamics[:, order:], outputs[:, :order], outputs[:, order:]
    return A, B, C, D, np.moveaxis(polys[..., finite:] @ tests.T, -1, 0), polys @ everything


def _upwind(plant: GPDE) -> tuple[list[int], Array, Array]:
    """The states that travel as waves, their directions, and the conditions on the other states' traces.

    ``directions`` is 1 on the waves that enter at s = 0, and -1 on those that enter at s = 1.
    """
    layout, (waves, shapes, inlets) = plant.layout, characteristics(plant)
    ends = plant.conditions.P[:, layout.column["e"]]
    at = [ends[:, [layout.traces.index(Trace(end, state, 0)) for state in waves]] @ shapes for end in (0, 1)]
    entering = np.where(inlets, at[1], at[0])
    if not waves or np.linalg.matrix_rank(entering) < len(waves):
        return [], np.zeros((0, 0)), ends
    others = [trace.state not in waves for trace in layout.traces]
    directions = shapes * (1 - 2 * inlets) @ np.linalg.inv(shapes)
    return waves, directions, scipy.linalg.null_space(entering.T).T @ ends * others


def _viscosity(plant: GPDE, modes: int, waves: list[int]) -> Array:
    """The rate at which the top degrees of each state are damped, where no diffusion or upwinding does it.

    Only a w or z at the boundary needs it. Without it, an optimal gain damps the short waves too.
    """
    column = plant.layout.column
    touched = plant.z.P[:, column["e"]].any() or plant.conditions.P[:, column["w"]].any()
    sizes = np.linalg.norm(local_terms(plant), axis=-1).max(axis=1, initial=0)[:, 1:]
    rates = touched * VISCOSITY * sizes @ float(modes) ** (2 * np.arange(1, sizes.shape[1] + 1))
    rates[waves + diffusing(plant)] = 0
    return rates


def _unit_rows(matrix: Array, start: int = 0) -> Array:
    lengths = np.linalg.norm(matrix[:, start:], axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1)


def _kernel(conditions: Array, degrees: np.ndarray) -> Array:
    """Orthonormal rows that the conditions annul, from low degree to high: this keeps A graded."""
    if not conditions.size:
        return np.eye(len(degrees))
    rising = np.argsort(degrees, kind="stable")
    kernel = scipy.linalg.qr(conditions[:, rising].T)[0][:, len(conditions) :]
    graded = scipy.linalg.rq(kernel, mode="economic")[0]
    return graded[np.argsort(rising)].T
