"""A plant as linear forms in the user's names and coordinates: the step between a file and its GPDE."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.coefficients import Interval
from pie_h2.problem.expressions.forms import Form, Term
from pie_h2.problem.messages import located


class Row(NamedTuple):
    """A form, with the line and the text that it came from."""

    form: Form
    line: int | None = None
    label: str = ""

    def changed(self, change: Callable[[Form], Form]) -> Row:
        with located(self.line):
            return self._replace(form=change(self.form))

    def substituted(self, rules: Mapping[Term, Form], domain: Interval) -> Row:
        return self.changed(lambda form: forms.substitute(form, rules, domain))


class Flux(NamedTuple):
    """A bracket that is differentiated ``depth`` times, so it is continuous where its coefficients jump."""

    row: Row
    depth: int


@dataclass(frozen=True)
class System:
    """``ode`` and ``pde`` hold the rate of each state. Each of the ``conditions`` must vanish."""

    domain: Interval
    ode: Mapping[str, Row]
    pde: Mapping[str, Row]
    w: tuple[str, ...]
    u: tuple[str, ...]
    z: tuple[Row, ...]
    y: tuple[Row, ...]
    conditions: tuple[Row, ...]
    fluxes: tuple[Flux, ...] = ()
    signals: Mapping[str, Row] = field(default_factory=dict)
    """What enters each delay line, but for those of ODE states and inputs; and what each delta carries."""
    jumps: Mapping[Term, Row] = field(default_factory=dict)
    """For a point value, how much higher it is on the right than continuity would have it."""
    algebraic: tuple[str, ...] = ()
    rewriting: tuple[str, ...] = ()
    drifting: tuple[str, ...] = ()
    origins: Mapping[str, Form] = field(default_factory=dict)
    """Each state that the rewriting brought in, in terms of the user's."""
    fields: Mapping[str, tuple[int, ...]] = field(default_factory=lambda: {"w": (), "z": ()})
    """The places in ``w`` and ``z`` of those that are functions of s."""
    dimensions: Mapping[str, int] = field(default_factory=dict)
    """2 or 3 for each state that fills a cylinder or a sphere, and for its fields, named as ``z 0``."""
    error: float = 0.0
    """The relative error of what has been approximated so far."""

    def rows(self) -> Iterator[Row]:
        yield from (*self.ode.values(), *self.pde.values(), *self.z, *self.y, *self.conditions)
        yield from (*self.signals.values(), *self.jumps.values())

    def changed(self, change: Callable[[Form], Form]) -> System:
        """The system with ``change`` made to every form."""
        return replace(
            self,
            ode={name: row.changed(change) for name, row in self.ode.items()},
            pde={name: row.changed(change) for name, row in self.pde.items()},
            z=tuple(row.changed(change) for row in self.z),
            y=tuple(row.changed(change) for row in self.y),
            conditions=tuple(row.changed(change) for row in self.conditions),
            signals={name: row.changed(change) for name, row in self.signals.items()},
            jumps={point: row.changed(change) for point, row in self.jumps.items()},
            fluxes=tuple(Flux(row.changed(change), depth) for row, depth in self.fluxes),
        )

    def substituted(self, rules: Mapping[Term, Form]) -> System:
        return self.changed(lambda form: forms.substitute(form, rules, self.domain))

    def noted(self, *steps: str) -> System:
        return replace(self, rewriting=tuple(dict.fromkeys((*self.rewriting, *steps))))
