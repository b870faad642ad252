"""The time limit of a run.

A search starts no step that it expects to end too late. One that runs on all the same is ended by ``check``,
which the costly operations call; the search then keeps what it had before.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

GRACE = 0.5
"""The seconds by which a step may overrun. A small problem still gets its gain, however short the limit."""

_span = ContextVar("span", default=(time.monotonic(), math.inf))


class OutOfTime(Exception):
    """Unlike ``NoCertificate`` it is no reason to try something else."""

    def __str__(self) -> str:
        return "the time limit ran out. Raise --time-limit"


def limit(seconds: float) -> AbstractContextManager[None]:
    """A block that may take so long, and no longer than the block around it."""
    return _between(time.monotonic(), time.monotonic() + min(seconds, left()))


def lifted() -> AbstractContextManager[None]:
    """A block with no limit, in which a result is put together."""
    return _between(_span.get()[0], math.inf)


@contextmanager
def _between(start: float, end: float) -> Iterator[None]:
    token = _span.set((start, end))
    try:
        yield
    finally:
        _span.reset(token)


def deadline() -> float:
    return _span.get()[1]


def elapsed() -> float:
    return time.monotonic() - _span.get()[0]


def left() -> float:
    return deadline() - time.monotonic()


def check(grace: float = GRACE) -> None:
    if left() < -grace:
        raise OutOfTime
