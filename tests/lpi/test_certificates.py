"""A certificate is checked through normal forms. Here its operator is put to the inequality itself."""

import dataclasses
import functools
import time

import numpy as np
import pytest
import scipy.linalg
from plants import STABLE, open_loop, polynomial_arguments

from pie_h2.design.prover import Prover
from pie_h2.design.units import response_units
from pie_h2.errors import NoCertificate
from pie_h2.lpi import check, faces
from pie_h2.lpi.cone import Face, NoInterior
from pie_h2.lpi.coordinates import SMOOTH
from pie_h2.lpi.expression import square
from pie_h2.lpi.margins import prove
from pie_h2.lpi.program import Basis, Program
from pie_h2.lpi.sdp import SDP, Block
from pie_h2.lpi.slack import held_coordinates
from pie_h2.operators.pi import PIOperator, Space
from pie_h2.plant.normal import normal
from pie_h2.settings import Settings
from pie_h2.theory.claim import scaled_system
from pie_h2.theory.theorems import h2_upper, hinf_upper

SIZE = 26
"""Far above the degree of the certificates, so that the tails are put to work."""


@functools.cache
def claim_about(name):
    gpde = STABLE[name].gpde
    units = response_units(gpde, "hinf", False)
    claim = Prover(Settings()).prove("test", hinf_upper, gpde, units, False, 2)
    return scaled_system(gpde, units, False), claim.proof


def least_ratio(form):
    """The least eigenvalue of a symmetric matrix once its diagonal has size 1."""
    sizes = np.sqrt(np.abs(np.diag(form)))
    return np.linalg.eigvalsh((form + form.T) / 2 / np.outer(sizes, sizes))[0]


@pytest.mark.parametrize("name", STABLE)
def test_the_operator_of_a_certificate_meets_its_inequalities(name):
    system, proof = claim_about(name)
    P, arguments = proof.value("P"), polynomial_arguments(system, SIZE)
    x, rate, z, w = (part @ arguments for part in (system.T, system.A, system.z, system.w))
    slack = proof.cost * (w.H @ w).P - (z.H @ z).P - 2 * (x.H @ (P @ rate)).P
    assert least_ratio(slack) > -1e-11
    states = x @ PIOperator.matrix(scipy.linalg.orth((x.H @ x).P))
    assert np.linalg.eigvalsh((states.H @ (P @ states)).P)[0] > 0


def poincare_constant(degree):
    """The least c with int x^2 <= c int x_s^2 on x(0) = 0, which is 4 / pi^2."""
    gpde = STABLE["volterra"].gpde
    layout = dataclasses.replace(gpde.layout, w=0, z=0, conditions=1)
    every = PIOperator.identity(layout.source)
    rows = PIOperator.stack(every.rows([0]), 0.0 * every.rows(functions=[0]))
    lpi = Program(Space(0, 1), Basis(degree, 0, (0,)))
    bound, moments = lpi.scalars(1), lpi.moments(degree) @ every.rows(functions=[0])
    slack = square(every.rows(functions=[1]), bound[0]) - square(every.rows(functions=[0]))
    lpi.require(slack + square(moments) - square(moments) >= 0, on=type(gpde)(layout, rows))
    lpi.minimize(lpi.vector(bound))
    return prove(lpi, *faces.reduce(lpi), "cvxopt", 1e-5, time.monotonic() + 60).cost


def test_an_inequality_with_a_known_constant_is_approached_from_above():
    coarse, fine = poincare_constant(0), poincare_constant(6)
    assert 4 / np.pi**2 < fine < coarse
    assert fine == pytest.approx(4 / np.pi**2, rel=1e-5)


@pytest.mark.parametrize(("name", "tops"), [("varying", (1,)), ("fourth-order", (2,)), ("beam", (0, 0))])
def test_the_slack_holds_the_derivative_that_the_dissipation_controls(name, tops):
    assert claim_about(name)[1].faces[1].tops == tops


def test_a_system_that_loses_no_energy_has_no_interior():
    gpde = STABLE["beam"].gpde
    damping = PIOperator.identity(gpde.layout.range).columns(functions=[0]) @ gpde.T.rows(functions=[0])
    undamped = type(gpde)(gpde.layout, gpde.operator + damping)
    with pytest.raises(NoInterior):
        faces.reduce(h2_upper(undamped, Basis(6, 2, (2, 2))))


def small_sdp():
    """Minimise b with a + b = 1 and a, b > 0."""
    blocks = [Block.of_variables(1, np.array([index])) for index in (1, 2)]
    return SDP(np.array([0.0, 0, 1]), np.array([[-1.0, 1, 1]]), blocks)


def test_the_check_rounds_the_cost_up():
    assert 0.25 < check.proved_cost(small_sdp(), np.array([1, 0.75, 0.25])) < 0.25 + 1e-12


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ([1, 0.75, 0.25 - 1e-10], "equalities miss"),
        ([1, 1.5, -0.5], "eigenvalue"),
        ([1, 1, 1e-16], "eigenvalue"),
        ([2, 1, 1], "do not fit"),
        ([1, np.nan, 0.5], "do not fit"),
    ],
)
def test_the_check_refuses(point, cause):
    with pytest.raises(NoCertificate, match=cause):
        check.proved_cost(small_sdp(), np.array(point, dtype=float))


def test_the_check_allows_for_each_error_in_turn():
    """Each point is feasible, and nearer to the edge than one of the errors."""
    entry = Block(1, np.array([[0.0, 1, -1]]))
    free = SDP(np.zeros(3), np.zeros((0, 3)), [entry])
    assert check.proved_cost(free, np.array([1, 1 + 1e-12, 1])) == 0
    pair = SDP(np.zeros(4), np.zeros((0, 4)), [Block.of_variables(2, np.arange(1, 4))])
    for sdp, point in ((free, [1, 1 + 1e-15, 1]), (free, [1, 1e-150, 0]), (pair, [1, 1, 2, 1])):
        with pytest.raises(NoCertificate, match="eigenvalue"):
            check.proved_cost(sdp, np.array(point))


def test_the_cost_allows_for_the_change_that_makes_the_equalities_exact():
    """a = b - c is 0 within the rounding of b and c, and the cost is a."""
    sdp = SDP(np.array([0.0, 1, 0, 0]), np.array([[0.0, 1, -1, 1]]), [])
    assert 1e-9 < check.proved_cost(sdp, np.array([1, 0, 1e6, 1e6])) < 1e-7


def test_large_variables_hide_no_equality_that_has_no_solution():
    sdp = SDP(np.zeros(3), np.array([[0.0, 1, -1], [1, 1, -1]]), [])
    with pytest.raises(NoCertificate, match="no solution"):
        check.proved_cost(sdp, np.array([1, 1e20, 1e20]))


@pytest.mark.parametrize(
    ("null", "cause"),
    [(((0, 1e-6),), "too faint"), (((1e6, 1),), "too faint"), (((1, 0),), "say nothing about some state")],
)
def test_a_null_direction_must_drop_a_trace_and_no_state(null, cause):
    with pytest.raises(NoCertificate, match=cause):
        held_coordinates(np.array([SMOOTH, 3]), Face((), (), null=null))


def test_a_faint_output_cannot_read_what_nothing_bounds():
    gpde = normal(open_loop("x_t = x_ss + w", regulated="int(x) + 1e-9*x_s(0)").gpde)
    with pytest.raises(NoInterior, match="an output holds"):
        program = h2_upper(gpde, Basis(2, 0, (0,)))
        program.compile([Face((0,), ((0, 0),)), Face((1,), ((0, 0),), frozenset(range(9)))])
