"""The user's own name for position."""

import json
from pathlib import Path

import h5py
import pytest
from reading import assert_same, problem, refusal, written

from pie_h2.problem.reader import parse

TEMPLATE = """
domain: {@: [1, L]}
parameters: {L: 3, k: 1 + @(@ - 1)^2 + patch(1, 2), $: 2}
pde_states: [c, y]
disturbances: [w]
equations:
  - c_t = (k*c_@)_@ + $*int(@*k(theta)*c(theta), 1, @) + k(@)*w
  - y_tt = y_{@@} + 0.1*y_@@t + c(@, t)
boundary: [c(1) = c_@(L) = 0, y(1) = 0, y_@(L) = 0]
regulated: [int(@*c)]
simulation: {initial: {y: sin(@ - 1)}}
"""


@pytest.mark.parametrize("name", ["z", "x", "eta", "ξ"])
def test_any_name_gives_the_same_plant_and_frees_s(name):
    own = parse(TEMPLATE.replace("@", name).replace("$", "s"), "own", overrides={"s": "2*L/3"})
    assert_same(own, parse(TEMPLATE.replace("@", "s").replace("$", "r"), "plain"))
    assert own.coordinate == name and own.names.pde[1] == f"y_{name}" and own.parameters["s"] == 2


def test_a_ring_in_theta_and_a_state_named_s():
    ring = problem(
        "s_t = s_θθ + cos(θ)*int(θ*s, 0, θ)",
        "s(0) = s(2π); s_θ(0) = s_θ(2π)",
        pde_states="s",
        domain="{θ: 0 2π}",
    )
    plain = problem(
        "x_t = x_ss + cos(s)*int(theta*x, 0, s)", "x(0) = x(2pi); x_s(0) = x_s(2pi)", domain="0 2pi"
    )
    assert_same(ring, plain)


@pytest.mark.parametrize(
    ("equation", "keys", "message"),
    [
        ("u_t = u_xx", {}, "Add the line `domain: {x: [0, 1]}`"),
        ("u_t = k*u_zz", {"domain": "[0, L]", "parameters": "{L: 2, k: 1 + z}"}, "`domain: {z: [0, L]}`"),
        ("u_t = u_ss", {"domain": "{x: [0, 1]}"}, "Position is x and time is t: write u_t, u_x and u_xx"),
        ("u_t = (u_x)_s", {"domain": "{x: [0, 1]}"}, "Position is x"),
        ("u_t = u_xx", {"domain": "{u: [0, 1]}"}, "the name u is taken"),
        ("u_t = u_xx", {"domain": "{t: [0, 1]}"}, "cannot be named 't'"),
        ("u_t = u_xx", {"domain": "{x: 1}"}, "two ends"),
        ("u_t = u_xx", {"domain": "{x: }"}, "domain has no value"),
    ],
)
def test_slips_are_named(equation, keys, message):
    assert message in str(refusal(written(equation, "u(0) = u(1) = 0", pde_states="u", **keys)))


def test_every_command_speaks_of_the_coordinate(cli):
    keys = {"pde_states": "T", "controls": "q", "disturbances": "w", "regulated": "int(T); q"}
    text = written("T_t = T_xx + x*w + q", "T(0) = T_x(1) = 0", domain="{x: [0, 1]}", **keys)
    Path("rod.yaml").write_text(text)
    assert json.loads(cli("schema").out)["properties"]["domain"]["anyOf"][1]["type"] == "object"
    assert "x in [0, 1]" in cli("check", "rod.yaml").out
    formulas = cli("convert", "rod.yaml", "--json").json
    assert formulas["state"]["functions"] == ["T_xx"] and formulas["operators"]["B1"]["Q2"] == [["x"]]
    assert cli("synth", "rod.yaml", "-o", "rod.h5").code == cli("verify", "rod.h5").code == 0
    with h5py.File("rod.h5") as stored:
        assert list(stored["names/coordinates"].asstr()) == ["x"] and stored["names/e"].asstr()[1] == "T_x(0)"
    assert cli("simulate", "rod.h5", "--initial", "T=x(2 - x)", "--plot", "rod.svg").code == 0
    assert "position x" in Path("rod.svg").read_text()
