"""The worker process: kept while it is well, and replaced when it is not."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest

from pie_h2 import pool
from pie_h2.pool import Worker, WorkerLost, WorkerTimeout

LONG = 60


@pytest.fixture
def process():
    with closing(Worker()) as one:
        yield one


def test_the_process_is_kept_for_a_while_and_then_replaced(process, monkeypatch):
    monkeypatch.setattr(pool, "CALLS_PER_PROCESS", 2)
    first, second, third = (process.call(os.getpid, timeout=LONG) for _ in range(3))
    assert os.getpid() != first == second != third
    assert not psutil.pid_exists(first)


def test_blas_gets_one_thread_whatever_the_parent_has(process, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert process.call(os.getenv, "OPENBLAS_NUM_THREADS", timeout=LONG) == "1"


def test_what_a_call_prints_does_not_reach_the_answer(process):
    assert process.call(os.write, 1, b"noise", timeout=LONG) == 5


def test_a_module_in_the_current_folder_does_not_shadow_a_library(process, tmp_path, monkeypatch):
    (tmp_path / "queue.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    assert process.call(abs, -1, timeout=LONG) == 1


@pytest.mark.parametrize(
    ("call", "timeout", "error", "told"),
    [
        ((os._exit, 7), LONG, WorkerLost, "code 7"),
        ((signal.raise_signal, signal.SIGKILL), LONG, WorkerLost, "signal 9"),
        ((int, "x"), LONG, WorkerLost, "ValueError"),
        ((time.sleep, LONG), 0.05, WorkerTimeout, "after 0.05 s"),
    ],
)
def test_a_lost_call_says_why_and_the_next_one_works(process, call, timeout, error, told):
    with pytest.raises(error, match=told):
        process.call(*call, timeout=timeout)
    assert process.call(abs, -1, timeout=LONG) == 1


def test_a_busy_worker_does_not_outlive_a_killed_parent():
    script = (
        "import os, time; from pie_h2.pool import Worker; w = Worker();"
        "print(w.call(os.getpid, timeout=60), flush=True); w.call(time.sleep, 600, timeout=600)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    _, alive = psutil.wait_procs([child], timeout=5)
    assert not alive or child.status() == psutil.STATUS_ZOMBIE


def test_progress_is_relayed_and_a_process_that_died_while_idle_costs_nothing():
    lines = []
    with closing(Worker(progress=lines.append)) as process:
        child = psutil.Process(process.call(os.getpid))
        child.kill()
        while child.is_running():
            time.sleep(0.01)
        time.sleep(0.3)
        process.call(pool.tell, "half way")
    assert lines == ["half way"]


def test_only_a_few_jobs_are_in_flight():
    from concurrent.futures import ThreadPoolExecutor

    taken = []
    jobs = (taken.append(number) or number for number in range(50))
    with ThreadPoolExecutor(2) as threads:
        done = pool.completed(jobs, lambda number: threads.submit(pow, number, 2), lambda: 3)
        seen = [(job, future.result(), len(taken) - index) for index, (job, future) in enumerate(done)]
    assert sorted(entry[:2] for entry in seen) == [(number, number**2) for number in range(50)]
    assert max(entry[2] for entry in seen) == 3
