"""Eigenvalues and norms of a GPDE, on models refined until the figures settle."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from pie_h2.plant.gpde import GPDE, derived
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balance, balanced
from pie_h2.plant.whiteness import completed
from pie_h2.spectral.model import Model, discretize
from pie_h2.spectral.refinement import CONVERGING, Estimate, refine, resolutions
from pie_h2.spectral.statespace import NORMS, band_norm

SETTLED = 2e-8
"""The relative change of a norm at which refinement stops."""

SAME_EIGENVALUE = 1e-3
"""An eigenvalue that moves less than this, relative to its size, belongs to the PDE and not to the model."""

ON_AXIS = 1e-10
"""A real part below this share of the eigenvalue, or of the plant's own rate, counts as zero."""

FAST = 100.0
"""This many times the plant's own rate."""

SLOW = 1 / 3
"""The share of a model's eigenvalues, from the smallest, that it can be expected to resolve."""

UNSETTLED = 1e-2
"""A norm that still changes by this share on the finest model is taken to grow without bound."""


def models(plant: GPDE) -> Iterator[Model]:
    """Ever finer models: at least two, or the one exact model of an ODE twice."""
    return (discretize(plant, modes) for modes in resolutions(plant.layout))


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


def spectrum(plant: GPDE) -> np.ndarray:
    """The eigenvalues that have converged, rightmost first."""
    return resolved_spectrum(plant)[0]


@derived
def resolved_spectrum(plant: GPDE) -> tuple[np.ndarray, int]:
    """The same, and the count of modes that it took.

    Three models are enough unless the rightmost eigenvalue is slow and still moves. A fast one is false, or
    one of a chain with no end.
    """
    plant = channel(plant)
    first, *counts = resolutions(plant.layout)
    coarse = np.linalg.eigvals(discretize(balanced(plant), first).A)
    for modes in counts:
        fine = np.linalg.eigvals(discretize(balanced(plant), modes).A).astype(complex)
        found, top = persistent(coarse, fine), fine[fine.real.argmax()]
        still = np.abs(coarse - top).min() <= SAME_EIGENVALUE * max(abs(top.real), SAME_EIGENVALUE)
        if still or (modes > counts[0] and np.mean(np.abs(fine) < abs(top)) > SLOW):
            break
        coarse = fine
    return balance(plant).rate * found, modes


@derived
def estimate(loop: GPDE, norm: str = "h2") -> Estimate:
    """The norm from w to z, infinite if a converged mode does not decay. Other such modes are left out."""
    loop = normal(channel(loop, "w", "z"))
    best = _refine(balanced(loop), norm, lambda model, _: NORMS[norm](model.system, model.modes))
    if (
        best.change > CONVERGING
        and best.value < math.inf
        and loop.conditions.P[:, loop.layout.column["w"]].any()
    ):
        # An input at the boundary can excite the model's false modes so much that they hide the true figure.
        resolved = _refine(balanced(loop), norm, lambda model, band: band_norm(model.system, norm, band))
        best = resolved if resolved.change < best.change / 100 else best
    return best._replace(value=best.value * balance(loop).norm_unit(norm))


def _refine(loop: GPDE, norm: str, measure: Callable[[Model, float], float]) -> Estimate:
    """Refine until a measure settles. It is given each model and the size of its fastest converged mode."""
    spectra: list[np.ndarray] = [np.zeros(0)]

    def measured(modes: int) -> float:
        model = discretize(loop, modes)
        spectra.append(model.modes.values)
        converged = persistent(*spectra[-2:])
        if len(not_decaying(converged)):
            return math.inf
        value = measure(model, float(np.abs(converged).max(initial=1.0)))
        return completed(loop, modes, value) if norm == "h2" else value

    return refine(loop.layout, resolutions(loop.layout), measured, SETTLED)


def achieved(loop: GPDE, norm: str = "h2") -> float:
    """The norm from w to z, infinite if the loop is unstable or the figure does not settle."""
    value, change, _ = estimate(loop, norm)
    return value if change <= UNSETTLED else math.inf
