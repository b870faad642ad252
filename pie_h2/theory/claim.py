"""A theorem about a plant in stated units: as it is proved, as it is stored, and as it is checked again."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi.program import Basis, Program
from pie_h2.lpi.proof import Proof, recheck
from pie_h2.operators.legendre import Array
from pie_h2.plant.dual import dual
from pie_h2.plant.gpde import GPDE, derived
from pie_h2.plant.normal import normal
from pie_h2.plant.plate.basis import HIGHEST, count
from pie_h2.plant.posedness import require_resolved
from pie_h2.plant.scaling import Scaling, balanced
from pie_h2.theory.named import named

DISTORTION = 1e10
"""How far the units of a claim may change a coupling from its balanced size, either way."""

Theorem = Callable[[GPDE, Basis], Program]

Certificate = Mapping[str, Array]
"""Numeric arrays by path, such as ``upper/gram/0``: all that the check needs beside plant and gain."""


@dataclass(frozen=True, eq=False)
class Claim:
    """A proof about a plant in certain units, or about its dual."""

    proof: Proof
    units: Scaling
    transposed: bool

    def arrays(self, path: str) -> dict[str, Array]:
        own = {"units": self.units.pack(), "dual": np.array([float(self.transposed)])}
        if "P" in self.proof.program.unknowns:
            own |= {
                f"P/{name}": array for name, array in named(self.proof, self.units, self.transposed).items()
            }
        return {f"{path}/{name}": array for name, array in (self.proof.arrays() | own).items()}

    def cost(self, norm: str) -> float:
        """The proved cost, which is a squared norm, in the user's units."""
        return self.proof.cost * self.units.norm_unit(norm) ** 2


@derived
def scaled_system(plant: GPDE, units: Scaling, transposed: bool) -> GPDE:
    """The system that the theorem is applied to."""
    scaled = units.apply(plant)
    _require_moderate(scaled, balanced(plant))
    scaled = normal(scaled)
    require_resolved(scaled)
    return dual(scaled) if transposed else scaled


def _require_moderate(scaled: GPDE, natural: GPDE) -> None:
    """Refuse units that push a coupling so far from its natural size that it may pass for rounding error."""
    for name, part in natural.operator.parts.items():
        sizes, due = (
            np.abs(array).max(axis=tuple(range(2, part.ndim)))
            for array in (scaled.operator.parts[name], part)
        )
        if not np.all((due / DISTORTION <= sizes) & (sizes <= due * DISTORTION)):
            raise NoCertificate("the units are too far from the plant's own for rounding error to be bounded")


def under(certificate: Certificate, path: str) -> Certificate:
    """The arrays of one claim, in double precision whatever type a file gives them."""
    inside = (name for name in certificate if name.startswith(f"{path}/"))
    return {name.removeprefix(f"{path}/"): np.asarray(certificate[name], dtype=float) for name in inside}


def stored_degree(certificate: Certificate, path: str) -> int:
    """The degree of a plate at which the claims under a path were made."""
    kernel = max(basis[0] for name, basis in under(certificate, path).items() if name.endswith("basis"))
    return next((degree for degree in range(HIGHEST) if count(degree) > kernel), HIGHEST)


def stored_claim(
    theorem: Callable[[Scaling], Theorem],
    plant: GPDE,
    certificate: Certificate,
    path: str,
    transposed: bool | None = None,
) -> Claim:
    """The claim from its stored arrays alone, checked. Either form will do unless one is given."""
    arrays = under(certificate, path)
    units = Scaling.unpack(arrays["units"], plant.layout)
    if (form := arrays["dual"].item()) not in ((False, True) if transposed is None else (transposed,)):
        raise ValueError("the claim is in the wrong form")
    transposed = bool(form)
    system, stated = scaled_system(plant, units, transposed), theorem(units)
    return Claim(recheck(lambda basis: stated(system, basis), arrays, system.layout), units, transposed)
