"""The one door to PICOS and the SDP solvers."""

from __future__ import annotations

import contextlib
import importlib.metadata
import importlib.util
import io
import os
import time
import warnings
from functools import cache
from typing import Any

import numpy as np

from pie_h2 import cores
from pie_h2.errors import InputError, NoCertificate
from pie_h2.lpi.sdp import LMI, require_memory, unpack
from pie_h2.operators.legendre import Array

FREE_SOLVER = "cvxopt"

LICENCE = "~/mosek/mosek.lic"

LOADED, MAPPED = 20 * 2**20, 240 * 2**20
"""The bytes that PICOS, CVXOPT and the buffers of BLAS fill, and those that they only map, as measured."""

TIGHTEST = 1e-9
"""PICOS hands the feasibility tolerance to MOSEK's ``basis_tol_x`` too, which may not be smaller."""

MAX_ITERATIONS = 50
"""A solvable problem takes 10 to 40. PICOS's own default for CVXOPT is a million."""


def version(name: str) -> str:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def candidates(name: str) -> list[str]:
    """The solvers that the ``--solver`` option stands for, in the order in which they are tried."""
    return list(dict.fromkeys([choose(name), FREE_SOLVER] if name == "auto" else [name]))


def choose(name: str) -> str:
    """The first solver to try for the ``--solver`` option."""
    if name == "auto":
        # Loading MOSEK maps a gigabyte, so first look where it would look for a licence.
        licensed = os.environ.get("MOSEKLM_LICENSE_FILE") or os.path.exists(os.path.expanduser(LICENCE))
        return "mosek" if licensed and not _mosek_fault() else FREE_SOLVER
    if importlib.util.find_spec(name) is None:
        raise InputError(
            f"the solver {name} is not installed", f"Run `pip install {name}`, or use --solver auto."
        )
    if name == "mosek" and (fault := _mosek_fault()):
        raise InputError(
            f"MOSEK has no working licence ({fault})",
            "Get a trial or academic licence at https://www.mosek.com/license/request/ and save it as "
            f"{LICENCE} or name it in MOSEKLM_LICENSE_FILE; or use --solver auto, which needs none.",
        )
    return name


@cache
def _mosek_fault() -> str | None:
    """Why MOSEK cannot solve, or None. PICOS lists it as available with no licence, so try a tiny problem."""
    try:
        import mosek

        with mosek.Env() as environment, environment.Task() as task:
            task.appendbarvars([2])
            task.optimize()
    except Exception as error:  # A broken installation fails in ways of its own.
        return str(getattr(error, "errno", None) or error).removeprefix("rescode.")
    return None


def require_room(needed: int) -> None:
    """NoCertificate unless a solver that takes so many bytes fits into the memory that is left."""
    require_memory(needed + LOADED, 0 if _load.cache_info().currsize else MAPPED)
    _load()


@cache
def _load() -> None:
    """Map at once all that a solver maps on first use, so that later it counts as spent."""
    import cvxopt.lapack
    import picos  # noqa: F401
    import scipy.linalg

    cvxopt.lapack.potrf(cvxopt.matrix(1.0))
    scipy.linalg.lapack.dpotrf(np.eye(1))


def solve(lmi: LMI, solver: str, accuracy: float, deadline: float) -> tuple[Array, float]:
    """The solver's last point, whatever it says of it: only the check decides.

    Beside it stands the sum of the traces of the dual matrices: what a margin on all of them costs.
    """
    import cvxopt
    import picos

    from pie_h2.lpi.kkt import kkt_solver

    pairs = list(zip(lmi.offsets, lmi.matrices, strict=True))
    single = [pair for pair in pairs if len(pair[0]) == 1]
    square = [pair for pair in pairs if len(pair[0]) > 1]
    scalars = np.vstack([np.zeros((0, len(lmi.cost))), *(matrix for _, matrix in single)])

    y = picos.RealVariable("y", len(lmi.cost))

    def affine(offset: Array, matrix: Array) -> Any:
        coefficients = {y: cvxopt.matrix(matrix), (): cvxopt.matrix(offset.ravel())}
        return picos.expressions.AffineExpression("gram", offset.shape, coefficients)

    problem = picos.Problem()
    problem.minimize = affine(np.zeros((1, 1)), lmi.cost[None])
    if single:
        problem.add_constraint(affine(np.array([offset for offset, _ in single]), scalars) >= 0)
    for offset, matrix in square:
        problem.add_constraint(affine(unpack(offset), unpack(matrix.T).reshape(len(lmi.cost), -1).T) >> 0)

    accuracy = max(accuracy, TIGHTEST)
    options: dict[str, Any] = dict.fromkeys(("rel_ipm_opt_tol", "abs_ipm_opt_tol"), accuracy)
    options |= dict.fromkeys(("rel_prim_fsb_tol", "rel_dual_fsb_tol"), accuracy)
    if solver == "cvxopt":
        options["cvxopt_kktsolver"] = kkt_solver(scalars, [matrix for _, matrix in square], deadline)
    else:
        options["timelimit"] = max(int(deadline - time.monotonic()), 1)
    if solver == "mosek":  # PICOS hands its interior-point method the absolute tolerances only.
        options |= dict.fromkeys(("abs_prim_fsb_tol", "abs_dual_fsb_tol"), accuracy)
        options["mosek_params"] = {"MSK_IPAR_NUM_THREADS": cores.threads()}
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            solution = problem.solve(
                solver=solver,
                primals=None,
                duals=None,
                max_iterations=MAX_ITERATIONS,
                apply_solution=False,
                **options,
            )
    except MemoryError:
        raise NoCertificate(f"{solver} ran out of memory") from None
    except Exception as error:  # Each solver has errors of its own, as for a licence that was taken away.
        raise NoCertificate(f"{solver} stopped: {error}") from None
    point = solution.primals.get(y)
    if point is None or solution.problemStatus in ("infeasible", "unbounded"):
        raise NoCertificate("the inequality has no solution at this degree")
    duals = [np.array(dual) for dual in solution.duals.values() if dual is not None]
    traces = [np.trace(dual) if dual.shape[1:] > (1,) else dual.sum() for dual in duals]
    return np.array(point, dtype=float).ravel(), float(sum(traces))
