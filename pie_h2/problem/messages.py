"""Help with the wording and the place of errors."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pie_h2.errors import InputError

SCALARS = "Give each entry a parameter and each state an equation, or write the file in the matrix form."
DECIMAL_COMMA = "Write decimals with a point (0.5), not a comma."
_QUOTED = 60
_LISTED = 24
_MISSPELT = 0.8
"""Words this alike are one word. Below it, a known word with which the other starts is the better guess."""
_SHORTEST_STEM = 3


@contextmanager
def located(line: int | None = None, file: str | None = None) -> Iterator[None]:
    """Give this place to the errors that have none yet."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.remedy, error.file or file, error.line or line) from None


def quote(text: str) -> str:
    """The user's text on one line, cut short if it is long."""
    return repr(text if len(text) <= _QUOTED else text[:_QUOTED] + "...")


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def suggestion(word: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """A remedy that names the nearest known word.

    >>> suggestion("Bondary", ["boundary", "domain"])
    "Did you mean 'boundary'?"
    >>> suggestion("tolerance", ["disturbance", "tol"])
    "Did you mean 'tol'?"
    """
    words = list(known)
    folded = {name.casefold(): name for name in reversed(words)}
    word = word[:_QUOTED].casefold()
    nearest = (
        difflib.get_close_matches(word, folded, n=1, cutoff=_MISSPELT)
        or [name for name in folded if len(name) >= _SHORTEST_STEM and word.startswith(name)]
        or difflib.get_close_matches(word, folded, n=1)
    )
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    return otherwise or f"Choose from {', '.join(words[:_LISTED])}{', ...' * (len(words) > _LISTED)}."
