"""The functions behind the commands. Each loads what it needs when it is first called.

Where a function takes a ``problem``, the path of a problem file will do too. ``options`` are the fields of
``Settings``; they override the file's own ``options``, and None leaves one as it is.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from pie_h2.errors import InputError
from pie_h2.settings import Settings

if TYPE_CHECKING:
    from pie_h2.design.outcome import Bound, Progress, Stability
    from pie_h2.problem.model import Problem
    from pie_h2.results.audit import Audit
    from pie_h2.results.files import StrPath
    from pie_h2.results.record import Result


def load(path: StrPath, overrides: Mapping[str, float | str] | None = None) -> Problem:
    """Read a problem file. ``overrides`` gives parameters other values, as ``--set`` does."""
    from pie_h2.problem import reader

    return reader.load(os.fspath(path), overrides)


def settings_for(problem: Problem, options: Mapping[str, Any]) -> Settings:
    """The defaults, overridden by the file's ``options``, overridden by ``options``."""
    known = [field.name for field in fields(Settings)]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"there is no option {unknown[0]!r}", f"Choose among {', '.join(known)}.")
    own = {name: value for name, value in problem.options.items() if name in known}
    return Settings(**own | {name: value for name, value in options.items() if value is not None})


def synthesize(
    problem: Problem | StrPath, *, progress: Progress | None = None, jobs: int = 1, **options: Any
) -> Result:
    """Design the controller and the estimator, or what ``design`` names. A failure is a part's status."""
    from pie_h2.design import synthesis
    from pie_h2.results.record import Result

    problem = _loaded(problem)
    settings = settings_for(problem, options)
    return Result(problem, settings, synthesis.synthesize(problem, settings, progress, jobs))


def norm(problem: Problem | StrPath, *, progress: Progress | None = None, **options: Any) -> Bound:
    """Bound the open-loop norm from w to z."""
    from pie_h2.design import analysis

    problem = _loaded(problem)
    return analysis.norm(problem, settings_for(problem, options), progress)


def stability(
    problem: Problem | StrPath,
    *,
    margin: tuple[str, float, float] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Stability:
    """Certify stability. With ``margin = (name, stable, unstable)``, find how far that parameter may go."""
    from pie_h2.design.stability import stability as certify

    problem = _loaded(problem)
    return certify(problem, settings_for(problem, options), progress, margin)


def write_result(result: Result, path: StrPath) -> None:
    """Store a result as HDF5. An earlier file is replaced only by a complete new one."""
    from pie_h2.results import files, hdf5

    files.check_writable(path, result.problem.file)
    hdf5.write(result, path)


def read_result(path: StrPath) -> Result:
    """Read a stored result, taking its claims as they stand."""
    from pie_h2.results import hdf5

    return hdf5.read(path)


def verify(path: StrPath) -> Audit:
    """Check a stored result against its stored problem, with no SDP solver."""
    from pie_h2.results.audit import audit

    return audit(path)


def _loaded(problem: Problem | StrPath) -> Problem:
    return load(problem) if isinstance(problem, str | os.PathLike) else problem
