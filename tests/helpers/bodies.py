"""Finite volumes on a cylinder or a sphere, with numpy alone."""

import numpy as np


class Body:
    """Rings of equal width. Each attribute acts on their mean values; nothing flows through the skin."""

    def __init__(self, dimension, radius=1.0, conductivity=np.ones_like, count=200):
        edges, self.width = np.linspace(0, radius, count + 1, retstep=True)
        self.s, self.volumes = (edges[1:] + edges[:-1]) / 2, np.diff(edges**dimension) / dimension
        gaps, unit = np.diff(np.eye(count), axis=0), np.eye(count)
        sides = (conductivity(edges[1:-1] + side * self.width / 4) for side in (-1, 1))
        conductances = 2 / sum(1 / k for k in sides) * edges[1:-1] ** (dimension - 1) / self.width
        self.diffusion = -(gaps.T * conductances) @ gaps / self.volumes[:, None]
        self.inflow = unit[-1] * radius ** (dimension - 1) / self.volumes
        """The rate from a unit of flux through the skin."""
        self.centre, self.skin = (9 * unit[0] - unit[1]) / 8, (3 * unit[-1] - unit[-2]) / 2
