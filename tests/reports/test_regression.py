"""Reports against expect: and against earlier reports."""

import pytest
from scalar_plants import CONTROLLED, DECAYING, write

from pie_h2.problem import reader
from pie_h2.reports import regression

BOTH = CONTROLLED.replace("[w]", "[w, n]") + "measured: [v + n]\n"


def bound(gamma=2.0, status="certified", **fields):
    return {"status": status, "gamma": gamma, "norm": "h2", "message": "", **fields}


def problem(expect, text=BOTH):
    return reader.parse(f"{text}expect: {expect}\n", "plant")


def misses(*arguments):
    return list(regression.judge(*arguments).misses)


@pytest.mark.parametrize(
    ("expect", "found", "miss", "code"),
    [
        ("{gamma: 2}", bound(2.0019), None, 0),
        ("{gamma: 2}", bound(2.0021), "gamma is 2.0021, expected 2", 1),
        ("{gamma: 2}", bound(1.9979), "gamma is 1.9979", 1),
        ("{gamma: 2, rtol: 0.1}", bound(2.19), None, 0),
        ("{gamma: 2, rtol: 0}", bound(2.000001), "gamma is 2.000001", 1),
        ("{gamma: 0, atol: 1e-6}", bound(5e-7), None, 0),
        ("{gamma: 2}", bound(float("nan")), "gamma is nan", 1),
        ("{lower: 2}", bound(lower=None), "lower is missing", 1),
        ("{achieved: 2}", bound(None, "estimated", achieved=2.0), "is estimated, expected certified", 1),
        ("{gamma: 2}", bound(None, "failed", message="two\nlines"), "expected certified: two lines", 1),
        ("{status: failed}", bound(None, "failed"), None, 0),
        ("{status: failed}", bound(), "is certified, expected failed", 1),
        ("{status: estimated, achieved: 3}", bound(None, "estimated", achieved=3.0), None, 0),
        ("{status: estimated, achieved: 3}", bound(None, "estimated", achieved=4.0), "achieved is 4", 1),
    ],
)
def test_one_part(expect, found, miss, code):
    plant, report = problem(f"{{controller: {expect}}}"), {"controller": found}
    assert [miss in line for line in misses(plant, report)] == ([True] if miss else [])
    assert regression.judge(plant, report).exit_code == code


def test_a_failure_that_is_not_stated_gives_3():
    report = {"controller": bound(), "estimator": bound(None, "failed")}
    assert regression.judge(problem("{controller: {gamma: 2}}"), report).exit_code == 3


def test_a_command_checks_only_its_own_parts():
    plant = problem("{controller: {gamma: 2}, estimator: {gamma: 9}, norm: {gamma: 2}}")
    assert misses(plant, {"norm": bound()}) == []
    assert misses(plant, {"controller": bound()}, "controller") == []


def test_a_part_that_can_no_longer_be_designed_is_a_miss():
    plant, report = problem("{estimator: {gamma: 2}}", CONTROLLED), {"controller": bound()}
    assert misses(plant, report) == ["estimator is missing, expected certified"]
    assert misses(plant, report, "controller") == []


@pytest.mark.parametrize(
    ("overrides", "norm", "code"), [({"k": "2"}, "h2", 1), ({"k": 3}, "h2", 0), ({}, "hinf", 0)]
)
def test_expectations_hold_for_the_own_parameters_and_norm(tmp_path, overrides, norm, code):
    plant = reader.load(write(tmp_path / "a.yaml", DECAYING + "expect: {norm: {gamma: 9}}\n"), overrides)
    verdict = regression.judge(plant, {"norm": bound(norm=norm)})
    assert (verdict.exit_code, "not checked" in verdict.note) == (code, code == 0)


def test_an_expected_error():
    assert regression.refusal("Not  linear", "a.yaml:3: this is not linear") == []
    assert "another: no such file" in regression.refusal("not linear", "no such file")[0]
    assert "was accepted" in misses(problem("{error: wrong}"), {"norm": bound()})[0]


@pytest.mark.parametrize(
    ("now", "before", "line"),
    [
        (bound(2.001), bound(), None),
        (bound(2.01), bound(), "gamma is 2.01, the baseline has 2"),
        (bound(1.99), bound(), "gamma is 1.99"),
        (bound(lower=2e-9), bound(lower=1e-9), None),
        (bound(lower=1.0), bound(lower=1.9), "lower is 1,"),
        (bound(None, "estimated"), bound(), "is estimated, the baseline has certified"),
        (bound(), bound(None, "failed"), None),
        (bound(None, "failed"), bound(None, "failed"), None),
        (None, bound(), "is missing"),
    ],
)
def test_changes(now, before, line):
    lines = regression.changes({"norm": now}, {"norm": before})
    assert [line in text for text in lines] == ([True] if line else [])
