"""Eigenvalues and norms of a GPDE, on models refined until the figures settle."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pie_h2.plant.gpde import GPDE, derived
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balance, balanced
from pie_h2.spectral.model import Model, discretize
from pie_h2.spectral.statespace import NORMS, System, band_norm

MODES = (18, 28, 44, 68, 104, 160)
MAX_ORDER = 340
"""A model with more states than this is not refined further."""

SETTLED = 2e-8
"""The relative change of a norm at which refinement stops."""

SAME_EIGENVALUE = 1e-3
"""An eigenvalue that moves less than this, relative to its size, belongs to the PDE and not to the model."""

ON_AXIS = 1e-10
"""A real part below this share of the eigenvalue, or of the plant's own rate, counts as zero."""

FAST = 100.0
"""This many times the plant's own rate."""

NOTHING = 1e-7
"""A scaled norm below this is the rounding error of a norm that is zero."""

UNSETTLED = 1e-2
"""A norm that still changes by this share on the finest model is taken to grow without bound."""


class Estimate(NamedTuple):
    value: float
    change: float
    """The relative change at the last refinement."""

    @property
    def error(self) -> float:
        """A generous guess at the relative error: slow convergence leaves many times the last change."""
        return 1e-5 + 20 * self.change


def models(plant: GPDE) -> Iterator[Model]:
    """Ever finer models: at least two, or the one exact model of an ODE twice."""
    for index, modes in enumerate(MODES):
        if index > 1 and not 0 < modes * len(plant.layout.orders) <= MAX_ORDER:
            return
        yield discretize(plant, modes)


def system(model: Model) -> System:
    return System(model.A, model.B, model.C, model.D)


def persistent(coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """The fine eigenvalues that the coarse model has too, rightmost first. The plant's own rate is 1."""
    distance = np.abs(fine[:, None] - coarse).min(axis=1, initial=np.inf)
    kept = fine[distance <= SAME_EIGENVALUE * np.maximum(np.abs(fine), SAME_EIGENVALUE)]
    return kept[np.lexsort((-kept.imag, -kept.real))]


def not_decaying(eigenvalues: np.ndarray, rate: float = 1.0) -> np.ndarray:
    """Those on or right of the imaginary axis. A fast mode whose damping is lost in rounding is let pass."""
    sizes = np.abs(eigenvalues)
    return eigenvalues[
        eigenvalues.real >= np.where(sizes > FAST * rate, 1, -1) * ON_AXIS * np.maximum(sizes, rate)
    ]


@derived
def spectrum(plant: GPDE) -> np.ndarray:
    """The eigenvalues that have converged, rightmost first."""
    plant = channel(plant)
    finer = models(balanced(plant))
    coarse, found = np.linalg.eigvals(next(finer).A), np.zeros(0, dtype=complex)
    for index, model in enumerate(finer):
        fine = np.linalg.eigvals(model.A).astype(complex)
        found = persistent(coarse, fine)
        if index > 0 or (len(found) and found[0].real == fine.real.max()):
            break
        coarse = fine
    return balance(plant).rate * found


@derived
def estimate(loop: GPDE, norm: str = "h2") -> Estimate:
    """The norm from w to z, infinite if a converged mode does not decay. Other such modes are left out."""
    loop = normal(channel(loop, "w", "z"))
    scaled = balanced(loop)
    best = _refine(scaled, lambda finite, _: NORMS[norm](finite))
    if best.change > SAME_EIGENVALUE and best.value < math.inf:
        # An input at the boundary can excite the model's false modes so much that they hide the true figure.
        resolved = _refine(scaled, lambda finite, bandwidth: band_norm(finite, norm, bandwidth))
        best = resolved if resolved.change < best.change / 100 else best
    return Estimate(best.value * balance(loop).norm_unit(norm), best.change)


def _refine(loop: GPDE, measure: Callable[[System, float], float]) -> Estimate:
    """Refine until a measure settles. It is given each model and the size of its fastest converged mode."""
    best, previous = Estimate(math.inf, math.inf), math.inf
    coarse: np.ndarray = np.zeros(0)
    for model in models(loop):
        eigenvalues = np.linalg.eigvals(model.A)
        converged = persistent(coarse, eigenvalues)
        if len(not_decaying(converged)):
            return Estimate(math.inf, 0.0)
        value = measure(system(model), float(np.abs(converged).max(initial=1.0)))
        change = abs(value - previous) / max(value, NOTHING) if value > NOTHING or previous > NOTHING else 0.0
        # On stiff models rounding takes over in the end, and the changes grow again.
        if change > 10 * best.change:
            break
        if change <= best.change or change > SAME_EIGENVALUE:
            best = Estimate(value, change)
        if change <= SETTLED:
            break
        previous, coarse = value, eigenvalues
    return best


def achieved(loop: GPDE, norm: str = "h2") -> float:
    """The norm from w to z, infinite if the loop is unstable or the figure does not settle."""
    value, change = estimate(loop, norm)
    return value if change <= UNSETTLED else math.inf
