"""For the commands that take a result and a problem file alike."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from pie_h2 import api
from pie_h2.cli import common
from pie_h2.errors import InputError

if TYPE_CHECKING:
    from pie_h2.problem.model import Problem
    from pie_h2.store.record import Result


def load(path: str, overrides: Mapping[str, str]) -> tuple[Problem | Result, Problem]:
    """What the file holds, and its problem."""
    if not api.is_result(path):
        problem = common.load(path, overrides)
        return problem, problem
    if overrides:
        remedy = "Give --set to 'pie-h2 synth'; or try these gains on another plant with --controller."
        raise InputError("the parameters of a result cannot be changed", remedy, path)
    result = api.read_result(path)
    common.terminal().warn(path, result.problem.warnings)
    return result, result.problem


def spare_result(path: str) -> None:
    """Raise InputError if ``path`` holds a design, which has the same suffix as time series do."""
    if not os.path.isfile(path):
        return
    try:
        api.read_result(path)
    except InputError:
        return
    raise InputError("the output would overwrite a design's result", "Choose another path.", path)
