"""Settings and fixtures of the whole suite."""

import json
import shutil
from typing import NamedTuple

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from pie_h2 import cores
from pie_h2.cli import main
from pie_h2.cli.examples import gallery

# Tests run side by side, and this has effect only before numpy loads.
cores.default_to_one_thread()

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output, which must be one object in strict JSON."""
        report = json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
        assert isinstance(report, dict)
        return report


def _run(*arguments):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    return Run(result.exit_code, result.stdout, result.stderr)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return _run


@pytest.fixture(scope="session")
def first_example(tmp_path_factory):
    """The run of synth --json on the first example, with no other option. Its file must not be changed."""
    output = tmp_path_factory.mktemp("first") / "result.h5"
    return _run("synth", gallery()["reaction-diffusion"], "-o", output, "--json")


@pytest.fixture
def result_file(first_example, tmp_path):
    """A copy of the first example's result."""
    return shutil.copy(first_example.json["output"], tmp_path / "result.h5")
