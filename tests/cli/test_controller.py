"""Loops under a given controller, against closed forms and python-control."""

import math

import control
import numpy as np
import pytest
import scipy.io
from reading import EXAMPLES
from riccati_designs import designed, h2
from scalar_plants import CONTROLLED, DECAYING, is_tight, optimum, write

import pie_h2
from pie_h2.problem.reader import parse

SENSED = CONTROLLED + "measured: [v]\nexpect: {norm: {status: failed}}\n"
PI = {"A": 0, "B": 1, "C": -2, "D": -4}
PI_NORM = math.sqrt((1 + 16 + 4 / 2) / (2 * 3))
"""v = s w / (s^2 + 3 s + 2) and u = -(4 + 2 / s) v."""

ROD = """\
parameters: {r: 0}
pde_states: [x]
disturbances: [w]
controls: [u]
equations:
  - x_t = x_ss + r*x + w
boundary: [x_s(0) = 0, x_s(1) = u]
regulated: [mean = int(x), u]
measured: [end = x(1)]
"""


@pytest.mark.parametrize("name", ["pi.yaml", "pi.mat", "pi.npz"])
def test_a_pi_law_from_each_kind_of_file(cli, name):
    write("pi.yaml", "A: 0\nB: [1]\nC: [[-2e0]]\nD: -4\n")
    scipy.io.savemat("pi.mat", PI)
    np.savez("pi.npz", **{f"controller_{key}": value for key, value in PI.items()}, dt=0)
    run = cli("norm", write("p.yaml", SENSED), "--controller", name, "--json")
    assert run.code == 0 and is_tight(run.json["norm"]["gamma"], PI_NORM)


def test_the_plant_drifts_while_the_controller_stays(cli):
    arguments = (write("p.yaml", SENSED), "--controller", write("pi.yaml", str(PI)))
    found = cli("stability", *arguments, "--margin", "a=1:9", "--json").json["stability"]
    assert 4 * 0.995 < found["margin"] < 4 and 0.99 < found["decay_rate"] <= 1
    assert cli("stability", *arguments, "--set", "a=4.1").code == 3
    assert "under a controller of order 1" in cli("norm", *arguments).out
    runs = cli("simulate", *arguments, "--initial", "v=1", "--plot", "p.png", "-o", "p.csv", "--json").json
    assert runs["controller"]["z_norm_total"] == pytest.approx(PI_NORM, rel=1e-8)
    assert runs["open_loop"]["z_norm_total"] is None


def test_a_static_gain_at_a_boundary_is_a_robin_condition():
    """With x_s(1) = -k x(1), the slowest mode is cos(m s), where m tan(m) = k."""
    found = pie_h2.stability(parse(ROD, "rod"), controller={"D": -math.tan(1)})
    assert 0.995 < found.decay_rate <= 1


def test_a_direct_path_from_u_to_y_is_solved_for():
    problem = parse(SENSED.replace("measured: [v]", "measured: [v + 0.1*u]"), "p")
    law = control.tf([-4, -2], [1, 0.1])
    truth = h2(control.ss(1, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0.1]]).lft(control.ss(law)))
    assert is_tight(pie_h2.norm(problem, controller=law).gamma, truth)


def test_a_state_feedback_on_another_plant(cli):
    assert cli("synth", write("p.yaml", CONTROLLED)).code == 0
    gain = 1 + math.sqrt(2)
    for a, truth in ((1, optimum(1)), (2, math.sqrt((1 + gain**2) / (2 * (gain - 2))))):
        found = cli("norm", "p.yaml", "--controller", "p.h5", "--set", f"a={a}", "--json").json["norm"]
        assert found["gamma"] == pytest.approx(truth, rel=1e-3)


def test_an_observer_keeps_the_plant_that_it_was_designed_for():
    result = designed("reaction-diffusion", True)
    law = pie_h2.to_control(result, "controller", order=16)
    drifted = pie_h2.load(EXAMPLES["reaction-diffusion"], {"r": 3.3})
    truth = h2(pie_h2.to_control(drifted).lft(law))
    bound = pie_h2.norm(drifted, controller=result, tol=1e-2)
    assert truth <= bound.gamma <= 1.01 * truth
    run = pie_h2.simulate(drifted, controller=result).runs["controller"]
    assert run.impulse_norm == pytest.approx(truth, rel=1e-5)


def test_a_state_feedback_is_not_stretched_over_another_delay(cli):
    text = CONTROLLED.replace("b*u", "delay(u, b)")
    assert cli("synth", write("p.yaml", text), "--tol", 0.1).code == 0
    for change in (("--set", "b=1.1"), ("--margin", "b=1:2")):
        run = cli("stability", "p.yaml", "--controller", "p.h5", *change)
        assert (run.code, "does not fit" in run.err) == (2, True)


@pytest.mark.parametrize(("gain", "eigenvalue", "hint"), [(2, "3", True), (0.5, "1.5", False)])
def test_an_unstable_loop(cli, gain, eigenvalue, hint):
    for command in (["norm"], ["stability"], ["stability", "--margin", "a=1:2"]):
        run = cli(*command, write("p.yaml", SENSED), "--controller", write("k.yaml", f"D: {gain}"))
        assert run.code == 3 and f"the loop is unstable: it has the eigenvalue {eigenvalue}" in run.err
        assert ("opposite sign" in run.err) == hint


@pytest.mark.parametrize(
    ("problem", "law", "told"),
    [
        (SENSED, "D: [1, 2]", "D has the wrong size: 2 in place of 1 x 1"),
        (SENSED, "{A: [[0, 1], [0, 0]], B: 1, C: [1, 1]}", "B has the wrong size"),
        (SENSED, "{A: 0, B: 1, D: 1}", "has no C"),
        (SENSED, "{D: -2, dt: 0.1}", "discrete time"),
        (SENSED, "D: nan", "finite, real numbers"),
        (SENSED, "D: [[1], [1, 2]]", "finite, real numbers"),
        (SENSED, "Kp: 2", "k.yaml:1: a controller has no key"),
        (SENSED, "", "empty"),
        (SENSED.replace("[v]\nexpect", "[v + u]\nexpect"), "D: 1", "algebraic"),
        (ROD.replace("x_s(1) = u", "x(1) = 2*u"), "D: 0.5", "algebraic"),
        (CONTROLLED, "D: -2", "no measured output"),
        (DECAYING, "D: -2", "needs `controls`"),
    ],
)
def test_what_cannot_be_a_controller(cli, problem, law, told):
    run = cli("norm", write("p.yaml", problem), "--controller", write("k.yaml", law))
    assert (run.code, told in run.err) == (2, True), run.err


@pytest.mark.parametrize(
    ("law", "told"),
    [(control.tf(1, [1, 2], 0.1), "discrete"), (control.tf([1, 0], 1), "no state-space"), (3j, "not a")],
)
def test_what_python_cannot_pass(law, told):
    with pytest.raises(pie_h2.InputError, match=told):
        pie_h2.norm(parse(SENSED, "p"), controller=law)


def test_labels_and_paths_of_results_in_python(result_file):
    assert pie_h2.to_control(parse(ROD, "rod")).output_labels == ["mean", "z[1]", "end"]
    assert pie_h2.to_control(result_file, "controller", order=2).nstates == 2
    assert "controller" in pie_h2.simulate(result_file).runs


def test_synth_points_to_export(cli):
    run = cli("synth", write("p.yaml", CONTROLLED), "-o", "gains.mat")
    assert (run.code, "pie-h2 export" in run.err) == (2, True)
