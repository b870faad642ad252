"""Hypothesis strategies for polynomials, PI operators and GPDEs.

Hypothesis picks the structure (sizes, degrees, which parts vanish) and a seed picks the numbers.
"""

import numpy as np
from hypothesis import strategies as st

from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.gpde import GPDE, Layout

sizes = st.integers(1, 4)
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
spaces = st.builds(Space, st.sampled_from([1, 2, 0]), st.sampled_from([2, 1, 0]))


@st.composite
def polynomials(draw, *shape, axes=1, size=sizes):
    """Coefficients with these leading axes."""
    return draw(generators).standard_normal(shape + tuple(draw(size) for _ in range(axes)))


@st.composite
def operators(draw, range=None, source=None):
    (m, r), (k, n) = range or draw(spaces), source or draw(spaces)
    shapes = {
        "P": (m, k, 0),
        "Q1": (m, n, 1),
        "Q2": (r, k, 1),
        "R0": (r, n, 1),
        "R1": (r, n, 2),
        "R2": (r, n, 2),
    }
    absent = draw(st.sets(st.sampled_from(list(shapes)), max_size=3))
    parts = {
        name: draw(polynomials(*shape[:2], axes=shape[2]))
        for name, shape in shapes.items()
        if name not in absent
    }
    return PIOperator.of(Space(m, r), Space(k, n), **parts)


def vectors(space):
    """An element of the space, as an operator from R^1."""
    return operators(space, Space(1))


@st.composite
def chains(draw, length):
    """Operators that can be multiplied in this order."""
    between = [draw(spaces) for _ in range(length + 1)]
    return [draw(operators(*pair)) for pair in zip(between, between[1:], strict=False)]


@st.composite
def plants(draw):
    """A GPDE in which everything enters everywhere, the boundary conditions included."""
    orders = tuple(draw(st.lists(st.integers(0, 5), max_size=3)))
    counts = {name: draw(st.sampled_from([1, 2, 0])) for name in ("ode", "w", "u", "z", "y")}
    layout = Layout(orders, **counts, conditions=sum(orders))
    return GPDE(layout, draw(operators(layout.range, layout.source)))
