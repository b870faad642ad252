"""How many cores there are, and how they are spent.

The matrices are small, so BLAS is fastest on one thread. Further cores go to designs that run side by side.
"""

from __future__ import annotations

import importlib
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

THREAD_VARIABLES = (
    "BLIS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
"""Each is read once, when its library loads."""

BLAS_USERS = ("numpy", "scipy.linalg", "cvxopt.lapack")
"""Each brings a BLAS of its own."""

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable() -> int:
    """The cores that this process may use: a container or a queueing system grants fewer than it shows."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # No such file, or a quota of "max".
        quota, period = map(int, CPU_QUOTA.read_text().split())
        count = min(count, math.ceil(quota / period))
    return count


def default_to_one_thread() -> None:
    """For a whole process, before it loads numpy. A count that the environment gives stands."""
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")


@contextmanager
def one_thread() -> Iterator[None]:
    """For a block within someone else's program. A count that the environment gives stands."""
    if any(variable in os.environ for variable in THREAD_VARIABLES):
        yield
        return
    from threadpoolctl import threadpool_limits

    for module in BLAS_USERS:  # A limit reaches only the libraries that are loaded.
        importlib.import_module(module)
    with threadpool_limits(1, "blas"):
        yield
