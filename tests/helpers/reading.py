"""Small problems from a few words, and their figures on the spectral model."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

from pie_h2.cli.examples import gallery
from pie_h2.errors import InputError
from pie_h2.problem.reader import parse
from pie_h2.spectral.model import discretize

GALLERY = Path(__file__).resolve().parents[2] / "problems"
EXAMPLES = gallery()


def written(equations="x_t = x_ss", boundary="x(0) = 0; x_s(1) = 0", **keys):
    """The text of a problem with the PDE state x. Semicolons part the entries of a list."""
    keys = {"pde_states": "[x]", "equations": equations, "boundary": boundary} | keys
    lines = []
    for key, value in keys.items():
        if key in ("equations", "boundary", "regulated", "measured"):
            lines += [f"{key}:", *(f"  - {entry.strip()}" for entry in value.split(";") if entry)]
        else:
            lines.append(f"{key}: {value}")
    return "\n".join(lines) + "\n"


def problem(*arguments, **keys):
    return parse(written(*arguments, **keys), "test")


def refusal(text, overrides=None):
    with pytest.raises(InputError) as caught:
        parse(text, "test", "test.yaml", overrides)
    assert caught.value.file == "test.yaml" and caught.value.remedy
    return caught.value


def assert_same(first, second, tolerance=0.0):
    assert first.gpde.layout == second.gpde.layout
    assert (first.gpde.operator - second.gpde.operator).largest() <= tolerance


def eigenvalues(read, modes=24):
    return np.linalg.eigvals(discretize(read.gpde, modes).A)


def assert_has_eigenvalues(read, expected, tolerance=1e-7):
    found = eigenvalues(read)
    for value in expected:
        assert np.abs(found - value).min() <= tolerance * max(abs(value), 1), value


def response(read, frequency, modes=24):
    """The transfer matrix from (w, u) to (z, y) at a complex frequency."""
    model = discretize(read.gpde, modes)
    return model.C @ np.linalg.solve(frequency * np.eye(len(model.A)) - model.A, model.B) + model.D


def figure(read, name, modes=32):
    """The open-loop "h2" norm, or the optimum of the "controller" or the "estimator"."""
    model, w, z = discretize(read.gpde, modes), read.gpde.layout.w, read.gpde.layout.z
    A, B, C, D = model.A, model.B, model.C, model.D
    if name == "estimator":
        A, B, C, D, w, z = A.T, C.T, B.T, D.T, z, w
    B1, C1, D12 = B[:, :w], C[:z], D[:z, w:]
    if name == "h2":
        P = scipy.linalg.solve_continuous_lyapunov(A.T, -C1.T @ C1)
    else:
        P = scipy.linalg.solve_continuous_are(
            A, B[:, w:], C1.T @ C1, D12.T @ D12, s=C1.T @ D12, balanced=False
        )
    return np.sqrt(np.trace(B1.T @ P @ B1))
