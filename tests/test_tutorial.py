"""The tutorial, followed from top to bottom."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from pie_h2.settings import Settings

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


def figures(text):
    """Norms and bounds. Gaps and times, which depend on the machine, have fewer digits."""
    return [float(figure) for figure in re.findall(r"\d\.\d{4,}\b(?![%e])", text)]


def verdicts(text):
    return re.findall(r"valid|(?:not )?certified|estimated|failed|verified|Wrote .*|sensor=[\d.]+|best", text)


def test_each_step_gives_what_the_page_shows(cli):
    Path("rod.yaml").write_text(blocks("yaml").partition("uncertain:")[0], encoding="utf-8")
    Path("range.yaml").write_text(blocks("yaml"), encoding="utf-8")
    steps = blocks("console").split("$ pie-h2 ")[1:]
    for command, _, shown in (step.partition("\n") for step in steps):
        run = cli(*shlex.split(command))
        assert (run.code, run.err, verdicts(run.out)) == (0, "", verdicts(shown)), command
        assert figures(run.out) == pytest.approx(figures(shown), rel=Settings.tol), command

    pictures = re.findall(r"\(images/(.*?)\)", PAGE)
    assert pictures and all(Path(name).exists() and (DOCS / "images" / name).exists() for name in pictures)

    example = doctest.DocTestParser().get_doctest(blocks("python"), {}, "tutorial", None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
