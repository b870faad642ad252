"""The gains of a controller that feeds back the state of an observer: u = K x_hat + M (y_hat - y).

The observer is the plant, with w = F x_hat and with L (y_hat - y) added. Only the central controller of an
H-infinity design has F and M.
"""

from __future__ import annotations

from dataclasses import dataclass

from pie_h2.operators.inverse import basis
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.fields import size_of
from pie_h2.plant.gain import Gain
from pie_h2.plant.model import Plant


@dataclass(frozen=True, eq=False)
class CentralGain(Gain):
    """K, with the two gains that go with it."""

    F: Gain
    """Like a K, with w as its first axis, and the fields in it expanded."""
    M: Array
    """(u, y)."""


def operators(plant: Plant, K: Gain, L: Gain) -> tuple[PIOperator, ...]:
    """K and L, and F and M if there are any, as ``compensator`` and ``output_feedback`` take them."""
    gains = K.feedback(plant), L.injection(plant)
    if not isinstance(K, CentralGain):
        return gains
    entries = basis(plant.gpde.w.range, max(size_of(plant.gpde.layout, "w", len(K.F.ode)), 1))
    return *gains, entries @ K.F.feedback(plant), PIOperator.matrix(K.M)
