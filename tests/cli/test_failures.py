"""However a run ends, there is one message, one JSON object, and no damage."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from pie_h2 import NoCertificate, api
from pie_h2.cli.examples import gallery

EXAMPLE = gallery()["reaction-diffusion"]
PROGRAM = [sys.executable, "-m", "pie_h2"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["design"], "No such command"),
        (["synth"], "Missing argument"),
        (["synth", "missing.yaml"], "missing.yaml"),
        (["synth", EXAMPLE, "--colour"], "No such option"),
        (["synth", EXAMPLE, "--solver", "abacus"], "abacus"),
        (["synth", EXAMPLE, "--tol", "nan"], "tol cannot be nan"),
        (["synth", EXAMPLE, "--degree", "-1"], "degree cannot be -1"),
        (["synth", EXAMPLE, "--set", "r"], "NAME=VALUE"),
        (["synth", EXAMPLE, "--set", "r=1", "--set", "r=2"], "two values"),
        (["synth", EXAMPLE, "-o", "missing/a.h5"], "folder does not exist"),
        (["stability", EXAMPLE, "--margin", "r=1"], "NAME=STABLE:UNSTABLE"),
        (["stability", EXAMPLE, "--margin", "r=1:inf"], "finite"),
        (["show", EXAMPLE], "not an HDF5 file"),
        (["synth", EXAMPLE.with_suffix("")], f"Did you mean {EXAMPLE}?"),
    ],
)
def test_bad_usage(arguments, cause, cli, tmp_path):
    run = cli(*arguments, "--json")
    assert (run.code, run.json["exit_code"]) == (2, 2)
    assert cause in run.json["error"]
    assert run.err == f"error: {run.json['error']}\n"
    assert cli(*arguments) == (2, "", run.err)
    assert not list(tmp_path.iterdir())


def test_the_output_never_replaces_the_problem(cli, tmp_path):
    (tmp_path / "reaction-diffusion.h5").write_bytes(EXAMPLE.read_bytes())
    assert "overwrite the input" in cli("synth", "reaction-diffusion.h5").err
    assert (tmp_path / "reaction-diffusion.h5").read_bytes() == EXAMPLE.read_bytes()


@pytest.mark.parametrize("arguments", [("synth", "-o"), ("batch", "--csv"), ("batch", "--junit")])
def test_an_option_that_swallows_another_problem_file_spares_it(arguments, cli, tmp_path):
    (tmp_path / "other.yaml").write_bytes(EXAMPLE.read_bytes())
    assert "overwrite a problem file" in cli(*arguments, "other.yaml", EXAMPLE).err
    assert (tmp_path / "other.yaml").read_bytes() == EXAMPLE.read_bytes()


def test_a_result_is_not_taken_for_a_damaged_problem(cli, result_file):
    assert "an HDF5 file, not a problem file" in cli("norm", result_file).err


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (NoCertificate("no"), 3),
        (MemoryError(), 3),
        (KeyError(1), 70),
        (BrokenPipeError(), 70),
        (EOFError(), 70),
    ],
)
def test_errors_from_deep_inside(error, code, cli, monkeypatch):
    def fail(*arguments, **options):
        print("a library talks")
        raise error

    monkeypatch.setattr(api, "synthesize", fail)
    run = cli("synth", EXAMPLE, "--json")
    assert (run.code, run.json["exit_code"]) == (code, code)


def test_an_interrupt_that_strikes_in_a_finalizer_is_not_lost(cli, monkeypatch):
    class Struck:
        def __del__(self):
            raise KeyboardInterrupt

    monkeypatch.setattr(api, "synthesize", lambda *_, **__: (bool(Struck()), time.sleep(30)))
    assert cli("synth", EXAMPLE).code == 130


def started(folder, *arguments, **options):
    (folder / "a.h5").write_text("earlier")
    command = [*PROGRAM, "synth", *arguments, "-o", "a.h5", "--json"]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def assert_harmless(process, folder, code):
    out, err = process.communicate(timeout=60)  # This also waits for any worker, which holds the pipes.
    assert process.returncode == json.loads(out)["exit_code"] == code
    assert "Traceback" not in err
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("a.h5", "earlier")]


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_signal_while_solving(send, number, tmp_path):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    process = started(tmp_path, gallery()["damped-wave"], start_new_session=True, preexec_fn=as_in_a_terminal)
    process.stderr.readline()
    send(process.pid, number)
    assert_harmless(process, tmp_path, 128 + number)


def test_a_disk_that_fills_while_writing(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    process = started(tmp_path, EXAMPLE, "--degree", "1", "--design", "controller", preexec_fn=limit)
    assert_harmless(process, tmp_path, 2)


def test_progress_on_a_terminal_leaves_the_result_clean(tmp_path):
    screen, device = os.openpty()
    command = [*PROGRAM, "synth", EXAMPLE, "--design", "controller", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=device, env=environment
    ) as process:
        os.close(device)
        shown = b""
        with (
            suppress(OSError),
            open(screen, "rb", buffering=0) as stream,
        ):  # Linux signals the end by an error.
            while chunk := stream.read(4096):
                shown += chunk
        assert json.load(process.stdout)["controller"]["status"] == "certified"
    assert b"controller: degree" in shown and b"\x1b[2K" in shown


def test_a_reader_that_leaves_early_is_no_failure():
    with subprocess.Popen([*PROGRAM, "schema"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def loaded(*arguments):
    """The top-level packages that a successful run imports."""
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def test_each_command_loads_only_what_it_needs(result_file):
    heavy = {"picos", "cvxopt", "mosek", "sympy", "matplotlib", "dask"}
    assert "click" in (modules := loaded("--help"))
    assert not modules & (heavy | {"numpy", "rich", "yaml", "pydantic"})
    assert not loaded("check", EXAMPLE) & (heavy | {"h5py"})
    assert not loaded("verify", result_file) & heavy
