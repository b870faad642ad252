"""How large a problem file may be. Each limit lies well above real use."""

from __future__ import annotations

from pie_h2.errors import InputError

MAX_BYTES = 500_000
MAX_NESTING = 20
MAX_VALUES = 100_000
"""Keys and values of a file, with each alias counted as all that it stands for."""

MAX_CHARACTERS = 20_000
MAX_BRACKETS = 40
MAX_EXPONENT = 1000
MAX_NODES = 4000
MAX_OPERATIONS = 5000
MAX_CHAIN = 200
"""Operations in one coefficient that each need the result of the one before."""

MAX_DATA_DEGREE = 128
MAX_SHAPE_DEGREE = 1000
"""Of the shape of an input or the weight of an output, which is multiplied by no other polynomial."""
MAX_ORDER = 8
MAX_PARAMETERS = 2000
MAX_ODE_STATES = 400
MAX_PDE_STATES = 200
MAX_PLATE_STATES = 16
MAX_SIGNALS = 400
"""Disturbances, controls, regulated and measured outputs: of each."""
MAX_RELATIONS = 1000
"""Equations, and boundary conditions."""
MAX_PIECES = 32
MAX_SEGMENTS = 400
"""Pieces of PDE states, and delay lines."""
MAX_COEFFICIENTS = 10_000_000


def require(count: float, limit: int, what: str, remedy: str = "Simplify the problem.") -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"{what} is above the limit of {limit}", remedy)
