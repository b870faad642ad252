"""The spectral model's figures against closed forms."""

import math

import numpy as np
import pytest
from plants import PAIR, open_loop
from scipy.integrate import quad
from scipy.special import lambertw

from pie_h2.spectral.model import discretize
from pie_h2.spectral.norms import achieved, spectrum
from pie_h2.spectral.statespace import System, hinf_norm

DELAY = open_loop("v_t = -delay(v, 1) + w", "", pde_states="[]", ode_states="[v]", regulated="v")


def test_the_spectrum_of_a_delay_equation():
    assert spectrum(DELAY.gpde)[0] == pytest.approx(lambertw(-1), rel=1e-9)


def test_a_delay_line_passes_nothing_at_once():
    late = open_loop("v_t = -v + delay(w, 1)", "", pde_states="[]", ode_states="[v]", regulated="v")
    assert discretize(late.gpde, 12).B[0, 0] == pytest.approx(0, abs=1e-12)


def test_a_string_fixed_at_both_ends_has_no_false_slow_mode():
    string = open_loop("x_tt = x_ss - x_t + w", "x(0) = 0; x(1) = 0")
    assert spectrum(string.gpde).real.max() == pytest.approx(-0.5, rel=1e-2)


def test_a_point_far_from_a_disturbed_end_has_a_finite_norm():
    energy = quad(lambda f: abs(np.cosh(np.sqrt(1j * f))) ** -2, 0, 2000, limit=500)[0] / np.pi
    rod = open_loop("x_t = x_ss", "x(0) = w; x_s(1) = 0", regulated="x(1)")
    assert achieved(rod.gpde) == pytest.approx(np.sqrt(energy), rel=1e-6)


@pytest.mark.parametrize(
    "read",
    [
        open_loop("x_t = x_ss + 3*x + w"),
        open_loop("x_t = x_ss", "x(0) = w; x(1) = 0"),
        open_loop("x_t = x_s + sin(2*pi*s)*w", "x(0) = x(1)"),
        open_loop("x_t = p_s; p_t = x_s + w", "p(0) = 0; x(1) = 0", **PAIR),
    ],
    ids=["unstable", "rough", "periodic", "undamped"],
)
def test_an_infinite_norm(read):
    assert achieved(read.gpde) == math.inf


def test_the_peak_of_a_resonance():
    damping = 0.01
    system = System(
        np.array([[0, 1], [-1, -2 * damping]]), np.array([[0.0], [1]]), np.eye(1, 2), np.zeros((1, 1))
    )
    assert hinf_norm(system) == pytest.approx(1 / (2 * damping * math.sqrt(1 - damping**2)), rel=1e-8)
