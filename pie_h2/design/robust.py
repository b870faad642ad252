"""Norms, decay rates and margins for every value of the uncertain parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pie_h2 import clock
from pie_h2.design import diagnosis, wording
from pie_h2.design.cells import Cutting, Unstable
from pie_h2.design.gains.minimax import Minimax
from pie_h2.errors import InputError, NoCertificate
from pie_h2.lpi import solvers
from pie_h2.problem.model import Problem
from pie_h2.settings import Settings
from pie_h2.spectral.norms import UNSETTLED, estimate
from pie_h2.theory import caveats, robust
from pie_h2.theory.family import Family, Point
from pie_h2.theory.loop import Loop
from pie_h2.theory.outcome import Bound, Progress, Stability, Step

LOWER_TIME = 0.15
"""The share of the time that is kept for the lower bound."""

RATES = (0.97, 0.7, 0.1, 0.0)
"""The shares of the spectral model's rate that are tried after one within the tolerance."""


def require_sdp(settings: Settings) -> None:
    if settings.solver == "riccati":
        cause = "a Riccati equation gives P for one plant, and `uncertain` needs one for several"
        raise InputError(cause, "Use another --solver, or fix the parameters with --set.")


def norm(problem: Problem, settings: Settings, report: Progress, at: Callable[[Problem], Bound]) -> Bound:
    """The worst norm in the box. ``at`` analyses one plant, and so gives the lower bound."""
    family = Family(problem, problem.uncertain, settings.norm)
    with clock.limit((1 - LOWER_TIME) * clock.left()):
        found, worst = upper(family, settings, report)
    return with_lower(found, at(family.loop(worst)), worst, settings) if found.gamma else found


def design(
    problem: Problem, settings: Settings, report: Progress, at: Callable[[Problem, Settings], Bound]
) -> Bound:
    """One gain for the box. ``at`` designs for one plant; an observer is a copy of the nominal one."""
    require_sdp(settings)
    family = Family(problem, problem.uncertain, settings.norm)
    family.require_affine()
    # The gains must have a degree that the SDP can afford.
    own = replace(settings, solver=solvers.choose(settings.solver))
    search = Minimax(family, lambda plant: at(plant, own), settings, report)
    gains = search.best()
    try:
        found, _ = upper(search.closed(gains), replace(settings, form=None), report)
    except Unstable as fault:
        cause = str(fault).replace("the plant is", "the loop is")
        raise NoCertificate(f"no one gain was found for the whole range. With the best, {cause}") from None
    found = replace(found, K=gains.K, L=gains.L, gain_source=gains.gain_source)
    if "regularised" in gains.caveats:
        note = f"the problem is singular, so the gain was designed with a weight of {gains.weight:g}"
        note += f"; its size is about {gains.gain_size:.2g}"
        found = replace(
            found,
            caveats=caveats.joined(found.caveats, ["regularised"]),
            message=f"{note}; {found.message}",
            weight=gains.weight,
            gain_size=gains.gain_size,
        )
    return (
        with_lower(found, search.designs[search.hardest], search.hardest, settings) if found.gamma else found
    )


