"""Why a plant has no design, in the user's terms. Each check raises ``NoCertificate`` with the cause."""

from __future__ import annotations

from itertools import compress

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.pie.loops import channel
from pie_h2.pie.normal import normal
from pie_h2.pie.scaling import balance
from pie_h2.problem.gpde import GPDE, Jet, Trace
from pie_h2.problem.model import Problem
from pie_h2.spectral.model import discretize, inlets
from pie_h2.spectral.norms import MODES, SAME_EIGENVALUE, not_decaying, spectrum, system

WAVENUMBERS = (1e5, 1e10)
"""High enough that the principal part of each equation rules, however small its coefficient."""

DEGENERATE = 1e-11
"""A coefficient below this share of its size elsewhere counts as zero."""

SINGULAR = 1e-7
"""A singular value below this, with unit columns, counts as zero."""


def format_eigenvalue(value: complex) -> str:
    real = 0.0 if abs(value.real) < SINGULAR * max(abs(value), SINGULAR) else value.real
    return (
        f"{real:.6g} +/- {abs(value.imag):.6g}i" if abs(value.imag) > SINGULAR * abs(value) else f"{real:.6g}"
    )


def require_well_posed(problem: Problem) -> None:
    """Freeze the coefficients and look for short waves that grow, or that enter with no condition on them."""
    plant = normal(problem.gpde)
    plant = balance(plant).apply(plant)
    layout = plant.layout
    if not any(layout.orders):
        return
    values = legendre.evaluate(plant.A.R0, np.linspace(0, 1, 41)).transpose(2, 0, 1)
    owners = np.eye(len(layout.orders))[[jet.state for jet in layout.jets]]
    orders = np.array([jet.order for jet in layout.jets])
    for wavenumber in WAVENUMBERS:
        roots, vectors = np.linalg.eig(values * (1j * wavenumber) ** orders @ owners)
        floor = max(
            1e-10 * np.abs(roots).max(), np.sqrt(wavenumber) / 10
        )  # Below it lie rounding and lower terms.
        growing = np.argwhere((roots.real > 1e-2 * np.abs(roots)) & (np.abs(roots) > floor))
        if len(growing):
            node, mode = growing[0]
            name = problem.segments[int(np.abs(vectors[node, :, mode]).argmax())].name
            raise NoCertificate(
                f"the equation of {name} is ill-posed: the shorter a wave, the faster it grows, "
                "as in the backward heat equation. Check the sign of the highest derivative"
            )
    _require_conditions_in_place(problem, plant)


def _require_conditions_in_place(problem: Problem, plant: GPDE) -> None:
    layout = plant.layout
    constrained = list(compress(layout.traces, np.any(plant.conditions.P[:, layout.column["e"]], axis=0)))

    def place(state: int, end: int) -> tuple[str, str]:
        segment = problem.segments[state]
        return segment.name, f"s = {(segment.lo, segment.hi)[end]:g}"

    for end, state, _ in constrained:
        leading = plant.A.R0[:, layout.jets.index(Jet(state, layout.orders[state]))]
        if np.abs(legendre.at_end(leading, end)).max() <= DEGENERATE * np.abs(leading).max():
            raise NoCertificate(
                "the highest derivative of {} has no coefficient at {}, so a boundary condition there "
                "may be ill-posed. Keep that coefficient away from zero".format(*place(state, end))
            )
    for state, end in inlets(plant).items():
        if Trace(end, state, 0) not in constrained:
            raise NoCertificate(
                "the equation of {} is ill-posed: it flows in at {}, where it has no boundary condition. "
                "Move the condition to that end".format(*place(state, end))
            )


def require_stable(plant: GPDE) -> np.ndarray:
    """The converged eigenvalues, if all of them decay."""
    eigenvalues = spectrum(plant)
    if len(bad := not_decaying(eigenvalues, balance(channel(plant)).rate)):
        worst = bad[0] if bad[0].real > SINGULAR * abs(bad[0]) else bad[np.abs(bad).argmin()]
        kind = (
            "unstable" if worst.real > SINGULAR * max(abs(worst), SINGULAR) else "not asymptotically stable"
        )
        raise NoCertificate(f"the plant is {kind}: it has the eigenvalue {format_eigenvalue(worst)}")
    return eigenvalues


def require_no_feedthrough(problem: Problem) -> None:
    plant = normal(problem.gpde)
    if len(direct := np.argwhere(plant.z.P[:, plant.layout.column["w"]])):
        output, disturbance = direct[0]
        raise NoCertificate(
            f"D11 is not zero: the disturbance {problem.names.w[disturbance]} reaches the regulated output "
            f"{problem.names.z[output]} directly, so the H2 norm is infinite. "
            "Remove that term or use --norm hinf"
        )


def require_regular(problem: Problem, estimator: bool) -> None:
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
    modes = not_decaying(spectrum(plant), scaling.rate)
    if not len(modes):
        return
    finite = system(discretize(scaling.apply(plant), MODES[1]))
    A, B = (finite.T if estimator else finite)[:2]
    roots, vectors = np.linalg.eig(A.T)
    reach = np.maximum(np.linalg.norm(B, axis=0), np.finfo(float).tiny)
    for mode in modes[np.argsort(np.abs(modes))][: MODES[0] // 2]:
        near = np.abs(roots - mode / scaling.rate) <= SAME_EIGENVALUE**2 * max(abs(mode) / scaling.rate, 1)
        if near.any():
            span, sizes, _ = np.linalg.svd(vectors[:, near], full_matrices=False)
            if _null_vector((B / reach).T @ span[:, sizes > SAME_EIGENVALUE]) is not None:
                cause = (
                    "undetectable: no measurement sees" if estimator else "unstabilizable: no control moves"
                )
                raise NoCertificate(
                    f"the plant is {cause} the mode with eigenvalue {format_eigenvalue(mode)}"
                )


def _null_vector(matrix: Array) -> Array | None:
    """A combination of the columns that vanishes, if there is one."""
    _, values, right = np.linalg.svd(np.vstack([matrix, np.zeros((matrix.shape[1],) * 2)]))
    return right[-1] if values[-1] < SINGULAR else None
