"""Point outputs of waves and beams, whose false modes must not count, against their transfer functions."""

from pathlib import Path

import numpy as np
import pytest
from plants import PAIR, open_loop

import pie_h2
from pie_h2.reports import summary
from pie_h2.spectral.norms import estimate
from pie_h2.store.verification import faults


def h2(transfer, frequencies):
    """By the trapezoidal rule, with a tail that falls off like that of the last half."""
    squares = np.abs(transfer(1j * frequencies)) ** 2
    late = frequencies > frequencies[-1] / 2
    return np.sqrt(
        (np.trapezoid(squares, frequencies) + np.trapezoid(squares[late], frequencies[late])) / np.pi
    )


@pytest.mark.parametrize(("place", "speed"), [(1, 1), (0, 2), (0.3, 1)])
def test_the_level_of_a_canal(place, speed):
    def transfer(p):
        k = np.sqrt((p + 0.2) * (p + 1)) / speed
        return k * np.cosh(k * place) / np.sinh(k) / (p + 0.2) / (p + 1)

    equations = f"x_t = -p_s - 0.2*x; p_t = -{speed**2}*x_s - p; d_t = -d + w"
    canal = open_loop(equations, "p(0) = 0; p(1) = d", regulated=f"x({place})", ode_states="[d]", **PAIR)
    found = estimate(canal.gpde)
    assert found.digits >= 4
    assert found.value == pytest.approx(h2(transfer, np.linspace(0, 4000, 400_001)), rel=10.0**-found.digits)


def test_the_moment_at_the_root_of_a_beam():
    def transfer(p):
        k = (-p * (p + 1)) ** 0.25
        return np.tanh(k) * np.sin(k) / (1 / np.cosh(k) + np.cos(k)) / k**2

    ends = "x(0) = 0; x_s(0) = 0; p(1) = 0; p_s(1) = 0"
    found = estimate(open_loop("x_t = -p_ss - x + w; p_t = x_ss", ends, regulated="p(0)", **PAIR).gpde)
    # The peaks are about 1 wide at any frequency, and the energy beyond a frequency falls like its root.
    frequencies = np.linspace(1e-6, (60 * np.pi) ** 2, 500_001)
    squares = np.abs(transfer(1j * frequencies)) ** 2
    late = frequencies > frequencies[-1] / 4
    energy = np.trapezoid(squares, frequencies) + np.trapezoid(squares[late], frequencies[late])
    assert found.value == pytest.approx(np.sqrt(energy / np.pi), rel=1e-3)


@pytest.mark.long
def test_the_small_canal_is_certified_and_prints_its_settled_digits():
    truth = 0.962488  # By the Yovits-Jackson integral.
    canal = pie_h2.load(Path(__file__).parents[1] / "cases" / "faults" / "small-canal.yaml")
    bound = pie_h2.synthesize(canal, degree=3).parts["estimator"]
    assert bound.status == "certified" and faults(canal, "estimator", bound) == []
    assert truth <= bound.gamma <= 1.01 * truth
    assert bound.achieved == pytest.approx(truth, rel=2e-5)
    printed = summary.achieved(vars(bound))
    assert 4 <= bound.achieved_digits < summary.DIGITS and len(printed) <= len("0.") + bound.achieved_digits
