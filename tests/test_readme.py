"""The README's problem and output, and the links of the manual, are real."""

import re

import pytest
from reading import EXAMPLES, GALLERY, assert_same

import pie_h2
from pie_h2.problem.reader import parse

ROOT = GALLERY.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_its_problem_is_the_first_example():
    text = re.search(r"```yaml\n(.*?)```", README, re.DOTALL)[1]
    assert_same(parse(text, "readme"), pie_h2.load(EXAMPLES["reaction-diffusion"]))


@pytest.mark.parametrize(("label", "field"), [(r"gamma \(upper bound\)", "gamma"), ("lower bound", "lower")])
def test_its_figures_are_those_of_a_run(label, field, first_example):
    shown = [float(figure) for figure in re.search(rf"^{label} +(\S+) +(\S+)", README, re.MULTILINE).groups()]
    assert shown == pytest.approx(
        [first_example.json[p][field] for p in ("controller", "estimator")], rel=1e-5
    )


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{path}#{anchor}"
