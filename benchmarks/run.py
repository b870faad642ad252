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
REFERENCE = {
    name: values
    for path in ("reference.yaml", "cases/models/reference.yaml")
    for name, values in yaml.safe_load((HERE.parent / "tests" / path).read_text()).items()
}
PROGRAM = (sys.executable, "-m", "pie_h2")
HARD = (
    *(f"{name} synth" for name in ("species-8", "species-32", "species-100", "beam", "piezo-beam")),
    *("ginzburg-landau-real synth", "ginzburg-landau synth", "lagged-string synth --norm hinf"),
    *(f"{name} synth" for name in ("plate", "plate-field", "plate-edge", "plate-patches")),
    *("uncertain-rod synth", "platoon-40 norm"),
    *(f"{name} stability" for name in ("cascade", "echoes", "resonant-loop", "shear-beam", "absorbing-end")),
)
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
    def rows(family, counts, most):
        for count in counts:
            path = scratch / f"{family.__name__}-{count}.yaml"
            path.write_text(yaml.safe_dump(family(count)))
            bounds, riccati = measure(path, solver="riccati")
            sdp = measure(path, solver="cvxopt")[1] if count <= most else ["-"] * len(COLUMNS)
            seconds, _, guess = process(sys.executable, HERE / "spectral.py", family.__name__, count)
            error = excess(float(guess), bounds["controller"]["achieved"])
            ratio = f"{float(riccati[2]) / seconds:.1f}"
            yield [count, *riccati[1:3], riccati[-1], *sdp[1:3], sdp[-1], error, f"{seconds:.1f}", ratio]

    header = ("states", "Riccati: bracket", "seconds", "MB", "SDP: bracket", "seconds", "MB")
    header += ("guess: error", "seconds", "Riccati / guess")
    table("Coupled diffusion states", header, rows(families.species, (1, 2, 4, 8, 16, 32, 64, 100), 4))
    table("ODE states on a rod", header, rows(families.chain, (5, 20, 40, 100, 200), 40))


def hard(scratch):
    def row(name, command, *options):
        path = next((HERE.parent / "tests" / "cases").glob(f"*/{name}.yaml"), None) or EXAMPLES[name]
        seconds, megabytes, output = process(*PROGRAM, command, path, *options, "--json", "-o", os.devnull)
        parts = [part for part in json.loads(output).values() if isinstance(part, dict) and "status" in part]
        figures = [f"{part.get('gamma') or part.get('decay_rate') or 0:.5g}" for part in parts]
        gaps = [excess(part.get("gamma"), part.get("lower")) for part in parts]
        call = " ".join([command, *options])
        return [name, f"`{call}`", ", ".join(figures), ", ".join(gaps), f"{seconds:.0f}", f"{megabytes:.0f}"]

    header = ("problem", "command", "gamma or rate", "bracket", "seconds", "MB")
    table("Hard plants", header, (row(*line.split()) for line in HARD))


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


def commands(scratch):
    first, result = EXAMPLES["reaction-diffusion"], scratch / "first.h5"
    sweep = ("batch", first, "--sweep", "r=2:6:60", "--force", "--out-dir", scratch / "sweep", "--jobs")
    runs = {
        "--help": ["--help"],
        "check": ["check", first],
        "synth": ["synth", first, "-o", result],
        "synth --design output-feedback": ["synth", first, "-o", os.devnull, "--design", "output-feedback"],
        "verify": ["verify", result],
        "verify --exact": ["verify", result, "--exact"],
        "batch, 60 points, --jobs 1": [*sweep, 1],
        "batch, 60 points, --jobs 2": [*sweep, 2],
    }

    def row(label):
        samples = [process(*PROGRAM, *runs[label])[:2] for _ in range(1 if "batch" in label else 5)]
        seconds, megabytes = map(statistics.median, zip(*samples, strict=True))
        return [f"`{label}`", f"{seconds:.2f}", f"{megabytes:.0f}"]

    table("Whole commands on reaction-diffusion", ("command", "seconds", "MB"), map(row, runs))


SECTIONS = {section.__name__: section for section in (commands, gallery, hard, growth, solvers)}

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the guess, as pie-h2 sets it for itself.
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name](Path(folder))
