"""What a degree stands for."""

from __future__ import annotations

from pie_h2.plant.gpde import GPDE, Layout
from pie_h2.plant.plate.basis import count


def kernel_degree(degree: int) -> int:
    """That of P in s and in theta: what a Gram matrix of features of this degree reaches in the paper."""
    return 2 * degree + 2


def gain_size(degree: int) -> int:
    """The number of coefficients of a gain. P needs two more to absorb a gain in a boundary condition."""
    return kernel_degree(degree) - 1


def detail(plant: GPDE) -> int:
    """The most coefficients that any of the data have."""
    return max(max(part.shape[2:], default=1) for part in plant.operator.parts.values())


def order(layout: Layout, degree: int) -> int:
    """The order of P's part of finite rank."""
    return layout.ode + len(layout.orders) * (count(degree) if layout.tails else kernel_degree(degree) + 1)
