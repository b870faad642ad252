"""SHA-256 digests that reveal a change to a stored result, even one that leaves its claims true.

They guard against accidents. Against a forger, who can compute digests too, there is only the certificate.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

FOLDER = "certificate/sha256/"

SUBJECTS = {
    "problem": "the problem",
    "figures": "the status, gamma, lower or another figure",
    "gain": "the gain",
    "certificate": "the certificate",
}


def seal(problem: str, part: Mapping[str, Any]) -> dict[str, str]:
    """The digests, by path, for the text of a problem and the datasets of one part."""
    digests = {subject: hashlib.sha256() for subject in SUBJECTS}
    digests["problem"].update(problem.encode())
    for name, value in sorted(part.items()):
        if not name.startswith(FOLDER):
            digests[_subject(name)].update(name.encode() + b"\0" + _canonical(value))
    return {FOLDER + subject: digest.hexdigest() for subject, digest in digests.items()}


def changes(problem: str, part: Mapping[str, Any]) -> list[str]:
    """One line for each kind of content that is no longer what was written."""
    digests = seal(problem, part)
    if not all(isinstance(part.get(name), str) for name in digests):
        return ["the certificate is missing or incomplete"]
    changed = [name.removeprefix(FOLDER) for name, digest in digests.items() if part[name] != digest]
    return [f"{SUBJECTS[subject]} was changed after the file was written" for subject in changed]


def _subject(name: str) -> str:
    if name.startswith("certificate/"):
        return "certificate"
    return "gain" if name.startswith(("K_", "L_", "F_", "M", "samples/")) else "figures"


def _canonical(value: Any) -> bytes:
    if isinstance(value, str | list):
        return ascii(value).encode()
    return str(np.shape(value)).encode() + np.asarray(value, dtype="<f8").tobytes()
