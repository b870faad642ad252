"""Reports as text."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from pie_h2.cli.terminal import table
from pie_h2.reports import regression, summary
from pie_h2.reports.summary import Report, rounded, rounded_down, rounded_up
from pie_h2.settings import PARTS


def _gap(bound: Report) -> str:
    if not (bound["gamma"] and bound["lower"]):
        return "-"
    return rounded_up(100 * (bound["gamma"] / bound["lower"] - 1), 2) + "%"


def caveats(part: Mapping[str, Any]) -> str:
    return ", ".join(part.get("caveats", ())) or "-"


def rate_label(part: Report) -> str:
    """A decay rate is that of the L2 norm unless its name says otherwise."""
    return "decay rate in a weak norm" if "weak-norm" in part.get("caveats", ()) else "decay rate"


_ROWS: dict[str, Callable[[Report], str]] = {
    "status": lambda bound: bound["status"],
    "caveats": caveats,
    "gamma (upper bound)": lambda bound: rounded_up(bound["gamma"]),
    "achieved": summary.achieved,
    "lower bound": lambda bound: rounded_down(bound["lower"]),
    "gap": _gap,
    "gain source": lambda bound: bound["gain_source"] or "-",
    "inversion residual": lambda bound: rounded_up(bound["inversion_residual"], 2),
    "form": lambda bound: bound["form"] or "-",
    "degree": lambda bound: rounded(bound["degree"]),
    "solver": lambda bound: bound["solver"] or "-",
    "seconds": lambda bound: f"{bound['seconds'] or 0:.1f}",
}


def label(part: str) -> str:
    """A part as prose has it."""
    return part.replace("_", " ")


def title(report: Report) -> str:
    return report["name"] + (f", under {report['closed_by']}" if "closed_by" in report else "")


def bounds(report: Report) -> str:
    """The bounds of a report side by side, without the rows that none of them fills."""
    parts = {part: report[part] for part in (*PARTS, "norm") if part in report}
    norm = next(iter(parts.values()))["norm"]
    rows = [[name, *map(cell, parts.values())] for name, cell in _ROWS.items()]
    loop = "closed loop" if "closed_by" in report else "open loop"
    header = [
        f"{summary.NORMS.get(norm, norm)} norm",
        *(loop if part == "norm" else label(part) for part in parts),
    ]
    return f"{title(report)}\n\n" + table(header, [row for row in rows if set(row[1:]) != {"-"}])


def stability(report: Report, show_margin: Callable[[float], str] = repr) -> str:
    """A margin has all its digits, unless the caller knows which way it is safe to round."""
    found = report["stability"]
    rows = {
        "status": found["status"],
        "caveats": caveats(found),
        rate_label(found): rounded_down(found["decay_rate"]),
        f"margin in {found['parameter']}": "-" if found["margin"] is None else show_margin(found["margin"]),
        **{name: _ROWS[name](found) for name in ("degree", "solver", "seconds")},
    }
    return paragraphs(title(report), table((), [row for row in rows.items() if row[1] != "-"]))


def remarks(report: Report, *statuses: str) -> list[str]:
    """The messages of the parts that have one of these statuses."""
    parts = [part for part in regression.PARTS if part in report and report[part]["status"] in statuses]
    return [f"{label(part)}: {report[part]['message']}" for part in parts if report[part]["message"]]


def paragraphs(*blocks: str | None) -> str:
    """The blocks that have any text, with empty lines between them."""
    return "\n\n".join(filter(None, blocks))
