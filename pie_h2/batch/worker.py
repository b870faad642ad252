"""A Python process that is kept for call after call, and that can crash or be killed without harm.

``multiprocessing`` and the pools built on it cannot serve: a Dask worker is a daemonic process, which they
forbid to have children, and ``ProcessPoolExecutor`` fails every call once one process dies.
"""

from __future__ import annotations

import gc
import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any, TypeVar

from pie_h2.cores import THREAD_VARIABLES
from pie_h2.errors import PieH2Error

T = TypeVar("T")

CALLS_PER_PROCESS = 250
"""A fresh process now and then bounds whatever a library caches or leaks. It costs about a second."""
START_SECONDS = 300.0
"""Imports take a second here, but minutes on a cluster's busy network disk."""
LAST_WORDS_BYTES = 400


class WorkerLost(PieH2Error):
    """The process ended before it answered."""


class WorkerTimeout(WorkerLost):
    """The process was killed because its time was up."""


class Worker:
    """Runs one call at a time, with one BLAS thread. The process starts when needed, and again if lost."""

    def __init__(self, preload: Sequence[str] = ()) -> None:
        self._preload = preload
        self._process: subprocess.Popen[bytes] | None = None
        self._stderr: IO[bytes]
        self._resources = ExitStack()
        self._calls = 0
        self._killed = False

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float) -> T:
        """The value of a picklable function. Starting and preloading do not count toward ``timeout``."""
        if self._process is None or self._process.poll() is not None or self._calls >= CALLS_PER_PROCESS:
            self._start()
        self._calls += 1
        return self._exchange((function, arguments), timeout)

    def kill(self) -> None:
        """From any thread: end the running call, and refuse all later ones."""
        self._killed = True
        if process := self._process:
            process.kill()

    def close(self) -> None:
        """End the process and release its pipes. No call may be running."""
        if self._process:
            self._process.kill()
            self._process = None
        with suppress(OSError):
            self._resources.close()

    def _start(self) -> None:
        self.close()
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        try:
            self._stderr = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            # -P: a file in the user's folder must not stand in for a library.
            command = [sys.executable, "-P", "-m", __name__]
            pipe = subprocess.PIPE
            process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=self._stderr, env=environment)
        except OSError as error:
            raise WorkerLost(f"no worker process could be started: {error}") from error
        self._process, self._calls = self._resources.enter_context(process), 0
        if self._killed:
            process.kill()
        self._exchange((_import, (self._preload,)), START_SECONDS)

    def _exchange(self, request: object, timeout: float) -> Any:
        process = self._process
        assert process and process.stdin and process.stdout
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            process.kill()

        timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), expire)
        timer.start()
        try:
            pickle.dump(pickle.dumps(request), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.wait()
            if expired.is_set():
                raise WorkerTimeout(f"stopped after {timeout:g} s") from None
            raise WorkerLost(self._cause_of_death(process.returncode)) from None
        finally:
            timer.cancel()
            timer.join()
            if expired.is_set():
                process.wait()

    def _cause_of_death(self, code: int) -> str:
        if code < 0:
            return f"the worker process was ended by signal {-code} ({signal.strsignal(-code)})"
        self._stderr.seek(max(0, self._stderr.seek(0, os.SEEK_END) - LAST_WORDS_BYTES))
        last_line = self._stderr.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"the worker process exited with code {code}", *last_line])


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)
    gc.freeze()  # Modules stay for good, so collections need not look at them.


def _listen(pipe: IO[bytes], requests: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes however the parent ends, so leaving then, even in mid-call, leaves no orphan."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    inbound, outbound = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must stay out of the answers.
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbound, requests), daemon=True).start()
    try:
        while True:
            function, arguments = pickle.loads(requests.get())
            pickle.dump(function(*arguments), outbound)
            outbound.flush()
            gc.collect()  # Python counts objects, not bytes, and would let large arrays in cycles pile up.
    except BaseException as error:
        # A normal exit could wait for ever on the pipe that the listener holds.
        os.write(2, f"\n{error!r}\n".encode(errors="replace"))
        os._exit(1)


if __name__ == "__main__":
    _serve()
