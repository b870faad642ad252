"""The response of a GPDE in time: exact for a spectral model, which grows until the response settles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.linalg

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import GPDE, Layout
from pie_h2.plant.whiteness import completed, is_rough
from pie_h2.simulation import horizon as horizons
from pie_h2.simulation.forcing import TERMS, Disturbance, Pieces, directions, pieces
from pie_h2.spectral.flow import flows, total_energy
from pie_h2.spectral.model import Model, discretize
from pie_h2.spectral.norms import ON_AXIS, not_decaying, spectrum
from pie_h2.spectral.refinement import Estimate

MODES = (12, 16, 24, 32, 48, 64, 96, 128)

MAX_STATES = 400
"""Beyond this a resolution takes seconds. The first two are tried whatever their size."""

STEPS = (1000, 2000, 4000, 8000)
"""Samples in time. More are taken only to draw a fast disturbance: accuracy does not depend on them."""

RINGING = 0.1
"""Only a mode that grows by less than this in each radian may be a false one."""

DIVERGING = 0.05
"""With a mode at zero, an energy that changes so much at the finest model is set by rounding, and endless."""

SETTLED = 1e-7
"""Relative change from one resolution to the next at which refining stops."""


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Initial ODE states v, initial polynomials ``x[PDE state, coefficient]``, and disturbances in time.

    A field in w is given by its coefficients, in the order of ``expanded``.
    """

    v: Array
    x: Array
    w: Disturbance | None = None


@dataclass(frozen=True, eq=False)
class Response:
    """Time series with axes (experiment, time, ...). There is one experiment, or one for each impulse.

    A field in w or z is given by its norm.
    """

    t: Array
    w: Array
    z: Array
    y: Array
    v: Array
    x: Array
    """(experiment, time, watched PDE state, coefficient)."""
    z_norm: float
    """The root of the energy of z up to the last time, summed over the experiments."""
    w_norm: float
    modes: int
    figure_change: float = 0.0
    """Relative change of the norm of z since the resolution before."""
    series_change: float = 0.0
    """The same for the time series, in the mean square."""


def duration(loop: GPDE, stimulus: Stimulus | None) -> float:
    """How long the response is worth watching, or zero if the loop has no time scale."""
    model = _model(loop, MODES[0])
    starts = _starts(model, stimulus)
    if stimulus and stimulus.w:
        # What a steady push leaves behind is mostly in the slow modes, however the push is shaped.
        pushes = model.B[:, : loop.layout.w + loop.layout.w_fields]
        starts = np.hstack([starts, pushes, np.linalg.lstsq(model.A, pushes)[0]])
    return horizons.duration(model.A, starts, model.C[: model.layout.z])


def respond(
    loop: GPDE,
    stimulus: Stimulus | None,
    horizon: float,
    watched: Sequence[int],
    impulses: Array | None = None,
) -> Response:
    """The response with u = 0; with no stimulus, to the ``impulses``, which are columns of w.

    By default they are one for each entry of w. The response holds the PDE states ``watched``, and ends
    before the horizon if it would grow out of all bounds.
    """
    layout = loop.layout

    @cache
    def forcing(end: float) -> tuple[int, Pieces | None, Array]:
        if not (stimulus and stimulus.w):
            return STEPS[0], None, np.eye(layout.w + layout.w_fields) if impulses is None else impulses
        numbers = 0 if layout.tails else layout.w  # On a plate, the entries of a field are numbers too.
        push, shapes = stimulus.w, directions(stimulus.w, numbers, end / STEPS[0], STEPS[0])
        return *_forcing(lambda t: push(t) @ shapes, end), shapes

    def response(modes: int) -> Response:
        model = _model(loop, modes)
        model = replace(model, shapes=model.shapes[list(watched)])
        end = horizons.safe(model.A, horizon)
        with np.errstate(all="ignore"):
            found = _integrate(model, modes, stimulus, end, *forcing(end))
        if not (math.isfinite(found.z_norm) and np.isfinite(found.v).all() and np.isfinite(found.x).all()):
            remedy = "Give smaller inputs or a shorter horizon."
            raise InputError("the response is too large for floating point", remedy)
        w, z = _norms(found.w, layout.w, layout.w_fields), _norms(found.z, layout.z, layout.z_fields)
        return replace(found, w=w, z=z)

    first, *others = resolutions(loop.layout)
    best = coarse = response(first)
    for fine in map(response, others):
        best, coarse = _compared(fine, coarse), fine
        if max(best.figure_change, best.series_change) <= SETTLED:
            break
    return best


