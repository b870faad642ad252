"""Jobs on a Dask cluster. A problem goes out as text and its result comes back as bytes."""

from __future__ import annotations

import logging
import multiprocessing.util
import pickle
import pkgutil
import threading
import time
import uuid
import warnings
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pie_h2 import pool
from pie_h2.batch.job import PRELOAD, Job, Outcome, attempt
from pie_h2.errors import InputError
from pie_h2.version import __version__

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10.0
FETCH_SECONDS = 60.0
CLOSE_PRIORITY = 100
"""Before multiprocessing closes the queues that lead to a process."""
RERUN = "Finished results are kept: run the same command again to go on."
INSTALL = f"Install pie-h2 {__version__} for every worker."

_thread = threading.local()


def run(
    jobs: Iterable[Job], address: str, patience: float, limit: int | None = None
) -> Generator[tuple[Job, Outcome], None, None]:
    """Outcomes as they come, with at most ``limit`` jobs on the cluster at a time.

    It is an error if the cluster has no workers for ``patience`` seconds.
    """
    client = _connect(address, min(patience, CONNECT_SECONDS))
    checked: set[str] = set()

    def room() -> int:
        threads = _threads(client, address, patience)
        if joined := threads.keys() - checked:
            _check_versions(client, sorted(joined))
            checked.update(joined)
        return limit or pool.JOBS_PER_SLOT * sum(threads.values())

    def submit(job: Job) -> Any:
        return client.submit(pickle.loads, pickle.dumps(_Call(job)), key=f"pie-h2-{uuid.uuid4().hex}")

    try:
        for job, future in pool.completed(jobs, submit, room):
            # A result whose worker died before it was fetched is computed again, if any worker is left.
            while (outcome := _outcome(future)) is None:
                room()
            future.release()
            yield job, outcome
    except (CancelledError, OSError):
        raise InputError(f"the connection to the scheduler at {address} was lost", RERUN) from None
    finally:
        client.close()


def _connect(address: str, seconds: float) -> Client:
    try:
        import distributed
    except ImportError:
        remedy = "Install pie-h2 with its cluster extra, or: pip install 'dask[distributed]'."
        raise InputError("--scheduler needs Dask, which is not installed", remedy) from None
    if not address.strip():  # Dask would start a cluster of its own, and so hide an unset variable.
        raise InputError("the address of the scheduler is empty", "Give one such as tcp://host:8786.")
    for name in ("distributed", "distributed.client"):  # Each fault is told once, and with no traceback.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore", category=distributed.versions.VersionMismatchWarning):
            return distributed.Client(address, timeout=seconds, set_as_default=False)
    except Exception as error:  # Beside OSError, each part of a bad address has its own exception.
        remedy = "Check the address that 'dask scheduler' printed, such as tcp://host:8786."
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}", remedy) from None


def _threads(client: Client, address: str, patience: float) -> dict[str, int]:
    """The number of threads of each worker."""
    deadline = time.monotonic() + patience
    while True:
        if client.status != "running":
            raise ConnectionError
        if threads := client.nthreads():
            return threads
        if time.monotonic() >= deadline:
            remedy = f"Start some with 'dask worker {address}', or give a longer --wait. {RERUN}"
            raise InputError(f"the scheduler at {address} has had no workers for {patience:g} s", remedy)
        time.sleep(min(patience, pool.POLL_SECONDS))


def _check_versions(client: Client, workers: list[str]) -> None:
    answers = client.run(
        pkgutil.resolve_name, "pie_h2.version:__version__", workers=workers, on_error="return"
    )
    for worker, found in answers.items():
        if isinstance(found, ImportError | AttributeError):
            raise InputError(f"the worker at {worker} cannot load pie-h2: {found}", INSTALL)
        # Any other exception comes from a worker that has just died, which the scheduler will see to.
        if isinstance(found, str) and found != __version__:
            raise InputError(f"the worker at {worker} has pie-h2 {found}", INSTALL)


def _outcome(future: Any) -> Outcome | None:
    from distributed import KilledWorker

    try:
        return future.result(timeout=FETCH_SECONDS)
    except TimeoutError:
        return None
    except KilledWorker as error:
        return Outcome(
            fault="crashed", message=f"{error.allowed_failures + 1} Dask workers died while they ran it"
        )
    except (CancelledError, OSError, InputError):
        raise
    except Exception as error:  # A job raises nothing, so a worker that has just joined could not unpack it.
        raise InputError(f"a worker cannot load pie-h2: {error}", INSTALL) from None


@dataclass(frozen=True)
class _Call:
    """A job that runs when it is unpickled.

    A Dask worker dies of a task that it cannot unpickle. So the task is ``pickle.loads``, which every worker
    has: one that lacks pie-h2 then merely raises, and the scheduler needs no pie-h2 at all.
    """

    job: Job

    def __reduce__(self) -> tuple[Any, ...]:
        return _attempt, (pickle.dumps(self.job), __version__)


def _attempt(job: bytes, version: str) -> Outcome:
    """On a thread of a Dask worker. Dask cannot stop a running task, so each thread drives a process."""
    if version != __version__:
        raise InputError(f"a worker has pie-h2 {__version__}", f"Install pie-h2 {version} for every worker.")
    if not hasattr(_thread, "worker"):
        # A daemon may have no children, lest it orphan them; ours leave with it. Nor must it wait for them.
        multiprocessing.current_process().daemon = False
        _thread.worker = pool.Worker(PRELOAD)
        multiprocessing.util.Finalize(None, _thread.worker.close, exitpriority=CLOSE_PRIORITY)
    return attempt(_thread.worker, pickle.loads(job))
