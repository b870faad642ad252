"""The order of each PDE state, and the check that the boundary conditions suit those orders."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.plant.gpde import GPDE
from pie_h2.problem.expressions.forms import Kind
from pie_h2.problem.messages import count, quote
from pie_h2.problem.rewriting.system import Row, System

DEPENDENT = 1e-11
"""A condition whose angle to the others is below this is a combination of them, but for rounding."""


def inferred_orders(system: System, line: int | None) -> dict[str, int]:
    """The highest derivative of each state. ``line`` is that of the boundary conditions."""
    orders, needed = dict.fromkeys(system.pde, 0), dict.fromkeys(system.pde, 0)
    for row in system.rows():
        for term in (term for term in row.form if term.name in orders):
            needed[term.name] = max(needed[term.name], term.ds + (term.kind is Kind.POINT))
            if term.kind is not Kind.POINT:
                orders[term.name] = max(orders[term.name], term.ds)
    if sum(needed.values()) != len(system.conditions):
        for row in system.rows():
            _check_points(row, orders)
        raise _miscounted(orders, len(system.conditions), "the problem has", line)
    for group in _groups(system, needed):
        given = sum(any(term.name in group for term in row.form) for row in system.conditions)
        if 0 < len(group) < len(needed) and given < sum(needed[name] for name in group):
            raise _miscounted(
                {name: needed[name] for name in group}, given, f"{', '.join(group)} takes part in", line
            )
    return needed


def _check_points(row: Row, orders: Mapping[str, int]) -> None:
    for term in row.form:
        if term.kind is Kind.POINT and term.ds >= (order := orders[term.name]):
            cause = f"{term} has no meaning: {term.name} has order {order} in the equations"
            if order:
                remedy = f"Point values, in boundary conditions too, go up to derivative {order - 1}."
            else:
                remedy = (
                    "A state of order 0 has no boundary condition or point value: average it over a patch."
                )
            raise InputError(cause, remedy, line=row.line)


def _miscounted(orders: Mapping[str, int], given: int, subject: str, line: int | None) -> InputError:
    needed = sum(orders.values())
    reasons = (
        ", ".join(f"{name} has order {order}" for name, order in orders.items()) or "there is no PDE state"
    )
    cause = f"too {'few' if given < needed else 'many'} boundary conditions: {subject} {given}"
    change = f"{'Add' if given < needed else 'Remove'} {count(abs(needed - given), 'condition')}."
    return InputError(f"{cause} and needs {needed} ({reasons})", change, line=line)


def _groups(system: System, orders: Mapping[str, int]) -> list[list[str]]:
    """States joined by their highest derivatives, which may trade boundary conditions among themselves."""
    groups = [{name} for name in orders]
    for name, row in system.pde.items():
        joined = {name} | {t.name for t in row.form if t.kind is Kind.LOCAL and 0 < t.ds == orders[t.name]}
        merged = set().union(*(group for group in groups if group & joined))
        groups = [group for group in groups if not group & joined] + [merged]
    return [[name for name in orders if name in group] for group in groups]


def check_independent(plant: GPDE, rows: Sequence[Row]) -> None:
    """Refuse the first of the user's conditions that adds nothing about the PDE states to those before it."""
    if not rows:
        return
    values = np.roll(_on_polynomials(plant), -len(rows), axis=0)
    values /= np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
    angles = np.abs(np.diag(np.linalg.qr(values.T, mode="r")))[-len(rows) :]
    for row, angle in zip(rows, angles, strict=True):
        if all(term.kind is Kind.SIGNAL for term in row.form):
            cause, remedy = "says nothing about a PDE state", "Relate boundary values, as in x(0) = 0."
        elif angle < DEPENDENT:
            cause, remedy = "repeats or contradicts the others", "Make the boundary conditions independent."
        else:
            continue
        raise InputError(f"the boundary condition {quote(row.label)} {cause}", remedy, line=row.line)


def _on_polynomials(plant: GPDE) -> Array:
    """The conditions on a basis of polynomials that is large enough to tell them apart."""
    layout, conditions = plant.layout, plant.conditions
    depth = conditions.Q1.shape[-1]
    size = depth + 2 * max(layout.orders)
    jets = [legendre.derivative(np.eye(size), order) for order in range(max(layout.orders) + 1)]
    values = np.zeros((layout.conditions, len(layout.orders), size))
    for column, (end, state, order) in zip(layout.column["e"], layout.traces, strict=True):
        values[:, state] += np.outer(conditions.P[:, column], legendre.at_end(jets[order], end))
    for column, (state, order) in enumerate(layout.jets):
        values[:, state] += conditions.Q1[:, column] @ legendre.resize(jets[order], depth).T
    return values.reshape(layout.conditions, -1)
