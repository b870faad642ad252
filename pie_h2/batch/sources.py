"""From the paths on the command line to what is to be done for each file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pie_h2.batch import sweep
from pie_h2.batch.job import Job, Outcome, faulty
from pie_h2.errors import InputError
from pie_h2.problem import reader
from pie_h2.problem.document.encoding import SUFFIXES
from pie_h2.problem.model import Problem
from pie_h2.reports import refusals, regression
from pie_h2.settings import PARTS, Settings

OVERRUN = 2.0
GRACE_SECONDS = 60.0
"""A search reads the clock only between solves, so the default timeout lets each part overrun its limit."""


@dataclass(frozen=True)
class Choices:
    """The options of one file, its own and the flags taken together."""

    settings: Settings
    sweeps: tuple[sweep.Sweep, ...] = ()
    margin: tuple[str, float, float] | None = None
    timeout: float | None = None


@dataclass(frozen=True)
class Source:
    """One file: the job that each of its points repeats or, if it was refused, the outcome that says why."""

    name: str
    file: str
    work: Job | Outcome
    sweeps: tuple[sweep.Sweep, ...] = ()
    expect: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""
    warnings: tuple[str, ...] = ()


def read(
    paths: Iterable[str], overrides: Mapping[str, str], choose: Callable[[Problem], Choices]
) -> list[Source]:
    """A source for each file, and for each problem file in or below a folder. None is taken twice."""
    found: dict[str, Source] = {}
    for path in paths:
        for file, fault in _files(path):
            if (place := os.path.realpath(file)) not in found:
                found[place] = _refused(file, fault) if fault else _source(file, overrides, choose)
    return list(found.values())


def _files(path: str) -> list[tuple[str, InputError | None]]:
    if not os.path.isdir(path):
        return [(path, None)]
    found = list(_walk(path))
    empty = InputError("this folder holds no problem file", f"Their names end in {SUFFIXES[0]}.", path)
    return found or [(path, empty)]


def _walk(folder: str) -> Iterator[tuple[str, InputError | None]]:
    try:
        entries = sorted(Path(folder).iterdir())
    except OSError as error:
        yield folder, InputError(f"cannot read the folder: {str(error.strerror).lower()}", file=folder)
        return
    for entry in (entry for entry in entries if not entry.name.startswith(".")):
        if os.path.isdir(entry):
            yield from () if entry.is_symlink() else _walk(str(entry))
        elif entry.suffix.lower() in SUFFIXES:
            yield str(entry), None


def _source(file: str, overrides: Mapping[str, str], choose: Callable[[Problem], Choices]) -> Source:
    try:
        problem = reader.load(file, overrides)
        return _planned(problem, choose(problem), overridden=bool(overrides))
    except Exception as error:  # Even a fault of ours must cost only this file's row.
        return _refused(file, error)


def _planned(problem: Problem, choices: Choices, overridden: bool) -> Source:
    if unknown := {s.name: s.values[0] for s in choices.sweeps if s.name not in problem.parameters}:
        reader.parse(problem.text, problem.name, problem.file, unknown)  # One error, not one for each point.
    settings = choices.settings
    own = regression.own_parameters(problem) if overridden else problem.parameters
    expect, note = regression.in_force(problem, settings.norm, None if choices.sweeps else own)
    if settings.design and settings.design != problem.options.get("design"):
        others = set(PARTS) - {settings.design.replace("-", "_")}
        expect = {part: wanted for part, wanted in expect.items() if part not in others}
    parts = _parts(problem, choices, expect)
    timeout = choices.timeout or GRACE_SECONDS + OVERRUN * len(parts) * settings.time_limit
    job = Job(problem.name, str(problem.file), problem.text, settings, parts, timeout, choices.margin)
    return Source(job.name, job.file, job, choices.sweeps, expect, note, problem.warnings)


def _parts(problem: Problem, choices: Choices, expect: Mapping[str, Any]) -> tuple[str, ...]:
    """What fits the problem best, and whatever else is asked for."""
    possible = [part for part in regression.PARTS if not regression.lacks(problem, part)]
    if design := choices.settings.design:
        wanted = [design.replace("-", "_")]
    else:
        wanted = [part for part in possible if part in ("controller", "estimator")] or possible[:1]
    wanted += [part for part in possible if part in expect or (part == "stability" and choices.margin)]
    return tuple(part for part in regression.PARTS if part in wanted)


def _refused(file: str, error: Exception) -> Source:
    if isinstance(error, InputError) and error.file is None:
        error = InputError(error.cause, error.remedy, file, error.line)
    expected = refusals.stated(file)
    expect = {} if expected is None else {"error": expected}
    return Source(Path(file).stem or file, file, faulty(error), expect=expect)