def total_norm(loop: GPDE, stimulus: Stimulus | None, impulses: Array | None = None) -> Estimate:
    """The root of the energy of z for all time, from the initial state or summed over the ``impulses``.

    With neither it is the H2 norm.
    """
    whole = stimulus is None and impulses is None
    if whole and is_rough(loop):
        return Estimate(math.inf, 0.0)
    norm = Estimate(math.nan, 0.0)
    for modes in resolutions(loop.layout):
        model = _model(loop, modes)
        model = model if impulses is None else _along(model, impulses)
        starts, C = _starts(model, stimulus), model.C[: model.layout.z]
        value = math.sqrt(total_energy(model.A, starts, C))
        value = completed(loop, modes, value) if whole else value
        if value == math.inf and norm.value < math.inf and not len(not_decaying(spectrum(loop))):
            break  # The damping of this model's shortest waves is lost in rounding, so the last one stands.
        # An output that the inputs never reach is rounding noise, and would never settle.
        noise = SETTLED * np.linalg.norm(C) * np.linalg.norm(starts) / math.sqrt(np.linalg.norm(model.A) or 1)
        norm = Estimate(value, _distance(value, norm.value, float(noise)) if modes > MODES[0] else 0.0)
        if modes > MODES[0] and norm.change <= SETTLED:
            break
    endless = norm.change > DIVERGING and horizons.nullity(discretize(loop, MODES[0]).A)
    return Estimate(math.inf, 0.0) if endless else norm


def resolutions(layout: Layout) -> Iterator[int]:
    """Rising counts of modes, as far as they are affordable. An ODE needs just one."""
    for index, modes in enumerate(MODES if layout.orders else MODES[:1]):
        if index < 2 or layout.ode + modes * len(layout.orders) <= MAX_STATES:
            yield modes


