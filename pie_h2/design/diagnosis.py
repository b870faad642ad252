"""Why a plant has no design, in the user's terms. Each check raises ``NoCertificate`` with the cause."""

from __future__ import annotations

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.plant.fields import feedthrough, white_states
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.lags import null_vector
from pie_h2.plant.loops import channel
from pie_h2.plant.model import Plant
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balance, balanced
from pie_h2.plant.whiteness import is_rough
from pie_h2.spectral.model import discretize
from pie_h2.spectral.norms import ON_AXIS, SAME_EIGENVALUE, not_decaying, resolved_spectrum, spectrum

TESTED = 9
"""The Hautus test is for this many of the slowest modes: a control rightly moves short waves only faintly."""


def format_eigenvalue(value: complex, rate: float) -> str:
    """Parts that are rounding noise beside the eigenvalue, or beside the plant's rate, are left out."""
    noise = ON_AXIS * max(abs(value), rate)
    real = value.real if abs(value.real) > noise else 0.0
    return f"{real:.6g} +/- {abs(value.imag):.6g}i" if abs(value.imag) > noise else f"{real:.6g}"


def require_stable(plant: GPDE) -> np.ndarray:
    """The converged eigenvalues, if all of them decay."""
    eigenvalues, rate = spectrum(plant), balance(channel(plant)).rate
    if not len(bad := not_decaying(eigenvalues, rate)):
        return eigenvalues
    if bad[0].real > ON_AXIS * max(abs(bad[0]), rate):
        raise NoCertificate(f"the plant is unstable: it has the eigenvalue {format_eigenvalue(bad[0], rate)}")
    raise NoCertificate(
        "the plant is not asymptotically stable, as far as can be told beside its fastest rate: "
        f"it has the eigenvalue {format_eigenvalue(bad[np.abs(bad).argmin()], rate)}"
    )


def require_no_feedthrough(problem: Plant) -> None:
    if len(direct := np.argwhere(feedthrough(problem.gpde))):
        output, disturbance = problem.entries("z")[direct[0, 0]], problem.entries("w")[direct[0, 1]]
        raise NoCertificate(
            f"D11 is not zero: the disturbance {disturbance} reaches the regulated output "
            f"{output} directly, so the H2 norm is infinite. Remove that term or use --norm hinf"
        )


def require_smooth(plant: GPDE) -> None:
    """No gain of finite rank changes what the short waves add to the H2 norm."""
    if not is_rough(plant):
        return
    raise NoCertificate(
        "the H2 norm is infinite: "
        + (
            "a field in w is white in space, so it sets off short waves as strongly as long ones, and z sees "
            "them all. That takes diffusion, and no derivative in z. Give the disturbance a shape, as in "
            "sin(pi*s)*w, or smooth it or the output with an integral"
            if white_states(plant)
            else "an impulse at a boundary, or through a delay, makes a spike of infinite energy in a field "
            "of z. Filter that disturbance through an ODE state, or regulate an integral"
        )
        + ", or use --norm hinf"
    )


def require_stabilizable(plant: GPDE, estimator: bool) -> None:
    """The Hautus test on the modes that do not decay."""
    plant = normal(channel(plant, "y" if estimator else "u"))
    scaling = balance(plant)
    eigenvalues, count = resolved_spectrum(plant)
    modes = not_decaying(eigenvalues, scaling.rate)
    if not len(modes):
        return
    finite = discretize(balanced(plant), count).system
    A, B = (finite.T if estimator else finite)[:2]
    roots, vectors = np.linalg.eig(A.T)
    reach = np.maximum(np.linalg.norm(B, axis=0), np.finfo(float).tiny)
    for mode in modes[np.argsort(np.abs(modes))][:TESTED]:
        near = np.abs(roots - mode / scaling.rate) <= SAME_EIGENVALUE**2 * max(abs(mode) / scaling.rate, 1)
        if near.any():
            span, sizes, _ = np.linalg.svd(vectors[:, near], full_matrices=False)
            if null_vector((B / reach).T @ span[:, sizes > SAME_EIGENVALUE]) is not None:
                cause = (
                    "undetectable: no measurement sees" if estimator else "unstabilizable: no control moves"
                )
                raise NoCertificate(
                    f"the plant is {cause} the mode with eigenvalue {format_eigenvalue(mode, scaling.rate)}"
                )
