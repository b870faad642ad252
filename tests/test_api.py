"""The Python API, as its manual shows it."""

import doctest
from pathlib import Path

import pytest

import pie_h2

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
        pie_h2.norm(ROOT / "problems" / "reaction-diffusion.yaml", tolerance=0.1)
