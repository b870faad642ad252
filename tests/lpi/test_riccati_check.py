"""The check of the Riccati route, on points that are written down by hand."""

import numpy as np
import pytest
from plants import PAIR, open_loop

from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import Face
from pie_h2.lpi.coordinates import SMOOTH
from pie_h2.lpi.expression import square, sym
from pie_h2.lpi.kyp.check import proved_cost
from pie_h2.lpi.kyp.split import Split
from pie_h2.lpi.program import Basis, Coupling, Program
from pie_h2.operators import legendre
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.theory.theorems import decay, storage


class Point:
    """P = 1 for the stability of a plant, to be edited. Its slacks bound no trace unless ``holds`` is set."""

    def __init__(self, *words, holds=False, theorem=lambda plant, basis: decay(plant, basis, 0.0), **keys):
        plant = normal(channel(open_loop(*words, **keys).gpde))
        self.program = theorem(plant, Basis(1, 2, (0,) * len(plant.layout.orders), Coupling.ALL))
        self.faces = [slack.widest_face() for slack in self.program.slacks]
        self.splits = [Split(slack, f.tops) for slack, f in zip(self.program.slacks, self.faces, strict=True)]
        self.shares = [np.full(len(split.small), 0.1) for split in self.splits]
        if not holds:
            labels = frozenset(self.splits[-1].coordinates.labels.tolist()) - {SMOOTH}
            self.faces[-1] = Face(self.faces[-1].tops, self.faces[-1].zeros, labels)
        self.variables = np.eye(1, self.program.count)[0]
        self.variables[[own[0] for (i, j), own in self.program.products.items() if i == j]] = 1
        self.X = np.diag([1.0] * plant.layout.ode + [0.0] * 2 * len(plant.layout.orders))

    def cost(self):
        self.variables[self.program.kernel] = (2 * self.X - np.diag(np.diag(self.X)))[
            np.triu_indices(len(self.X))
        ]
        return proved_cost(self.program, self.splits, self.faces, self.variables, self.shares)

    def assert_refused(self, cause):
        with pytest.raises(NoCertificate, match=cause):
            self.cost()


def ring(gain, loss=1, **keys):
    return Point(f"x_t = -x_s - {loss}*x + w", f"x(0) = {gain}*x(1)", **keys)


def rod(reaction=0):
    return Point(f"x_t = x_ss + {reaction}*x + w", "x(0) = 0; x(1) = 0")


@pytest.mark.parametrize("make", [lambda: ring(1), lambda: ring(0.5, holds=True), rod, lambda: rod(-3)])
def test_the_energy_proves_stability(make):
    assert make().cost() == 0


@pytest.mark.parametrize("gain", [0.5, 1 + 1e-11, 3.5])
def test_a_boundary_term_must_vanish_where_nothing_bounds_it(gain):
    ring(gain).assert_refused("boundary value")


@pytest.mark.parametrize("gain", [1, 1 - 1e-15, 1.001])
def test_a_boundary_term_that_is_bounded_must_be_positive_beyond_rounding(gain):
    ring(gain, holds=True).assert_refused("Gram matrix")


def test_p_must_be_positive():
    point = ring(1, loss=-1)
    point.variables[1:] *= -1
    point.assert_refused("short waves")
    point = ring(1)
    point.X[0, 0] = -1.001
    point.assert_refused("Gram matrix")


def test_a_loss_that_rounding_could_give_is_not_taken():
    assert ring(1, loss=1e-11).cost() == 0
    ring(1, loss=1e-14).assert_refused("rounding error could give")


def test_a_share_proves_decay_up_to_the_first_eigenvalue_and_no_further():
    for reaction, share in ((9.86, 20), (9.88, 20), (9.88, 100)):
        point = rod(reaction)
        point.shares[-1][:] = share
        if reaction < np.pi**2:
            assert point.cost() == 0
        else:
            point.assert_refused("Gram matrix")


