"""A controller from outside: a result, an export, a file of the user's own, or a python-control system."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators.legendre import Array
from pie_h2.problem.closed import Controller
from pie_h2.problem.document import encoding, nodes
from pie_h2.problem.messages import located, quote
from pie_h2.store.record import Result

KEYS = ("A", "B", "C", "D", "dt", "Ts")
"""MATLAB calls the step Ts."""

FORM = "Give A, B, C and D for xc' = A xc + B y, u = C xc + D y; D alone is a static gain."


def read(source: Any, shape: tuple[int, int]) -> Controller:
    """The controller in ``source``. ``shape`` is (u, y): it tells whether a flat D is a row or a column."""
    if isinstance(source, str | os.PathLike):
        with located(file=os.fspath(source)):
            return read(_content(Path(source)), shape)
    if isinstance(source, Result):
        return _designed(source)
    return _of_matrices(source if isinstance(source, Mapping) else _of_system(source), shape)


def _content(path: Path) -> Result | Mapping[str, Any]:
    suffix = path.suffix.lower()
    if suffix not in (".h5", ".hdf5", ".mat", ".npz", *encoding.SUFFIXES):
        raise InputError(
            "the file's name does not tell a controller's format", "Use .h5, .mat, .npz or .yaml."
        )
    if not path.exists():
        raise InputError("there is no such file", "Give the path of a controller.")
    if suffix in (".h5", ".hdf5"):
        from pie_h2.store import hdf5

        return hdf5.read(path)
    if suffix in encoding.SUFFIXES:
        return _of_yaml(path)
    try:
        if suffix == ".mat":
            import scipy.io

            return scipy.io.loadmat(path)
        with np.load(path) as archive:
            return {key: archive[key] for key in archive if key.removeprefix("controller_") in KEYS}
    except Exception as error:  # Each kind of damage has an exception of its own.
        remedy = "Save the matrices with save -v7 in MATLAB, or with numpy.savez."
        raise InputError(f"cannot read the file: {error}", remedy) from None


def _of_yaml(path: Path) -> Mapping[str, Any]:
    try:
        document = nodes.read(encoding.read(path), lambda _, key: key)
    except InputError as error:  # Its remedy is for a problem file.
        raise InputError(error.cause, FORM, line=error.line) from None
    for key in document.data:
        if key.removeprefix("controller_") not in (*KEYS, "name", "description"):
            raise InputError(f"a controller has no key {quote(key)}", FORM, line=document.line(key))
    return document.data


def _designed(result: Result) -> Controller:
    for bound in (result.output_feedback, result.controller):
        if bound and bound.K:
            return Controller(design=result.problem, K=bound.K, L=bound.L)
    raise InputError("the result has no controller", "Design one with 'pie-h2 synth'.")


def _of_system(system: Any) -> Mapping[str, Any]:
    try:
        system = system.to_ss() if hasattr(system, "to_ss") else system
        return {key: getattr(system, key) for key in "ABCD"} | {"dt": getattr(system, "dt", None)}
    except AttributeError:
        remedy = "Give a path, a result, a python-control system, or a dictionary with A, B, C and D."
        raise InputError(f"a {type(system).__name__} is not a controller", remedy) from None
    except Exception as error:  # An improper transfer function, or several inputs without slycot.
        raise InputError(f"the controller has no state-space form: {error}", FORM) from None


def _of_matrices(content: Mapping[str, Any], shape: tuple[int, int]) -> Controller:
    prefix = "controller_" if any(f"controller_{key}" in content for key in "ABCD") else ""
    given = {key: content.get(prefix + key if key in "ABCD" else key) for key in KEYS}
    found = {key: _numbers(key, value) for key, value in given.items() if value is not None}
    if any(found.pop(key, np.zeros(0)).any() for key in ("dt", "Ts")):
        remedy = "Give it in continuous time: from export, leave out --dt."
        raise InputError(
            "the controller is in discrete time, and only a continuous one can be checked", remedy
        )
    if not (found := {key: value for key, value in found.items() if value.size}):
        raise InputError(
            "there is no controller here", f"{FORM} An export has one only if it has both gains."
        )
    if 0 < len(missing := [key for key in "ABC" if key not in found]) < 3:
        raise InputError(f"the controller has no {missing[0]}", FORM)
    order = 0 if missing else len(np.atleast_2d(found["A"]))
    matrices = {}
    for key, wanted in zip(
        "ABCD", [(r, c) for r in (order, shape[0]) for c in (order, shape[1])], strict=True
    ):
        value = found.get(key, np.zeros(wanted))
        # MATLAB's 0 for a D of any size, and a flat list for a single row or column.
        if key == "D" and order and value.size == 1 and not value.any():
            value = np.zeros(wanted)
        if value.ndim < 2 and 1 in wanted and value.size == np.prod(wanted):
            value = value.reshape(wanted)
        if value.shape != wanted and all(shape):
            raise InputError(
                f"the controller's {key} has the wrong size: {' x '.join(map(str, value.shape or (1, 1)))} "
                f"in place of {wanted[0]} x {wanted[1]}",
                f"The order is {order}, and the problem has {shape[1]} measured y and {shape[0]} controls u.",
            )
        matrices[key] = value
    return Controller(matrices)


def _numbers(key: str, value: Any) -> Array:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if not np.iscomplexobj(array):
            return np.asarray_chkfinite(array.astype(float))
    except (TypeError, ValueError):
        pass
    remedy = "Give rows of equal length, as in [[0, 1], [-2, -3]]."
    raise InputError(f"the controller's {key} is not a matrix of finite, real numbers", remedy)
