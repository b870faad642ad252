"""The gallery against reference values that come from a model of its own."""

import numpy as np
import pytest
import yaml
from reading import EXAMPLES, GALLERY, assert_same, figure

from pie_h2.problem.reader import load, parse
from pie_h2.spectral.model import discretize

REFERENCE = yaml.safe_load((GALLERY.parent / "tests" / "reference.yaml").read_text())
KNOWN = REFERENCE | yaml.safe_load((GALLERY.parent / "tests/cases/models/reference.yaml").read_text())
FIGURES = [
    (name, key) for name in REFERENCE for key in ("h2", "controller", "estimator") if key in REFERENCE[name]
]


def test_no_file_is_hidden_by_another_of_its_name():
    assert set(EXAMPLES.values()) == set(GALLERY.rglob("*.yaml"))


@pytest.mark.parametrize(("name", "key"), FIGURES)
def test_figures_match_the_reference(name, key):
    assert figure(load(EXAMPLES[name]), key) == pytest.approx(REFERENCE[name][key], rel=1e-5)


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.startswith("matrix/")])
def test_both_forms_give_one_plant(name):
    assert_same(load(EXAMPLES[name]), load(EXAMPLES[EXAMPLES[name].stem]))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_file_is_described_and_its_text_gives_it_again(name):
    problem = load(EXAMPLES[name])
    assert problem.text.startswith("# ") and problem.description and problem.name == EXAMPLES[name].stem
    assert_same(problem, parse(problem.text, problem.name))


@pytest.mark.parametrize("name", EXAMPLES)
def test_expectations_are_true_but_bind_no_user(name, cli):
    problem, copy = load(EXAMPLES[name]), load(cli("init", name, "--json").json["output"])
    assert not copy.expect and copy.options == problem.options
    assert_same(copy, problem)
    assert problem.expect or problem.name not in REFERENCE
    for part, wanted in problem.expect.items():
        if "gamma" in wanted:
            assert wanted["gamma"] == KNOWN[problem.name]["h2" if part == "norm" else part]


@pytest.mark.parametrize(
    "name", [name for name, path in EXAMPLES.items() if path.stem not in (*KNOWN, "hotplate")]
)
def test_plants_from_the_field_make_regular_design_problems(name):
    problem = load(EXAMPLES[name])
    layout, D = problem.gpde.layout, discretize(problem.gpde, 24).D
    assert np.abs(D[: layout.z, : layout.w]).max() < 1e-3
    assert np.linalg.matrix_rank(D[: layout.z, layout.w :], tol=0.01) == layout.u
    assert np.linalg.matrix_rank(D[layout.z :, : layout.w], tol=0.01) == layout.y
    for design in ("controller", "estimator"):
        assert figure(problem, design, 20) == pytest.approx(figure(problem, design, 28), rel=1e-4)
