"""Checks as JUnit XML, which CI servers display."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class Case:
    """One check. ``failures`` are wrong answers, and an ``error`` means that there was no answer."""

    name: str
    file: str
    seconds: float = 0.0
    failures: tuple[str, ...] = ()
    error: str = ""


def document(suite: str, cases: Sequence[Case]) -> bytes:
    """The XML file for these cases."""
    totals = {
        "tests": str(len(cases)),
        "errors": str(sum(bool(case.error) for case in cases)),
        "failures": str(sum(bool(case.failures) and not case.error for case in cases)),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    parent = ElementTree.SubElement(root, "testsuite", {"name": suite, "skipped": "0", **totals})
    for case in cases:
        place = {"name": _text(case.name), "classname": suite, "file": _text(case.file)}
        element = ElementTree.SubElement(parent, "testcase", place, time=f"{case.seconds:.3f}")
        if lines := [_text(line) for line in (case.error, *case.failures) if line]:
            kind = "error" if case.error else "failure"
            ElementTree.SubElement(element, kind, message=lines[0]).text = "\n".join(lines)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _text(text: str) -> str:
    """XML 1.0 has no way to hold most control characters, so they are spelled out."""
    return NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], text)
