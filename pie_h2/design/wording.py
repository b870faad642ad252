"""What a search tells the user."""

from __future__ import annotations

from collections.abc import Sequence

from pie_h2.lpi.cone import Face
from pie_h2.theory.outcome import Step

ESTIMATED = "{}. The figure is the spectral model's alone"

UNBOUNDED = {
    "h2": "the H2 norm appears to be infinite: it keeps growing as the model is refined. An impulse in w "
    "reaches the output too sharply, as it can through a boundary condition or a delay. Filter that "
    "disturbance through an ODE state, weight the output away from the boundary, or use --norm hinf",
    "hinf": "the H-infinity norm appears to be infinite: it keeps growing as the model is refined",
}


def step(reached: Step, fault: str) -> str:
    """One line of progress. Bounds are rounded outward even here."""
    upper = fault if reached.gamma is None else f"gamma {reached.gamma * (1 + 5e-6):.6g}"
    lower = "" if reached.lower is None else f", lower {reached.lower * (1 - 5e-6):.6g}"
    return f"degree {reached.degree}: {upper}{lower}"


def stability_notes(faces: Sequence[Face], has_rate: bool = False) -> list[str]:
    """Notes on the faces of P and of the dissipation; none if they give exponential decay in L2."""
    storage, dissipation = faces
    notes = []
    if any(base < 0 for base in storage.bases):
        notes.append("stability is proved in a norm weaker than L2")
    if not has_rate and any(lost < kept for lost, kept in zip(dissipation.bases, storage.tops, strict=True)):
        notes.append("stability is proved with no decay rate: short waves may be barely damped")
    return notes
