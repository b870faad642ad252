"""The argument of a GPDE when its PDE states are polynomials."""

from __future__ import annotations

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.gpde import Layout


def argument(layout: Layout, finite: Array, states: Array) -> PIOperator:
    """(v, w, u, e; D^n x) for each column of ``finite`` = (v, w, u) and ``states[state, column, coef]``.

    The fields in w are zero.
    """
    count, size = states.shape[1:]
    jets = {
        jet: legendre.resize(legendre.derivative(states[jet.state], jet.order), size) for jet in layout.jets
    }
    traces = [legendre.at_end(jets[trace[1:]], trace.end) for trace in layout.traces]  # type: ignore[index]
    Q2 = np.zeros((layout.source.functions, count, size))
    Q2[: len(jets)] = np.reshape(list(jets.values()), (len(jets), count, size))
    return PIOperator.of(layout.source, Space(count), P=np.vstack([finite, *traces]), Q2=Q2)
