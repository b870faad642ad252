"""What all pictures share: their style, labels that stay plain text, and safe saving. Needs no display."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pie_h2.store import files, formats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness."""

DASHES = ("-", "--", "-.", ":")
"""Lines differ in dash as well as in colour, for print in grey."""

MAX_LABEL = 48
"""Characters. A longer label would squeeze its panel."""

MAX_LEGEND = 8
"""Entries. A longer legend would cover its panel."""

LEGEND_ROW = 0.14
"""The height of one entry, as a share of a panel's."""

_STYLE = {
    "axes.axisbelow": True,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.4,
    "legend.fontsize": 8,
    "legend.edgecolor": "none",
    "grid.alpha": 0.3,
    "savefig.dpi": 110,
    "svg.fonttype": "none",
}


def check(path: files.StrPath, *sources: files.StrPath | None) -> None:
    """Raise InputError unless a picture can be saved at ``path``, which is none of the files ``sources``."""
    formats.suffix(path, SUFFIXES)
    files.check_writable(path, *sources)


@contextmanager
def figure(path: files.StrPath, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, and save it if the block ends well."""
    import matplotlib.style
    from cycler import cycler
    from matplotlib.figure import Figure

    kind = formats.suffix(path, SUFFIXES)[1:]
    lines = cycler(color=COLOURS * len(DASHES), linestyle=DASHES * len(COLOURS))
    # Starting from "default" shuts out a matplotlibrc that would send the labels through LaTeX.
    with (
        matplotlib.style.context(["default", _STYLE | {"axes.prop_cycle": lines}]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure((width, height), layout="constrained")
        yield drawing
        with files.atomic(path) as temporary:
            drawing.savefig(temporary, format=kind)


def finish(axes: Axes) -> None:
    """Give a panel of lines its grid and its legend."""
    lines, texts = axes.get_legend_handles_labels()
    title = f"first {MAX_LEGEND} of {len(lines)}" if len(lines) > MAX_LEGEND else None
    columns = 1 + (len(lines) > MAX_LEGEND // 2)
    legend = axes.legend(lines[:MAX_LEGEND], texts[:MAX_LEGEND], loc="best", title=title, ncols=columns)
    legend.set_in_layout(False)
    if _is_crowded(axes):
        bottom, top = axes.get_ylim()
        rows = math.ceil(min(len(lines), MAX_LEGEND) / columns)
        axes.set_ylim(bottom, top + (top - bottom) * LEGEND_ROW * (rows + 0.5))
    axes.grid()


def _is_crowded(axes: Axes) -> bool:
    """Whether the lines reach into all four corners, so that a legend would hide some."""
    to_panel = axes.transScale + axes.transLimits
    axes.autoscale_view()
    points = (to_panel.transform(line.get_xydata()) for line in axes.lines)
    return len({(x > 0.5, y > 0.5) for line in points for x, y in line if abs(y - 0.5) > 0.25}) == 4


def label(text: str, limit: int = MAX_LABEL) -> str:
    """A user's text on one line, so that matplotlib reads no mathematics in it and no legend drops it.

    >>> print(label("from $1\\nto $2"))
    from \\$1 to \\$2
    """
    line = "".join(character if character.isprintable() else " " for character in text)
    if len(line) > limit:
        line = line[: limit - 1] + "…"
    return (" " if line.startswith("_") else "") + line.replace("$", r"\$")
