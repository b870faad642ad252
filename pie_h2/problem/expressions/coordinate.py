"""The user's name for position, which the code calls s.

It decides how every expression of a file is parsed and how every term is printed. So, like the precision of
``decimal``, it is set once around the whole reading.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NAMES: ContextVar[tuple[str, ...]] = ContextVar("coordinates", default=("s",))


@contextmanager
def named(*coordinates: str) -> Iterator[None]:
    """Read and print with these names."""
    token = _NAMES.set(coordinates)
    try:
        yield
    finally:
        _NAMES.reset(token)


def names() -> tuple[str, ...]:
    return _NAMES.get()


def name() -> str:
    """The coordinate of an interval."""
    return names()[0]


def variables(subscript: str) -> list[str]:
    """What a subscript differentiates by, one entry each time. Empty if it is no derivative.

    >>> with named("eta"):
    ...     variables("etaetat"), variables("s")
    (['eta', 'eta', 't'], [])
    """
    subscript = subscript.replace("θ", "theta")
    found = re.findall("|".join(sorted(map(re.escape, (*names(), "t")), key=len, reverse=True)), subscript)
    return found if "".join(found) == subscript else []
