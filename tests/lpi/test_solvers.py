"""The door to the solvers. MOSEK is tested as far as it goes with no licence."""

import time

import numpy as np
import pytest
from scalar_plants import DECAYING, is_tight, open_loop

import pie_h2
from pie_h2.errors import InputError, NoCertificate
from pie_h2.lpi import solvers
from pie_h2.lpi.sdp import LMI, pack
from pie_h2.problem.reader import parse

MATRIX = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 1]])


def largest_eigenvalue_below(limit):
    """Minimise y with y I - MATRIX positive and y below the limit."""
    return LMI(np.ones(1), [pack(-MATRIX), np.array([limit])], [pack(np.eye(3))[:, None], -np.ones((1, 1))])


@pytest.fixture
def no_licence(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    monkeypatch.setenv("HOME", str(tmp_path))
    solvers._mosek_fault.cache_clear()
    yield
    solvers._mosek_fault.cache_clear()


def test_a_solution_and_the_price_of_a_margin():
    point, sensitivity = solvers.solve(largest_eigenvalue_below(10), "cvxopt", 1e-9, time.monotonic() + 60)
    assert point == pytest.approx(np.linalg.eigvalsh(MATRIX)[-1:], rel=1e-7)
    assert sensitivity == pytest.approx(1, rel=1e-6)


def test_an_infeasible_problem():
    with pytest.raises(NoCertificate, match="no solution"):
        solvers.solve(largest_eigenvalue_below(1), "cvxopt", 1e-9, time.monotonic() + 60)


def test_a_deadline_stops_the_solver():
    with pytest.raises(NoCertificate):
        solvers.solve(largest_eigenvalue_below(10), "cvxopt", 1e-9, time.monotonic() - 1)


def test_auto_takes_the_free_solver_in_silence(no_licence, capfd):
    assert solvers.choose("auto") == "cvxopt"
    assert capfd.readouterr() == ("", "")


def test_mosek_with_no_licence_says_how_to_get_one(no_licence):
    with pytest.raises(InputError, match="licen[cs]e.*mosek.com"):
        solvers.choose("mosek")


def test_mosek_takes_the_problem_and_its_options_and_stops_only_at_the_licence(no_licence):
    with pytest.raises(NoCertificate, match="licen[cs]e"):
        solvers.solve(largest_eigenvalue_below(10), "mosek", 1e-9, time.monotonic() + 60)


def test_mosek_gets_our_tolerance_and_one_thread(no_licence, monkeypatch):
    mosek, seen = pytest.importorskip("mosek"), []

    def optimize(task):
        names = mosek.dparam.intpnt_co_tol_pfeas, mosek.dparam.intpnt_co_tol_dfeas
        seen.extend([*map(task.getdouparam, names), task.getintparam(mosek.iparam.num_threads)])
        raise RuntimeError

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    with pytest.raises(NoCertificate):
        solvers.solve(largest_eigenvalue_below(10), "mosek", 3e-9, time.monotonic() + 60)
    assert seen == [3e-9, 3e-9, 1]


@pytest.mark.parametrize(("fault", "named"), [("licence", "cvxopt"), ("nonsense", "cvxopt"), (None, "mosek")])
def test_auto_falls_back_on_any_failure_and_names_who_solved(no_licence, monkeypatch, fault, named):
    solve = solvers.solve

    def stand_in(lmi, solver, *rest):
        if solver == "mosek" and fault == "nonsense":
            return np.full(len(lmi.cost), -1e3), 0.0
        return solve(lmi, solver if fault else "cvxopt", *rest)

    monkeypatch.setattr(solvers, "choose", lambda name: "mosek")
    monkeypatch.setattr(solvers, "solve", stand_in)
    problem = parse(DECAYING, "lag")
    bound = pie_h2.norm(problem)
    assert is_tight(bound.gamma, open_loop(2))
    assert bound.solver == pie_h2.stability(problem).solver == named
