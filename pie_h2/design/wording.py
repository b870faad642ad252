"""What a user should know about the kind of stability that a certificate proves."""

from __future__ import annotations

from collections.abc import Sequence

from pie_h2.lpi.cone import Face


def describe(faces: Sequence[Face]) -> list[str]:
    """Notes on the faces of P and of the dissipation; none if they give exponential decay in L2."""
    storage, dissipation = faces
    notes = []
    if any(base < 0 for base in storage.bases):
        notes.append("stability is proved in a norm weaker than L2")
    if any(lost < kept for lost, kept in zip(dissipation.bases, storage.tops, strict=True)):
        notes.append("the loop is proved stable but with no decay rate: its short waves may be barely damped")
    return notes
