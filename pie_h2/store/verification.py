"""The check of a stored result against its stored problem, with no SDP solver."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.proof import stored_face
from pie_h2.plant.lags import Undelayed
from pie_h2.problem.model import Problem
from pie_h2.theory import caveats
from pie_h2.theory.claim import stored_claim, under
from pie_h2.theory.loop import Loop
from pie_h2.theory.lower import stored_square
from pie_h2.theory.outcome import Bound
from pie_h2.theory.theorems import UPPER

MODEL_ERROR = 1e-5
"""What rounding may do to ``achieved`` on a stiff model, however well it has settled."""

SAME_BOUND = 1e-7
"""A stored bound that is looser than its certificate by more than this share has been changed."""

GAINS = {"controller": "K", "estimator": "L", "output_feedback": "KL", "norm": ""}


MISFIT = (ArithmeticError, LookupError, TypeError, ValueError)
"""What arrays of the wrong names, shapes or values raise."""


def caveats_of(problem: Problem, part: str, bound: Bound) -> caveats.Caveats:
    """The caveats that follow from the problem and from the stored faces, which ``faults`` checks."""
    if bound.status == "failed":
        return ()
    arrays, found = under(bound.certificate, "upper"), caveats.of_problem(problem)
    states = len(_undelayed(problem, part).plant.segments) * max(len(GAINS[part]), 1)
    with suppress(*MISFIT):
        return caveats.joined(found, caveats.of_faces([stored_face(arrays, k, states) for k in (0, 1)]))
    return found


def faults(plant: Problem, part: str, bound: Bound) -> list[str]:
    """One line for each bound of the result that its certificate does not prove."""
    if bound.status == "certified" and bound.gamma is None:
        return ["it is marked certified but has no gamma"]
    found = [] if _in_order(bound) else ["lower, achieved and gamma are out of order"]
    claimed = {name: value for name in ("gamma", "lower") if (value := getattr(bound, name)) is not None}
    if claimed and "".join(name for name in "KL" if getattr(bound, name)) != GAINS[part]:
        return ["a gain is missing"]
    for name, value in claimed.items():
        try:
            with np.errstate(all="ignore"):
                undelayed = _undelayed(plant, part)
                K, L = undelayed.narrowed(bound.K, False), undelayed.narrowed(bound.L, True)
                proved = _proved(Loop(undelayed.plant, K, L), bound, name)
        except NoCertificate as error:
            found.append(f"the certificate of {name} fails: {error}")
        except MISFIT:
            found.append(f"the certificate of {name} does not fit this problem and gain")
        else:
            on_safe_side = value >= proved if name == "gamma" else value <= proved
            if not (on_safe_side and math.isclose(value, proved, rel_tol=SAME_BOUND)):
                found.append(f"{name} is {value:.10g}, but the certificate gives {proved:.10g}")
    return found


def _in_order(bound: Bound) -> bool:
    """``achieved`` proves nothing, and may miss the bracket by the error of its model."""
    lower, gamma = bound.lower or 0.0, math.inf if bound.gamma is None else bound.gamma
    slack = 1 + MODEL_ERROR + 5 * 0.1 ** max(bound.achieved_digits or 16, 1)
    return lower <= gamma and (bound.achieved is None or lower / slack <= bound.achieved <= gamma * slack)


def _undelayed(problem: Problem, part: str) -> Undelayed[Problem]:
    return Undelayed(problem, [name == "L" for name in GAINS[part]])


def _proved(loop: Loop, bound: Bound, name: str) -> float:
    if name == "gamma":
        claim = stored_claim(lambda _: UPPER[bound.norm], loop.system, bound.certificate, "upper")
        if untold := set(caveats.of_faces(claim.proof.faces)) - set(bound.caveats):
            raise NoCertificate(f"it needs the caveat {min(untold)}")
        return loop.gamma(claim.cost(bound.norm), bound.norm, outward=0)
    if bound.norm != "h2":
        raise NoCertificate("only an H2 norm has a lower bound")
    return loop.lower(stored_square(loop, bound.certificate), outward=0)
