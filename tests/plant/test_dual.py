"""Changes of a GPDE that must keep its transfer matrix, or change it in a known way."""

from dataclasses import replace

import numpy as np
import pytest
from plants import STABLE, plant
from reading import response

from pie_h2.errors import NoCertificate
from pie_h2.plant import loops
from pie_h2.plant.dual import dual
from pie_h2.plant.gain import Gain
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import balance

FREQUENCY = 0.7 + 1.3j

RICH = plant(
    "v_t = -v + x(2) + u; x_t = x_ss + int(s*x_s, 0, s) + s*w + patch(1, 2)*u",
    "x_s(0) = u + w + x(0); x_s(2) = v",
    ode_states="[v]",
    domain="[0, 2]",
    regulated="int(s*x_ss) + v; u + x(0)",
    measured="x(2) + noise + 3*u",
)


def transfer(gpde):
    return response(replace(RICH, gpde=gpde), FREQUENCY, modes=40)


@pytest.mark.parametrize("read", [*STABLE.values(), RICH], ids=[*STABLE, "rich"])
def test_the_dual_has_the_transposed_transfer_matrix(read):
    assert transfer(dual(read.gpde)) == pytest.approx(transfer(read.gpde).T, rel=1e-6, abs=1e-9)


def test_the_normal_form_is_the_same_system_with_its_feedthrough_in_sight():
    gpde = normal(RICH.gpde)
    assert transfer(gpde) == pytest.approx(transfer(RICH.gpde), rel=1e-8, abs=1e-10)
    assert not gpde.operator.Q1[:, len(gpde.layout.orders) :].any()
    hidden = normal(plant("x_t = x_ss", "x(0) = 0; x_s(1) = 2*u", regulated="x_s(1)").gpde)
    assert hidden.z.P[:, hidden.layout.column["u"]] == pytest.approx(np.array([[2.0]]))


def test_a_condition_that_sets_an_integral_to_an_input_has_no_dual():
    with pytest.raises(NoCertificate, match="integrals alone"):
        dual(plant("x_t = x_ss", "x(0) = 0; int(x) = u").gpde)


def test_scaling_changes_the_transfer_matrix_by_its_units():
    units = balance(RICH.gpde)
    scaled = response(replace(RICH, gpde=units.apply(RICH.gpde)), FREQUENCY / units.rate, modes=40)
    inputs, outputs = np.r_[units.w, units.w, units.u], np.r_[units.z, units.z, units.y]
    assert outputs[:, None] * scaled / inputs == pytest.approx(transfer(RICH.gpde), rel=1e-7, abs=1e-9)


def some_gain(points):
    random = np.random.default_rng(1)
    return Gain(*(0.3 * random.standard_normal(shape) for shape in ((1, 1), (1, 1, 3), (1, 2, 2))), points)


def test_a_gain_survives_the_trip_through_its_operator():
    K = some_gain(np.arange(8.0)[None])
    again = Gain.of_feedback(RICH, K.feedback(RICH))
    assert (again.feedback(RICH) - K.feedback(RICH)).largest() < 1e-13


def test_the_output_feedback_loop_is_the_plant_closed_by_the_compensator():
    K = some_gain(np.zeros((1, 8))).feedback(RICH)
    L = some_gain(np.array([[0.2, 0, 0, 0]])).injection(RICH)
    G, C = transfer(RICH.gpde), transfer(loops.compensator(RICH.gpde, K, L))
    expected = G[:2, :2] + G[:2, 2:] @ C @ np.linalg.solve(np.eye(1) - G[2:, 2:] @ C, G[2:, :2])
    assert transfer(loops.output_feedback(RICH.gpde, K, L))[:2] == pytest.approx(expected, rel=1e-6)
