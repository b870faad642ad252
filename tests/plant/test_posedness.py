"""The conditions are counted against the waves that enter at each end."""

from pathlib import Path

import pytest
from plants import PAIR, STABLE, open_loop

from pie_h2.errors import NoCertificate
from pie_h2.plant.posedness import require_well_posed

pytestmark = pytest.mark.filterwarnings("error")

FAULTS = Path(__file__).parents[1] / "cases" / "faults"
VISCOUS = "x_t = p_s; p_t = x_s + p_ss + w"

ILL_POSED = {
    "two outlets": (open_loop("x_t = -(s - 0.5)*x_s + w", "x(1) = 0"), "leaves x at s = 1"),
    "outlet, from rest": (open_loop("x_t = -s*x_s + w", "x(1) = 0"), "leaves x at s = 1"),
    "two inlets": (open_loop("x_t = (s - 0.5)*x_s + w", "x(0) = 0"), "enters x at s = 1"),
    "both waves at one end": (
        open_loop("x_t = p_s; p_t = x_s + w", "x(0) = 0; p(0) = 0", **PAIR),
        "enters . at s = 1",
    ),
    "a surplus beside a good state": (
        open_loop("x_t = x_ss + w; p_t = (0.5 - s)*p_s", "x(0) = 0; x(1) = 0; p(0) = x_s(0)", **PAIR),
        "leaves",
    ),
    "a strain held at a held end": (open_loop(VISCOUS, "p(0) = 0; p(1) = 0; x(0) = 0", **PAIR), "leaves"),
    "faint after elimination": (
        open_loop(
            "x_t = x_ss + w; p_t = p_ss",
            "x(1) = 1e-6*p_s(1); p(1) = 1e-6*x(1); x(0) = 0; p(0) = 0",
            **PAIR,
        ),
        "too small",
    ),
}

WELL_POSED = STABLE | {
    "a condition that the equations imply": open_loop(VISCOUS, "p(0) = 0; p_s(1) = 0; x(1) = 0", **PAIR),
    "thin layer": open_loop("x_t = 1e-7*x_ss - x_s + w"),
    "stiff spring": open_loop("x_t = x_ss + w", "x(0) = 1e-7*x_s(0); x(1) = 0"),
}


@pytest.mark.parametrize("name", ILL_POSED)
def test_an_ill_posed_problem_is_refused_with_its_place(name):
    problem, cause = ILL_POSED[name]
    with pytest.raises(NoCertificate, match=cause):
        require_well_posed(problem)


@pytest.mark.parametrize("name", WELL_POSED)
def test_a_well_posed_problem_passes(name):
    require_well_posed(WELL_POSED[name])


@pytest.mark.parametrize(
    ("name", "cause"), [("overdetermined", "leaves x at s = 0"), ("faint-pair", "too small")]
)
@pytest.mark.parametrize(("command", "code"), [("check", 2), ("norm", 3), ("stability", 3)])
def test_each_command_refuses(cli, name, cause, command, code):
    run = cli(command, FAULTS / f"{name}.yaml")
    assert run.code == code
    assert cause in " ".join((run.out + run.err).split())
