"""A file on a rectangle to its plant, with the envelope at which spectral models are first made."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pie_h2.errors import InputError
from pie_h2.plant.model import Segment, enveloped
from pie_h2.plant.plate.envelope import Envelope
from pie_h2.plant.plate.model import Plate
from pie_h2.problem import equations
from pie_h2.problem.document.nodes import Document
from pie_h2.problem.document.schema import MATRIX_KEYS, ProblemFile
from pie_h2.problem.plate import weak_form
from pie_h2.problem.plate.scope import PlateScope
from pie_h2.problem.rewriting.system import System

DEGREES = (3, 5, 12)
"""Of the first envelope: for many states, for one or two, and at most."""


def build(file: ProblemFile, document: Document, scope: PlateScope) -> tuple[System, dict[str, Any]]:
    """The system without its rates, and the parts of the problem that come from the plate."""
    for key in file.model_fields_set.intersection(MATRIX_KEYS):
        raise InputError("the matrix form is for an interval", "Write equations.", line=document.line(key))
    system, rates, scope = equations.read(file, document, scope)
    plate = weak_form.plate(system, rates, scope)
    side = next(iter(plate.axes.values()))
    return system, {
        **enveloped(Envelope(plate, _degree(plate))),
        "domain": side,
        "segments": tuple(Segment(name, *side) for name in system.pde),
        "approximation_error": max([system.error, *scope.errors]),
    }


def _degree(plate: Plate) -> int:
    """Enough for the modes that a reaction makes grow, and for the layers of advection."""
    needed = DEGREES[len(plate.states) <= 2]
    for link in plate.links:
        if link.row.group == link.column.group == "x" and not link.edge:
            rates, (low, high) = plate.states[link.row.number].rates, link.shape.extremes()
            size = max(high, 0, (high - low) / 4) / min(rates) / 4
            if link.along is not None:
                size = 2 * max(high, -low) / rates[link.along]
            needed = max(needed, math.ceil(np.sqrt(size)))
    return min(needed, DEGREES[2] // math.isqrt(len(plate.states)))
