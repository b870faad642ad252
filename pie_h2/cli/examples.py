"""``pie-h2 examples``."""

from __future__ import annotations

from pathlib import Path

import click

from pie_h2 import api
from pie_h2.cli import common
from pie_h2.cli.terminal import table


def gallery() -> dict[str, Path]:
    """The example files by name. A wheel carries them in the package; a checkout has them in problems/."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "gallery" if (package / "gallery").is_dir() else package.parent / "problems"
    paths = {path.relative_to(folder).with_suffix("").as_posix(): path for path in folder.rglob("*.yaml")}
    return dict(sorted(paths.items()))


@click.command("examples")
@common.reporting
def command() -> None:
    """List the example problems."""
    rows = [(name, " ".join(api.load(path).description.split())) for name, path in gallery().items()]
    report = {"examples": [{"name": name, "description": description} for name, description in rows]}
    common.terminal().finish(report, table((), rows) + "\n\nCopy one with 'pie-h2 init NAME'.")
