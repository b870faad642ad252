"""``pie-h2 verify``."""

from __future__ import annotations

from collections.abc import Iterator

import click

from pie_h2 import api
from pie_h2.cli import common, display
from pie_h2.reports import summary
from pie_h2.reports.exits import Exit


@click.command("verify")
@click.argument("path", metavar="RESULT.h5", type=common.PATH)
@click.option("--exact", is_flag=True, help="Prove it again in exact arithmetic. Exit 3 outside its class.")
@common.reporting
def command(path: str, exact: bool) -> None:
    """Check a stored certificate, with no SDP solver.

    Rebuilds each inequality from the stored problem and the stored gain. Exit 1 if anything is wrong or was
    changed, 3 if nothing is wrong but some part has no certificate.
    """
    from pie_h2.theory.caveats import MEANINGS

    audit = api.verify(path, exact=exact)
    done = audit.verified and not audit.inexact
    code = Exit.OK if done else Exit.NO_CERTIFICATE if audit.sound else Exit.CHECK_FAILED
    report: summary.Report = summary.report(audit.problem) if audit.problem else {"name": None}
    common.terminal().warn(path, report.get("warnings", ()))
    report |= {"file": path, "verified": audit.verified, "exit_code": int(code)}
    lines = [display.title(report)] if "closed_by" in report else []
    for part, faults in audit.faults.items():
        outcome = None if faults else audit.parts[part]
        figures = ("decay_rate", "margin", "parameter") if part == "stability" else ("gamma", "lower")
        found = report[part] = {name: getattr(outcome, name, None) for name in ("status", *figures)}
        found["caveats"] = audit.parts[part].caveats if part in audit.parts else ()
        verified = found["status"] == "certified"
        found |= {"verified": verified, "proof": audit.proofs.get(part), "faults": faults}
        found["inexact"] = audit.inexact.get(part, ())
        if faults:
            lines.append("\n  ".join([f"{display.label(part)}: FAILED", *faults]))
            continue
        verdict = "verified" if verified else f"not certified, its status is {found['status']}"
        claims = (
            _stability(found) if part == "stability" else _bounds(part, found, getattr(outcome, "norm", ""))
        )
        lines.append(f"{display.label(part)}: " + ", ".join(filter(None, [verdict, "; ".join(claims)])))
        lines += [f"  caveat {caveat}: {MEANINGS[caveat]}" for caveat in found["caveats"]]
        lines += [f"  proof: {found['proof']}"] if verified else []
        lines += [f"  not exact: {reason}" for reason in found["inexact"]]
    text = display.paragraphs("\n".join(lines), report.get("approximation_note"))
    common.terminal().finish(report, text, code)


def _bounds(part: str, found: summary.Report, norm: str) -> Iterator[str]:
    if found["gamma"] is not None:
        yield f"the {summary.NORMS[norm]} norm is at most {summary.rounded_up(found['gamma'])}"
    if found["lower"] is not None:
        least = "it is at least" if part == "norm" else "no gain does better than"
        yield f"{least} {summary.rounded_down(found['lower'])}"


def _stability(found: summary.Report) -> Iterator[str]:
    if found["margin"] is not None:
        yield f"it is stable at {found['parameter']} = {found['margin']!r}"
    if found["decay_rate"] is not None:
        yield f"the {display.rate_label(found)} is at least {summary.rounded_down(found['decay_rate'])}"
