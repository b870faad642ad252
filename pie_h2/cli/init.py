"""``pie-h2 init``."""

from __future__ import annotations

import difflib
import os

import click

from pie_h2.cli import common
from pie_h2.cli.examples import gallery
from pie_h2.errors import InputError
from pie_h2.store import files


def _complete(ctx: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    return [name for name in gallery() if name.startswith(start)]


@click.command("init")
@click.argument("example", default="reaction-diffusion", shell_complete=_complete)
@click.option("-o", "--output", type=common.PATH, help="Where to put the copy.  [default: EXAMPLE.yaml]")
@click.option("--force", is_flag=True, help="Replace a file that is already there.")
@common.reporting
def command(example: str, output: str | None, force: bool) -> None:
    """Copy a commented example to start from.

    'pie-h2 examples' lists them. The default is reaction-diffusion.
    """
    known, name = gallery(), example.removesuffix(".yaml")
    name = {f"{path.parent.name}/{path.stem}": own for own, path in known.items()}.get(name, name)
    if name not in known:
        guesses = "".join(f"Did you mean {guess}? " for guess in difflib.get_close_matches(name, known, 1))
        raise InputError(f"there is no example {example!r}", f"{guesses}'pie-h2 examples' lists them all.")
    if output is None or os.path.isdir(output):
        output = os.path.join(output or "", f"{name.replace('/', '-')}.yaml")
    if os.path.lexists(output) and not force:
        raise InputError(
            "this file already exists", "Choose another with -o, or replace it with --force.", output
        )
    # The true values, which end the file, would fail the copy as soon as it is edited.
    files.write_bytes(output, known[name].read_bytes().partition(b"\nexpect:")[0].rstrip() + b"\n")
    common.terminal().finish({"name": name, "output": output}, f"Wrote {output}")
