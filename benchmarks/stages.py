"""Solve one problem on one core and print its bounds, and the seconds of each stage, as JSON."""

import importlib
import json
import sys
import time

import pie_h2
from pie_h2 import cores

SPENT = {"solver": 0.0, "check": 0.0}


def clock(module, name, stage):
    """Add the time of every call of a function to a stage."""
    owner = importlib.import_module(module)
    function = getattr(owner, name)

    def timed(*arguments):
        start = time.monotonic()
        try:
            return function(*arguments)
        finally:
            SPENT[stage] += time.monotonic() - start

    setattr(owner, name, timed)


def main(path, options):
    cores.default_to_one_thread()
    for module in ("picos", "pie_h2.design.synthesis"):  # Imports count as start-up.
        importlib.import_module(module)
    clock("pie_h2.lpi.solvers", "solve", "solver")
    clock("pie_h2.lpi.check", "proved_cost", "check")
    clock("pie_h2.operators.riccati", "solve", "solver")
    clock("pie_h2.lpi.kyp.check", "proved_cost", "check")
    problem, start = pie_h2.load(path), time.monotonic()
    if problem.names.u or problem.names.y:
        bounds = pie_h2.synthesize(problem, **options).parts
    else:
        bounds = {"h2": pie_h2.norm(problem, **options)}
    seconds = SPENT | {"assembly": time.monotonic() - start - sum(SPENT.values())}
    figures = {
        part: {name: getattr(b, name) for name in ("gamma", "achieved", "lower", "degree")}
        for part, b in bounds.items()
    }
    print(json.dumps({"bounds": figures, "seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
