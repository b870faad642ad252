"""``pie-h2 verify``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from pie_h2 import api
from pie_h2.cli import common, display
from pie_h2.reports import summary
from pie_h2.reports.exits import Exit

if TYPE_CHECKING:
    from pie_h2.theory.outcome import Bound


@click.command("verify")
@click.argument("path", metavar="RESULT.h5", type=common.PATH)
@common.reporting
def command(path: str) -> None:
    """Check a stored certificate, with no SDP solver.

    Rebuilds each inequality from the stored problem and the stored gain. Exit 1 if anything is wrong or was
    changed, 3 if nothing is wrong but some part has no certificate.
    """
    from pie_h2.theory.caveats import MEANINGS

    audit = api.verify(path)
    code = Exit.OK if audit.verified else Exit.NO_CERTIFICATE if audit.sound else Exit.CHECK_FAILED
    report: summary.Report = summary.report(audit.problem) if audit.problem else {"name": None}
    common.terminal().warn(path, report.get("warnings", ()))
    report |= {"file": path, "verified": audit.verified, "exit_code": int(code)}
    lines = []
    for part, faults in audit.faults.items():
        bound = None if faults else audit.parts[part]
        claims = {name: getattr(bound, name, None) for name in ("status", "gamma", "lower")}
        claims["caveats"] = caveats = audit.parts[part].caveats if part in audit.parts else ()
        report[part] = {"verified": claims["status"] == "certified", **claims, "faults": faults}
        lines.append(f"{display.label(part)}: {_verdict(bound, faults)}")
        lines += [f"  caveat {caveat}: {MEANINGS[caveat]}" for caveat in caveats if bound]
    text = display.paragraphs("\n".join(lines), report.get("approximation_note"))
    common.terminal().finish(report, text, code)


def _verdict(bound: Bound | None, faults: Sequence[str]) -> str:
    if bound is None:
        return "\n  ".join(["FAILED", *faults])
    norm = f"{summary.NORMS.get(bound.norm, bound.norm)} norm"
    lower = "" if bound.lower is None else f"; no gain does better than {summary.rounded_down(bound.lower)}"
    if bound.gamma is None:
        return f"not certified, its status is {bound.status}{lower}"
    return f"verified, the {norm} is at most {summary.rounded_up(bound.gamma)}{lower}"
