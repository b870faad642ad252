import math

import numpy as np
import pytest
from riccati_designs import PLANTS, designed, plant
from scipy.integrate import quad

from pie_h2.errors import InputError
from pie_h2.problem.reader import parse
from pie_h2.settings import Settings
from pie_h2.simulation.runs import simulate
from pie_h2.store import grid
from pie_h2.store.record import Result
from pie_h2.theory.outcome import Bound

WAVENUMBERS = (np.arange(4000) + 0.5) * np.pi


def scalar(equation, z="v"):
    text = f"ode_states: [v]\ndisturbances: [w]\nequations:\n  - {equation}\nregulated: [{z}]"
    return parse(text, "scalar")


def rod(equation, *conditions):
    text = f"pde_states: [x]\ndisturbances: [w]\nequations: [{equation}]\nregulated: [int(x)]"
    return parse(f"{text}\nboundary: [{', '.join(conditions)}]", "rod")


def open_loop(problem, **options):
    return simulate(problem, **options).runs["open_loop"]


def heat_series(t, amplitudes):
    """x(t, s) and its integral, from amplitudes[time, mode] of sin(k s)."""
    return amplitudes @ np.sin(np.outer(WAVENUMBERS, grid.points(plant("heat")))), amplitudes @ (
        1 / WAVENUMBERS
    )


def test_heat_impulse_agrees_with_its_series():
    run, k = open_loop(plant("heat")), WAVENUMBERS
    x, z = heat_series(run.t, 2 * np.sin(k) / k**2 * np.exp(-np.outer(run.t[1:], k**2)))
    assert np.abs(run.series["pde"][0, 1:, 0] - x).max() < 1e-6
    assert np.abs(run.series["z"][0, 1:, 0] - z).max() < 1e-6
    assert run.impulse_norm == pytest.approx(0.23070267, rel=1e-7)
    assert run.settled


def test_forced_heat_from_an_initial_state_agrees_with_its_series():
    run = open_loop(plant("heat"), disturbances={"w": "sin(7*t)"}, initial={"x": "s*(2 - s)"}, horizon=2)
    t, k = run.t[1:, None], WAVENUMBERS
    fading = np.exp(-t * k**2)
    forced = (k**2 * np.sin(7 * t) - 7 * np.cos(7 * t) + 7 * fading) / (k**4 + 49)
    x, z = heat_series(run.t, 4 / k**3 * fading + 2 * np.sin(k) / k**2 * forced)
    assert np.abs(run.series["pde"][0, 1:, 0] - x).max() < 1e-6
    assert np.abs(run.series["z"][0, 1:, 0] - z).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "together", "optima"),
    [
        ("reaction-diffusion", False, {"controller": 0.62132371, "estimator": 1.3800421}),
        ("reaction-diffusion", True, {"output_feedback": 4.7571903}),
        ("boundary-flux", False, {"controller": 0.97477175, "estimator": 1.1712885}),
        ("boundary-flux", True, {"output_feedback": 3.4012404}),
        ("damped-beam", False, {"open_loop": 0.53248812, "controller": 0.26687206, "estimator": 0.32203687}),
        ("input-delay", False, {"controller": 1.7045961}),
    ],
)
def test_impulse_energy_is_the_h2_norm(name, together, optima):
    runs = simulate(designed(name, together)).runs
    assert {part: runs[part].impulse_norm for part in optima} == pytest.approx(optima, rel=1e-4)


@pytest.mark.parametrize("name", ["split", "pendulum", "recycle"])
def test_the_time_series_hold_that_energy(name):
    result = designed(name)
    simulation = simulate(result)
    for part, bound in result.parts.items():
        run = simulation.runs[part]
        sampled = np.trapezoid(np.sum(run.series["z"] ** 2, axis=(0, 2)), run.t) ** 0.5
        assert [sampled, run.response.z_norm] == pytest.approx([bound.achieved] * 2, rel=1e-3)


@pytest.mark.parametrize("damping", [1e-2, 1e-7])
def test_a_lightly_damped_loop_has_its_whole_energy_and_a_warning(damping):
    text = f"ode_states: [p, q]\nequations: [p_t = q, q_t = -p - {damping}*q + w]"
    simulation = simulate(parse(f"{text}\ndisturbances: [w]\nregulated: [p]", "spring"))
    assert simulation.runs["open_loop"].impulse_norm == pytest.approx((2 * damping) ** -0.5, rel=1e-6)
    assert simulation.horizon < 100
    assert "cuts the open loop short" in simulation.notes[0]


