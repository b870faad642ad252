"""What a user would write instead: central differences and scipy's Riccati solver. It proves nothing."""

from pie_h2 import cores

cores.default_to_one_thread()

import numpy as np  # noqa: E402
import scipy.linalg  # noqa: E402

RODS = {
    "reaction-diffusion": (lambda s: s**2 + 0.2, 3, lambda s: (s**2 - 2 * s) / 2, np.ones_like, True),
    "uniform-load": (np.ones_like, 12, np.ones_like, lambda s: s, False),
}
"""Diffusivity, growth rate, the shapes of w and u, and whether the end at 1 is insulated. x(0) is 0."""


def optimum(name, points):
    """The least H2 norm of (int x, u) on a grid."""
    diffusivity, rate, load, actuator, insulated = RODS[name]
    s = np.arange(1, points + insulated) / points
    second, weights = (
        np.eye(len(s), k=1) + np.eye(len(s), k=-1) - 2 * np.eye(len(s)),
        np.full(len(s), 1 / points),
    )
    if insulated:
        second[-1, -2], weights[-1] = 2, 0.5 / points
    A = diffusivity(s)[:, None] * second * points**2 + rate * np.eye(len(s))
    P = scipy.linalg.solve_continuous_are(A, actuator(s)[:, None], np.outer(weights, weights), np.eye(1))
    return float(np.sqrt(load(s) @ P @ load(s)))
