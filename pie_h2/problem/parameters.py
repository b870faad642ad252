"""Parameters: their names, their values, and overrides written into the text of the file."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.document.nodes import Document, Node
from pie_h2.problem.document.schema import ProblemFile
from pie_h2.problem.expressions import coordinate, deltas, syntax
from pie_h2.problem.expressions.coefficients import Coefficient, Interval, S
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.expressions.forms import UNIT, Form
from pie_h2.problem.expressions.syntax import Tree
from pie_h2.problem.messages import SCALARS, located, quote, suggestion
from pie_h2.problem.plate.scope import PlateScope

_RESERVED = {"t": "time", "pi": "3.14159..."}
SHORTEST_DOMAIN = 1e-6
"""Relative to its distance from zero. Below that, positions in the domain have too few digits."""


def check_name(name: str) -> None:
    if name in coordinate.names():
        remedy = "Choose another name for it, or for position, as in domain: {z: [0, 1]}."
        raise InputError(f"the name {name} is taken: it means position", remedy)
    if name in _RESERVED:
        raise InputError(f"the name {name} is taken: it means {_RESERVED[name]}", "Choose another name.")
    if not syntax.NAME.fullmatch(name):
        raise InputError(f"{quote(name)} is not a name", "Use a letter, then letters, digits or underscores.")


def scope_of(file: ProblemFile, document: Document) -> Scope:
    """The domain and the parameters, which may refer to each other in any order, and may vary with s."""
    trees: dict[str, Tree] = {}
    for name, text in file.parameters.items():
        with located(document.line("parameters", name)):
            limits.require(len(trees) + 1, limits.MAX_PARAMETERS, "the number of parameters")
            check_name(name)
            if text.lstrip().startswith("[") and re.search("[,;]", text):
                raise InputError(f"parameter {name} is a matrix, and must be a single value", SCALARS)
            trees[name] = syntax.parse(text)
    values: dict[str, Coefficient] = {}
    spatial: list[str] = []
    for name in _ordered(trees, document):
        if set(trees[name].words()) & ({*coordinate.names(), "patch", "int"} - trees.keys() | {*spatial}):
            spatial.append(name)
            continue
        with located(document.line("parameters", name)):
            values[name] = _value(name, trees, Scope(values))[UNIT]
    with located(document.line("domain")):
        used = {word for ends in file.domain.values() for end in ends for word in syntax.parse(end).words()}
        if varying := used & {*spatial}:
            raise InputError(f"the domain depends on {min(varying)}, which depends on it", "Use constants.")
        axes = {name: _domain(ends, Scope(values)) for name, ends in file.domain.items()}
    shapes: dict[str, Form] = {}
    s = coordinate.name()
    scope = PlateScope.of(values, axes) if len(axes) > 1 else Scope(values, {s: S}, shapes, domain=axes[s])
    for name in spatial:
        with located(document.line("parameters", name)):
            if deltas.holds(form := _value(name, trees, scope)):
                shapes[name] = form
            else:
                values[name] = form[UNIT]
    return replace(scope, values={name: values[name] for name in trees if name in values})


def _value(name: str, trees: Mapping[str, Tree], scope: Scope) -> Form:
    try:
        return scope.form(trees[name])
    except InputError as error:
        remedy = error.remedy
        if unknown := [word for word in trees[name].words() if quote(word) in error.cause]:
            remedy = suggestion(unknown[0], trees.keys() - {name}, remedy)
        raise InputError(f"parameter {name}: {error.cause}", remedy) from None


def _ordered(trees: Mapping[str, Tree], document: Document) -> list[str]:
    needs = {name: [word for word in tree.words() if word in trees] for name, tree in trees.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1]
        cause = f"parameters are defined by each other: {quote(' -> '.join(cycle))}"
        raise InputError(cause, "Give one a number.", line=document.line("parameters", cycle[0])) from None


def _domain(ends: list[str], scope: Scope) -> Interval:
    a, b = (scope.number(syntax.parse(end), "an end of the domain") for end in ends)
    if a >= b:
        raise InputError(f"the domain [{a:g}, {b:g}] is empty", "Give [a, b] with a below b.")
    if not SHORTEST_DOMAIN * max(abs(a), abs(b)) <= b - a < float("inf"):
        raise InputError(f"the domain [{a!r}, {b!r}] is beyond floating point", "Let it start at zero.")
    return a, b


def overridden(file: ProblemFile, document: Document, overrides: Mapping[str, float | str]) -> str:
    """The text with new values in the place of the old. The overrides outrank the file's own ``set``."""
    own = file.options.set or {}
    with located(document.line("options", "set")):
        chosen = {name: _written(name, value, file) for name, value in own.items()}
    given = {syntax.normal(name): value for name, value in overrides.items()}
    chosen |= {name: _written(name, value, file) for name, value in given.items()}
    edits = [(document.values["parameters", name], text) for name, text in chosen.items()]
    # A parameter that is given a value is no longer uncertain.
    edits += [(document.values["uncertain", name], "[]") for name in chosen if file.uncertain.get(name)]
    if own.keys() & given.keys():
        key, entries = document.keys["options", "set"], ", ".join(f"{name}: {chosen[name]}" for name in own)
        edits.append((replace(key, end=document.values["options", "set"].end), f"set: {{{entries}}}"))
    text = document.text
    for node, new in sorted(edits, key=lambda edit: -edit[0].start):
        text = text[: node.start] + _in_place(node, new, text) + text[node.end :]
    return text


def _written(name: str, value: float | str, file: ProblemFile) -> str:
    """An override as a YAML scalar that can be nothing more than an expression."""
    if name not in file.parameters:
        remedy = suggestion(name, file.parameters) if file.parameters else "List it under parameters."
        raise InputError(f"the problem has no parameter {quote(name)} to set", remedy)
    text = " ".join(value.split()) if isinstance(value, str) else repr(float(value))
    try:
        syntax.parse(text)
    except InputError as error:
        raise InputError(f"cannot set {name}: {error.cause}", error.remedy) from None
    try:
        float(text)
    except ValueError:
        return json.dumps(syntax.normal(text), ensure_ascii=False)
    return text


def _in_place(node: Node, new: str, text: str) -> str:
    """Keep the anchor that other values may refer to, and the line end that a block of text holds."""
    old = text[node.start : node.end]
    anchor = old.split()[0] + " " if old.startswith("&") else ""
    return anchor + new + old[len(old.rstrip()) :]