def _model(loop: GPDE, modes: int) -> Model:
    """The spectral model, with any false mode that grows made to decay as fast.

    The fastest modes of an undamped wave or beam are false and on the axis, so a gain may tip them over.
    A true mode is told by a finer model that has it too, to within its rate of growth.
    """
    model = discretize(loop, modes)
    values, left, right = scipy.linalg.eig(model.A, left=True)
    rates, frequencies = values.real, np.abs(values.imag)
    false = (rates > ON_AXIS * frequencies) & (rates < RINGING * frequencies)
    if false.any():
        finer = np.linalg.eigvals(discretize(loop, modes + modes // 2).A)
        false &= np.abs(values[:, None] - finer).min(axis=1) > rates
    shapes, weights = right[:, false], left[:, false].conj().T
    growth = (shapes * rates[false]) @ np.linalg.solve(weights @ shapes, weights)
    return replace(model, A=model.A - 2 * growth.real)


def _forcing(disturbance: Disturbance, end: float) -> tuple[int, Pieces]:
    """The count of steps and their pieces. Where most steps must be halved, the samples would alias."""
    for count in STEPS:
        found = pieces(disturbance, end / count, count)
        if len(np.unique(found.steps[found.halvings > 0])) < count / 4:
            break
    return count, found


def _along(model: Model, shapes: Array) -> Model:
    """The model with these columns of w as its only inputs."""
    order, w = len(model.A), model.layout.w
    shapes = legendre.resize(shapes, w, shapes.shape[1])
    B, D, x = (part[..., :w] @ shapes for part in (model.B, model.D, model.shapes[..., order:]))
    x = np.concatenate([model.shapes[..., :order], x], axis=-1)
    return replace(model, layout=replace(model.layout, w=shapes.shape[1], u=0), B=B, D=D, shapes=x)


def _norms(series: Array, numbers: int, fields: int) -> Array:
    """With the norm of each field in the place of its coefficients."""
    rest = series[..., numbers:]
    coefficients = rest.reshape(*rest.shape[:-1], rest.shape[-1] // max(fields, 1), fields)
    return np.concatenate([series[..., :numbers], np.linalg.norm(coefficients, axis=-2)], axis=-1)


def _starts(model: Model, stimulus: Stimulus | None) -> Array:
    return model.project(stimulus.v, stimulus.x)[:, None] if stimulus else model.B[:, : model.layout.w]


def _integrate(
    model: Model,
    modes: int,
    stimulus: Stimulus | None,
    end: float,
    count: int,
    forcing: Pieces | None,
    shapes: Array,
) -> Response:
    model = _along(model, shapes)
    layout, starts = model.layout, _starts(model, stimulus)
    t = np.linspace(0, end, count + 1)
    if stimulus and stimulus.w and forcing:
        q, energy = _forced(model, starts[:, 0], end / count, count, forcing)
        w, w_norm = stimulus.w(t)[None] @ shapes, math.sqrt(forcing.energy * end / count)
    else:
        q, energy = _free(model, starts, end / count, count)
        w, w_norm = np.zeros((len(q), len(t), layout.w)), 0.0
    known = np.concatenate([q, w], axis=-1)
    z, y = np.split(known @ np.hstack([model.C, model.D[:, : layout.w]]).T, [layout.z], axis=-1)
    x = np.tensordot(known, model.shapes[..., : known.shape[-1]], axes=(-1, -1))
    return Response(t, w @ shapes.T, z, y, q[..., : layout.ode], x, math.sqrt(max(energy, 0)), w_norm, modes)


def _free(model: Model, starts: Array, step: float, count: int) -> tuple[Array, float]:
    (flow,) = flows(model.A, model.C[: model.layout.z], step)
    q = np.empty((count + 1, *starts.T.shape))
    q[0] = starts.T
    for index in range(count):
        q[index + 1] = q[index] + q[index] @ flow.change.T
    return q.swapaxes(0, 1), flow.spent(q[:-1].reshape(-1, len(starts)).T)


def _forced(model: Model, start: Array, step: float, count: int, forcing: Pieces) -> tuple[Array, float]:
    """On each piece the disturbance is the output of a chain of integrators, which joins the state."""
    layout, order = model.layout, len(start)
    A = scipy.linalg.block_diag(model.A, np.eye(TERMS * layout.w, k=layout.w) / step)
    A[:order, order : order + layout.w] = model.B[:, : layout.w]
    C = legendre.resize(np.hstack([model.C, model.D[:, : layout.w]])[: layout.z], len(A))
    ladder = [np.vstack([flow.gramian, flow.change[:order]]) for flow in flows(A, C, step, forcing.depth)]
    q, state, energy = np.empty((count + 1, order)), legendre.resize(start, len(A)), 0.0
    q[0] = start
    for index, halvings, derivatives in zip(
        forcing.steps, forcing.halvings, forcing.derivatives, strict=True
    ):
        state[order:] = derivatives.ravel()
        image = ladder[halvings] @ state
        energy += float(state @ image[: len(A)])
        state[:order] += image[len(A) :]
        q[index + 1] = state[:order]
    return q[None], energy


def _compared(fine: Response, coarse: Response) -> Response:
    """The fine response, with how far it is from the coarse one."""
    if not np.array_equal(fine.t, coarse.t):
        return replace(fine, figure_change=math.inf, series_change=math.inf)
    # An output that the inputs never reach is rounding noise, and would never settle.
    noise = SETTLED * max(_size(fine.x), _size(fine.v))
    series = [
        _size(legendre.add(new, -old)) / (max(_size(new), noise) or 1.0)
        for new, old in ((fine.z, coarse.z), (fine.y, coarse.y), (fine.v, coarse.v), (fine.x, coarse.x))
    ]
    change = _distance(fine.z_norm, coarse.z_norm, noise * math.sqrt(fine.t[1]))
    return replace(fine, figure_change=change, series_change=max(series))


def _size(series: Array) -> float:
    """The first sample is left out: rough data, such as an impulse at the boundary, have no limit there."""
    return float(np.linalg.norm(series[:, 1:]))


def _distance(new: float, old: float, noise: float) -> float:
    if new == old:
        return 0.0
    return abs(new - old) / max(new, old, noise) if math.isfinite(new + old) else math.inf
