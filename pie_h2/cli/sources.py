"""For the commands that take a result and a problem file alike."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pie_h2 import api
from pie_h2.cli import common
from pie_h2.errors import InputError
from pie_h2.problem.document.encoding import HDF5_SIGNATURE

if TYPE_CHECKING:
    from pie_h2.problem.model import Problem
    from pie_h2.store.record import Result


def load(path: str, overrides: Mapping[str, str]) -> tuple[Problem | Result, Problem]:
    """What the file holds, and its problem."""
    if not (_is_hdf5(path) or Path(path).suffix.lower() in (".h5", ".hdf5")):
        problem = common.load(path, overrides)
        return problem, problem
    if overrides:
        remedy = "Give --set to 'pie-h2 synth', so that the gains fit the plant."
        raise InputError("the parameters of a result cannot be changed", remedy, path)
    result = api.read_result(path)
    return result, result.problem


def spare_result(path: str) -> None:
    """Raise InputError if ``path`` holds a design, which has the same suffix as time series do."""
    if not _is_hdf5(path):
        return
    try:
        api.read_result(path)
    except InputError:
        return
    raise InputError("the output would overwrite a design's result", "Choose another path.", path)


def _is_hdf5(path: str) -> bool:
    # Reading from a pipe would use up its first bytes.
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as stream:
            return stream.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    return False
