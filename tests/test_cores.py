"""The limits that a process really has."""

import json
import resource
import subprocess
import sys

import psutil
import pytest

from pie_h2 import cores


@pytest.mark.parametrize(
    ("membership", "limited", "open_"),
    [
        ("0::/job/step", "job/memory.max", "job/step/memory.max"),
        ("3:cpu:/\n2:memory:/hidden/from/a/container", "memory/memory.limit_in_bytes", "memory.max"),
    ],
)
def test_the_limit_of_a_cgroup_above_counts(tmp_path, monkeypatch, membership, limited, open_):
    for name, text in (
        (limited, psutil.Process().memory_info().rss + 10**8),
        (open_, "max"),
        ("own", membership),
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cores, "CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "MEMBERSHIPS", tmp_path / "own")
    assert cores.spare_memory() == pytest.approx(10**8, rel=0.1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.long
def test_a_solver_is_not_started_without_room(cli):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (600_000 * 1024,) * 2)

    flags = ("--design", "controller", "--solver", "cvxopt", "--degree", "5", "--json")
    command = [sys.executable, "-m", "pie_h2", "synth", "mixed-orders.yaml", *flags]
    cli("init", "mixed-orders")
    run = subprocess.run(command, preexec_fn=limit, capture_output=True)
    assert run.returncode == 3 and "GB of memory" in json.loads(run.stdout)["controller"]["message"]
