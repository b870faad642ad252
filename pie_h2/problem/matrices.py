"""The matrix form of a problem file to a system."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from pie_h2.errors import InputError
from pie_h2.plant.gpde import Layout
from pie_h2.problem.document.nodes import Document
from pie_h2.problem.document.schema import ProblemFile
from pie_h2.problem.expressions import coordinate, forms, syntax
from pie_h2.problem.expressions.coefficients import ONE, Coefficient
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import DECIMAL_COMMA, count, located
from pie_h2.problem.rewriting.system import Row, System

_CONDITIONS = ("B_b", "B_I", "B_xwu")
_GAP = re.compile(r"(?<![-+*/^(\s])\s+(?![*/^)\s]|[-+]\s)")
"""The spaces that part entries in MATLAB: [1 -2] has two, and [1 - 2] has one."""


def build(file: ProblemFile, document: Document, scope: Scope) -> tuple[System, dict[str, int]]:
    """The system, and the order of each of its PDE states."""
    if file.sizes is None:
        remedy = "Add sizes: {ode: 0, orders: [2], w: 1, u: 1, z: 2, y: 1}, with your numbers."
        raise InputError("the matrix form needs the key sizes", remedy, line=1)
    sizes, layout = file.sizes, Layout(tuple(file.sizes.orders))
    v, w, u, z, y = (
        _names(letter, getattr(sizes, key)) for letter, key in zip("vwuzy", ("ode", *"wuzy"), strict=True)
    )
    x, outputs = _names("x", len(sizes.orders)), z + y
    conditions = tuple(f"condition {index + 1}" for index in range(sum(sizes.orders)))
    signals = [Term(name) for name in v + w + u]
    e = [Term(x[state], Kind.POINT, order, at=scope.interval[end]) for end, state, order in layout.traces]

    def jets(kind: Kind) -> list[Term]:
        return [Term(x[state], kind, order) for state, order in layout.jets]

    blocks = {
        "A_0": (x, jets(Kind.LOCAL)),
        "A_1": (x, jets(Kind.LOWER)),
        "A_2": (x, jets(Kind.UPPER)),
        "A_xwu": (v + x, signals),
        "B_bx": (v + x, e),
        "B_xx": (v, jets(Kind.WHOLE)),
        "C_xwu": (outputs, signals),
        "C_b": (outputs, e),
        "C_x": (outputs, jets(Kind.WHOLE)),
        "B_b": (conditions, e),
        "B_I": (conditions, jets(Kind.WHOLE)),
        "B_xwu": (conditions, signals),
    }
    rows = {name: Row({}, document.line("sizes"), name) for name in v + x + outputs + conditions}
    for key, (names, terms) in reversed(blocks.items()):
        if (value := getattr(file, key)) is None:
            continue
        with located(document.line(key)):
            table = _table(key, value, names, terms)
        for index, (name, entries) in enumerate(zip(names, table, strict=True)):
            with located(line := document.line(key, index)):
                form = _form(key, entries, terms, scope)
                if name not in x and (term := forms.varying(form)):
                    remedy = "Only rows of PDE states, and B_xx, C_x and B_I, may depend on position."
                    cause = f"the entry of {key} for {name} and {term} depends on {coordinate.name()}"
                    raise InputError(cause, remedy)
            rows[name] = Row(forms.add(rows[name].form, form), line, name)
    ode, pde = ({name: rows[name] for name in names} for names in (v, x))
    z_rows, y_rows, condition_rows = (tuple(rows[name] for name in names) for names in (z, y, conditions))
    system = System(scope.interval, ode, pde, w, u, z_rows, y_rows, condition_rows)
    return system, dict(zip(x, sizes.orders, strict=True))


def _names(letter: str, number: int) -> tuple[str, ...]:
    return (letter,) if number == 1 else tuple(f"{letter}{index + 1}" for index in range(number))


def _form(key: str, entries: list[str], terms: Sequence[Term], scope: Scope) -> Form:
    form: dict[Term, Coefficient] = {}
    for text, term in zip(entries, terms, strict=True):
        if text != "0":
            inside = scope.kernel(term.kind) if term.kind in (Kind.LOWER, Kind.UPPER) else scope
            coefficient = inside.coefficient(syntax.parse(text))
            form[term] = coefficient.swapped() if term.kind is Kind.WHOLE else coefficient
    return forms.prune(forms.scale(form, -ONE) if key == "B_xwu" else form, scope.interval)


def _table(key: str, value: Any, names: Sequence[str], terms: Sequence[Term]) -> list[list[str]]:
    """The entries, from nested lists, MATLAB's notation, a scalar, or a flat list for one row or column."""
    height, width = len(names), len(terms)
    lines = _lines(key, value)
    table = [_entries(line, width) for line in lines]
    if len(lines) == 1 and not isinstance(value[0], list) and height > 1:
        items = value if isinstance(value, list) else []
        # A block list with one row of text to a line, or a column written flat.
        if len(items) == height:
            table = [_entries(item, width) for item in items]
        elif width == 1:
            table = [[entry] for entry in _entries(lines[0], height)]
    if [len(row) for row in table] == [width] * height or not (height * width or any(table)):
        return table if width and height else [[] for _ in names]
    lengths = dict.fromkeys(str(len(row)) for row in table)
    cause = f"{key} must be {height} x {width}, but has {count(len(table), 'row')} of {' or '.join(lengths)}"
    if key in _CONDITIONS and len(table) != height:
        cause += f": the orders add up to {height}, so that is the number of boundary conditions"
    columns = ", ".join(
        str(term._replace(kind=Kind.LOCAL) if term.kind in forms.INTEGRALS else term) for term in terms
    )
    remedy = f"By sizes, its rows are for ({', '.join(names)}) and its columns for ({columns})."
    raise InputError(
        cause, f"{remedy} {DECIMAL_COMMA}" if max(map(len, table), default=0) > width else remedy
    )


def entries(key: str, value: Any) -> list[str]:
    """The text of each entry."""
    return [entry for line in _lines(key, value) for entry in _entries(line, 2)]


def _lines(key: str, value: Any) -> list[str]:
    """The text of each row, with commas between the entries that YAML has parted."""
    items = [value] if isinstance(value, str) else value
    if _is_row(items):
        return [line for line in re.split("[;\n]", ", ".join(items).strip("[] ")) if line.strip()]
    if isinstance(items, list) and all(map(_is_row, items)):
        return [", ".join(row) for row in items]
    raise InputError(f"{key} is not a matrix", "Write a list of rows, as in [[1, 0], [0, 1]].")


def _is_row(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, str) for entry in value)


def _entries(line: str, width: int) -> list[str]:
    line = syntax.normal(line).strip("[] ")
    entries = _split(line, re.compile(","))
    if len(entries) == 1 and (width > 1 or re.search(r"[\w)]\s+[-+]\S", line)):
        return _split(line, _GAP)
    return entries


def _split(line: str, separator: re.Pattern[str]) -> list[str]:
    """Split outside brackets."""
    entries, start, seen, depth = [], 0, 0, 0
    for found in separator.finditer(line):
        depth += line.count("(", seen, found.start()) - line.count(")", seen, found.start())
        seen = found.start()
        if depth <= 0:
            entries.append(line[start:seen].strip())
            start = found.end()
    return [*entries, line[start:].strip()] if line[start:].strip() else entries
