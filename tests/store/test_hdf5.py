"""Result files: the documented layout, read with h5py and numpy alone, and the way back."""

from dataclasses import fields

import h5py
import numpy as np
import pytest
from numpy.polynomial import Legendre, Polynomial

from pie_h2.errors import InputError
from pie_h2.plant.gain import Gain
from pie_h2.problem.reader import parse
from pie_h2.settings import Settings
from pie_h2.store import hdf5
from pie_h2.store.record import Result
from pie_h2.theory.outcome import Bound, Step

ROD = """
name: "Stab \\u00e4 [bold]"
domain: [1, 3]
ode_states: [v]
pde_states: [x]
disturbances: [w]
controls: [u]
equations: ["v_t = -v + {control}", "x_t = x_ss + s*w"]
boundary: {boundary}
regulated: [int(x), u]
measured: ["{sensor} + w", v]
"""
DIRICHLET = ["x(1) = v", "x_s(3) = u"]
TEXTS = {
    "rod": ROD.format(control="u", boundary=DIRICHLET, sensor="x(3)"),
    "neumann": ROD.format(control="u", boundary=["x_s(1) = v", "x_s(3) = u"], sensor="x(3)"),
    "split and delayed": ROD.format(control="delay(u, 0.4)", boundary=DIRICHLET, sensor="x(1.5)"),
    "ode": "{ode_states: [v], disturbances: [w], controls: [u], equations: [v_t = u + w], measured: [v + w]}",
}


def random_gain(problem, channels, points, rng):
    shapes = [(problem.gpde.layout.ode,), (len(problem.names.pde), 4), (len(problem.segments), 3), (points,)]
    return Gain(*(rng.standard_normal((channels, *shape)) for shape in shapes))


def stored(name, folder):
    """A result with random gains, and its file."""
    problem, rng = parse(TEXTS[name], name), np.random.default_rng(1)
    layout = problem.gpde.layout
    K = random_gain(problem, layout.u, len(layout.traces), rng)
    L = random_gain(problem, layout.y, layout.conditions, rng)
    certificate = {
        "upper/gram/0": rng.standard_normal((3, 3)),
        "upper/none": np.zeros((0, 2)),
        "n": np.array(3),
    }
    history = (Step(1, None, 0.1, 0.5), Step(2, 1 / 3, 0.2, 1.5))
    figures = ("certified", 1 / 3, 0.3, 0.2, "inverse", 2, "cvxopt", 1.5)
    parts = {
        "controller": Bound(*figures, K=K, history=history, certificate=certificate),
        "estimator": Bound("failed", message="λ = 2 is hidden"),
        "output_feedback": Bound("estimated", achieved=2.0, K=K, L=L),
    }
    result = Result(problem, Settings(degree=2, tol=0.01), parts)
    hdf5.write(result, folder / "result.h5")
    return result, folder / "result.h5"


def identical(left, right):
    if isinstance(left, Bound | Gain):
        return all(identical(getattr(left, field.name), getattr(right, field.name)) for field in fields(left))
    if isinstance(left, dict):
        return left.keys() == right.keys() and all(identical(left[key], right[key]) for key in left)
    if isinstance(left, np.ndarray):
        return (left.dtype, left.shape, left.tobytes()) == (right.dtype, right.shape, right.tobytes())
    return type(left) is type(right) and left == right


@pytest.mark.parametrize("name", TEXTS)
def test_reading_gives_back_every_bit(name, tmp_path):
    result, path = stored(name, tmp_path)
    back = hdf5.read(path)
    assert identical(result.parts, back.parts)
    assert (back.settings, back.problem.text, back.problem.name) == (
        result.settings,
        TEXTS[name],
        result.problem.name,
    )


def test_layout(tmp_path):
    with h5py.File(stored("rod", tmp_path)[1]) as file:
        assert (file.attrs["format"], file.attrs["format_version"], file.attrs["solver"]) == (
            "pie-h2",
            2,
            "cvxopt",
        )
        assert file["problem"].asstr()[()] == TEXTS["rod"]
        assert file["controller/gamma"][()] == 1 / 3
        assert np.isnan(file["estimator/gamma"][()])
        assert list(file["names/e"].asstr()) == ["x(1)", "x_s(1)", "x(3)", "x_s(3)"]
        shapes = {"K_ode": (1, 1), "K_pde": (1, 1, 4), "K_b": (1, 4), "L_ode": (1, 2), "L_pde": (1, 2, 4)}
        assert {name: file["output_feedback"][name].shape for name in shapes} == shapes
        nodes = []
        file.visititems(lambda name, node: nodes.append(node))
        types = [node.dtype for node in nodes if isinstance(node, h5py.Dataset)]
        assert all(kind.kind in "if" or h5py.check_string_dtype(kind) for kind in types)


def integral(coefficients, interval, function):
    product = Legendre(coefficients, domain=interval).convert(kind=Polynomial) * function
    return product.integ(lbnd=interval[0])(interval[1])


