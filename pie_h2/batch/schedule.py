"""Keeping workers busy with only a few jobs in flight, however many there are."""

from __future__ import annotations

import itertools
import queue
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

JOBS_PER_SLOT = 2
"""One running and one waiting, so that no worker idles while a result is written."""
POLL_SECONDS = 1.0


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
