"""Designs in processes of their own, with their progress relayed."""

from __future__ import annotations

import multiprocessing
import signal
import sys
from collections.abc import Callable, Mapping
from multiprocessing.connection import Connection, wait
from typing import Any

from pie_h2.theory.outcome import Bound, Progress

Job = Callable[[Progress], Bound]


def side_by_side(jobs: Mapping[str, Job], progress: Progress | None) -> dict[str, Bound]:
    """The result of each job. One that dies is a failed design, and none outlives this call."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    results = dict.fromkeys(
        jobs, Bound("failed", message="the process of this design died; it may have run out of memory")
    )
    names: dict[Any, str] = {}
    processes = []
    try:
        for name, job in jobs.items():
            reader, sender = context.Pipe(duplex=False)
            processes.append(context.Process(target=_run, args=(job, sender), daemon=True))
            processes[-1].start()
            sender.close()
            names[reader] = name
        while names:
            receiver: Any = wait(list(names))[0]
            try:
                message = receiver.recv()
            except (EOFError, OSError):
                del names[receiver]
                continue
            if isinstance(message, Exception):
                raise message
            if isinstance(message, Bound):
                results[names.pop(receiver)] = message
            elif progress:
                progress(message)
    finally:
        for process in processes:
            process.kill()
            process.join()
    return results


def _run(job: Job, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    try:
        sender.send(job(sender.send))
    except Exception as error:
        sender.send(error)
