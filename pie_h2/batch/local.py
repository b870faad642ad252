"""Jobs on this machine's cores."""

from __future__ import annotations

import queue
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor

from pie_h2.batch import schedule
from pie_h2.batch.job import PRELOAD, Job, Outcome, attempt
from pie_h2.batch.worker import Worker


def run(jobs: Iterable[Job], processes: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Outcomes as they come. Closing the generator kills the processes, and waits until they are gone."""
    workers = [Worker(PRELOAD) for _ in range(processes)]
    idle: queue.LifoQueue[Worker] = queue.LifoQueue()
    for worker in workers:
        idle.put(worker)

    def on_idle_worker(job: Job) -> Outcome:
        worker = idle.get()
        try:
            return attempt(worker, job)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(processes)
    room = schedule.JOBS_PER_SLOT * processes
    try:
        for job, future in schedule.completed(
            jobs, lambda job: threads.submit(on_idle_worker, job), lambda: room
        ):
            yield job, future.result()
    finally:
        for worker in workers:
            worker.kill()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()
