"""Files as people save them, the sections beside the plant, overrides and limits."""

import contextlib
import json

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import GALLERY, assert_same, problem, refusal, written

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.reader import json_schema, load, parse

CLEAN = """\
# Température
parameters: {r: 0.5, k: 0.001}
pde_states: [x]
disturbances: [w]
equations:
  - x_t = k*x_ss - r*x + 2*s*w
boundary:
  - x(0) = 0
  - x(1) = 0
regulated:
  - int(x, 0, 1)
"""
MATRIX = """\
sizes: {orders: [2], w: 1, z: 1}
A_0: [[-1, 0, 2*s + 1]]
A_xwu: [[3]]
B_b: [[1, 0, 0, 0], [0, 0, 1, -1]]
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding, newline):
    path = tmp_path / "my rod.yaml"
    path.write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    read = load(path)
    assert (read.text, read.name, read.file) == (CLEAN, "my rod", str(path))


@pytest.mark.parametrize(
    "changes",
    [
        {"  - ": "\t- "},
        {"  - x(1)": "\t-\tx(1)"},
        {"  - ": "\xa0\xa0– "},
        {"0.001": "1e-3", "0.5": ".5"},
        {"- r*x": "− r·x", "2*s*w": "2s w"},
        {"x_ss": "x_{ss}", "x_t": "x_{t}"},
        {"\n  - x_t = k*x_ss - r*x + 2*s*w": " [x_t = k*x_{ss} - r*x + 2*s*w]"},
        {"x": "y", "w": "n"},
        {"x": "on", "k": "lambda", "r*": "E*", "r:": "E:"},
        {"x": "ψ", "k:": "µ:", "k*": "μ*"},
        {"x": "θ", ", 0, 1": ""},
        {"x": "T_wall"},
        {"[x]": "x", "\n  - int": " int"},
        {"\n  - int(x, 0, 1)": " [int(x, 0, 1)]"},
        {"int(x, 0, 1)": "z = int(x(t, s))", "*w": "*w(t)"},
        {"x(0) = 0\n  - x(1) = 0": "x(0) = x(1) = 0"},
        {"pde_states": "PDE-States", "boundary": "Boundary"},
        {"# Température": "controls:\nmeasured: []\noptions: {}\nexpect: ~", "0, 1)\n": "0, 1)\n  -\n"},
        {"# Température": "```yaml", "0, 1)\n": "0, 1)\n```"},
        {"# Température": "---", "0, 1)\n": "0, 1)\n---\n"},
        {"r: 0.5, k: 0.001": "k: r/500, r: 1/2"},
        {" - r*x": "\n    - r*x"},
    ],
    ids=str,
)
def test_other_spellings_give_the_same_plant(changes):
    text = CLEAN
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert_same(parse(text, "other"), parse(CLEAN, "clean"))


def test_json_is_read():
    assert_same(parse(json.dumps(yaml.safe_load(CLEAN)), "json"), parse(CLEAN, "clean"))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("0.5", "0,5", 2, "not a comma"),
        ("2*s", "2,5*s", 6, "not a comma"),
        ("\n  - int(x, 0, 1)", " [int(x), 0,5*w]", 10, "decimal comma"),
        ("# Température", "domain: [0, 1,5]", 1, "not a comma"),
        ("k: 0.001", "r: 0.001", 2, "given twice"),
        ("regulated", "Boundary", 10, "twice, here and on line 7"),
        ("boundary", "bondary", 7, "Did you mean 'boundary'"),
        ("k: 0.001", "k:0.001", 2, "space after the colon"),
        ("k: 0.001", "k: ", 2, "has no value"),
        ("0.001", ".nan", 2, "unexpected '.'"),
        ("0.001", "1/(r - 0.5)", 2, "division by zero"),
        ("0.001", "rr", 2, "Did you mean 'r'"),
        ("0.5, k: 0.001", "k, k: r", 2, "defined by each other"),
        ("  - x(1)", "      - x(1)", 8, "one entry or several"),
        ("0, 1)\n", "0, 1)\n    - w\n", 11, "one entry or several"),
        ("- x(0) = 0\n  - x(1) = 0", "x(0) = 0\n  -x(1) = w", 7, "one entry or several"),
        ("[x]", "[x", 4, "from line 3"),
        ("[x]", "!!python/name:os.getcwd ''", 3, "tag"),
        ("[x]", "{x: 1}", 3, "must be a list"),
        ("[w]", "*w", 4, "no anchor"),
        ("[w]", "[w]\n---\nname: b", 6, "second document"),
        ("[w]", "[w]\nA_0: 1", 5, "matrix form"),
        ("[w]", "[w\x07]", 4, "not a text file"),
        (CLEAN, "# nothing", 1, "empty"),
        (CLEAN, "- x", 1, "not a mapping"),
        (CLEAN, "name: x", 1, "no state"),
        ("# Température", "domain: [1, 1]", 1, "empty"),
        ("# Température", "options: {tol: -1}", 1, "positive"),
        ("# Température", "options: {degree: 2.5}", 1, "integer"),
        ("# Température", "options: {norm: h3}", 1, "h2, hinf"),
        ("# Température", "options: {time-limt: 3}", 1, "Did you mean 'time_limit'"),
        ("# Température", "expect: {norm: {gamma: big}}", 1, "not a finite number"),
        ("# Température", "expect: {norm: {status: fine}}", 1, "'certified'"),
        ("# Température", "simulation: {initial: {X: s}}", 1, "Did you mean 'x'"),
        ("# Température", "simulation: {disturbances: {w: s}}", 1, "cannot depend on s"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faults_are_named_with_their_line(old, new, line, message):
    error = refusal(CLEAN.replace(old, new))
    assert error.line == line and message in str(error)


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "cut.yaml").write_bytes(CLEAN.encode("utf-16")[:-1])
    (tmp_path / "result.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100) + b"TREE")
    (tmp_path / "large.yaml").write_bytes(b"#" * (limits.MAX_BYTES + 1))
    causes = {"none": "cannot read", "": "cannot read", "cut.yaml": "damaged", "result.h5": "an HDF5"}
    for name, cause in (causes | {"large.yaml": "limit"}).items():
        with pytest.raises(InputError, match=cause) as caught:
            load(tmp_path / name)
        assert caught.value.file == str(tmp_path / name)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[[1, 0, 0, 0], [0, 0, 1, -1]]", "[1 0 0 0; 0 0 1 -1]"),
        ("[[1, 0, 0, 0], [0, 0, 1, -1]]", "[1, 0, 0, 0; 0, 0, 1, −1]"),
        ("[[1, 0, 0, 0], [0, 0, 1, -1]]", "'[1 0 0 0; 0 0 1 -1;]'"),
        ("[[1, 0, 0, 0], [0, 0, 1, -1]]", "[[1 0 0 0], [0 0 1 -1]]"),
        ("[[1, 0, 0, 0], [0, 0, 1, -1]]", "\n  - 1 0 0 0\n  - 0 0 1 -1"),
        ("[[1, 0, 0, 0], [0, 0, 1, -1]]", "|\n  1 0 0 0\n  0 0 1 -1"),
        ("[[-1, 0, 2*s + 1]]", "[-1 0 2*s + 1]"),
        ("[[-1, 0, 2*s + 1]]", "[-patch(0, 1), 0, 2 s + 1]"),
        ("[[3]]", "3"),
        ("[2]", "2"),
        ("A_0", "a0"),
        ("[[3]]", "[[3]]\nB_xx: []\nA_1:"),
    ],
)
def test_other_spellings_of_matrices(old, new):
    assert_same(parse(MATRIX.replace(old, new), "other"), parse(MATRIX, "clean"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[-1, 0, 2*s + 1]]", "[[-1, 0]]", "A_0 must be 1 x 3, but has 1 row of 2"),
        ("[[3]]", "[[3,5]]", "not a comma"),
        ("[[3]]", "[3 -1]", "1 row of 2"),
        ("[[3]]", "[[[3]]]", "not a matrix"),
        ("[[3]]", "[[theta]]", "only inside"),
        (", [0, 0, 1, -1]", "", "number of boundary conditions"),
        ("0, 0, 1, -1", "2, 0, 0, 0", "repeats"),
        ("0, 0, 1, -1", "0, 0, s, 0", "depends on s"),
        ("sizes: {orders: [2], w: 1, z: 1}", "", "needs the key sizes"),
        ("w: 1", "w: -1", "sizes.w"),
    ],
)
def test_faults_of_matrices(old, new, message):
    error = refusal(MATRIX.replace(old, new))
    assert error.line and message in str(error)


def test_sections_are_normalised():
    read = problem(
        disturbances="w",
        name="on",
        options="{Time-Limit: 1e2, degree: 3, design: Output_Feedback, json: yes,"
        " sweep: r=1:2:3, initial: x=s}",
        expect="{output-feedback: {Gamma: 1, rtol: 1e-3}, stability: {margin: pi^2, status: Certified}}",
        simulation="{disturbances: {w: step(t - 1)}, horizon: 5}",
    )
    options = {
        "time_limit": 100,
        "degree": 3,
        "design": "output-feedback",
        "json": True,
        "sweep": ["r=1:2:3"],
    }
    assert (read.name, read.options) == ("on", options)
    assert read.expect["output_feedback"] == {"gamma": 1, "rtol": 0.001}
    assert read.expect["stability"] == {"margin": np.pi**2, "status": "certified"}
    assert read.simulation == {"disturbances": {"w": "step(t - 1)"}, "initial": {"x": "s"}, "horizon": 5}


@pytest.mark.parametrize(
    "parameters",
    [
        "{é: 1, r: 3, q: 2*r}",
        "\n  r: 3  # rate\n  q: 2*r",
        "\n  r: >\n    1 + 2\n  q: 2*r",
        "{r: &r 3, p: *r, q: p + r}",
        "{p: &p 3, r: *p, q: 2*r}",
        "{r: 0, q: 2*r}\noptions:\n  set:\n  - r=3\n  tol: 0.1",
    ],
)
def test_overrides_are_written_into_the_text(parameters):
    read = problem("x_t = x_ss + q*x", parameters=parameters)
    assert read.parameters["q"] == 6
    for value, number in ((0.1 + 0.2, 0.1 + 0.2), ("-pi/2", -np.pi / 2), (np.float64(1e-20), 1e-20), (4, 4)):
        read = parse(read.text, read.name, overrides={"r": value})
        assert (read.parameters["r"], read.gpde.A.R0[0, 0, 0]) == (number, 2 * number)
        assert_same(parse(read.text, read.name), read)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [({"R": 1}, "Did you mean 'r'"), ({"r": float("inf")}, "finite"), ({"r": "1, q: 2"}, "cannot set r")],
)
def test_bad_overrides(overrides, message):
    assert message in str(refusal(CLEAN, overrides))


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 100 + "]" * 100,
        "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 10}]\n" for i in range(9)),
        written("x_t = x_ss + s^500*x"),
        written("x_t = x_" + "s" * 12),
        written("x_t = x_ss + (" + "s + " * 1000 + "s)*x"),
        written(parameters="{p0: sin(s), " + ", ".join(f"p{i + 1}: p{i}*p{i}" for i in range(50)) + "}"),
        written(regulated="int(" * 15 + "s*x" + ")*s" * 14 + ")"),
        written(regulated=" + ".join(f"x({i / 50})" for i in range(50))),
        written(ode_states=", ".join(f"v{i}" for i in range(500))),
    ],
    ids=["nesting", "aliases", "degree", "order", "chain", "operations", "integrals", "pieces", "states"],
)
def test_limits(text):
    assert "above the limit" in refusal(text).cause


def test_the_limits_leave_room_for_large_plants():
    odes = [f"v{i}_t = " + " + ".join(f"{i - j}*v{j}" for j in range(60)) for i in range(60)]
    pdes = [f"x{i}_t = x{i}_ss + " + " + ".join(f"s^{j}*x{j}" for j in range(12)) for i in range(12)]
    read = problem(
        ";".join(odes + pdes),
        ";".join(f"x{i}(0) = x{i}(1) = v{i}" for i in range(12)),
        ode_states=" ".join(f"v{i}" for i in range(60)),
        pde_states=" ".join(f"x{i}" for i in range(12)),
    )
    assert read.gpde.layout.orders == (2,) * 12
    assert np.array_equal(read.gpde.A.P[:, :60], np.subtract.outer(range(60), range(60)))


def test_the_schema_knows_every_key_of_the_gallery():
    schema = json.loads(json.dumps(json_schema()))
    assert schema["additionalProperties"] is False
    assert schema["$defs"]["Options"]["properties"]["gain-source"]["enum"][0] == "auto"
    for path in GALLERY.rglob("*.yaml"):
        keys = {line.split(":")[0] for line in path.read_text().splitlines() if line[:1].isalpha()}
        assert keys <= schema["properties"].keys()


_PIECES = st.sampled_from(
    [
        *"()[]{},:;-+*/^=&#|\n\t'\"sxuw01",
        *(
            "",
            "_t",
            "_s",
            "_tt",
            "(1)",
            "(0.5)",
            "theta",
            "1e300",
            "1e-300",
            "*patch(0, 0.4)",
            "int(",
            "delay(",
        ),
        *(" + int(x, s, 0.3)", " + x_sst", "/s", "\n  - ", "null"),
    ]
)


@settings(max_examples=500)
@given(
    st.sampled_from(sorted(GALLERY.rglob("*.yaml"))),
    st.lists(
        st.tuples(st.integers(0, 2000), st.integers(0, 3), _PIECES | st.text(max_size=2)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_gives_a_problem_or_an_input_error(path, edits):
    text = "".join(line for line in path.read_text().splitlines(True) if line[0] != "#")
    for place, length, piece in edits:
        text = text[: place % len(text)] + piece + text[place % len(text) + length :]
    with contextlib.suppress(InputError):
        read = parse(text, "damaged")
        assert np.isfinite(read.gpde.operator.largest())
        assert_same(read, parse(read.text, read.name))