@pytest.mark.parametrize("share", [[-0.1], [np.nan], [1e200], [], [0.1, 0.1]])
def test_shares_must_be_moderate_and_not_negative(share):
    point = rod(-3)
    point.shares[-1] = np.array(share)
    point.assert_refused("tail inequality")


@pytest.mark.parametrize(("factor", "cause"), [(1e-200, "rounding error"), (1e200, "do not fit")])
def test_variables_must_stay_in_the_range_of_floats(factor, cause):
    point = ring(1)
    point.variables[1:] *= factor
    point.assert_refused(cause)


def test_the_constant_terms_cannot_be_switched_off():
    point = ring(1)
    point.variables[0] = 0
    point.assert_refused("do not fit")


def test_a_face_with_zeros_is_refused():
    point = rod()
    point.faces[-1] = Face((1,), ((1, 0),), point.faces[-1].unbounded)
    point.assert_refused("face")


def test_a_heavy_state_hides_no_boundary_term():
    """The ring grows. The large entries couple v to a moment whose rate holds no boundary value."""
    point = Point("x_t = -x_s - x + w; v_t = -v", "x(0) = 3.5*x(1)", ode_states="[v]")
    point.X[0] = point.X[:, 0] = [1e33, *1e15 * legendre.fit(lambda s: 1 + 2.5 * s, 2)]
    point.assert_refused("boundary value")


def test_a_heavy_cross_multiplier_hides_no_boundary_term():
    point = Point("x_t = -x_s - x + w; p_t = -p_s - p", "x(0) = 3.5*x(1); p(0) = p(1)", **PAIR)
    point.variables[point.program.products[1, 1][0]] = 1e33
    point.variables[point.program.multipliers[-3:]] = 1e15 * legendre.chop(
        legendre.fit(lambda s: s - s * s, 3), 1
    )
    point.assert_refused("boundary value")


@pytest.mark.parametrize("weight", [1, 1e30])
def test_a_heavy_state_hides_no_derivative(weight):
    point = Point("x_t = -x_s - x + p_s + w; p_t = -p_s - p", "x(0) = 0; p(0) = 0", holds=True, **PAIR)
    point.variables[point.program.products[1, 1][0]] = weight
    point.assert_refused("derivative")


@pytest.mark.parametrize(
    "output",
    [lambda plant: plant.A, lambda plant: PIOperator.identity(plant.layout.source).rows([0])],
    ids=["slope", "trace"],
)
def test_a_large_p_hides_no_output(output):
    def theorem(plant, basis):
        lpi, P = storage(plant, basis)
        lpi.require(sym(plant.T.H @ P @ plant.A) + square(output(plant)) <= 0, on=plant)
        return lpi

    point = ring(1, theorem=theorem)
    point.variables[1:] *= 1e20
    point.assert_refused("an output holds")


def finite_program():
    """Minimise a > 0 with a = b and c = d."""
    lpi = Program(Space(0), Basis(0, 0, ()))
    a = lpi.bound(positive=True)
    lpi.require_zero(np.array([[1.0, -1, 0, 0], [0, 0, 1, -1]]) @ lpi.vector([a, *lpi.scalars(3)]))
    lpi.minimize(lpi.vector([a]))
    return lpi


def test_the_cost_is_rounded_up():
    assert 2 < proved_cost(finite_program(), [], [], np.array([1.0, 2, 2, 0, 1e-16]), []) < 2 + 1e-12


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ([1, -1, -1, 0, 0], "must be positive"),
        ([1, 1, 1 + 1e-11, 0, 0], "equalities miss"),
        ([1, 1, 2, 1e20, 1e20], "equalities miss"),
        ([1, 1, 1, 0], "do not fit"),
    ],
)
def test_the_variables_must_meet_their_own_constraints(point, cause):
    with pytest.raises(NoCertificate, match=cause):
        proved_cost(finite_program(), [], [], np.array(point, dtype=float), [])
