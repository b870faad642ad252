"""Plants that between them have every structure that the LPI layer and the dual must handle."""

import numpy as np
import scipy.linalg
from reading import problem

from pie_h2.operators.pi import PIOperator
from pie_h2.plant.polynomials import argument


def plant(equations, boundary="x(0) = 0; x_s(1) = 0", **keys):
    """A problem with the disturbances w and noise, the control u, and z = (int x, u), by default."""
    defaults = {"disturbances": "[w, noise]", "controls": "[u]", "regulated": "int(x); u"}
    return problem(equations, boundary, **{key: value for key, value in (defaults | keys).items() if value})


def open_loop(equations, boundary="x(0) = 0; x_s(1) = 0", **keys):
    return plant(equations, boundary, **{"disturbances": "[w]", "controls": "", "regulated": "int(x)"} | keys)


PAIR = {"pde_states": "[x, p]"}

STABLE = {
    "varying": open_loop(
        "x_t = (1 + s^2)*x_ss + s*x_s + x + s*w", "x(0) = 0; x_s(1) + 2*x(1) = 0", regulated="x(1)"
    ),
    "volterra": open_loop(
        "x_t = x_ss + int((1 + s*theta)*x, 0, s) - int(x_s, s, 1) + w", "x(0) = 0; x_s(1) = int(s*x)"
    ),
    "fourth-order": open_loop("x_t = -x_ssss + s*w", "x(0) = 0; x_s(0) = 0; x_ss(1) = 0; x_sss(1) = 0"),
    "actuator": open_loop("v_t = -v - x(1) + w; x_t = x_ss", "x(0) = 0; x_s(1) = v", ode_states="[v]"),
    "stream": open_loop("x_t = -(1 + s)*x_s + p + w; p_t = -2*p + 0.5*x", "x(0) = 0.3*x(1)", **PAIR),
    "string": open_loop("x_t = p_s; p_t = (1 + s)*x_s - p + w", "p(0) = 0; x(1) = 0", **PAIR),
    "beam": open_loop(
        "x_t = -p_ss - x + s*w; p_t = x_ss", "x(0) = 0; x_s(0) = 0; p(1) = 0; p_s(1) = 0", **PAIR
    ),
    "flux": open_loop("x_t = x_ss - x", "x_s(0) = w; x_s(1) = 0", regulated="x(1)"),
    "smooth": open_loop("x_t = -x_s + 2*sin(5*s)*x + int(cos(3*s*theta)*x, 0, s) + w", "x(0) = 0"),
    "smooth string": open_loop("x_t = p_s; p_t = x_s - exp(s)*p + w", "p(0) = 0; x(1) = 0", **PAIR),
    "held end": open_loop("x_t = x_ss + w", "x(0) = 0.5*int(x); x(1) = int(s*x)"),
}


def polynomial_arguments(gpde, size):
    """A basis of the arguments of a GPDE that meet its conditions, with polynomial states of this size."""
    layout = gpde.layout
    finite, count = layout.column["e"].start, len(layout.orders)
    units = np.eye(finite + count * size)
    every = argument(layout, units[:finite], units[finite:].reshape(count, size, len(units)).swapaxes(1, 2))
    conditions = (gpde.conditions @ every).P
    kernel = scipy.linalg.null_space(conditions) if len(conditions) else units
    return every @ PIOperator.matrix(kernel)
