"""``pie-h2 check``."""

from __future__ import annotations

import click

from pie_h2 import api
from pie_h2.cli import common, display
from pie_h2.cli.terminal import table
from pie_h2.errors import InputError, NoCertificate
from pie_h2.reports import summary
from pie_h2.reports.exits import Exit

_KINDS = {
    "ode": "ODE states",
    "pde": "PDE states",
    "w": "disturbances",
    "u": "controls",
    "z": "regulated",
    "y": "measured",
}


@click.command("check")
@click.argument("files", nargs=-1, required=True, type=common.PATH)
@common.overriding
@common.reporting
def command(files: tuple[str, ...], overrides: dict[str, str]) -> None:
    """Validate problem files without solving them."""
    terminal = common.terminal()
    if len(files) == 1:
        report = _checked(files[0], overrides)
        terminal.finish(report, _described(report))
    reports = []
    for file in files:
        try:
            reports.append(_checked(file, overrides))
        except InputError as error:
            terminal.error(f"error: {error}")
            reports.append({"file": file, "valid": False, "error": str(error)})
    valid = all(report["valid"] for report in reports)
    text = "\n".join(f"{report['file']}: {'valid' if report['valid'] else 'NOT valid'}" for report in reports)
    terminal.finish({"valid": valid, "files": reports}, text, Exit.OK if valid else Exit.BAD_INPUT)


def _checked(file: str, overrides: dict[str, str]) -> summary.Report:
    from pie_h2.plant.posedness import require_well_posed

    problem = api.load(file, overrides)
    common.terminal().warn(file, problem.warnings)
    api.settings_for(problem, {})
    try:
        require_well_posed(problem)
    except NoCertificate as fault:
        raise InputError(str(fault), file=file) from None
    pieces = zip(problem.segments, problem.gpde.layout.orders, strict=True)
    orders = {
        segment.name: 2 if problem.envelope else order for segment, order in pieces if not segment.delay
    }
    names = {kind: getattr(problem.names, kind) for kind in _KINDS}
    sizes = {kind: len(names[kind]) for kind in _KINDS if kind != "pde"}
    return summary.report(
        problem,
        file=file,
        valid=True,
        domain=problem.ranges,
        coordinate=", ".join(problem.axes),
        axes=problem.axes,
        sizes=sizes | {"orders": [orders[name] for name in problem.names.pde]},
        names=names,
        fields={kind: sorted({piece.index for piece in pieces}) for kind, pieces in problem.fields.items()},
        parameters={**problem.parameters, **problem.formulas},
    )


def _described(report: summary.Report) -> str:
    states = zip(report["names"]["pde"], report["sizes"]["orders"], strict=True)
    names = report["names"] | {"pde": [f"{name} (order {order})" for name, order in states]}
    for kind, places in report["fields"].items():
        names[kind] = [name + " (field)" * (index in places) for index, name in enumerate(names[kind])]
    rows = {title: ", ".join(names[kind]) for kind, title in _KINDS.items()}
    axes = (f"{name} in [{a:.10g}, {b:.10g}]" for name, (a, b) in report["axes"].items())
    rows["domain"] = ", ".join(axes) if names["pde"] else ""
    rows["parameters"] = ", ".join(
        f"{name} = {value:{'' if isinstance(value, str) else '.10g'}}"
        for name, value in report["parameters"].items()
    )
    facts = table((), [row for row in rows.items() if row[1]])
    return display.paragraphs(f"{report['file']}: valid", facts, report.get("approximation_note"))
