"""The batch command, from files to tables, on plants whose answers are known."""

import csv
import json
import os
import shutil
import signal
from pathlib import Path
from xml.etree import ElementTree

import h5py
import psutil
import pytest
from scalar_plants import (
    AUTONOMOUS,
    CONTROLLED,
    DECAYING,
    NONLINEAR,
    is_tight,
    open_loop,
    optimum,
    start_batch,
    write,
)

ODD_NAME = "=1+1 [bold]<b>$x$"


def by_file(run):
    return {Path(row["file"]).stem: row for row in run.json["results"]}


def junit_faults(path):
    return {case.get("name"): case[0].tag for case in ElementTree.parse(path).iter("testcase") if len(case)}


def test_each_file_gets_what_fits_and_a_bad_one_costs_only_its_row(cli):
    write("in/design.yaml", f"name: '{ODD_NAME}'\n" + CONTROLLED)
    write("in/deep/norm.yml", DECAYING + "expect: {stability: {status: certified}}\n")
    write("in/stability.yaml", AUTONOMOUS)
    write("in/bad.yaml", NONLINEAR)
    write("in/notes.txt", "not a problem")
    arguments = ("batch", "in", "absent.yaml", "in/design.yaml", "-j", 1)
    run = cli(*arguments, "--json", "--csv", "all.csv", "--junit", "all.xml")
    rows = by_file(run)
    assert (run.code, run.json["counts"]) == (2, {"certified": 3, "error": 2})
    assert is_tight(rows["design"]["controller"]["gamma"], optimum(1))
    assert is_tight(rows["norm"]["norm"]["gamma"], open_loop(2))
    assert 0 < rows["norm"]["stability"]["decay_rate"] <= 2
    assert 0 < rows["stability"]["stability"]["decay_rate"] <= 2
    assert "bad.yaml:5" in rows["bad"]["error"] and rows["bad"]["error"] in run.err
    assert cli("verify", rows["design"]["output"]).code == 0
    assert junit_faults("all.xml") == {"bad": "error", "absent": "error"}
    table = {line["name"]: line for line in csv.DictReader(Path("all.csv").read_text().splitlines())}
    assert float(table["'" + ODD_NAME]["controller_gamma"]) == rows["design"]["controller"]["gamma"]

    again = cli(*arguments)
    assert (again.code, again.out.count("skipped")) == (2, 3)
    assert ODD_NAME in again.out


def test_a_rerun_solves_only_what_changed(cli):
    def skipped(*more):
        return [row["skipped"] for row in cli("batch", "in", "--json", "-j", 1, *more).json["results"]]

    write("in/a.yaml", DECAYING)
    write("in/b.yaml", CONTROLLED)
    assert skipped() == [False, False]
    write("in/a.yaml", DECAYING.replace("k: 2", "k: 3"))
    assert skipped() == [False, True]
    assert skipped("--force") == [False, False]


def test_a_grid_names_its_best_point_and_is_the_same_at_any_number_of_jobs(cli):
    write("p.yaml", f"name: '{ODD_NAME}'\n{CONTROLLED}expect: {{controller: {{gamma: 99}}}}\n")
    arguments = ("batch", "p.yaml", "--sweep", "a=1:-1:3", "--sweep", "b=1:2:2")
    one, two = (cli(*arguments, "--json", "-j", jobs, "--out-dir", jobs) for jobs in (1, 2))
    assert one.code == two.code == 0
    assert [row["point"] for row in two.json["results"]] == [
        {"a": a, "b": b} for a in (1, 0, -1) for b in (1, 2)
    ]
    for first, second in zip(one.json["results"], two.json["results"], strict=True):
        assert is_tight(first["controller"]["gamma"], optimum(**first["point"]))
        assert second["controller"]["gamma"] == pytest.approx(first["controller"]["gamma"], rel=1e-6)
    assert [best["point"] for best in one.json["best"]] == [{"a": -1, "b": 2}]
    shown = cli(*arguments, "--out-dir", 1, "--plot", "sweep.svg")
    assert f"Best controller of {ODD_NAME}: a=-1, b=2" in shown.out
    assert {ODD_NAME, "best, a=-1, b=2", "H2 norm", "gamma"} <= set(
        ElementTree.parse("sweep.svg").getroot().itertext()
    )


