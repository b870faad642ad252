"""The Python API, as its manual shows it."""

import doctest
import os
import subprocess
import sys
from pathlib import Path

import pytest
from reading import EXAMPLES

import pie_h2
from pie_h2.cores import THREAD_VARIABLES

ROOT = Path(__file__).parents[1]
MANUAL = ROOT / "docs" / "python.md"


@pytest.mark.parametrize("page", ["python.md", "results.md"])
def test_the_examples_of_the_manual(page, result_file, monkeypatch):
    monkeypatch.chdir(result_file.parent)
    Path("problems").symlink_to(ROOT / "problems")
    text = (ROOT / "docs" / page).read_text(encoding="utf-8").replace("```", "\n")
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page, page, 0))
    assert tried and not failed


def test_every_public_name_is_in_the_manual():
    manual = MANUAL.read_text(encoding="utf-8")
    assert [name for name in pie_h2.__all__ if not (hasattr(pie_h2, name) and f"`{name}" in manual)] == []


def test_a_misspelt_option_is_refused():
    with pytest.raises(pie_h2.InputError, match="no option 'tolerance'"):
        pie_h2.norm(EXAMPLES["reaction-diffusion"], tolerance=0.1)


THREADS = """
import sys, numpy, pie_h2, threadpoolctl

def counts():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

threadpoolctl.threadpool_limits(2)
during = set()
pie_h2.norm(sys.argv[1], degree=1, progress=lambda line: during.update(counts()))
print(max(during), max(counts()))
"""


def test_a_design_has_one_blas_thread_and_gives_the_others_back():
    environment = {name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES}
    command = [sys.executable, "-c", THREADS, EXAMPLES["heat"]]
    during, after = map(int, subprocess.check_output(command, env=environment).split())
    assert during == 1 < after
