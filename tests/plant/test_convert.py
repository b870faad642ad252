"""The PIE against manufactured solutions of its GPDE."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from numpy.polynomial import Legendre
from strategies import generators, plants

from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.convert import to_pie
from pie_h2.plant.gpde import GPDE, Layout, Trace

SIZE = 9


def vector(finite, functions=()):
    """Numbers and numpy polynomials as an operator from R^1."""
    coefficients = [
        np.pad(f.coef, (0, SIZE - len(f.coef))) / np.sqrt(2 * np.arange(SIZE) + 1) for f in functions
    ]
    Q2 = np.reshape(coefficients, (-1, 1, SIZE))
    return PIOperator.of(Space(len(finite), len(Q2)), Space(1), P=np.reshape(finite, (-1, 1)), Q2=Q2)


def unpack(layout, numbers):
    v, w, u, rest = np.split(numbers, np.cumsum([layout.ode, layout.w, layout.u]))
    return v, w, u, [Legendre(row, domain=[0, 1]) for row in rest.reshape(-1, SIZE)]


def argument(layout, numbers):
    v, w, u, x = unpack(layout, numbers)
    traces = [x[state].deriv(order)(end) for end, state, order in layout.traces]
    return vector([*v, *w, *u, *traces], [x[state].deriv(order) for state, order in layout.jets])


def manufactured(plant, rng):
    """Random ODE states, inputs and polynomials, moved onto the boundary conditions."""
    layout = plant.layout
    units = np.eye(layout.ode + layout.w + layout.u + SIZE * len(layout.orders))
    numbers = rng.standard_normal(len(units))
    if not layout.conditions:
        return numbers
    conditions = (plant.conditions @ PIOperator.block([[argument(layout, unit) for unit in units]])).P
    conditions /= np.maximum(np.linalg.norm(conditions, axis=1, keepdims=True), 1e-300)
    return numbers - np.linalg.lstsq(conditions, conditions @ numbers)[0]


def assert_equivalent(plant, rng):
    layout, pie, numbers = plant.layout, to_pie(plant), manufactured(plant, rng)
    v, w, u, x = unpack(layout, numbers)
    extra = [x[state].deriv(order)(end) for end, state, order in pie.extra]
    state = vector([*v, *extra], [f.deriv(order) for f, order in zip(x, layout.orders, strict=True)])
    given = argument(layout, numbers)

    def padded(rows):
        zeros = vector(np.zeros(len(extra)))
        return PIOperator.stack(rows.rows(range(layout.ode)), zeros, rows.rows((), layout.states))

    assert pie.T.range == pie.T.source == pie.A.range == pie.A.source
    for (on_state, on_w, on_u), truth in [
        ((pie.T, pie.T_w, pie.T_u), padded(vector(v, x))),
        ((pie.A, pie.B1, pie.B2), padded(plant.A @ given)),
        ((pie.C1, pie.D11, pie.D12), plant.z @ given),
        ((pie.C2, pie.D21, pie.D22), plant.y @ given),
    ]:
        error = on_state @ state + on_w @ vector(w) + on_u @ vector(u) - truth
        assert error.largest() <= 1e-11 * (1 + given.largest()) * (1 + on_state.largest())
    return pie


@given(plants(), generators)
def test_solutions_of_any_gpde_solve_its_pie(plant, rng):
    assert_equivalent(plant, rng)


@given(plants())
def test_every_state_of_the_pie_meets_the_conditions_that_it_does_not_carry(plant):
    pie = to_pie(plant)
    residual = plant.conditions @ pie.argument
    sizes = [residual.rows([row]).largest() for row in range(plant.layout.conditions)]
    assert sum(size > 1e-10 * (1 + pie.argument.largest()) for size in sizes) <= len(pie.extra)


def scalar_plant(order, conditions):
    """x_t is the highest derivative; each condition is a sum of traces, given as {(end, order): weight}."""
    layout = Layout((order,), u=1, conditions=order)
    P, R0 = np.zeros((order, layout.source.finite)), np.eye(1, order + 1, order)[..., None]
    P[-1, 0] = -1
    for row, condition in enumerate(conditions):
        for (end, derivative), weight in condition.items():
            P[row, 1 + layout.traces.index(Trace(end, 0, derivative))] = weight
    return GPDE(layout, PIOperator.of(layout.range, layout.source, P=P, R0=R0))


def periodic(order):
    return [{(0, k): 1, (1, k): -1} for k in range(order)]


@pytest.mark.parametrize(
    ("conditions", "count"),
    [
        ([{(0, 0): 1}, {(1, 1): 1}], 0),
        ([{(0, 1): 1}, {(1, 1): 1}], 1),
        ([{(0, 1): 1e-12}, {(1, 1): 1e9}], 1),
        ([{(0, 0): 1}, {(1, 0): 1, (1, 1): -1}], 1),
        (periodic(1), 1),
        (periodic(2), 1),
        (periodic(4), 1),
        ([{trace: 1} for trace in product((0, 1), (2, 3))], 2),
    ],
    ids=["mixed", "neumann", "scaled", "robin", "ring", "periodic", "periodic beam", "free beam"],
)
def test_values_that_the_conditions_leave_open_become_states(conditions, count):
    pie = assert_equivalent(scalar_plant(len(conditions), conditions), np.random.default_rng(0))
    assert len(pie.extra) == count


def test_neumann_conditions_constrain_the_mean_curvature():
    pie = to_pie(scalar_plant(2, [{(0, 1): 1}, {(1, 1): 1}]))
    assert pie.extra == (Trace(0, 0, 0),)
    assert pie.T.rows([0]).largest() == 0
    assert (pie.A.P.tolist(), pie.A.Q1.tolist(), pie.B2.P.tolist()) == ([[0]], [[[pytest.approx(1)]]], [[-1]])
