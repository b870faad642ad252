"""A plate whose H2 norm is no larger under any controller, and whose impulses stay in L2.

A disturbance on an edge passes through a lag first, whose gain is at most 1. Of a field, all beyond its
moments is left out. For an estimator the same is done to z.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pie_h2.operators import legendre
from pie_h2.operators.patchwork import ONE
from pie_h2.plant.gain import Gain
from pie_h2.plant.model import Plant, enveloped
from pie_h2.plant.plate.envelope import Envelope
from pie_h2.plant.plate.model import Link, Port

PACE = 30.0
"""The rate of a lag, in units of the fastest that the envelope knows. A faster one only excites the tail."""


def softened(plant: Plant, group: str) -> Plant:
    """``group`` is w or z. The lags are further ODE states."""
    if not (envelope := plant.envelope):
        return plant
    plate = envelope.plate
    links = [link if group == "w" else _transposed(link) for link in plate.links]
    on_edges = {link.column for link in links if link.edge}
    on_edges |= {link.column for link in links if link.row in on_edges and link.row.group == "i"}
    rough = sorted(port for port in on_edges - plate.fields if port.group == group)
    if not (rough or any(port.group == group for port in plate.fields)):
        return plant
    lags = {port: Port("v", plate.counts["v"] + index) for index, port in enumerate(rough)}
    rate = PACE * max(basis.beyond(0)[None] for basis in envelope.bases)
    links = [link._replace(column=lags.get(link.column, link.column)) for link in links]
    for port, lag in lags.items():
        links += [Link(lag, lag, -rate * ONE), Link(lag, port, rate * ONE)]
    links = [link if group == "w" else _transposed(link) for link in links]
    counts = {**plate.counts, "v": plate.counts["v"] + len(lags)}
    plate = replace(plate, links=tuple(links), counts=counts)
    return replace(plant, **enveloped(Envelope(plate, envelope.degree, cut=group)))


def padded(gain: Gain, plant: Plant) -> Gain:
    """The gain with zeros on the lags."""
    return replace(gain, ode=legendre.resize(gain.ode, plant.gpde.layout.ode))


def with_lags(K: Gain, plant: Plant) -> Gain:
    """The gain that reads a lag as the state which it is about to become."""
    lags, whole, system = range(K.ode.shape[1], plant.gpde.layout.ode), padded(K, plant), plant.gpde
    effects = (whole.feedback(plant) @ system.T.H @ system.A).P[:, lags]
    return replace(K, ode=np.hstack([K.ode, effects / -system.A.P[lags, lags]]))


def _transposed(link: Link) -> Link:
    return link._replace(row=link.column, column=link.row)