def upper(family: Family, settings: Settings, report: Progress) -> tuple[Bound, Point]:
    """A gamma for the whole box, and the point at which the spectral model is worst."""
    require_sdp(settings)
    family.require_affine()
    search = Cutting(family, settings.norm, settings, report)
    search.sample(family.box)
    for point in search.samples if settings.norm == "h2" else ():
        diagnosis.require_no_feedthrough(family.loop(point))
    if estimate(family.system(search.worst), settings.norm).change > UNSETTLED:
        raise NoCertificate(wording.UNBOUNDED[settings.norm])
    try:
        cover, fault = search.cover(), ""
    except Unstable:
        raise
    except NoCertificate as error:
        cover, fault = [], str(error)
    with clock.lifted():
        achieved = estimate(family.system(search.worst), settings.norm)
        found = Bound(
            "estimated",
            achieved=achieved.value,
            achieved_digits=achieved.digits,
            solver=search.prover.solver,
            seconds=clock.elapsed(),
            message=wording.ESTIMATED.format(fault) + ", and is for samples of the range",
            norm=settings.norm,
        )
        if not cover:
            return found, search.worst
        gamma = Loop(family.problem.for_norm(settings.norm)).gamma(
            max(piece.cost for piece in cover), settings.norm
        )
    if achieved.value > gamma * (1 + achieved.error):
        raise NoCertificate("the spectral model contradicts the bound, so the bound is withheld")
    certificate = robust.arrays(cover, "upper")
    return replace(
        found,
        status="certified",
        gamma=gamma,
        degree=search.degree,
        form="controllability" if search.transposed else "observability",
        history=(Step(search.degree, gamma, None, clock.elapsed()),),
        message=f"gamma holds for {_ranges(family.ranges)}; "
        f"the worst sample is at {family.place(search.worst)}",
        caveats=robust.caveats_of(certificate, "upper"),
        certificate=certificate,
    ), search.worst


def with_lower(found: Bound, single: Bound, point: Point, settings: Settings) -> Bound:
    """What one plant of the box cannot beat, the worst of them cannot."""
    assert found.gamma is not None and found.achieved is not None
    notes, reference = [found.message], single.lower or found.achieved
    if reference and (gap := found.gamma / reference - 1) > settings.tol:
        name = "lower" if single.lower else "that sample"
        own = found.gamma / found.achieved - 1
        notes.append(
            f"gamma is {gap:.2%} above {name}" + f", and {own:.2%} above that sample" * (gap > 2 * own)
        )
    if single.lower is not None:
        own_arrays = {name: array for name, array in single.certificate.items() if name.startswith("lower/")}
        certificate = {**found.certificate, **own_arrays, "lower/at": np.array(point)}
        found = replace(found, lower=single.lower, certificate=certificate)
    return replace(found, message="; ".join(notes), seconds=clock.elapsed())


def decay_rate(problem: Problem, settings: Settings, report: Progress) -> Stability:
    require_sdp(settings)
    family, first = Family(problem, problem.uncertain), 1 - 0.7 * min(settings.tol, 1.0)
    family.require_affine()
    search = Cutting(family, None, settings, report, [first, *(share for share in RATES if share < first)])
    cover = search.cover()
    rate, certificate = min(piece.cell.rate for piece in cover), robust.arrays(cover, "decay")
    return Stability(
        "certified",
        decay_rate=rate or None,
        degree=search.degree,
        solver=cover[0].claim.proof.solver,
        message=f"this holds for {_ranges(family.ranges)}; the slowest sample decays at the rate "
        f"{-search.samples[search.worst]:.6g}, at {family.place(search.worst)}",
        caveats=robust.caveats_of(certificate, "decay", rate),
        certificate=certificate,
    )


def interval(
    problem: Problem, name: str, start: float, end: float, settings: Settings, report: Progress
) -> Stability:
    """Stability from one value of a parameter to another, for all values of the uncertain ones."""
    require_sdp(settings)
    family = robust.along(problem, name, start, end)
    family.require_affine()
    search = Cutting(family, None, settings, report)
    cover = search.cover()
    certificate = robust.arrays(cover, "interval") | {"interval/start": np.array([start])}
    others = {key: ends for key, ends in family.ranges.items() if key != name}
    return Stability(
        "certified",
        margin=end,
        parameter=name,
        degree=search.degree,
        solver=cover[0].claim.proof.solver,
        message=" and ".join(
            filter(
                None, [f"the certificate is for every {name} from {start:g} to the margin", _ranges(others)]
            )
        ),
        caveats=robust.caveats_of(certificate, "interval"),
        certificate=certificate,
    )


def _ranges(ranges: Mapping[str, tuple[float, float]]) -> str:
    return " and ".join(f"every {name} in [{low:.6g}, {high:.6g}]" for name, (low, high) in ranges.items())
