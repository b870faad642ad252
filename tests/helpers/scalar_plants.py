"""Problems with one ODE state: cheap to solve, and with answers in closed form."""

import math
import subprocess
import sys
from pathlib import Path

CONTROLLED = """\
parameters: {a: 1, b: 1}
ode_states: [v]
disturbances: [w]
controls: [u]
equations:
  - v_t = a*v + w + b*u
regulated: [v, u]
"""

DECAYING = """\
parameters: {k: 2}
ode_states: [v]
disturbances: [w]
equations:
  - v_t = -k*v + w
regulated: [v]
"""

AUTONOMOUS = """\
parameters: {k: 2}
ode_states: [v]
equations:
  - v_t = -k*v
"""

NONLINEAR = DECAYING.replace("-k*v", "-k*v*v")


def optimum(a, b=1.0):
    """The least H2 norm of CONTROLLED: the root of the solution of 2 a p - b^2 p^2 + 1 = 0."""
    return math.sqrt((a + math.hypot(a, b)) / b**2)


def open_loop(k):
    """The H2 norm of DECAYING."""
    return 1 / math.sqrt(2 * k)


def is_tight(gamma, truth):
    return truth <= gamma <= 1.001 * truth


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")
    return str(path)


def start_batch(folder, *arguments):
    """The batch command in a process of its own."""
    command = [sys.executable, "-m", "pie_h2", "batch", "--json", *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=folder, stdout=pipe, stderr=pipe, text=True, start_new_session=True)