def test_a_point_with_no_certificate_gives_3_and_an_unknown_parameter_one_row(cli):
    arguments = (
        "batch",
        write("p.yaml", DECAYING),
        "--sweep",
        "k=-1:1:2",
        "--norm",
        "hinf",
        "--json",
        "-j",
        1,
    )
    run = cli(*arguments, "--plot", "sweep.png")
    assert (run.code, [row["status"] for row in run.json["results"]]) == (3, ["failed", "certified"])
    assert is_tight(run.json["best"][0]["gamma"], 1.0)
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")
    run = cli(*arguments, write("other.yaml", CONTROLLED))
    assert (run.code, run.json["counts"]["error"]) == (2, 1)


def test_a_lone_file_may_hold_the_options_of_the_batch(cli):
    write(
        "p.yaml", DECAYING + "options: {sweep: 'k=1:2:2', out_dir: mine, csv: all.csv, json: true, jobs: 1}\n"
    )
    assert [row["record"] for row in cli("batch", "p.yaml").json["results"]] == [
        "mine/p@k=1.json",
        "mine/p@k=2.json",
    ]
    assert len(Path("all.csv").read_text().splitlines()) == 3
    assert len(cli("batch", "p.yaml", "--sweep", "k=2:2:1").json["results"]) == 1


def test_expectations(cli):
    unstable = DECAYING.replace("k: 2", "k: -2")
    write("pass/right.yaml", f"{CONTROLLED}expect: {{controller: {{gamma: {optimum(1)}}}}}\n")
    write("pass/fails.yaml", unstable + "expect: {norm: {status: failed}}\n")
    write("pass/refused.yaml", NONLINEAR + "expect: {error: linear}\n")
    write("miss/moved.yaml", DECAYING + "expect: {norm: {gamma: 0.49}}\n")
    write("miss/succeeds.yaml", DECAYING + "expect: {norm: {status: failed}}\n")
    write("miss/absent.yaml", DECAYING + "expect: {estimator: {gamma: 1}}\n")
    write("miss/other.yaml", NONLINEAR + "expect: {error: other}\n")
    write("uncertified.yaml", unstable)
    run = cli("batch", ".", "--json", "--junit", "all.xml", "-j", 1)
    codes = {name: row["exit_code"] for name, row in by_file(run).items() if row["exit_code"]}
    assert codes == {"moved": 1, "succeeds": 1, "absent": 1, "other": 1, "uncertified": 3}
    assert (run.code, run.err.count("check failed"), junit_faults("all.xml").keys()) == (1, 4, codes.keys())
    assert cli("batch", "pass").code == 0
    assert cli("batch", "pass", "uncertified.yaml").code == 3
    assert cli("batch", ".", "absent.yaml").code == 2


def test_a_baseline(cli):
    def misses(*paths):
        run = cli("batch", *paths, "--baseline", "kept/old", "--json")
        assert run.code == (1 if run.json["misses"] else 0)
        return run.json["misses"]

    write("in/a/rod.yaml", CONTROLLED)
    write("in/b/rod.yaml", CONTROLLED.replace("a: 1", "a: 2"))
    write("in/fails.yaml", DECAYING.replace("k: 2", "k: -2"))
    assert cli("batch", "in", "-j", 1).code == 3
    shutil.copytree("results", "kept/old")
    assert misses("in/fails.yaml", "in/b", "in/a") == []
    assert [line.split(",")[0] for line in misses("in/a", "in/b")] == ["fails: the result is missing"]
    with h5py.File("kept/old/rod.h5", "r+") as file:
        file["controller/gamma"][()] *= 1.01
    assert [line.split(" is ")[0] for line in misses("in")] == ["rod: controller gamma"]
    Path("kept/old/rod.h5").unlink()
    Path("kept/old/fails.json").unlink()
    assert ["missing" in line for line in misses("in")] == [True, True]


