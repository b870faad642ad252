"""The functions behind the commands. Each loads what it needs when it is first called.

Where a function takes a ``problem``, the path of a problem file will do too. ``options`` are the fields of
``Settings``; they override the file's own ``options``, and None leaves one as it is. A ``controller`` is a
result, a python-control system, a dictionary with A, B, C and D, or the path of a file with one of those.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from pie_h2 import cores
from pie_h2.errors import InputError
from pie_h2.settings import Settings

if TYPE_CHECKING:
    from control import StateSpace

    from pie_h2.problem.model import Problem
    from pie_h2.simulation.runs import Simulation
    from pie_h2.store.audit import Audit
    from pie_h2.store.files import StrPath
    from pie_h2.store.record import Result
    from pie_h2.theory.outcome import Bound, Progress, Stability


def load(path: StrPath, overrides: Mapping[str, float | str] | None = None) -> Problem:
    """Read a problem file. ``overrides`` gives parameters other values, as ``--set`` does."""
    from pie_h2.problem import reader

    return reader.load(os.fspath(path), overrides)


def closed(problem: Problem, controller: Any) -> Problem:
    """The problem under the controller, if there is one."""
    if controller is None:
        return problem
    from pie_h2.export import controllers
    from pie_h2.problem.closed import close

    return close(problem, controllers.read(controller, (len(problem.names.u), len(problem.names.y))))


def settings_for(problem: Problem, options: Mapping[str, Any]) -> Settings:
    """The defaults, overridden by the file's ``options``, overridden by ``options``."""
    known = [field.name for field in fields(Settings)]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"there is no option {unknown[0]!r}", f"Choose among {', '.join(known)}.")
    own = {name: value for name, value in problem.options.items() if name in known}
    return Settings(**own | {name: value for name, value in options.items() if value is not None})


@cores.one_thread()
def synthesize(
    problem: Problem | StrPath, *, progress: Progress | None = None, jobs: int = 1, **options: Any
) -> Result:
    """Design the controller and the estimator, or what ``design`` names. A failure is a part's status."""
    from pie_h2.design import synthesis
    from pie_h2.store.record import Result
    from pie_h2.store.statement import absorbed

    problem = _loaded(problem)
    settings = settings_for(problem, options)
    parts = synthesis.synthesize(problem, settings, progress, jobs)
    return Result(problem, settings, {part: absorbed(problem, bound) for part, bound in parts.items()})


@cores.one_thread()
def norm(
    problem: Problem | StrPath, *, controller: Any = None, progress: Progress | None = None, **options: Any
) -> Bound:
    """Bound the norm from w to z, of the open loop or under a ``controller``."""
    from pie_h2.design import analysis, feedback
    from pie_h2.store.statement import absorbed

    problem = closed(_loaded(problem), controller)
    settings = settings_for(problem, options)
    found = feedback.explained(problem, analysis.norm(problem, settings, progress))
    return replace(absorbed(problem, found), origin=(problem, settings))


@cores.one_thread()
def stability(
    problem: Problem | StrPath,
    *,
    margin: tuple[str, float, float] | None = None,
    controller: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Stability:
    """Certify stability. With ``margin = (name, stable, unstable)``, find how far that parameter may go."""
    from pie_h2.design import feedback
    from pie_h2.design.stability import stability as certify
    from pie_h2.store.statement import absorbed

    problem = closed(_loaded(problem), controller)
    start, settings = feedback.at_start(problem, margin), settings_for(problem, options)
    found = feedback.explained(start, certify(problem, settings, progress, margin))
    return replace(absorbed(problem, found), origin=(problem, settings))


@cores.one_thread()
def simulate(
    source: Result | Problem | StrPath,
    *,
    disturbances: Mapping[str, str | float] | None = None,
    initial: Mapping[str, str | float] | None = None,
    horizon: float | None = None,
    impulse: bool = False,
    controller: Any = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate the open loop and, for a result, each loop that it has a gain for, or else a ``controller``.

    ``disturbances`` are expressions in t and ``initial`` states in s, by name. With neither, here or in the
    file, or with ``impulse``, each disturbance in turn has a unit impulse.
    """
    from pie_h2.simulation import runs
    from pie_h2.store.record import Result

    found = _source(source)
    if controller is not None:
        found = closed(found.problem if isinstance(found, Result) else found, controller)
    return runs.simulate(found, disturbances, initial, horizon, impulse, progress)


@cores.one_thread()
def to_control(
    source: Result | Problem | StrPath,
    system: str = "plant",
    *,
    order: int | None = None,
    dt: float | None = None,
) -> StateSpace:
    """A finite model for python-control: the ``plant``, the output-feedback ``controller`` or their ``loop``.

    The controller has ``order`` states, or the fewest that are certified within 1%. ``dt`` samples the model.
    It also divides the columns of w by sqrt(dt), unless the result's norm is H-infinity: a sequence of unit
    variance then stands for white noise of unit intensity.
    """
    from pie_h2.export import bundle

    return bundle.to_control(_source(source), system, order, dt)


def write_result(result: Result | Bound | Stability, path: StrPath) -> None:
    """Store a result as HDF5. An earlier file is replaced only by a complete new one."""
    from pie_h2.store import files, hdf5
    from pie_h2.store.record import Result

    result = Result.of(result)
    files.check_writable(path, result.problem.file)
    hdf5.write(result, path)


def read_result(path: StrPath) -> Result:
    """Read a stored result, taking its claims as they stand."""
    from pie_h2.store import hdf5

    return hdf5.read(path)


@cores.one_thread()
def verify(path: StrPath, *, exact: bool = False) -> Audit:
    """Check a result against its stored problem, with no SDP solver; if ``exact``, in rationals too."""
    from pie_h2.store.audit import audit

    return audit(path, exact)


def is_result(path: StrPath) -> bool:
    """Whether the file is, by its name or its first bytes, an HDF5 file and so no problem file."""
    from pie_h2.problem.document.encoding import HDF5_SIGNATURE

    if os.path.isfile(path):  # Reading from a pipe would use up its first bytes.
        with suppress(OSError), open(path, "rb") as stream:
            if stream.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
                return True
    return os.path.splitext(path)[1].lower() in (".h5", ".hdf5")


def _loaded(problem: Problem | StrPath) -> Problem:
    return load(problem) if isinstance(problem, str | os.PathLike) else problem


def _source(source: Result | Problem | StrPath) -> Result | Problem:
    if isinstance(source, str | os.PathLike):
        return read_result(source) if is_result(source) else load(source)
    return source