@pytest.mark.parametrize("rate", [1e-7, 1.0, 1e9])
def test_the_horizon_follows_the_dynamics(rate):
    simulation = simulate(scalar(f"v_t = -{rate}*v + w"))
    assert 4 < simulation.horizon * rate < 8
    assert simulation.runs["open_loop"].response.z_norm == pytest.approx((2 * rate) ** -0.5, rel=1e-4)
    assert not simulation.notes


@pytest.mark.parametrize(
    "problem",
    [
        lambda: scalar("v_t = w"),
        lambda: rod("x_t = x_ss + s*w", "x_s(0) = 0", "x_s(1) = 0"),
        lambda: rod("x_tt = x_ss + s*w", "x_s(0) = 0", "x_s(1) = 0"),
        lambda: rod(
            "x_tt = -x_ssss - 0.1*x_t + s*w", "x_ss(0) = 0, x_ss(1) = 0", "x_sss(0) = 0, x_sss(1) = 0"
        ),
        lambda: parse(PLANTS["damped-beam"].replace("- 0.2*x1 ", ""), "beam"),
    ],
)
def test_a_mode_that_never_fades_has_infinite_energy(problem):
    run = open_loop(problem())
    assert run.impulse_norm == math.inf
    assert 0.1 < run.t[-1] < 100


@pytest.mark.parametrize(
    ("rates", "norm"),
    [([1] * 30, (math.comb(58, 29) / 2**59) ** 0.5), ([1e8, 1e-4], (0.5e-4) ** 0.5)],
)
def test_the_horizon_waits_for_the_end_of_a_chain_of_lags(rates, norm):
    states = [f"v{index}" for index in range(len(rates))]
    lags = [
        f"{v}_t = {r}*({before} - {v})" for v, r, before in zip(states, rates, ["w", *states], strict=False)
    ]
    run = open_loop(
        parse(f"ode_states: {states}\ndisturbances: [w]\nequations: {lags}\nregulated: [{states[-1]}]", "a")
    )
    assert [run.response.z_norm, run.impulse_norm] == pytest.approx([norm, norm], rel=1e-3)


def test_a_very_stiff_equation_keeps_its_slow_mode():
    problem = rod("x_t = -x_ssss + w", "x(0) = 0, x(1) = 0", "x_ss(0) = 0, x_ss(1) = 0")
    run, k = open_loop(problem), np.pi * np.arange(1, 200, 2)
    assert run.series["z"][0, 1:, 0] == pytest.approx(
        np.exp(-np.outer(run.t[1:], k**4)) @ (8 / k**2), abs=1e-6
    )


def test_an_unstable_open_loop_stops_before_it_overflows():
    simulation = simulate(plant("reaction-diffusion"), horizon=1e6)
    run = simulation.runs["open_loop"]
    assert 10 < run.t[-1] < 100
    assert all(np.isfinite(series).all() for series in run.series.values())
    assert run.settled
    assert "is unstable and was stopped" in simulation.notes[0]


@pytest.mark.parametrize("omega", [1, 3000])
def test_a_sine_is_followed_however_fast(omega):
    run = open_loop(scalar("v_t = -v + w"), disturbances={"w": f"sin({omega}*t)"}, horizon=10)
    exact = (np.sin(omega * run.t) - omega * np.cos(omega * run.t) + omega * np.exp(-run.t)) / (1 + omega**2)
    assert np.abs(run.series["z"][0, :, 0] - exact).max() < 1e-7 * np.abs(exact).max()
    assert run.response.w_norm**2 == pytest.approx(5 - math.sin(20 * omega) / (4 * omega), rel=1e-7)


def test_a_step_between_samples_is_placed_exactly():
    run = open_loop(scalar("v_t = -v + w", "v + w"), disturbances={"w": "step(t - pi/10)"}, horizon=3)
    exact = np.where(run.t > np.pi / 10, 2 - np.exp(np.pi / 10 - run.t), 0)
    assert np.abs(run.series["z"][0, :, 0] - exact).max() < 1e-8
    energy = quad(lambda t: (2 - np.exp(-t)) ** 2, 0, 3 - np.pi / 10)[0]
    assert run.response.z_norm**2 == pytest.approx(energy, rel=1e-8)


def test_transport_carries_a_pulse_unchanged():
    problem = rod("x_t = -x_s", "x(0) = w")
    run = open_loop(problem, disturbances={"w": "exp(-100*(t - 0.5)^2)"}, horizon=2)
    exact = np.exp(-100 * (run.t[:, None] - grid.points(problem) - 0.5) ** 2)
    assert np.abs(run.series["pde"][0, :, 0] - exact).max() < 1e-6


def test_a_response_that_does_not_settle_says_so():
    simulation = simulate(rod("x_t = -x_s", "x(0) = w"))
    assert not simulation.runs["open_loop"].settled
    assert "has not settled" in simulation.notes[-1]


