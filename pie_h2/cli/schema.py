"""``pie-h2 schema``."""

from __future__ import annotations

import click

from pie_h2.cli import common
from pie_h2.reports import summary


@click.command("schema")
@common.reporting
def command() -> None:
    """Print the JSON Schema of problem files, for editors."""
    from pie_h2.problem.reader import json_schema

    schema = json_schema()
    common.terminal().finish(schema, summary.dumps(schema))
