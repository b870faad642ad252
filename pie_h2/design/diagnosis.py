"""Why a plant has no design, in the user's terms. Each check raises ``NoCertificate`` with the cause."""

from __future__ import annotations

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import GPDE
from pie_h2.plant.loops import channel
from pie_h2.plant.model import Plant
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balance, balanced
from pie_h2.spectral.model import discretize
from pie_h2.spectral.norms import ON_AXIS, SAME_EIGENVALUE, not_decaying, resolved_spectrum, spectrum

SINGULAR = 1e-7
"""A singular value below this, with unit columns, counts as zero."""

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
    plant = normal(problem.gpde)
    if len(direct := np.argwhere(plant.z.P[:, plant.layout.column["w"]])):
        output, disturbance = direct[0]
        raise NoCertificate(
            f"D11 is not zero: the disturbance {problem.names.w[disturbance]} reaches the regulated output "
            f"{problem.names.z[output]} directly, so the H2 norm is infinite. "
            "Remove that term or use --norm hinf"
        )


def require_regular(problem: Plant, estimator: bool) -> None:
    """D12 must have full column rank, and D21 full row rank."""
    plant = normal(problem.gpde)
    column = plant.layout.column
    D = plant.y.P[:, column["w"]].T if estimator else plant.z.P[:, column["u"]]
    if (direction := _null_vector(D / np.maximum(np.linalg.norm(D, axis=0), np.finfo(float).tiny))) is None:
        return
    names = problem.names.y if estimator else problem.names.u
    listed = ", ".join(
        name for name, share in zip(names, direction, strict=True) if abs(share) > SINGULAR**0.5
    )
    if estimator:
        raise NoCertificate(
            f"D21 is singular: no independent noise lies on the measurement {listed}, so the best gain is "
            "infinite. Add a disturbance of its own to each measured output"
        )
    raise NoCertificate(
        f"D12 is singular: the control {listed} has no cost of its own, so the best gain is infinite. "
        "Add each control, with a weight, to the regulated outputs"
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
            if _null_vector((B / reach).T @ span[:, sizes > SAME_EIGENVALUE]) is not None:
                cause = (
                    "undetectable: no measurement sees" if estimator else "unstabilizable: no control moves"
                )
                raise NoCertificate(
                    f"the plant is {cause} the mode with eigenvalue {format_eigenvalue(mode, scaling.rate)}"
                )


def _null_vector(matrix: Array) -> Array | None:
    """A combination of the columns that vanishes, if there is one."""
    _, values, right = np.linalg.svd(np.vstack([matrix, np.zeros((matrix.shape[1],) * 2)]))
    return right[-1] if values[-1] < SINGULAR else None
