"""The text of a sweep, and its grid."""

import pytest

from pie_h2.batch import sweep
from pie_h2.errors import InputError


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("r=0.1:0.5:5", (0.1, 0.2, 0.3, 0.4, 0.5)),
        (" r = 3 : 1 : 3", (3, 2, 1)),
        ("r=\N{MINUS SIGN}.3:.6:4", (-0.3, 0, 0.3, 0.6)),
        ("r=1e-4:1:5:log", (1e-4, 1e-3, 1e-2, 0.1, 1)),
        ("r=2:2:1", (2,)),
    ],
)
def test_values(text, values):
    assert sweep.parse([text]) == (sweep.Sweep("r", values, text.endswith("log")),)


@pytest.mark.parametrize(
    ("texts", "told"),
    [
        (["r"], "not understood"),
        (["=0:1:2"], "not understood"),
        (["r=0:1"], "not understood"),
        (["r=0:1:3:lin"], "not understood"),
        (["r=0:1:0.1"], "whole count"),
        (["r=0,5:1:3"], "two numbers"),
        (["r=0:inf:3"], "finite"),
        (["r=nan:1:3"], "finite"),
        (["r=0:1:1"], "count from 2"),
        (["r=0:0:0"], "count from 2"),
        (["r=0:1:1000000000"], "count from 2"),
        (["r=0:1:3:log"], "positive"),
        (["r=1:1:3"], "equal"),
        (["r=0:1:2", "r=2:3:2"], "twice"),
        (["a=0:1:1000", "b=0:1:1000"], "1000000 points"),
    ],
)
def test_refusals(texts, told):
    with pytest.raises(InputError, match=told):
        sweep.parse(texts)


def test_several_parameters_form_a_grid():
    sweeps = sweep.parse(["a=0:1:2", "b=5:7:3"])
    assert list(sweep.points(sweeps)) == [{"a": a, "b": b} for a in (0, 1) for b in (5, 6, 7)]
    assert sweep.size(sweeps) == 6
