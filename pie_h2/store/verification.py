"""The check of a stored result against its stored problem, with no solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pie_h2.errors import NoCertificate, PieH2Error
from pie_h2.lpi.proof import stored_face
from pie_h2.plant.centres import analysed
from pie_h2.plant.lags import Undelayed
from pie_h2.plant.posedness import require_well_posed
from pie_h2.problem.closed import Controller, close
from pie_h2.problem.model import Problem
from pie_h2.problem.reader import parse
from pie_h2.theory import caveats, robust
from pie_h2.theory.claim import Claim, stored_claim, stored_degree, under
from pie_h2.theory.family import Family
from pie_h2.theory.loop import Loop
from pie_h2.theory.outcome import Bound, Stability
from pie_h2.theory.theorems import UPPER, decay
from pie_h2.theory.witness import stored_lower

MODEL_ERROR = 1e-5
"""What rounding may do to ``achieved`` on a stiff model, however well it has settled."""

SAME_BOUND = 1e-7
"""A stored bound that is looser than its certificate by more than this share has been changed."""

GAINS = {"controller": "K", "estimator": "L", "output_feedback": "KL", "norm": "", "stability": ""}

MISFIT = (ArithmeticError, LookupError, TypeError, ValueError)
"""What arrays of the wrong names, shapes or values raise."""

Checks = dict[str, Callable[[], None]]
"""For each figure that is claimed, what raises unless the certificate proves it."""


def caveats_of(problem: Problem, part: str, outcome: Bound | Stability) -> caveats.Caveats:
    """The caveats that follow from the problem and from the stored faces, which ``faults`` checks."""
    if outcome.status == "failed":
        return ()
    found = [caveats.of_problem(problem), ("regularised",) * bool(getattr(outcome, "weight", None))]
    for path in ("upper", "decay", "interval"):
        with suppress(*MISFIT):
            rate = outcome.decay_rate if isinstance(outcome, Stability) and path == "decay" else None
            found.append(robust.caveats_of(outcome.certificate, path, rate or 0.0))
    for path in ("upper", "decay", "margin"):
        with suppress(PieH2Error, *MISFIT):
            plant, rate = (problem, 0.0) if isinstance(outcome, Bound) else _subject(problem, outcome, path)
            states = len(_undelayed(plant, part, outcome).plant.segments) * max(len(GAINS[part]), 1)
            faces = [stored_face(under(outcome.certificate, path), index, states) for index in (0, 1)]
            found.append(
                caveats.of_margin(plant, faces) if path == "margin" else caveats.of_faces(faces, rate)
            )
    absorbed = "approximated-data" * (caveats.ABSORBED in outcome.certificate)
    return tuple(caveat for caveat in caveats.joined(*found) if caveat != absorbed)


def faults(problem: Problem, part: str, outcome: Bound | Stability) -> list[str]:
    """One line for each claim of the result that its certificate does not prove."""
    if not all(np.isfinite(array).all() for array in outcome.certificate.values()):
        return ["the certificate has entries that are not finite"]
    if isinstance(outcome, Bound):
        found, checks = _bound_faults(part, outcome), _bound_checks(problem, part, outcome)
    else:
        found, checks = _stability_faults(outcome), _stability_checks(problem, outcome)
    for name, check in checks.items():
        try:
            with np.errstate(all="ignore"):
                check()
        except PieH2Error as error:
            found.append(f"the certificate of {name} fails: {error}")
        except MISFIT:
            found.append(f"the certificate of {name} does not fit this problem and gain")
    return found


def _bound_faults(part: str, bound: Bound) -> list[str]:
    gains = "".join(name for name in "KL" if getattr(bound, name))
    wrong = {
        "it is marked certified but has no gamma": bound.status == "certified" and bound.gamma is None,
        f"it is marked {bound.status} but has a gamma": bound.status != "certified"
        and bound.gamma is not None,
        "lower, achieved and gamma are out of order": not _in_order(bound),
        "a gain is missing": gains != GAINS[part] and (bound.gamma, bound.lower) != (None, None),
    }
    return [line for line, found in wrong.items() if found]


def _in_order(bound: Bound) -> bool:
    """``achieved`` proves nothing, and may miss the bracket by the error of its model."""
    lower, gamma = bound.lower or 0.0, math.inf if bound.gamma is None else bound.gamma
    slack = 1 + MODEL_ERROR + 5 * 0.1 ** max(bound.achieved_digits or 16, 1)
    return lower <= gamma and (bound.achieved is None or lower / slack <= bound.achieved <= gamma * slack)


def _bound_checks(problem: Problem, part: str, bound: Bound) -> Checks:
    def loop(path: str) -> Loop:
        plant = _at_witness(problem, bound) if problem.uncertain else problem
        plant = plant.at(stored_degree(bound.certificate, path)).for_norm(bound.norm)
        undelayed = _undelayed(plant, part, bound)
        return Loop(undelayed.plant, undelayed.narrowed(bound.K, False), undelayed.narrowed(bound.L, True))

    checks, gamma, lower = Checks(), bound.gamma, bound.lower
    if gamma is not None:
        checks["gamma"] = lambda: (
            _check_worst_gamma(problem, bound, gamma)
            if problem.uncertain
            else _check_gamma(loop("upper"), bound, gamma)
        )
    if lower is not None:
        checks["lower"] = lambda: _check_lower(loop("lower"), bound, lower)
    return checks


def _undelayed(problem: Problem, part: str, outcome: Bound | Stability) -> Undelayed[Problem]:
    return Undelayed(problem, [name == "L" for name in GAINS[part]], getattr(outcome, "norm", "h2"))


def _check_gamma(loop: Loop, bound: Bound, gamma: float) -> None:
    require_well_posed(plant := loop.plant)
    gains = [gain for gain in (loop.K, loop.L) if gain]
    if any(gain.points.any() for gain in gains):  # Such a gain can rewrite a boundary condition.
        require_well_posed(replace(plant, gpde=loop.system, segments=plant.segments * len(gains)))
    claim = stored_claim(lambda _: UPPER[bound.norm], loop.system, bound.certificate, "upper")
    _require_told(claim, 0.0, bound)
    proved = loop.gamma(claim.cost(bound.norm), bound.norm, outward=0)
    _require_same(gamma, proved, gamma >= proved)


def _check_worst_gamma(problem: Problem, bound: Bound, gamma: float) -> None:
    if bound.K or bound.L:
        if not bound.K:
            raise NoCertificate("an estimator has no bound for a range of plants")
        problem = close(problem, Controller(design=problem, K=bound.K, L=bound.L))
    if bound.norm not in UPPER:
        raise ValueError("there is no such norm")
    family = Family(problem, problem.uncertain, bound.norm)
    cover = robust.stored_cover(family, bound.norm, bound.certificate, "upper")
    _require_all_told(robust.caveats_of(bound.certificate, "upper"), bound)
    proved = Loop(problem.for_norm(bound.norm)).gamma(
        max(piece.cost for piece in cover), bound.norm, outward=0
    )
    _require_same(gamma, proved, gamma >= proved)


def _at_witness(problem: Problem, bound: Bound) -> Problem:
    """The one plant of the box that the lower bound is about."""
    values = dict(zip(problem.uncertain, bound.certificate["lower/at"].tolist(), strict=True))
    if not all(low <= values[name] <= high for name, (low, high) in problem.uncertain.items()):
        raise NoCertificate("it is about a plant outside the range")
    return parse(problem.text, problem.name, problem.file, values)


def _check_lower(loop: Loop, bound: Bound, lower: float) -> None:
    require_well_posed(loop.plant)
    proved = stored_lower(loop.softened() if bound.norm == "h2" else loop, bound.norm, bound.certificate)
    _require_same(lower, proved, lower <= proved)


def _require_same(stated: float, proved: float, on_safe_side: bool) -> None:
    if not (on_safe_side and math.isclose(stated, proved, rel_tol=SAME_BOUND)):
        raise NoCertificate(f"it gives {proved:.10g}, not {stated:.10g}")


def _stability_faults(outcome: Stability) -> list[str]:
    if outcome.status != "certified" and (outcome.decay_rate, outcome.margin) != (None, None):
        return [f"it is marked {outcome.status} but has a decay rate or a margin"]
    return []


def _stability_checks(problem: Problem, outcome: Stability) -> Checks:
    """Beside a margin, the problem as given need not be stable."""
    paths = {}
    if outcome.margin is not None:
        paths["the margin"] = "interval" if "interval/start" in outcome.certificate else "margin"
    if outcome.decay_rate is not None or (outcome.status == "certified" and outcome.margin is None):
        paths["stability"] = "decay"
    return {name: partial(_check_decay, problem, outcome, path) for name, path in paths.items()}


def _check_decay(problem: Problem, outcome: Stability, path: str) -> None:
    plant, rate = _subject(problem, outcome, path)
    if not 0 <= rate < math.inf:
        raise NoCertificate(f"{rate:g} is no rate of decay")
    if path == "interval" or plant.uncertain:
        _check_cover(problem, outcome, path, rate)
        return
    require_well_posed(plant)
    claim = stored_claim(
        lambda units: partial(decay, rate=rate / units.rate),
        analysed(plant.at(stored_degree(outcome.certificate, path)).gpde),
        outcome.certificate,
        path,
    )
    _require_told(claim, rate, outcome)


def _check_cover(problem: Problem, outcome: Stability, path: str, rate: float) -> None:
    family = Family(problem, problem.uncertain)
    if path != "decay":
        start = outcome.certificate[f"{path}/start"].item()
        family = robust.along(problem, str(outcome.parameter), start, outcome.margin or 0.0)
    proved = min(piece.cell.rate for piece in robust.stored_cover(family, None, outcome.certificate, path))
    _require_all_told(robust.caveats_of(outcome.certificate, path, rate), outcome)
    _require_same(rate, proved, rate <= proved)


def _subject(problem: Problem, outcome: Stability, path: str) -> tuple[Problem, float]:
    """The problem that a claim of stability is about, and the rate that it states."""
    if path == "decay":
        return problem, outcome.decay_rate or 0.0
    if outcome.parameter is None or outcome.margin is None:
        raise NoCertificate("it names no parameter")
    return parse(problem.text, problem.name, problem.file, {outcome.parameter: outcome.margin}), 0.0


def _require_told(claim: Claim, rate: float, outcome: Bound | Stability) -> None:
    _require_all_told(caveats.of_faces(claim.proof.faces, rate), outcome)


def _require_all_told(needed: caveats.Caveats, outcome: Bound | Stability) -> None:
    if untold := set(needed) - set(outcome.caveats):
        raise NoCertificate(f"it needs the caveat {min(untold)}")
