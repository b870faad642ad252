"""Warnings about what may have been misread."""

import re

import pytest
from reading import GALLERY, assert_same, figure, problem

from pie_h2.problem.reader import load, parse

FAULTS = GALLERY.parent / "tests" / "cases" / "faults"


@pytest.mark.parametrize(
    ("name", "written", "line", "key", "truth"),
    [("unit-seconds", "2 s", 3, "controller", 0.6118), ("int-limits", "int(s*x, 0, 1)", 5, "h2", 0.38249)],
)
def test_both_spellings_are_silent_and_mean_what_the_warning_says(name, written, line, key, truth):
    doubtful = load(FAULTS / f"{name}.yaml")
    (warning,) = doubtful.warnings
    spellings = re.search(
        "write (.*?)(?: for the number, or |;.* write )(.*?)(?: for the formula)?$", warning
    )
    meant, kept = (parse(doubtful.text.replace(written, text), name) for text in spellings.groups())
    assert warning.startswith(f"line {line}: ") and not meant.warnings and not kept.warnings
    assert figure(meant, key) == pytest.approx(truth, rel=1e-4)
    assert_same(kept, doubtful)


@pytest.mark.parametrize(
    ("value", "warned"),
    [
        *((text, True) for text in ("1 m", "2s", "-1e-3 s²", "9.81 m*s^2", "3 m/s^2", "5 kg/(m s)", "2 /s")),
        *((text, False) for text in ("2*s", "2 pi", "2 r", "1 + 2 s", "2 s - m", "2/s", "2 s(1 - s)")),
    ],
)
def test_only_a_number_with_a_unit_is_doubted(value, warned):
    read = problem(parameters=f"{{m: 2, kg: 3, r: 4, p: {value}}}")
    assert len(read.warnings) == warned


@pytest.mark.parametrize("term", ["int(s*x)", "int(s*x, 0, s)", "int(s*theta*x, 0, 1)", "s*int(x, 0, 1)"])
def test_a_clear_integral_is_not_doubted(term):
    assert not problem(f"x_t = x_ss + {term}").warnings


@pytest.mark.parametrize("command", ["check", "convert", "simulate", "stability"])
def test_a_warning_shows_under_quiet_and_in_the_report(cli, command):
    run = cli(command, str(FAULTS / "unit-seconds.yaml"), "-q", "--json")
    assert run.err.count("'2 s' is read as 2*s") == 1 and "2*s" in run.json["warnings"][0]


def test_check_lists_every_parameter(cli):
    assert "tau = 2*s" in cli("check", str(FAULTS / "unit-seconds.yaml")).out
