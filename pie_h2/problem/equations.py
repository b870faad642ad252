"""The equation form of a problem file, as written on paper, to a system."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress, count
from typing import TypeVar

from pie_h2.errors import InputError
from pie_h2.problem import fields, limits
from pie_h2.problem.document.nodes import Document
from pie_h2.problem.document.schema import ProblemFile
from pie_h2.problem.expressions import coordinate, forms, syntax
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.expressions.forms import UNIT, Form, Kind
from pie_h2.problem.messages import DECIMAL_COMMA, located, quote
from pie_h2.problem.parameters import check_name
from pie_h2.problem.rewriting import radial
from pie_h2.problem.rewriting.rates import solved
from pie_h2.problem.rewriting.system import Flux, Row, System

_Scope = TypeVar("_Scope", bound=Scope)

_DECLARATIONS = {
    "ode_states": limits.MAX_ODE_STATES,
    "pde_states": limits.MAX_PDE_STATES,
    "disturbances": limits.MAX_SIGNALS,
    "controls": limits.MAX_SIGNALS,
}
_ONE_BRACKET = "Gather the whole flux in one bracket of one equation, as in x_t = (k*x_s - c*x)_s."


def build(file: ProblemFile, document: Document, scope: Scope) -> System:
    """The first-order system that the equations describe."""
    system, rows, scope = read(file, document, scope)
    equations, fluxes = [], []
    for row in rows:
        with located(row.line):
            fluxes += _fluxes(row, scope)
        equations.append(row._replace(form={t: c for t, c in row.form.items() if t.kind is not Kind.FLUX}))
    numbers = (row for index, row in enumerate(system.z) if index not in system.fields["z"])
    for row in (*system.conditions, *numbers, *system.y):
        _check_constant_in_s(row)
    fields.check(system := solved(*radial.as_slabs(replace(system, fluxes=tuple(fluxes)), equations)))
    return system


def read(file: ProblemFile, document: Document, scope: _Scope) -> tuple[System, list[Row], _Scope]:
    """The system without its rates, the equations as they are written, and the scope with the variables."""
    with located(document.line("disturbances")):
        w = [fields.declared(text) for text in file.disturbances]
    file = file.model_copy(update={"disturbances": [name for name, _ in w]})
    scope = _declared(file, document, scope, [name for name, is_field in w if is_field])
    equations = list(_relations(file, "equations", document, scope))
    conditions = tuple(_relations(file, "boundary", document, scope))
    dimensions = radial.dimensions(equations, scope.interval) if len(file.domain) == 1 else {}
    regulated, measured = (
        list(_outputs(file, key, document, scope, dimensions)) for key in ("regulated", "measured")
    )
    z, y = (tuple(row for row, _ in outputs) for outputs in (regulated, measured))
    ode, pde = (
        {name: Row({}, document.line(key, index)) for index, name in enumerate(getattr(file, key))}
        for key in ("ode_states", "pde_states")
    )
    signals = {name: Row(form, document.line("equations")) for name, form in scope.signals.items()}
    points = {name: form for name, form in scope.signals.items() if all(t.kind is Kind.POINT for t in form)}
    inputs = tuple(file.disturbances), tuple(file.controls)
    marks = {"w": [is_field for _, is_field in w], "z": [root.field for _, root in regulated]}
    system = replace(
        System(scope.interval, ode, pde, *inputs, z, y, conditions, signals=signals, origins=points),
        fields={kind: tuple(compress(count(), marked)) for kind, marked in marks.items()},
        dimensions=dimensions,
        error=max((root.error for _, root in regulated), default=0.0),
    )
    return system, equations, scope


def check_coordinate(file: ProblemFile, document: Document) -> None:
    """For u_t = u_xx in a file that leaves the coordinate unnamed, show the line to add."""
    declared = {"s", *file.parameters, *(name for key in _DECLARATIONS for name in getattr(file, key))}
    strange: dict[str, tuple[str, int]] = {}
    for index, text in enumerate(file.equations if coordinate.names() == ("s",) else ()):
        for word in syntax.NAME.findall(syntax.normal(text)):
            found = re.fullmatch(r"(.+)_t*([^\W\dt_])\2*t*", word)
            if found and found[1] in file.pde_states and declared.isdisjoint((word, found[2])):
                strange.setdefault(found[2], (word, index))
    if strange and not any(re.search(r"_t*s+t*\b", text) for text in file.equations):
        word, index = next(iter(strange.values()))
        axes = ", ".join(f"{name}: [{', '.join(file.ends)}]" for name in strange)
        change = "Change the domain to" if "domain" in file.model_fields_set else "Add the line"
        remedy = f"{change} `domain: {{{axes}}}`."
        cause = f"unknown name {quote(word)}: position is s, unless the file names it"
        raise InputError(cause, remedy, line=document.line("equations", index))


def _declared(file: ProblemFile, document: Document, scope: _Scope, w_fields: list[str]) -> _Scope:
    variables: dict[str, Kind] = {}
    lines = {name: document.line("parameters", name) for name in file.parameters}
    for key, limit in _DECLARATIONS.items():
        for index, name in enumerate(getattr(file, key)):
            with located(document.line(key, index)):
                limits.require(index + 1, limit, f"the number of {key}")
                check_name(name)
                if name in lines:
                    cause = f"{quote(name)} is declared twice, here and on line {lines[name]}"
                    raise InputError(cause, "Give each state, input and parameter a name of its own.")
            lines[name] = document.line(key, index)
            variables[name] = Kind.LOCAL if key == "pde_states" or name in w_fields else Kind.SIGNAL
    for name, line in lines.items():
        stem, _, letters = name.rpartition("_")
        by = set(coordinate.variables(letters))
        if (by and stem in file.pde_states) or (by == {"t"} and stem in file.ode_states):
            raise InputError(
                f"the name {quote(name)} reads as a derivative of {stem}", "Rename it.", line=line
            )
    return replace(scope, variables=variables)


def _relations(file: ProblemFile, key: str, document: Document, scope: Scope) -> Iterator[Row]:
    """Left side minus right side. A chain such as x(0) = x(1) = 0 is several boundary conditions."""
    for index, text in enumerate(getattr(file, key)):
        with located(line := document.line(key, index)):
            sides = syntax.sides(text)
            limits.require(index + len(sides) - 1, limits.MAX_RELATIONS, f"the length of {key}")
            if len(sides) == 1 or (len(sides) > 2 and key == "equations"):
                example = "x_t = x_ss" if key == "equations" else "x(0) = 0"
                remedy = f"Write one to a line, after a dash, as in {example}."
                raise InputError(f"{quote(text)} needs one = between two sides", remedy)
            if len(sides) > 2:
                _check_one_entry(document, key, index, "\n")
            *lefts, right = (scope.form(side) for side in sides)
            *labels, last = re.split("==?", syntax.normal(text))
            rows = [
                Row(
                    _linear(forms.subtract(left, right), text, scope),
                    line,
                    f"{label.strip()} = {last.strip()}",
                )
                for left, label in zip(lefts, labels, strict=True)
            ]
        yield from rows


def _outputs(
    file: ProblemFile, key: str, document: Document, scope: Scope, dimensions: Mapping[str, int]
) -> Iterator[tuple[Row, fields.Root]]:
    """An output is an expression, or `label = expression`. A regulated one may be a cost, with its roots."""
    for index, text in enumerate(getattr(file, key)):
        line = document.line(key, index)
        with located(line):
            limits.require(index + 1, limits.MAX_SIGNALS, f"the number of {key} outputs")
            _check_one_entry(document, key, index, "\n *- ")
            *labels, tree = syntax.sides(text)
            if labels[1:] or any(label.kind != "name" or scope.term(label.text) for label in labels):
                raise InputError(f"the output {quote(text)} is an equation", "Write an expression: x(1) + w.")
            roots = fields.roots(tree, scope, dimensions) if key == "regulated" else []
            if not roots:
                form = _linear(scope.form(tree), text, scope)
                varies = forms.varying(form) and all(term.kind is not Kind.FLUX for term in form)
                roots = [fields.Root(form, key == "regulated" and bool(varies))]
            label = labels[0].text if labels else text
            rows = [
                Row(_linear(root.form, text, scope), line, f"{label}[{part}]" if roots[1:] else label)
                for part, root in enumerate(roots, start=1)
            ]
        yield from zip(rows, roots, strict=True)


def _check_one_entry(document: Document, key: str, index: int, doubtful: str) -> None:
    """Slips that YAML lets pass change the number of entries: [0,5*u], and a ``doubtful`` line break."""
    node = document.values.get((key, index)) or document.values[key,]
    if not node.plain:
        return
    if re.search(r"\b\d+$", node.text) and re.match(r",\d", document.text[node.end : node.end + 2]):
        raise InputError(f"the comma after {quote(node.text)} may be a decimal comma", DECIMAL_COMMA)
    if re.search(doubtful, document.text[node.start : node.end]):
        cause = f"it is unclear whether {quote(node.text)} is one entry or several"
        raise InputError(cause, "Give each entry one line, after a dash, and align the dashes.")


def _linear(form: Form, text: str, scope: Scope) -> Form:
    form = forms.prune(form, scope.interval)
    if any(not term.name for term in form):
        remedy = "Write the model in deviations from its steady state, or multiply the term by an input."
        raise InputError(f"{quote(text)} has a constant term, with no state or input in it", remedy)
    return form


def _check_constant_in_s(row: Row) -> None:
    if any(term.kind is Kind.FLUX for term in row.form):
        raise InputError("a patch can be differentiated only in an equation", _ONE_BRACKET, line=row.line)
    if term := forms.varying(row.form):
        remedy = (
            "Take a state at a point, x(1), or integrate it, int(x). In int(f, lo, hi) the variable is theta."
        )
        cause = f"{quote(row.label)} depends on {coordinate.name()}, in its term with {term}"
        raise InputError(cause, remedy, line=row.line)


def _fluxes(row: Row, scope: Scope) -> list[Flux]:
    """The bracket whose coefficients jump. Its continuity is right only if it is the whole flux."""
    marks = [term for term in row.form if term.kind is Kind.FLUX]
    if not marks:
        return []
    bracket, depth = scope.brackets[int(marks[0].name)]
    expanded = bracket = forms.prune(bracket, scope.interval)
    for _ in range(depth):
        expanded = forms.derivative(expanded)
    rest = forms.prune(forms.subtract(row.form, forms.scale(expanded, row.form[marks[0]])), scope.interval)
    highest = {term.name: term.ds for term in sorted(expanded, key=lambda term: term.ds) if term.ds}
    rivals = [
        term for term in rest if term.kind is Kind.LOCAL and term.ds >= highest.get(term.name, math.inf)
    ]
    if marks[1:] or rivals or UNIT in bracket:
        raise InputError("it is unclear what stays continuous where the coefficients jump", _ONE_BRACKET)
    return [Flux(row._replace(form=bracket), depth)]
