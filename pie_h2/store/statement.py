"""What a result claims, in the terms of the exact checker: written to the file, and checked from it."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pie_h2.errors import NoCertificate, PieH2Error
from pie_h2.exact.rows import Poly, Refuted, Row, Undecided, peak, rational
from pie_h2.exact.systems import read_row
from pie_h2.plant.gain import Gain
from pie_h2.plant.lags import Undelayed
from pie_h2.problem.model import Problem
from pie_h2.problem.reader import parse
from pie_h2.store.rational import rational_plant
from pie_h2.store.verification import MISFIT
from pie_h2.theory.caveats import ABSORBED
from pie_h2.theory.claim import under
from pie_h2.theory.outcome import Bound, Stability

_Outcome = TypeVar("_Outcome", Bound, Stability)

QUICK = 120
"""Up to this order of its kernel, a certificate is checked exactly in a second or two."""

SAME_APPROXIMATION = 1e-9
"""How far the polynomials that stand for data may differ between machines, beside the size of their row."""


class Verdict(NamedTuple):
    """With neither, every figure is proved exactly."""

    faults: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()
    """Why a figure is outside the checker's class."""


def datasets(problem: Problem, outcome: Bound | Stability) -> dict[str, str]:
    """The statements of one part, as JSON. A result that rationals cannot state has none."""
    with suppress(PieH2Error, *MISFIT):
        subjects = {name: subject for _, name, subject, _ in _claims(problem, outcome)}
        return {name: json.dumps(_statement(subject, outcome)) for name, subject in subjects.items()}
    return {}


def verdict(problem: Problem, outcome: Bound | Stability, stored: Mapping[str, Any] | None = None) -> Verdict:
    """Check each figure exactly, and that the ``stored`` datasets state this problem and these gains."""
    from pie_h2.exact.theorems import check

    faults, reasons = [], []
    for figure, name, subject, claims in _claims(problem, outcome):
        certificate = outcome.certificate
        if figure == "the margin":
            certificate = {f"decay/{path}": array for path, array in under(certificate, "margin").items()}
        try:
            _require_stated(problem, outcome, figure)
            stated = _statement(subject, outcome)
            if stored is not None and name not in stored:
                raise Undecided("the file holds no plant in rationals, like any of format version 1")
            if stored is not None and not _states(stored[name], stated):
                raise Refuted("the stored plant or gain is not that of the result")
            check(stated, claims, certificate)
        except Refuted as fault:
            faults.append(f"in exact arithmetic the certificate of {figure} fails: {fault}")
        except (Undecided, NoCertificate) as reason:
            reasons.append(f"{figure}: {reason}")
        except MISFIT:
            reasons.append(f"{figure}: its certificate is of a kind that the checker does not know")
    return Verdict(tuple(faults), tuple(reasons))


def _require_stated(problem: Problem, outcome: Bound | Stability, figure: str) -> None:
    """The certificate must be about the plant as the statement has it."""
    if figure == "the margin" and "interval/start" in outcome.certificate:
        raise Undecided("the checker does not take a range of a parameter")
    if isinstance(outcome, Bound):
        if (figure, outcome.norm) == ("lower", "hinf"):
            raise Undecided("the checker does not take a lower bound on the H-infinity norm")
        sides = [side for side, gain in ((False, outcome.K), (True, outcome.L)) if gain]
        if Undelayed(problem, sides, outcome.norm).plant is not problem:
            raise Undecided("the checker does not take a delayed noise or cost")


def absorbed(problem: Problem, outcome: _Outcome) -> _Outcome:
    """The outcome without the caveat on approximated data, if its margins quickly prove to cover them."""
    orders = [len(array) for path, array in outcome.certificate.items() if path.endswith("/P/kernel")]
    if (
        "approximated-data" not in outcome.caveats
        or outcome.status != "certified"
        or max(orders, default=0) > QUICK
    ):
        return outcome
    if verdict(problem, outcome) != Verdict():
        return outcome
    caveats = tuple(caveat for caveat in outcome.caveats if caveat != "approximated-data")
    return replace(outcome, caveats=caveats, certificate={**outcome.certificate, ABSORBED: np.ones(1)})


def _claims(
    problem: Problem, outcome: Bound | Stability
) -> Iterator[tuple[str, str, Problem, dict[str, float]]]:
    """For each figure: its name, that of its statement, the problem that it is about, and what it claims."""
    if isinstance(outcome, Bound):
        if outcome.gamma is not None:
            yield "gamma", "statement", problem, {outcome.norm: outcome.gamma}
        if outcome.lower is not None:
            yield "lower", "statement", problem, {f"{outcome.norm} lower": outcome.lower}
        return
    if outcome.decay_rate is not None or (outcome.status == "certified" and outcome.margin is None):
        yield "stability", "statement", problem, {"decay": outcome.decay_rate or 0.0}
    if outcome.parameter is not None and outcome.margin is not None:
        there = parse(problem.text, problem.name, problem.file, {outcome.parameter: outcome.margin})
        yield "the margin", "statement_at_margin", there, {"decay": 0.0}


def _statement(problem: Problem, outcome: Bound | Stability) -> dict[str, Any]:
    plant = rational_plant(problem)
    layout, names = plant.layout, problem.names
    written = [*map(_terms, plant.rows)]
    rates = written[: layout.ode] + written[layout.range.finite :]
    found: dict[str, Any] = {
        "plant": {
            **{key: list(getattr(names, key)) for key in ("ode", "w", "u")},
            "pde": plant.pde,
            "rates": dict(zip([*names.ode, *plant.pde], rates, strict=True)),
            **{key: [written[row] for row in layout.row[key]] for key in ("conditions", "z", "y")},
        }
    }
    if isinstance(outcome, Bound):
        if outcome.K:
            found["K"] = [*map(_terms, plant.feedback(outcome.K))]
        if outcome.L:
            found["L"] = [[*map(_texts, line)] for line in plant.injection(outcome.L)]
        if target := under(outcome.certificate, "lower/K"):
            found["target"] = [
                *map(_terms, plant.feedback(Gain(*(target[each.name] for each in fields(Gain)))))
            ]
    return found


def _terms(row: Row) -> list[list[Any]]:
    atoms = sorted({*row.terms, *row.doubts})
    return [[*atom, _texts(row.terms.get(atom, Poly())), str(row.doubts.get(atom, 0))] for atom in atoms]


def _texts(poly: Poly) -> list[str]:
    return [*map(str, poly.coeffs())]


def _states(text: Any, due: Mapping[str, Any]) -> bool:
    """Whether the text is that statement."""
    with suppress(RecursionError, *MISFIT):
        return _same(json.loads(text), due)
    return False


def _same(stored: Any, due: Any) -> bool:
    if stored == due:
        return True
    if isinstance(due, dict):
        return list(stored) == list(due) and all(_same(stored[key], due[key]) for key in due)
    if not (isinstance(due, list) and due and isinstance(due[0], list)):
        return False
    if not (due[0] and isinstance(due[0][0], str) and isinstance(due[0][-2], list)):  # It is no row.
        return len(stored) == len(due) and all(map(_same, stored, due))
    first, second = map(_row, (stored, due))
    gaps = (first - second).terms.values()
    size = sum(second.sizes().values())
    return (
        bool(second.doubts)
        and set(first.doubts) == set(second.doubts)
        and sum(map(peak, gaps)) <= rational(SAME_APPROXIMATION) * size
    )


def _row(terms: Any) -> Row:
    names = [term[1] for term in terms]
    return read_row(terms, names, names)
