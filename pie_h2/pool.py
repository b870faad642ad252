"""Calls in other processes, which can crash, be killed or run out of time at the cost of that call alone.

A loky executor fails all its calls once one of its processes is lost, so each process has its own.
"""

from __future__ import annotations

import gc
import importlib
import itertools
import math
import multiprocessing
import os
import queue
import re
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from pie_h2.cores import THREAD_VARIABLES
from pie_h2.errors import PieH2Error

T = TypeVar("T")
R = TypeVar("R")

CALLS_PER_PROCESS = 250
"""A fresh process now and then bounds whatever a library caches or leaks. It costs about a second."""
START_SECONDS = 300.0
"""Imports take a second here, but minutes on a cluster's busy network disk."""
JOBS_PER_SLOT = 2
"""One running and one waiting, so that no worker idles while a result is written."""
POLL_SECONDS = 0.2

ENVIRONMENT = dict.fromkeys(THREAD_VARIABLES, "1") | {
    "PYTHONSAFEPATH": "1",  # A file in the user's folder must not stand in for a library.
    "PYTHONWARNINGS": "ignore",
    "PYTHONFAULTHANDLER": "",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # loky's own way of renewing a process warns the user.
}

_starting = threading.Lock()
_parent: Connection
"""In a worker: where its progress goes."""


class WorkerLost(PieH2Error):
    """The call gave no value. If it raised an exception, that is the ``__cause__``."""


class WorkerTimeout(WorkerLost):
    """The process was killed because its time was up."""


class Worker:
    """Runs one call at a time, with one BLAS thread. The process starts when needed, and again if lost."""

    def __init__(self, preload: Sequence[str] = (), progress: Callable[[str], None] | None = None) -> None:
        self._preload, self._progress = preload, progress
        self._near, self._far = multiprocessing.Pipe()
        self._executor: Any = None
        self._calls = 0
        self.stopped = False
        """Any thread may set this to end the running call, and all later ones."""

    def call(self, function: Callable[..., R], *arguments: Any, timeout: float = math.inf) -> R:
        """The value of a picklable function. Starting and preloading do not count toward ``timeout``."""
        if not self._executor or self._calls >= CALLS_PER_PROCESS:
            self._value(self._start(), START_SECONDS)
        try:
            future = self._executor.submit(_run, function, arguments)
        except BrokenExecutor:  # The process died while it was idle.
            self.close()
            return self.call(function, *arguments, timeout=timeout)
        self._calls += 1
        return self._value(future, timeout)

    def close(self) -> None:
        """End the process, and wait until it is gone."""
        if executor := self._executor:
            self._executor, self._calls = None, 0
            executor.shutdown(kill_workers=True)

    def _start(self) -> Future[None]:
        from loky import ProcessPoolExecutor

        self.close()
        try:
            with _inheritance():
                self._executor = ProcessPoolExecutor(1, initializer=_prepare, initargs=(self._far,))
                with _no_interrupt():
                    return self._executor.submit(_import, self._preload)
        except OSError as error:
            raise WorkerLost(f"no worker process could be started: {error}") from None

    def _value(self, future: Future[R], timeout: float) -> R:
        deadline = time.monotonic() + timeout
        while True:
            done = wait([future], min(POLL_SECONDS, deadline - time.monotonic())).done
            while self._near.poll():
                line = self._near.recv()
                if self._progress:
                    self._progress(line)
            if done:
                break
            if self.stopped or time.monotonic() >= deadline:
                self.close()
                raise WorkerTimeout(f"stopped after {timeout:g} s")
        if (error := future.exception()) is None:
            return future.result()
        self.close()
        if isinstance(error, BrokenExecutor):
            raise WorkerLost(_cause_of_death(error))
        raise WorkerLost(f"the worker process raised {error!r}") from error


def run(
    attempt: Callable[[Worker, T], R], jobs: Iterable[T], workers: Sequence[Worker]
) -> Generator[tuple[T, R], None, None]:
    """Each job with what ``attempt`` makes of it on an idle worker. No process outlives the generator."""
    idle: queue.LifoQueue[Worker] = queue.LifoQueue()
    for worker in workers:
        idle.put(worker)

    def on_idle_worker(job: T) -> R:
        worker = idle.get()
        try:
            return attempt(worker, job)
        finally:
            idle.put(worker)

    threads, room = ThreadPoolExecutor(len(workers)), JOBS_PER_SLOT * len(workers)
    try:
        for job, future in completed(jobs, lambda job: threads.submit(on_idle_worker, job), lambda: room):
            yield job, future.result()
    finally:
        for worker in workers:
            worker.stopped = True
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()


def completed(
    jobs: Iterable[T], submit: Callable[[T], Any], room: Callable[[], int]
) -> Iterator[tuple[T, Any]]:
    """Each job with its future, once that is done. At most ``room()`` are in flight, which may vary."""
    waiting = iter(jobs)
    flying: dict[Any, T] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while True:
        for job in itertools.islice(waiting, max(0, room() - len(flying))):
            future = submit(job)
            flying[future] = job
            future.add_done_callback(done.put)
        if not flying:
            return
        with suppress(queue.Empty):
            future = done.get(timeout=POLL_SECONDS)
            yield flying.pop(future), future


def tell(line: str) -> None:
    """In a worker: hand a line to the ``progress`` of its parent."""
    _parent.send(line)


@contextmanager
def _inheritance() -> Iterator[None]:
    """What new processes start with. loky's ``env`` would miss the helpers that track its semaphores."""
    with _starting:
        own = {name: os.environ[name] for name in ENVIRONMENT if name in os.environ}
        os.environ.update(ENVIRONMENT)
        try:
            yield
        finally:
            for name in ENVIRONMENT:
                del os.environ[name]
            os.environ.update(own)


@contextmanager
def _no_interrupt() -> Iterator[None]:
    """A process that starts in this block ignores Ctrl-C even before ``_prepare``, and so keeps quiet."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the block.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _cause_of_death(error: BrokenExecutor) -> str:
    """loky has the exit code only in its message, and not on every system."""
    if not (found := re.search(r"\((-?\d+)\)\}", str(error))):
        return "the worker process ended"
    if (code := int(found[1])) < 0:
        return f"the worker process was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"the worker process exited with code {code}"


def _prepare(parent: Connection) -> None:
    global _parent
    _parent = parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    os.dup2(2, 1)  # Whatever a solver prints must stay out of the result.
    warnings.simplefilter("ignore", RuntimeWarning)  # Nor are numpy's words on overflow for the user.

    def leave_no_orphan() -> None:
        with suppress(OSError):
            parent.poll(None)  # Nothing is ever sent this way, but the pipe closes however the parent ends.
        os._exit(0)

    threading.Thread(target=leave_no_orphan, daemon=True).start()


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)
    gc.freeze()  # Modules stay for good, so collections need not look at them.


def _run(function: Callable[..., R], arguments: Sequence[Any]) -> R:
    gc.collect()  # Python counts objects, not bytes, and would let large arrays in cycles pile up.
    return function(*arguments)
