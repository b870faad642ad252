"""Tests of well-posedness on frozen coefficients. They catch the usual mistakes, and prove nothing."""

from __future__ import annotations

from itertools import compress

import numpy as np
import scipy.linalg

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
from pie_h2.operators.elimination import eliminate
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import GPDE, Jet
from pie_h2.plant.model import Plant, Segment
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balanced

WAVENUMBERS = (1e5, 1e10)
"""High enough that the principal part of each equation rules, however small its coefficient."""

GROWTH_RATES = (1e3, 1e5)
"""Solutions that grow this fast, in the plant's own unit, are thin layers at the ends."""

FAINT = 1e-9
"""Far enough above the size at which an equation of the SDP may be taken to follow from the others."""

NEGLIGIBLE = 1e-11
"""Beside the others, a coefficient of this size is too near their rounding error to be reasoned about."""

ABSENT = 1e-7
"""Where highest derivatives are missing, a layer this thin beside the others is a rounded zero."""

MANY = 16
"""With so many states, and constant coefficients on the derivatives, few points are sampled."""

COUNT = "Each end needs one condition for each wave that comes in there"


def require_well_posed(plant: Plant) -> None:
    """Raise ``NoCertificate`` with the cause if a test fails."""
    if any(plant.gpde.layout.orders):
        for test in (_short_waves, _leading_coefficients, _boundary_layers):
            test(balanced(normal(plant.gpde)), plant.segments)


def require_resolved(plant: GPDE) -> None:
    """Refuse a scaled plant with a derivative so faint that the check of a certificate might miss it.

    However small its coefficient, a derivative rules the shortest waves. In the conditions, two small
    coefficients may make a fainter one once a boundary value is eliminated.
    """
    layout = plant.layout
    derivatives = np.abs(plant.A.R0[:, len(layout.orders) : len(layout.jets)]).max(axis=-1)
    ends = plant.conditions.P[:, layout.column["e"]]
    pivots, operations = eliminate(ends, [range(len(layout.traces))])
    solved = legendre.chop(operations @ ends, np.abs(operations) @ np.abs(ends))
    orders = np.array([trace.order for trace in layout.traces])
    relative = [
        derivatives / derivatives.max(initial=1.0),
        np.abs(ends) / np.abs(ends).max(axis=1, initial=1e-300, keepdims=True),
        np.abs(solved) * (orders > orders[pivots, None]),
    ]
    if any(np.any((sizes > 0) & (sizes < FAINT)) for sizes in relative):
        raise NoCertificate(
            "a derivative or a boundary value has a coefficient too small beside the others to be told from "
            "rounding error. Leave that term out, widen a very thin piece, or drop a very fast state"
        )


def _short_waves(plant: GPDE, segments: tuple[Segment, ...]) -> None:
    layout = plant.layout
    local = plant.A.R0[:, : len(layout.jets)]
    nodes = np.linspace(0, 1, 41 if local[:, len(layout.orders) :, 1:].any() or len(local) < MANY else 3)
    values = legendre.evaluate(local, nodes).transpose(2, 0, 1)
    owners = np.eye(len(layout.orders))[[jet.state for jet in layout.jets]]
    orders = np.array([jet.order for jet in layout.jets])
    for wavenumber in WAVENUMBERS:
        roots, vectors = np.linalg.eig(values * (1j * wavenumber) ** orders @ owners)
        # Smaller roots come from rounding or from the terms with no derivative.
        principal = np.abs(roots) > max(NEGLIGIBLE * np.abs(roots).max(), np.sqrt(wavenumber) / 10)
        for node, mode in np.argwhere(principal & (roots.real > np.abs(roots) / 100)):
            raise NoCertificate(
                f"the equation of {segments[np.abs(vectors[node, :, mode]).argmax()].name} is ill-posed: "
                "the shorter a wave, the faster it grows, as in the backward heat equation. "
                "Check the sign of the highest derivative"
            )


