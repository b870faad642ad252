"""``pie-h2 convert``."""

from __future__ import annotations

import click

from pie_h2.cli import common


@click.command("convert")
@click.argument("file", type=common.PATH)
@click.option("--latex", is_flag=True, help="Print the operators in LaTeX.")
@common.overriding
@common.reporting
def command(file: str, latex: bool, overrides: dict[str, str]) -> None:
    """Print the problem's PIE as readable polynomials."""
    problem = common.load(file, overrides)
    from pie_h2.reports.formulas import Formulas

    formulas, latex = Formulas.of(problem), common.option(problem, "latex")
    common.terminal().finish(formulas.report(latex), formulas.latex() if latex else formulas.text())
