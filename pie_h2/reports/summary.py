"""Results as JSON objects, and figures rounded so that a printed bound is still a bound."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import fields
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pie_h2.problem.model import Problem
    from pie_h2.store.files import StrPath
    from pie_h2.store.record import Result
    from pie_h2.theory.outcome import Bound, Stability

Report = dict[str, Any]

NORMS = {"h2": "H2", "hinf": "H-infinity"}

DIGITS = 7


def rounded_up(value: float | None, digits: int = DIGITS) -> str:
    """An upper bound, for print.

    >>> rounded_up(0.62132301), rounded_down(0.62132399), rounded(1.5e-9), rounded(None)
    ('0.6213231', '0.6213239', '1.5e-09', '-')
    """
    return _text(value, digits, ROUND_CEILING)


def rounded_down(value: float | None, digits: int = DIGITS) -> str:
    """A lower bound, for print."""
    return _text(value, digits, ROUND_FLOOR)


def rounded(value: float | None, digits: int = DIGITS) -> str:
    """A figure that is not a bound, for print."""
    return _text(value, digits, ROUND_HALF_EVEN)


def achieved(bound: Mapping[str, Any]) -> str:
    """The digits of a report's ``achieved`` that have settled."""
    return rounded(bound.get("achieved"), min(max(bound.get("achieved_digits") or DIGITS, 1), DIGITS))


def _text(value: float | None, digits: int, rounding: str) -> str:
    if value is None or math.isnan(value):
        return "-"
    # The shortest decimal reads back as the very same float, and keeps 0.1 from becoming 0.1000001.
    return f"{float(Context(digits, rounding).plus(Decimal(repr(float(value))))):.{digits}g}"


def part_report(outcome: Bound | Stability) -> Report:
    """The fields of one result."""
    shown = {"status": outcome.status, "caveats": outcome.caveats}
    shown |= {field.name: getattr(outcome, field.name) for field in fields(outcome) if field.repr}
    if history := getattr(outcome, "history", None):
        return plain(shown | {"history": [step._asdict() for step in history]})
    return plain(shown)


def result_report(result: Result, output: StrPath | None) -> Report:
    """What ``--json`` prints of a result. ``output`` is None if no file was written."""
    parts = {part: part_report(outcome) for part, outcome in result.outcomes.items()}
    return report(result.problem, output=None if output is None else os.fspath(output), **parts)


def approximation_note(problem: Problem) -> str:
    """What a user must know if the data were not polynomials; else empty."""
    if not problem.approximation_error:
        return ""
    return (
        "Non-polynomial data were replaced by polynomials, with a relative error of at most "
        f"{rounded_up(problem.approximation_error, 2)}. A certificate covers the original data "
        "unless it has the caveat approximated-data."
    )


def report(problem: Problem, **content: Any) -> Report:
    """The content, between what every report says of its problem."""
    whole = {"name": problem.name, **content, "approximation_error": problem.approximation_error}
    whole["warnings"] = problem.warnings
    if controller := getattr(problem, "controller", None):
        whole["closed_by"] = str(controller)
    if note := approximation_note(problem):
        whole["approximation_note"] = note
    return plain(whole)


def plain(value: Any) -> Any:
    """The value in the types of JSON, where NaN and infinity can only be null."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def dumps(report: Mapping[str, Any]) -> str:
    """Strict JSON, in ASCII."""
    return json.dumps(plain(report), indent=2, allow_nan=False)
