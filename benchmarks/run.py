"""Print the tables of docs/benchmarks.md. Name sections to run only those. Use an idle machine."""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import families
import yaml

HERE = Path(__file__).parent
EXAMPLES = {
    path.stem: path
    for path in sorted(HERE.parent.glob("problems/*/*.yaml"))
    if "matrix" not in path.parts[-2:]
}
REFERENCE = yaml.safe_load((HERE.parent / "tests" / "reference.yaml").read_text())
PROGRAM = (sys.executable, "-m", "pie_h2")
STAGES = ("start-up", "assembly", "solver", "check")
COLUMNS = ("degree", "bracket", "seconds", *STAGES, "MB")


def table(title, header, rows):
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def process(*command):
    """Wall seconds, peak megabytes of the largest process, and standard output."""
    start = time.monotonic()
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    return time.monotonic() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output


def measure(path, **options):
    """The bounds of one problem, solved on one core, and the cells of ``COLUMNS``."""
    seconds, megabytes, output = process(sys.executable, HERE / "stages.py", path, json.dumps(options))
    report = json.loads(output)
    bounds, spent = report["bounds"], report["seconds"]
    spent["start-up"] = seconds - sum(spent.values())
    degrees = ", ".join(str(bound["degree"] if bound["gamma"] else "-") for bound in bounds.values())
    gaps = ", ".join(excess(bound["gamma"], bound["lower"]) for bound in bounds.values())
    return bounds, [degrees, gaps, f"{seconds:.1f}", *(f"{spent[s]:.2f}" for s in STAGES), f"{megabytes:.0f}"]


def excess(value, truth):
    return f"{value / truth - 1:.0e}".replace("e-0", "e-") if value and truth else "-"


def gallery(scratch):
    def row(path):
        bounds, cells = measure(path)
        truth = REFERENCE.get(path.stem, {})
        return [
            path.stem,
            ", ".join(excess(b["gamma"], truth.get(part)) for part, b in bounds.items()),
            *cells,
        ]

    paths = [path for path in EXAMPLES.values() if "regulated" in path.read_text()]
    table("The gallery", ("problem", "gamma / optimum - 1", *COLUMNS), map(row, paths))


def growth(scratch):
    def rows(family, counts):
        for count in counts:
            path = scratch / f"{family.__name__}-{count}.yaml"
            path.write_text(yaml.safe_dump(family(count)))
            yield [count, *measure(path, design="controller")[1]]

    table("Coupled diffusion states", ("states", *COLUMNS), rows(families.species, (1, 2, 4, 8, 10, 12)))
    table("ODE states on a rod", ("states", *COLUMNS), rows(families.chain, (5, 10, 20, 40)))
    path = EXAMPLES["reaction-diffusion"]
    table(
        "Degree",
        COLUMNS,
        (measure(path, design="controller", degree=d)[1] for d in (0, 1, 2, 3, 5, 8, 15, 24)),
    )


def solvers(scratch):
    usable = [name for name in ("cvxopt", "qics") if find_spec(name)]
    if json.loads(process(*PROGRAM, "norm", EXAMPLES["heat"], "--solver", "mosek", "--json")[2]).get("norm"):
        usable.append("mosek")
    rows = (
        [name, solver, *measure(EXAMPLES[name], solver=solver)[1]]
        for name in ("reaction-diffusion", "damped-beam", "mixed-orders")
        for solver in usable
    )
    table("Solvers", ("problem", "solver", *COLUMNS), rows)


def baseline(scratch):
    import finite_differences  # Late: a child's peak memory starts from that of this process.

    def row(name):
        bounds, cells = measure(EXAMPLES[name], design="controller")
        truth = REFERENCE[name]["controller"]
        start, points = time.monotonic(), 8
        while (
            abs((value := finite_differences.optimum(name, points)) - truth)
            > bounds["controller"]["gamma"] - truth
        ):
            points *= 2
        ours = [excess(bounds["controller"]["gamma"], truth), cells[2]]
        return [name, *ours, points, excess(value, truth), f"{time.monotonic() - start:.1f}"]

    header = ("controller of", "our error", "our seconds", "grid points", "their error", "their seconds")
    table("Against finite differences", header, map(row, finite_differences.RODS))


def commands(scratch):
    first, result = EXAMPLES["reaction-diffusion"], scratch / "first.h5"
    sweep = ("batch", first, "--sweep", "r=2:6:60", "--force", "--out-dir", scratch / "sweep", "--jobs")
    runs = {
        "--help": ["--help"],
        "check": ["check", first],
        "synth": ["synth", first, "-o", result],
        "synth --gain-source inverse": ["synth", first, "-o", os.devnull, "--gain-source", "inverse"],
        "synth --design output-feedback": ["synth", first, "-o", os.devnull, "--design", "output-feedback"],
        "verify": ["verify", result],
        "batch, 60 points, --jobs 1": [*sweep, 1],
        "batch, 60 points, --jobs 2": [*sweep, 2],
    }

    def row(label):
        samples = [process(*PROGRAM, *runs[label])[:2] for _ in range(1 if "batch" in label else 5)]
        seconds, megabytes = map(statistics.median, zip(*samples, strict=True))
        return [f"`{label}`", f"{seconds:.2f}", f"{megabytes:.0f}"]

    table("Whole commands on reaction-diffusion", ("command", "seconds", "MB"), map(row, runs))


SECTIONS = {section.__name__: section for section in (commands, gallery, growth, solvers, baseline)}

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name](Path(folder))
