"""The ways in which a result may say less than `certified` suggests, and what each follows from.

With V = <x, P x>, a proof gives exponential decay in L2 if V bounds the norm of x and its rate bounds V. The
faces of these two inequalities say which levels of x they bound.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from pie_h2.lpi.cone import Face
from pie_h2.problem.model import Problem

MEANINGS = {
    "weak-norm": "stability is proved in a norm weaker than L2, that of an integral of the state",
    "no-decay-rate": "stability is proved with no decay rate: short waves may be barely damped",
    "rigid-mode": "a rigid displacement is left out of the state, so it need not return to zero",
    "sampled-margin": "only the margin itself is certified; the values before it were sampled",
    "approximated-data": "the certificate covers polynomials that stand for the data",
    "regularised": "the gain was designed for a regularised problem",
}

ABSORBED = "true_data"
"""A certificate with this array claims to hold for the data themselves. Only the exact check can tell."""

Caveats = tuple[str, ...]


def joined(*groups: Iterable[str]) -> Caveats:
    """Each caveat once, in the order of ``MEANINGS``."""
    found = {caveat for group in groups for caveat in group}
    return tuple(caveat for caveat in MEANINGS if caveat in found)


def is_weak(faces: Sequence[Face]) -> bool:
    """Whether V bounds only an integral of some state, and its rate does not make up for that.

    A rate that bounds the whole state gives each solution a finite energy over all time. By Datko's theorem
    it then decays exponentially in L2.
    """
    storage, *_, dissipation = faces
    return min(storage.bases, default=0) < 0 and (min(dissipation.bases) < 0 or bool(dissipation.null))


def of_faces(faces: Sequence[Face], rate: float = 0.0) -> Caveats:
    """From the faces of V and of its rate, in a theorem that states this decay rate."""
    storage, dissipation = faces
    lags = any(lost < kept for lost, kept in zip(dissipation.bases, storage.tops, strict=False))
    lags |= bool(dissipation.null)  # Along such a direction V may rest while x does not vanish.
    return joined(["weak-norm"] * is_weak(faces), ["no-decay-rate"] * (lags and not rate > 0))


def of_problem(problem: Problem) -> Caveats:
    """From the difference between a file and the plant that stands for it."""
    return joined(
        ["rigid-mode"] * bool(problem.drifting), ["approximated-data"] * bool(problem.approximation_error)
    )


def of_margin(problem: Problem, faces: Sequence[Face]) -> Caveats:
    """For the problem at its margin, which is proved with the rate 0."""
    return joined(of_faces(faces), of_problem(problem), ["sampled-margin"])