def test_a_file_from_synth_serves_as_a_baseline(cli):
    Path("old").mkdir()
    assert cli("synth", write("p.yaml", CONTROLLED), "-o", "old/any.h5").code == 0
    assert cli("batch", "p.yaml", "--baseline", "old").code == 0
    moved = ("batch", "p.yaml", "--baseline", "old", "--set", "a=1.1")
    assert (cli(*moved).code, cli(*moved, "--rtol", 0.1).code, cli(*moved, "--atol", 0.1).code) == (1, 0, 0)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("--sweep k=1:2", "NAME=LO:HI:COUNT"),
        ("--sweep k=1:2:2 --set k=3", "both set and swept"),
        ("--tol -1", "tol"),
        ("--jobs 0", "--jobs"),
        ("--timeout nan", "--timeout"),
        ("--plot p.png", "there is none"),
        ("--sweep k=1:2:2 --plot p.bmp", ".svg"),
        ("--csv p.yaml", "overwrite the input"),
        ("--csv x --junit x", "share a file"),
        ("--junit absent/x.xml", "folder does not exist"),
        ("--out-dir p.yaml", "output folder"),
        ("--baseline absent", "not a folder"),
        ("--baseline . --out-dir .", "overwrite the baseline"),
    ],
)
def test_bad_usage_is_refused_before_any_work(cli, arguments, told):
    run = cli("batch", write("p.yaml", DECAYING), "--json", *arguments.split())
    assert (run.code, told in run.json["error"]) == (2, True)
    assert not list(Path().rglob("*.json"))


def test_a_timeout_costs_only_its_row_and_is_tried_again(cli):
    write("a.yaml", CONTROLLED + "options: {timeout: 1e-4}\n")
    write("b.yaml", DECAYING)
    run = cli("batch", ".", "--json", "-j", 1)
    assert (run.code, [row["status"] for row in run.json["results"]]) == (3, ["timeout", "certified"])
    run = cli("batch", ".", "--json", "--timeout", 600)
    assert (run.code, [row["skipped"] for row in run.json["results"]]) == (0, [False, True])


def started_sweep(folder, count):
    """A running sweep that has finished its first point, and its worker."""
    batch = start_batch(folder, write(folder / "p.yaml", CONTROLLED), "--sweep", f"a=0:1:{count}", "-j", 1)
    assert batch.stderr.readline().startswith("[1/")
    (worker,) = (child for child in psutil.Process(batch.pid).children() if "-m" in child.cmdline())
    return batch, worker


def test_a_killed_worker_costs_only_its_row(tmp_path):
    batch, worker = started_sweep(tmp_path, 8)
    worker.kill()
    report = json.loads(batch.communicate()[0])
    # A worker that is killed between two jobs costs nothing.
    assert (batch.returncode, report["counts"]) in [
        (3, {"certified": 7, "crashed": 1}),
        (0, {"certified": 8}),
    ]


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_an_interrupt_leaves_whole_files_and_no_process(cli, tmp_path, send, number):
    batch, worker = started_sweep(tmp_path, 1000)
    send(batch.pid, number)
    out, err = batch.communicate()
    assert batch.returncode == json.loads(out)["exit_code"] == 128 + number
    assert "Traceback" not in err and not worker.is_running()
    left = list(Path("results").iterdir())
    assert left and all(path.name.startswith("p@a=") for path in left)
    assert all(
        cli("show", path).code == 0 if path.suffix == ".h5" else json.loads(path.read_text()) for path in left
    )