@pytest.mark.parametrize("name", ["rod", "neumann", "split and delayed"])
def test_the_gain_on_the_pie_state_gives_the_same_control(name, tmp_path):
    x, w = Polynomial([0.3, -1, 0.7, 0.2, -0.1]), 0.9
    v, u = x.deriv()(1) if name == "neumann" else x(1), x.deriv()(3)
    past = Polynomial([u, 2, -1])
    with h5py.File(stored(name, tmp_path)[1]) as file:
        K = {key: node[0] for key, node in file["controller"].items() if key.startswith("K_")}
        intervals, delayed = file["segments/interval"][()], file["segments/delay"][()]
        points = list(zip(*(file["points"][key] for key in ("segment", "end", "order")), strict=True))
        extra = list(file["names/extra"].asstr())
    assert extra == (["x(1)"] if name == "neumann" else [])
    states = [past if delay else x for delay in delayed]
    highest = [past.deriv() if delay else x.deriv(2) for delay in delayed]
    direct = (
        K["K_ode"] @ [v]
        + integral(K["K_pde"][0], [1, 3], x)
        + K["K_b"] @ [x(1), x.deriv()(1), x(3), x.deriv()(3)]
        + sum(map(integral, K["K_segments"], intervals, states))
        + K["K_points"] @ [states[j].deriv(order)(intervals[j, end]) for j, end, order in points]
    )
    through_pie = (
        K["K_pie_ode"] @ [v]
        + K["K_pie_extra"] @ [x(1) for _ in extra]
        + K["K_pie_inputs"] @ [w, u]
        + integral(K["K_pie"][0], [1, 3], x.deriv(2))
        + sum(map(integral, K["K_pie_segments"], intervals, highest))
    )
    assert through_pie == pytest.approx(direct, rel=1e-9)


def test_samples_hold_the_whole_gain(tmp_path):
    with h5py.File(stored("split and delayed", tmp_path)[1]) as file:
        part, intervals = file["output_feedback"], file["segments/interval"][()]
        samples, (line,) = part["samples"], np.flatnonzero(file["segments/delay"])
        assert sorted(intervals.tolist()) == [[0, 0.4], [1, 1.5], [1.5, 3]]
        for letter in "KL":
            pde, pieces, s = part[f"{letter}_pde"][0, 0], part[f"{letter}_segments"], samples["s"][()]
            pieces = pieces[0] if letter == "K" else pieces[:, 0]
            functions = [Legendre(*pair) for pair in zip(pieces, intervals, strict=True)]
            left, right = (f for index, f in enumerate(functions) if index != line)
            whole = Legendre(pde, domain=[1, 3])(s) + np.where(s < 1.5, left(s), right(s))
            np.testing.assert_allclose(samples[f"{letter}_pde"][0, 0], whole, atol=1e-12)
            np.testing.assert_allclose(
                samples[f"{letter}_delay"][0, 0], functions[line](samples["age"][0]), atol=1e-12
            )


def test_an_injection_into_the_conditions_shows_in_the_state_of_the_pie(tmp_path):
    """With x(1) - v + p = 0 and x_s(3) - u + q = 0, the state gains -p - q (s - 1)."""
    with h5py.File(stored("rod", tmp_path)[1]) as file:
        part, s = file["output_feedback"], np.linspace(1, 3, 5)
        (p, q), shift = part["L_b"][:, 1], Legendre(part["L_pie_state"][0, 1], domain=[1, 3])
        np.testing.assert_allclose(shift(s), -p - q * (s - 1), atol=1e-12)
        np.testing.assert_allclose(part["samples/L_pie"], part["samples/L_pde"], atol=1e-12)


def zero_texts(path):
    head, mark, tail = path.read_bytes().partition(b"GCOL")
    path.write_bytes(head + mark + tail[:12] + bytes(512) + tail[524:])


def edited(change):
    def edit(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return edit


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "no such file"),
        (lambda path: path.write_bytes(b""), "not an HDF5 file"),
        (lambda path: path.write_text("name: rod"), "not an HDF5 file"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (zero_texts, "damaged"),
        (lambda path: h5py.File(path, "w").close(), "not a pie-h2 result"),
        (edited(lambda file: file.attrs.create("format_version", 3)), "format_version is 3, newer"),
        (edited(lambda file: file.attrs.create("format_version", "one")), "no valid format_version"),
        (edited(lambda file: file.pop("problem")), "holds no problem"),
        (edited(lambda file: file.pop("controller/K_pde")), "controller/K_pde is missing"),
        (
            edited(lambda file: file["controller/K_b"].write_direct(np.full((1, 4), np.nan))),
            "K_b has missing",
        ),
        (edited(lambda file: file.create_dataset("huge", (10**6, 10**6), float, chunks=True)), "too large"),
    ],
)
def test_a_file_that_cannot_be_used_gets_one_clear_error(spoil, cause, tmp_path):
    path = stored("rod", tmp_path)[1]
    spoil(path)
    with pytest.raises(InputError, match=cause) as caught:
        hdf5.read(path)
    assert caught.value.file == str(path)
