"""Tests of well-posedness on frozen coefficients. They catch the usual mistakes, and prove nothing."""

from __future__ import annotations

from itertools import compress

import numpy as np
import scipy.linalg

from pie_h2.errors import NoCertificate
from pie_h2.operators import legendre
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


def require_well_posed(plant: Plant) -> None:
    """Raise ``NoCertificate`` with the cause if a test fails."""
    if any(plant.gpde.layout.orders):
        for test in (_short_waves, _leading_coefficients, _boundary_layers):
            test(balanced(normal(plant.gpde)), plant.segments)


def require_resolved(plant: GPDE) -> None:
    """Refuse a scaled plant with a derivative so faint that the check of a certificate might miss it.

    However small its coefficient, a derivative rules the shortest waves.
    """
    layout = plant.layout
    derivatives = np.abs(plant.A.R0[:, len(layout.orders) :]).max(axis=-1)
    ends = np.abs(plant.conditions.P[:, layout.column["e"]])
    relative = [
        derivatives / derivatives.max(initial=1.0),
        ends / ends.max(axis=1, initial=1e-300, keepdims=True),
    ]
    if any(np.any((sizes > 0) & (sizes < FAINT)) for sizes in relative):
        raise NoCertificate(
            "a derivative or a boundary value has a coefficient too small beside the others to be told from "
            "rounding error. Leave that term out, widen a very thin piece, or drop a very fast state"
        )


def _short_waves(plant: GPDE, segments: tuple[Segment, ...]) -> None:
    layout = plant.layout
    values = legendre.evaluate(plant.A.R0, np.linspace(0, 1, 41)).transpose(2, 0, 1)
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
    """Lopatinskii's test: the conditions must forbid every fast-growing layer at the ends."""
    layout = plant.layout
    ends = plant.conditions.P[:, layout.column["e"]]
    if not np.all(np.any(ends, axis=1)):
        return
    free = []
    for rate in GROWTH_RATES:
        try:
            first, last = (_layers(plant, end, rate) for end in (0, 1))
        except np.linalg.LinAlgError:
            return
        layers = np.block([[first, np.zeros_like(last)], [np.zeros_like(first), last]])
        # Each derivative is measured against its own size in these layers.
        sizes = np.linalg.norm(np.hstack([first, last]), axis=1)
        rows = ends * np.tile(sizes, 2)
        shapes = np.linalg.qr(layers / np.tile(np.where(sizes > 0, sizes, 1), 2)[:, None])[0]
        _, values, combinations = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True) @ shapes)
        if len(values) == shapes.shape[1] and values.min(initial=1) > NEGLIGIBLE:
            return
        free = [layout.traces[int(np.abs(shapes @ combinations[-1].conj()).argmax())]]
    for end, state, _ in free:
        raise NoCertificate(
            f"the problem is ill-posed: no boundary condition fixes what enters {segments[state].name} at "
            f"{_place(segments[state], end)}. Each end needs a condition for each wave that comes in there"
        )


def _layers(plant: GPDE, end: int, rate: float) -> Array:
    """The traces at an end of the solutions of rate * x = A x that fall off away from it."""
    layout = plant.layout
    symbol = legendre.at_end(plant.A.R0, end) - rate * np.eye(len(layout.orders), len(layout.jets))
    top = np.array([jet.order == layout.orders[jet.state] for jet in layout.jets])
    jets = np.zeros((len(top), int((~top).sum())))
    jets[~top], jets[top] = np.eye(jets.shape[1]), -np.linalg.solve(symbol[:, top], symbol[:, ~top])
    slopes = jets[[layout.jets.index(Jet(state, order + 1)) for state, order in compress(layout.jets, ~top)]]
    units = scipy.linalg.matrix_balance(slopes, permute=False, separate=True)[1][0]
    _, shapes, count = scipy.linalg.schur(slopes * units / units[:, None], sort="rhp" if end else "lhp")
    return units[:, None] * shapes[:, :count]


def _place(segment: Segment, end: int) -> str:
    return f"s = {(segment.lo, segment.hi)[end]:g}"