def test_a_delayed_state_starts_from_its_past():
    run = open_loop(scalar("v_t = -delay(v, 2) + w"), initial={"v": "1 + t"}, horizon=2)
    assert run.series["ode"][0, :, 0] == pytest.approx(1 + run.t - run.t**2 / 2, abs=1e-4)


def test_an_initial_state_spans_the_pieces_of_a_split_domain():
    run = open_loop(plant("split"), initial={"x": "sin(pi*(s - 1))"}, horizon=0.5)
    exact = np.outer(np.exp((3 - np.pi**2) * run.t), np.sin(np.pi * (grid.points(plant("split")) - 1)))
    assert np.abs(run.series["pde"][0, :, 0] - exact).max() < 1e-8


def test_a_string_starts_from_the_displacement_that_the_user_wrote():
    run = open_loop(rod("x_tt = x_ss + s*w", "x(0) = 0", "x(1) = 0"), initial={"x": "sin(pi*s)"}, horizon=3)
    assert run.series["z"][0, :, 0] == pytest.approx(2 / np.pi * np.cos(np.pi * run.t), abs=1e-7)


def test_kelvin_voigt_damping_starts_from_the_users_displacement_and_velocity():
    problem = rod("x_tt = x_ss + 0.1*x_sst + s*w", "x(0) = 0", "x(1) = 0")
    run = open_loop(problem, initial={"x": "sin(pi*s)", "x_t": "-0.05*pi^2*sin(pi*s)"}, horizon=3)
    rate = 0.05 * np.pi**2
    exact = 2 / np.pi * np.exp(-rate * run.t) * np.cos(np.sqrt(np.pi**2 - rate**2) * run.t)
    assert run.series["z"][0, :, 0] == pytest.approx(exact, abs=1e-7)


def test_the_observer_starts_from_zero():
    runs = simulate(designed("pendulum", True), initial={"angle": 1}).runs
    assert runs["estimator"].series["ode"][0, 0] == pytest.approx([1, 0])
    assert runs["output_feedback"].series["ode"][0, 0] == pytest.approx([1, 0])
    assert runs["output_feedback"].series["u"][0, 0] == pytest.approx([0])


def test_arguments_override_the_file_name_by_name():
    section = "simulation: {disturbances: {w: 1}, initial: {x: s}, horizon: 7}"
    problem = parse(PLANTS["heat"] + section, "heat")
    assert simulate(problem).horizon == 7
    changed = simulate(problem, initial={"x": "0"}, horizon=20)
    assert changed.runs["open_loop"].series["z"][0, [0, -1], 0] == pytest.approx([0, 5 / 24])
    assert changed.runs["open_loop"].impulse_norm == pytest.approx(0.23070267)
    assert simulate(problem, impulse=True).experiments == ["impulse in w"]


def test_a_plant_with_no_disturbance_starts_from_a_bump():
    problem = parse(
        "domain: [-1, 2]\npde_states: [x]\nequations: [x_t = x_ss]\nboundary: [x(-1) = 0, x(2) = 0]", "a"
    )
    run = open_loop(problem)
    assert run.series["pde"][0, 0, 0] == pytest.approx(np.sin(np.linspace(0, np.pi, 201)) ** 2, abs=1e-7)
    assert run.impulse_norm is None


def test_a_failed_part_and_a_direct_path_are_named():
    notes = simulate(
        Result(scalar("v_t = -v + w", "v + w"), Settings(), {"controller": Bound("failed")})
    ).notes
    assert "no gain for the controller" in notes[0]
    assert "reaches z directly" in notes[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"disturbances": {"ww": "1"}}, "Did you mean 'w'"),
        ({"initial": {"q": "1"}}, "no initial state 'q'"),
        ({"disturbances": {"w": "s"}}, "depends on s"),
        ({"disturbances": {"w": "1/t"}}, "finite"),
        ({"disturbances": {"w": "sin(1e9*t)"}}, "too fast"),
        ({"disturbances": {"w": "1e200"}}, "too large"),
        ({"initial": {"x": "__import__('os')"}}, "initial state x"),
        ({"initial": {"x": "s"}, "impulse": True}, "excludes"),
        *(({"horizon": value}, "horizon") for value in (0, -1, math.nan, math.inf)),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(plant("heat"), **options)


def test_only_a_designed_loop_is_said_to_be_cut_short():
    notes = simulate(designed("damped-beam"), horizon=1).notes
    assert [note.split(" short")[0] for note in notes if "cuts" in note] == [
        "The horizon cuts the closed loop",
        "The horizon cuts the estimation error",
    ]
