"""Batches on a real Dask scheduler and workers, which these tests start on the loopback interface."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from scalar_plants import CONTROLLED, NONLINEAR, start_batch, write

pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
START_SECONDS = 60
NOT_INSTALLED = "import sys; sys.modules['pie_h2'] = None"


class Cluster(ExitStack):
    """The processes run in a folder of their own, so they share no path with the batch."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        folder.mkdir()

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = self.enter_context(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        self.callback(process.kill)
        return process

    def start_scheduler(self):
        bare = ("--preload", write(self.folder / "bare.py", NOT_INSTALLED))
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", "contact.json", *bare)
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            try:
                self.address = json.loads((self.folder / "contact.json").read_text())["address"]
                return
            except (OSError, ValueError):
                time.sleep(0.1)
        pytest.fail("the scheduler did not start")

    def start_worker(self, *more):
        options = ("--no-nanny", "--nthreads", "1", "--local-directory", ".", *more)
        return self.start("worker", self.address, *options)


@pytest.fixture
def dask(tmp_path):
    with Cluster(tmp_path / "cluster") as processes:
        processes.start_scheduler()
        yield processes


@pytest.mark.long
def test_a_killed_worker_costs_nothing_and_the_figures_are_the_local_ones(cli, dask, tmp_path):
    workers = [psutil.Process(dask.start_worker().pid) for _ in range(2)]
    arguments = (write("p.yaml", CONTROLLED), write("z.yaml", NONLINEAR), "--sweep", "a=-1:1:10")
    batch = start_batch(tmp_path, *arguments, "--scheduler", dask.address, "--out-dir", "far")
    assert "certified" in batch.stderr.readline()
    next(worker for worker in workers if worker.children()).kill()
    far = json.loads(batch.communicate()[0])
    assert (batch.returncode, far["counts"]) == (2, {"certified": 10, "error": 1})
    near = cli("batch", *arguments, "--json", "-j", 1, "--baseline", "far", "--rtol", 1e-6).json
    assert (near["counts"], near["misses"]) == (far["counts"], [])
    assert cli("verify", far["results"][0]["output"]).code == 0


@pytest.mark.long
def test_each_fault_of_a_cluster_is_named(cli, dask, tmp_path):
    def error(*more):
        run = cli("batch", write("p.yaml", CONTROLLED), "--scheduler", dask.address, "--json", *more)
        assert run.code == 2
        return run.json["error"]

    assert "no workers" in error("--wait", 0.2)
    for setup, told in [
        ("import pie_h2.version; pie_h2.version.__version__ = '99'", "has pie-h2 99"),
        (NOT_INSTALLED, "cannot load pie-h2"),
    ]:
        worker = dask.start_worker("--preload", write(dask.folder / "installation.py", setup))
        assert told in error()
        assert worker.poll() is None
        worker.terminate()
        worker.wait()
    dask.start_worker()
    batch = start_batch(tmp_path, "p.yaml", "--sweep", "a=0:1:1000", "--scheduler", dask.address)
    assert "certified" in batch.stderr.readline()
    dask.scheduler.kill()
    out, err = batch.communicate()
    assert (batch.returncode, "was lost" in json.loads(out)["error"]) == (2, True)
    assert "Traceback" not in err, err


def test_an_unreachable_scheduler(cli):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        run = cli("batch", write("p.yaml", CONTROLLED), "--scheduler", address, "--wait", 0.3)
    assert (run.code, f"cannot reach a Dask scheduler at {address}" in run.err) == (2, True)


def test_an_empty_address(cli):
    run = cli("batch", write("p.yaml", CONTROLLED), "--scheduler", "")
    assert (run.code, "is empty" in run.err) == (2, True)


def test_without_dask(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = cli("batch", write("p.yaml", CONTROLLED), "--scheduler", "unused")
    assert (run.code, "cluster extra" in run.err) == (2, True)
