"""Disturbances and initial states, given as expressions in t and s."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from pie_h2.errors import InputError
from pie_h2.operators.legendre import Array
from pie_h2.problem.expressions import coordinate, syntax
from pie_h2.problem.expressions.coefficients import THETA, S, constant
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.messages import quote


def signal(
    text: str, parameters: Mapping[str, float], position: str = "s"
) -> Callable[[ArrayLike, ArrayLike], Array]:
    """The function of (t, s), with broadcasting, that ``text`` describes.

    >>> signal("a*step(t - 1)*s", {"a": 3})([0, 2], 0.5)
    array([0. , 1.5])
    """
    # A coefficient has two variables. Here the second is time.
    scope = Scope({name: constant(value) for name, value in parameters.items()}, {position: S, "t": THETA})
    with coordinate.named(position):
        formula = scope.coefficient(syntax.parse(text))

    def values(t: ArrayLike, s: ArrayLike) -> Array:
        times, positions = np.broadcast_arrays(np.asarray(t, dtype=float), np.asarray(s, dtype=float))
        with np.errstate(all="ignore"):
            result = formula.values(positions, times) + np.zeros(times.shape)
        if not (finite := np.isfinite(result)).all():
            first = np.argmin(finite)
            place = f"t = {times.flat[first]:g}, {position} = {positions.flat[first]:g}"
            cause = f"{quote(text)} is not finite at {place}"
            raise InputError(
                cause, "Look for a division by zero, an overflow or the root of a negative number."
            )
        return result

    return values


def varies(text: str, position: str) -> bool:
    """Whether the expression holds the coordinate."""
    with coordinate.named(position):
        return position in syntax.parse(text).words()
