"""Read a problem file."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pie_h2.errors import InputError
from pie_h2.plant.model import Names
from pie_h2.problem import (
    closed,
    complexes,
    conditions,
    doubts,
    equations,
    matrices,
    parameters,
    ranges,
    stimuli,
)
from pie_h2.problem.assembly import assemble
from pie_h2.problem.bodies import centred
from pie_h2.problem.document import encoding, nodes, schema
from pie_h2.problem.document.nodes import Document
from pie_h2.problem.document.schema import ProblemFile, json_schema
from pie_h2.problem.expressions import coordinate, syntax
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.expressions.forms import Kind, Term
from pie_h2.problem.messages import located
from pie_h2.problem.model import Origin, Problem
from pie_h2.problem.plate import assembly as plate
from pie_h2.problem.plate.scope import PlateScope
from pie_h2.problem.rewriting import velocities
from pie_h2.problem.rewriting.system import System

__all__ = ["json_schema", "load", "parse"]

Overrides = Mapping[str, float | str]


def load(path: str | os.PathLike[str], overrides: Overrides | None = None) -> Problem:
    """The problem in a file. ``overrides`` gives parameters other values."""
    with located(file=os.fspath(path)):
        text = encoding.read(Path(path))
    return parse(text, Path(path).stem, os.fspath(path), overrides)


def parse(text: str, name: str, file: str | None = None, overrides: Overrides | None = None) -> Problem:
    """The problem in a text. ``name`` serves if the text gives none, and ``file`` is for messages.

    >>> text = "{ode_states: v, parameters: {a: 1}, equations: v_t = -a*v}"
    >>> problem = parse(text, "lag", overrides={"a": 2})
    >>> problem.text
    '{ode_states: v, parameters: {a: 2.0}, equations: v_t = -a*v}'
    >>> problem.gpde.A.P
    array([[-2.]])
    """
    text, _, controller = text.partition(closed.MARK)
    # Overflow and division by zero are found in the results, and reported with their line.
    with located(file=file), np.errstate(all="ignore"), velocities.as_in(text):
        source = nodes.read(text, schema.spell)
        content = schema.validate(source)
        with coordinate.named(*content.domain):
            if overrides or content.options.set:
                source = nodes.read(parameters.overridden(content, source, overrides or {}), schema.spell)
                content = schema.validate(source)
            problem = _problem(content, source, name, file)
        stimuli.check(problem, source)
    return closed.restored(problem, controller, parse) if controller else problem


@contextmanager
def _read_again(problem: Problem) -> Iterator[tuple[ProblemFile, Document]]:
    with located(file=problem.file), np.errstate(all="ignore"), velocities.as_in(problem.text):
        source = nodes.read(problem.text.partition(closed.MARK)[0], schema.spell)
        content = schema.validate(source)
        with coordinate.named(*content.domain):
            yield content, source


def require_affine(problem: Problem, names: Collection[str]) -> None:
    """InputError unless the text of the file is affine in each of these parameters, or in its reciprocal."""
    with _read_again(problem) as (content, source):
        ranges.require_affine(content, source, names)


def first_order(problem: Problem) -> tuple[System, dict[str, int]]:
    """The open loop of a real problem as formulas, and the order of each PDE state."""
    with _read_again(problem) as (content, source):
        return _system(content, source, parameters.scope_of(content, source))


def _problem(content: ProblemFile, source: Document, name: str, file: str | None) -> Problem:
    equations.check_coordinate(content, source)
    real = complexes.as_real(content, source)
    if len(content.domain) > 1 and (real or any(content.uncertain.values())):
        what = "complex coefficients" if real else "uncertain parameters"
        remedy = (
            "Write the real and imaginary parts as two states." if real else "Sweep them with pie-h2 batch."
        )
        raise InputError(f"{what} are not supported on a rectangle", remedy, line=source.line("domain"))
    file_as_real = real or (content, source)
    scope = parameters.scope_of(*file_as_real)
    system, plant = (
        plate.build(content, source, scope) if isinstance(scope, PlateScope) else _plant(*file_as_real, scope)
    )
    z, y = (tuple(row.label for row in rows) for rows in (system.z, system.y))
    constants = {
        key: c.number for key, c in scope.values.items() if c.number is not None and key in content.parameters
    }
    return Problem(
        name=content.name or name,
        text=source.text,
        names=Names(tuple(system.ode), tuple(system.pde), system.w, system.u, z, y),
        is_complex=bool(real),
        coordinate=coordinate.name(),
        description=content.description,
        file=file,
        parameters=constants,
        uncertain=ranges.read(content, source, scope),
        options=_given(content.options, "set", "disturbance", "initial"),
        expect=_given(content.expect),
        simulation=_simulation(content),
        rewriting=system.rewriting,
        drifting=system.drifting,
        origins=tuple(_origins(system)),
        formulas={
            key: str(syntax.parse(content.parameters[key]))
            for key in content.parameters
            if key not in constants
        },
        warnings=tuple(doubts.warnings(content, source)),
        **plant,
    )


def _plant(content: ProblemFile, source: Document, scope: Scope) -> tuple[System, dict[str, Any]]:
    """On an interval: the system, and the parts of the problem that come from it."""
    system, orders = _system(content, source, scope)
    with located(source.line("equations") or source.line("sizes")):
        assembly = assemble(system, orders)
    conditions.check_independent(assembly.plant, system.conditions)
    with located(source.line("equations")):
        gpde, segments, error, fields = centred(assembly, system)
    algebraic = tuple(name for name in system.algebraic if name in {each.name for each in segments})
    parts = {"gpde": gpde, "segments": segments, "approximation_error": error, "fields": fields}
    return system, parts | {"domain": system.domain, "algebraic": algebraic}


def _origins(system: System) -> Iterator[Origin]:
    for state, form in system.origins.items():
        for term, factor in form.items():
            position = term.at if term.kind is Kind.POINT else None
            ago = term.at if term.kind is Kind.SIGNAL else 0.0
            yield Origin(state, str(Term(term.name, dt=term.dt)), term.ds, position, factor.number, ago)


def _simulation(content: ProblemFile) -> dict[str, Any]:
    """The section, and the two options that add to it."""
    section = _given(content.simulation)
    for key, more in (("disturbances", content.options.disturbance), ("initial", content.options.initial)):
        if more:
            section[key] = section.get(key, {}) | more
    return section


def _given(section: schema.Section, *excluded: str) -> dict[str, Any]:
    return section.model_dump(by_alias=True, exclude_none=True, exclude=set(excluded))


def _system(content: ProblemFile, source: Document, scope: Scope) -> tuple[System, dict[str, int]]:
    written, tabled = (
        [key for key in keys if key in content.model_fields_set]
        for keys in (schema.EQUATION_KEYS, schema.MATRIX_KEYS)
    )
    if written and tabled:
        cause = f"{written[0]} belongs to the equation form and {tabled[0]} to the matrix form"
        raise InputError(cause, "Use one form in a file.", line=source.line(tabled[0]))
    if tabled:
        system, orders = matrices.build(content, source, scope)
    else:
        system = equations.build(content, source, scope)
        orders = conditions.inferred_orders(system, source.line("boundary") or source.line("equations"))
    if not (system.ode or system.pde or system.signals):
        remedy = "List pde_states or ode_states, and give their equations."
        raise InputError("the problem has no state", remedy, line=source.line("sizes") or 1)
    return system, orders
