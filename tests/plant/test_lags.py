"""Noise and costs that are delayed, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reading import problem

from pie_h2 import api
from pie_h2.store.record import Result

PREDICTION = math.sqrt(math.exp(-2) * (math.sqrt(2) - 1) + (1 - math.exp(-2)) / 2)
"""The least error of v_t = -v + w one unit of time ahead; by duality, the least cost with u that late."""


def lag(equation="v_t = -v + w", **keys):
    return problem(
        equation, "", pde_states="", ode_states="v", **{"disturbances": "w, n", "regulated": "v"} | keys
    )


@pytest.mark.parametrize(
    ("keys", "part", "truth"),
    [
        ({"measured": "delay(v, 1) + delay(n, 1)"}, "estimator", PREDICTION),
        ({"measured": "v + delay(n, 2)"}, "estimator", math.sqrt(math.sqrt(2) - 1)),
        (
            {"equation": "v_t = -v + w + delay(u, 1)", "controls": "u", "regulated": "v; delay(u, 1)"},
            "controller",
            PREDICTION,
        ),
        (
            {"equation": "v_t = -v + w + u", "controls": "u", "regulated": "v; delay(u, 1)"}
            | {"measured": "v + delay(n, 1)"},
            "output_feedback",
            math.sqrt(math.sqrt(2) - 1 + (math.sqrt(2) - 1) ** 3),
        ),
    ],
)
def test_the_optimum_is_certified_stored_and_simulated(tmp_path, keys, part, truth):
    result = api.synthesize(lag(**keys), design=part.replace("_", "-"))
    bound = result.parts[part]
    assert truth / 1.001 < bound.lower <= truth <= bound.gamma < 1.001 * truth
    api.write_result(result, tmp_path / "result.h5")
    assert api.verify(tmp_path / "result.h5").verified


def test_a_gain_on_the_past_of_the_noise_is_not_verified(tmp_path):
    result = api.synthesize(lag(measured="v + delay(n, 1)"))
    bound = result.parts["estimator"]
    changed = replace(bound, L=replace(bound.L, segments=bound.L.segments + 5))
    api.write_result(Result(result.problem, result.settings, {"estimator": changed}), tmp_path / "result.h5")
    assert "past of a disturbance" in api.verify(tmp_path / "result.h5").faults["estimator"][0]


@pytest.mark.parametrize(
    "keys",
    [
        {"measured": "delay(v + w, 1)"},
        {"measured": "delay(v, 1)"},
    ],
)
def test_what_stays_singular_is_regularised(keys):
    """For one unit of time nothing is known of an impulse."""
    (bound,) = api.synthesize(lag(**keys), tol=0.01).parts.values()
    assert "regularised" in bound.caveats and bound.gamma**2 > (1 - np.exp(-2)) / 2
