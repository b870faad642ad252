"""What the writers of pictures, time series and exports share: the choice by suffix, and safe CSV."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from pie_h2.errors import InputError
from pie_h2.store import files

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def suffix(path: files.StrPath, allowed: Sequence[str]) -> str:
    """The suffix of ``path`` in lower case. InputError unless it is one of ``allowed``."""
    found = Path(path).suffix.lower()
    if found not in allowed:
        remedy = f"End it in {', '.join(allowed[:-1])} or {allowed[-1]}."
        raise InputError(
            "the file's name does not tell a format that can be written", remedy, os.fspath(path)
        )
    return found


def write_csv(path: files.StrPath, rows: Iterable[Iterable[object]]) -> None:
    """Write the rows, whole or not at all. Text that a spreadsheet would run gets an apostrophe before it."""
    with (
        files.atomic(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        csv.writer(stream).writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS) else value
