"""Results whose gains come from scipy's Riccati solver, for tests that need a design but no certificate."""

import math
from functools import cache

import control
import numpy as np
from scipy.linalg import solve_continuous_are

from pie_h2.operators import legendre
from pie_h2.plant.gain import Gain, lengths
from pie_h2.problem.reader import parse
from pie_h2.settings import Settings
from pie_h2.spectral.model import discretize
from pie_h2.store.record import Result
from pie_h2.theory.outcome import Bound

ROD = "pde_states: [x]\ndisturbances: [w, noise]\ncontrols: [u]\nregulated: [int(x), u]\n"

PLANTS = {
    "heat": """
pde_states: [x]
disturbances: [w]
equations: [x_t = x_ss + s*w]
boundary: [x(0) = 0, x_s(1) = 0]
regulated: [int(x)]
""",
    "reaction-diffusion": """
pde_states: [x]
disturbances: [w]
controls: [u]
equations: [x_t = 3*x + (s^2 + 0.2)*x_ss + (s^2 - 2*s)/2*w + u]
boundary: [x(0) = 0, x_s(1) = 0]
regulated: [int(x), u]
measured: [x(1) + w]
""",
    "boundary-flux": ROD
    + """
equations: [x_t = x_ss + 4*x + s*(2 - s)*w]
boundary: [x(0) = 0, x_s(1) = u]
measured: [x(1) + noise]
""",
    "split": ROD
    + """
domain: [1, 3]
equations:
  - x_t = x_ss + 3*x + w + patch(1.5, 2)*u
boundary: [x(1) = 0, x(3) = 0]
measured: [x(2.5) + 0.5*noise + 0.7*u]
""",
    "damped-beam": """
pde_states: [x1, x2]
disturbances: [w, noise]
controls: [u]
equations: [x1_t = -0.1*x2_ss - 0.2*x1 - 0.5*s^2*w + u, x2_t = x1_ss]
boundary: [x1(0) = 0, x1_s(0) = 0, x2(1) = 0, x2_s(1) = 0]
regulated: [int((1 - s - s^2)*x2), u]
measured: [int(x1) + 0.2*noise]
""",
    "input-delay": """
ode_states: [v]
disturbances: [w, noise]
controls: [u]
equations:
  - v_t = 0.5*v + delay(u, 0.4) + w
regulated: [v, u]
measured: [v + noise]
""",
    "recycle": """
ode_states: [v]
disturbances: [w, noise]
controls: [u]
equations:
  - v_t = -v + 1.2*delay(v, 1) + delay(u, 0.3) + w
regulated: [v, 0.5*u]
measured:
  - delay(v, 0.4) + 0.3*noise
""",
    "pendulum": """
ode_states: [angle, rate]
disturbances: [w, noise]
controls: [u]
equations: [angle_t = rate, rate_t = 4*angle + w + u]
regulated: [angle, u]
measured: [angle + 0.1*noise + 0.5*u]
""",
}


@cache
def plant(name):
    return parse(PLANTS[name], name)


def h2(loop):
    """Without slycot, control.norm gives up on a Gramian that is singular to rounding."""
    assert np.all(np.abs(loop.poles()) < 1 if loop.dt else loop.poles().real < 0)
    assert loop.dt or not loop.D.any()
    lyapunov = control.dlyap if loop.dt else control.lyap
    return math.sqrt(np.trace(loop.C @ lyapunov(loop.A, loop.B @ loop.B.T) @ loop.C.T + loop.D @ loop.D.T))


def optimal(A, B1, B2, C, D):
    X = solve_continuous_are(A, B2, C.T @ C + 1e-10 * np.eye(len(A)), D.T @ D, s=C.T @ D)
    return -np.linalg.solve(D.T @ D, B2.T @ X + D.T @ C), float(np.sqrt(np.trace(B1.T @ X @ B1)))


def gain(problem, model, rows, weights, points):
    ode = problem.gpde.layout.ode
    profiles = np.tensordot(rows[:, ode:], model.tests, axes=1) * weights[:, None]
    pde = np.zeros((len(rows), len(problem.names.pde), 1))
    return Gain(
        rows[:, :ode], pde, profiles * legendre.norms(profiles.shape[-1]), np.zeros((len(rows), points))
    )


def design(problem, together=False):
    layout, model = problem.gpde.layout, discretize(problem.gpde, 14)
    (B1, B2), (C1, C2) = np.split(model.B, [layout.w], axis=1), np.split(model.C, [layout.z])
    parts = {}
    if layout.u:
        rows, norm = optimal(model.A, B1, B2, C1, model.D[: layout.z, layout.w :])
        K = gain(problem, model, rows, 1 / lengths(problem), len(layout.traces))
        parts["controller"] = Bound("estimated", achieved=norm, K=K)
    if layout.y:
        rows, norm = optimal(model.A.T, C1.T, C2.T, B1.T, model.D[layout.z :, : layout.w].T)
        L = gain(problem, model, rows, model.units**2, layout.conditions)
        parts["estimator"] = Bound("estimated", achieved=norm, L=L)
    if together:
        parts = {"output_feedback": Bound("estimated", K=K, L=L)}
    return Result(problem, Settings(), parts)


@cache
def designed(name, together=False):
    return design(plant(name), together)