def _leading_coefficients(plant: GPDE, segments: tuple[Segment, ...]) -> None:
    layout, local = plant.layout, plant.A.R0
    require_resolved(plant)
    for end, state, _ in compress(layout.traces, np.any(plant.conditions.P[:, layout.column["e"]], axis=0)):
        leading = local[:, layout.jets.index(Jet(state, layout.orders[state]))]
        if np.abs(legendre.at_end(leading, end)).max() <= NEGLIGIBLE * np.abs(leading).max():
            raise NoCertificate(
                f"the highest derivative of {segments[state].name} has no coefficient at "
                f"{_place(segments[state], end)}, so a boundary condition there may be ill-posed. "
                "Keep that coefficient away from zero"
            )


def _boundary_layers(plant: GPDE, segments: tuple[Segment, ...]) -> None:
    """Lopatinskii's test: the conditions must forbid every fast-growing layer at the ends, and no more."""
    if not np.all(np.any(plant.conditions.P[:, plant.layout.column["e"]], axis=1)):
        return
    for rate in GROWTH_RATES:
        try:
            fault = _miscount(plant, segments, rate)
        except np.linalg.LinAlgError:
            return
        if not fault:
            return
    raise NoCertificate(f"the problem is ill-posed: {fault}. {COUNT}")


def _miscount(plant: GPDE, segments: tuple[Segment, ...], rate: float) -> str:
    """What is wrong with the conditions for solutions that grow at this rate, if anything."""
    layout = plant.layout
    (first, near), (last, far) = (_exponentials(plant, end, rate) for end in (0, 1))
    # Each derivative is measured against its own size in these solutions.
    sizes = np.linalg.norm(np.hstack([first, last]), axis=1)
    sizes = np.where(sizes > 0, sizes, np.linalg.norm(np.hstack([near, far]), axis=1))
    sizes = np.tile(np.where(sizes > 0, sizes, 1), 2)
    rows = plant.conditions.P[:, layout.column["e"]] * sizes
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    layers, every = (
        np.linalg.qr(scipy.linalg.block_diag(*pair) / sizes[:, None])[0]
        for pair in ((first, last), (near, far))
    )
    idle, values, combinations = np.linalg.svd(rows @ layers)
    if np.sum(values > NEGLIGIBLE) < layers.shape[1]:
        end, state, _ = layout.traces[int(np.abs(layers @ combinations[-1]).argmax())]
        segment = segments[state]
        return f"no boundary condition fixes what enters {segment.name} at {_place(segment, end)}"
    # A condition that no layer needs must follow from the equations.
    surplus = idle[:, layers.shape[1] :].T @ rows
    if np.abs(surplus @ every).max(initial=0) > ABSENT:
        end, state, _ = layout.traces[int(np.abs(surplus).max(axis=0).argmax())]
        return (
            f"a boundary condition fixes what leaves {segments[state].name} at {_place(segments[state], end)}"
        )
    return ""


def _exponentials(plant: GPDE, end: int, rate: float) -> tuple[Array, Array]:
    """The traces at an end of the solutions of rate * x = A x that fall off away from it, and of all."""
    layout, count = plant.layout, len(plant.layout.orders)
    symbol = legendre.at_end(plant.A.R0[:, : len(layout.jets)], end) - rate * np.eye(count, len(layout.jets))
    top = np.array([jet.order == layout.orders[jet.state] for jet in layout.jets])
    slopes = [
        layout.jets.index(Jet(state, order + 1)) - count for state, order in compress(layout.jets, ~top)
    ]
    jets = np.vstack([-np.linalg.solve(symbol[:, :count], symbol[:, count:]), np.eye(len(slopes))])
    # This integrates, so its eigenvalues are the widths of the layers.
    matrix, (units, _) = scipy.linalg.matrix_balance(jets[~top][:, slopes], permute=False, separate=True)
    regular = np.linalg.slogdet(symbol[:, top])[0] != 0
    thin = 0.0 if regular else ABSENT * np.abs(np.linalg.eigvals(matrix)).max()

    def spanned(sides: tuple[int, ...]) -> Array:
        _, shapes, found = scipy.linalg.schur(
            matrix, sort=lambda re, im: abs(complex(re, im)) > thin and int(re > 0) in sides
        )
        return units[:, None] * shapes[:, :found]

    return spanned((end,)), np.diag(units) if regular else spanned((0, 1))


def _place(segment: Segment, end: int) -> str:
    return f"s = {(segment.lo, segment.hi)[end]:g}"
