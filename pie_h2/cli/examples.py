"""``pie-h2 examples``."""

from __future__ import annotations

from pathlib import Path

import click

from pie_h2 import api
from pie_h2.cli import common
from pie_h2.cli.terminal import table


def gallery() -> dict[str, Path]:
    """The example files by name, field by field. A twin in matrix form has its folder in its name.

    A wheel carries them in the package; a checkout has them in problems/.
    """
    package = Path(__file__).resolve().parents[1]
    folder = package / "gallery" if (package / "gallery").is_dir() else package.parent / "problems"
    paths = sorted(folder.glob("*/*.yaml"), key=lambda path: (path.parent.name, path.stem))
    return {"matrix/" * (path.parent.name == "matrix") + path.stem: path for path in paths}


@click.command("examples")
@common.reporting
def command() -> None:
    """List the example problems."""
    rows = [
        (path.parent.name, name, " ".join(api.load(path).description.split()))
        for name, path in gallery().items()
    ]
    report = {"examples": [{"name": name, "field": field, "description": text} for field, name, text in rows]}
    common.terminal().finish(report, table((), rows) + "\n\nCopy one with 'pie-h2 init NAME'.")
