"""The cores and the memory that this process may use, and how the cores are spent.

The matrices are small, so BLAS is fastest on one thread. Further cores go to designs that run side by side.
"""

from __future__ import annotations

import importlib
import math
import os
import sys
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

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIPS = Path("/proc/self/cgroup")


def usable() -> int:
    """The cores that this process may use: a container or a queueing system grants fewer than it shows."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # No such file, or a quota of "max".
        quota, period = map(int, (CGROUPS / "cpu.max").read_text().split())
        count = min(count, math.ceil(quota / period))
    return count


def spare_memory(untouched: int = 0) -> float:
    """The bytes that this process may still fill, if it also maps ``untouched`` bytes that it never fills.

    The machine and the cgroups limit what is filled; ``ulimit -v`` and ``-d`` limit what is mapped.
    """
    import psutil

    used = psutil.Process().memory_info()
    spare = min([psutil.virtual_memory().total, *_cgroup_limits()]) - used.rss
    if sys.platform == "linux":
        import resource

        for kind, mapped in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                spare = min(spare, limit - mapped - untouched)
    return spare


def _cgroup_limits() -> Iterator[int]:
    """Those on memory, of the process's own group and of all above it, in cgroups of version 1 or 2."""
    files = {"": "memory.max", "memory": "memory.limit_in_bytes"}
    with suppress(OSError):
        for _, controller, group in (line.split(":", 2) for line in MEMBERSHIPS.read_text().splitlines()):
            for folder in (Path(group), *Path(group).parents):
                with suppress(KeyError, OSError, ValueError):  # Another resource, no such file, or "max".
                    yield int(
                        (CGROUPS / controller / folder.relative_to("/") / files[controller]).read_text()
                    )


def threads() -> int:
    """The threads of a solver that reads none of the variables: as many as the environment gives BLAS."""
    counts = (os.environ.get(variable, "") for variable in THREAD_VARIABLES)
    return max([1, *(int(count) for count in counts if count.isdecimal())])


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
