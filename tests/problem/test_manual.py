"""The manual's page on problem files is true."""

import re

import pytest
from reading import GALLERY

import pie_h2
from pie_h2.problem import limits
from pie_h2.problem.expressions.coefficients import FUNCTIONS
from pie_h2.problem.reader import parse

PAGE = (GALLERY.parent / "docs" / "problem-files.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "text", re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL), ids=lambda text: text[:12]
)
def test_each_example_is_a_problem(text):
    assert parse(text, "example").gpde.A.largest() > 0


def test_each_limit_and_function_is_stated():
    stated = re.findall(r"\d+(?:,\d{3})*", PAGE.partition("## Limits")[2])
    assert set(stated) == {f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert set(re.search("`(sin .*?)`", PAGE)[1].split()) == set(FUNCTIONS)


RECIPES = (GALLERY.parent / "docs" / "recipes.md").read_text(encoding="utf-8")


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "figure", "part"),
    re.findall(r"```yaml\n(.*?)```\s+`\w+` gives (\S+) for the ([\w ]+)\.", RECIPES, re.DOTALL),
    ids=lambda text: text[:12],
)
def test_each_recipe_gives_its_figure(text, figure, part):
    problem = parse(text, "recipe")
    if part == "decay rate":
        found = pie_h2.stability(problem).decay_rate
    else:
        found = (
            pie_h2.norm(problem) if part == "norm" else pie_h2.synthesize(problem, design=part).parts[part]
        ).gamma
    assert found == pytest.approx(float(figure), rel=1e-3)
