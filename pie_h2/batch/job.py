"""One unit of work. It holds text and returns bytes, so it runs alike here and on a cluster."""

from __future__ import annotations

import hashlib
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pie_h2 import api
from pie_h2.errors import InputError, NoCertificate
from pie_h2.pool import Worker, WorkerLost, WorkerTimeout
from pie_h2.reports import summary
from pie_h2.settings import PARTS, Settings
from pie_h2.version import __version__

if TYPE_CHECKING:
    from pie_h2.problem.model import Problem
    from pie_h2.store.record import Result

PRELOAD = ("pie_h2.store.hdf5", "pie_h2.design.synthesis", "pie_h2.design.stability", "picos")
"""What a worker imports before the clock of its first job starts."""


@dataclass(frozen=True)
class Job:
    """A problem at one point of a sweep, and what to find for it."""

    name: str
    file: str
    text: str
    settings: Settings
    parts: tuple[str, ...]
    timeout: float
    margin: tuple[str, float, float] | None = None
    point: Mapping[str, float] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        """Equal for two jobs only if the result of one will do for the other."""
        inputs = (self.name, self.text, self.settings, self.parts, self.margin, sorted(self.point.items()))
        return hashlib.sha256(ascii((__version__, inputs)).encode()).hexdigest()


@dataclass(frozen=True)
class Outcome:
    """A finished job has a report, and the bytes of an HDF5 file if it has gains. Any other has a fault."""

    report: Mapping[str, Any] = field(default_factory=dict)
    content: bytes = b""
    seconds: float = 0.0
    fault: str = ""
    """``error`` for bad input, ``failed``, ``crashed`` or ``timeout``."""
    message: str = ""


def attempt(worker: Worker, job: Job) -> Outcome:
    """Solve the job in the worker's process. Whatever happens there, this returns."""
    start = time.monotonic()
    try:
        return worker.call(solve, job, timeout=job.timeout)
    except WorkerTimeout as error:
        return Outcome(fault="timeout", message=f"{error}. Give a longer --timeout.", seconds=job.timeout)
    except WorkerLost as error:
        return Outcome(fault="crashed", message=str(error), seconds=time.monotonic() - start)


def solve(job: Job) -> Outcome:
    """Solve the job in this process."""
    start = time.monotonic()
    try:
        outcome = _finished(job)
    except Exception as error:
        outcome = faulty(error)
    return replace(outcome, seconds=time.monotonic() - start)


def faulty(error: Exception) -> Outcome:
    """The outcome of a job that an exception ended."""
    match error:
        case InputError():
            return Outcome(fault="error", message=str(error))
        case NoCertificate():
            return Outcome(fault="failed", message=str(error))
        case MemoryError():
            return Outcome(fault="crashed", message="out of memory. Try fewer --jobs or a lower --degree.")
    return Outcome(fault="crashed", message=f"unexpected {type(error).__name__}: {error}")


def _finished(job: Job) -> Outcome:
    from pie_h2.problem import reader

    problem = reader.parse(job.text, job.name, job.file, job.point)
    options = vars(job.settings)
    result = _designs(problem, job)
    norm = api.norm(problem, **options) if "norm" in job.parts else None
    stability = api.stability(problem, margin=job.margin, **options) if "stability" in job.parts else None
    report = summary.result_report(replace(result, norm=norm, stability=stability), None)
    return Outcome(report, b"" if result.failed else _as_bytes(result))


def _designs(problem: Problem, job: Job) -> Result:
    """What ``synth`` would design, then each further design that the job names."""
    from pie_h2.store.record import Result

    bounds = {}
    if wanted := [part for part in job.parts if part in PARTS]:
        bounds = dict(api.synthesize(problem, **vars(job.settings)).parts)
    for part in wanted:
        if part not in bounds:
            settings = replace(job.settings, design=part.replace("_", "-"))
            bounds |= api.synthesize(problem, **vars(settings)).parts
    return Result(problem, job.settings, bounds)


def _as_bytes(result: Result) -> bytes:
    with tempfile.TemporaryDirectory(prefix="pie-h2-") as folder:
        path = Path(folder, "result.h5")
        api.write_result(result, path)
        return path.read_bytes()
