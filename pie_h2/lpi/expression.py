"""Operators and numbers that are affine in the decision variables."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator, Space

Integers = NDArray[np.intp]

ONE = 0
"""The index of the variable that is fixed at 1 and carries the constant terms."""


@dataclass(frozen=True, eq=False)
class Term:
    """The sum over entries (a, b, p) of ``variable * left[a].H @ (weight * phi_p) @ right[b]``.

    ``left`` and ``right`` have function rows only; a number counts as a constant function.
    """

    left: PIOperator
    right: PIOperator
    entries: Integers
    variables: Integers
    weight: Array = field(default_factory=lambda: np.ones(1))
    """A polynomial, most often a constant."""

    @property
    def multipliers(self) -> Array:
        """The polynomial in the middle of each entry."""
        degrees = self.entries[:, 2]
        return legendre.multiplication(self.weight, degrees.max(initial=0) + 1)[degrees]

    def middle(self, points: Array) -> Array:
        """[point, a, b, coefficient]: the polynomial matrix in the middle, for each row of variables."""
        shape = self.left.range.functions, self.right.range.functions, self.entries[:, 2].max(initial=0) + 1
        middle = np.zeros((len(points), *shape))
        middle[:, *self.entries.T] = points[:, self.variables]
        return middle @ legendre.multiplication(self.weight, shape[2])


@dataclass(frozen=True, eq=False)
class Linear:
    """A vector: ``matrix`` times the first decision variables."""

    matrix: Array

    __array_ufunc__ = None

    def __add__(self, other: Linear) -> Linear:
        return Linear(legendre.add(self.matrix, other.matrix))

    def __rmatmul__(self, matrix: Array) -> Linear:
        return Linear(matrix @ self.matrix)

    def __neg__(self) -> Linear:
        return Linear(-self.matrix)


@dataclass(frozen=True, eq=False)
class Expression:
    """A PI operator that is affine in the decision variables. Compare it with 0 to state an inequality."""

    terms: tuple[Term, ...]

    def __add__(self, other: Expression) -> Expression:
        return Expression(self.terms + other.terms)

    def __rmul__(self, factor: float) -> Expression:
        return Expression(tuple(replace(term, weight=factor * term.weight) for term in self.terms if factor))

    def __neg__(self) -> Expression:
        return -1.0 * self

    def __sub__(self, other: Expression) -> Expression:
        return self + -other

    def __matmul__(self, operator: PIOperator) -> Expression:
        products = {id(term.right): term.right for term in self.terms}
        products = {key: right @ operator for key, right in products.items()}
        return Expression(tuple(replace(term, right=products[id(term.right)]) for term in self.terms))

    def __rmatmul__(self, operator: PIOperator) -> Expression:
        return (self.H @ operator.H).H

    def __ge__(self, zero: Literal[0]) -> Inequality:
        return Inequality(self)

    def __le__(self, zero: Literal[0]) -> Inequality:
        return Inequality(-self)

    @property
    def H(self) -> Expression:
        swapped = (
            replace(t, left=t.right, right=t.left, entries=t.entries[:, [1, 0, 2]]) for t in self.terms
        )
        return Expression(tuple(swapped))

    def trace(self) -> Linear:
        """The trace of an expression whose two sides are Hilbert-Schmidt operators."""
        total = np.zeros((1, 1 + max((int(t.variables.max(initial=0)) for t in self.terms), default=0)))
        for term in self.terms:
            a, b, _ = term.entries.T
            left, right = legendre.multiply(term.left.Q2[a], term.multipliers[:, None]), term.right.Q2[b]
            values = np.sum(legendre.resize(left, right.shape[-1]) * right, axis=(1, 2))
            if term.left.source.functions:
                values += _kernel_traces(term)
            np.add.at(total[0], term.variables, values)
        return Linear(total)

    def value(self, variables: Array) -> PIOperator:
        """The operator at a point."""
        parts = []
        for term in self.terms:
            middle = PIOperator.of(term.left.range, term.right.range, R0=term.middle(variables[None])[0])
            parts.append(term.left.H @ (middle @ term.right))
        return sum(parts[1:], parts[0])


def _kernel_traces(term: Term) -> Array:
    """For each entry, the inner product of the kernels of its two sides on the square."""
    a, b, _ = term.entries.T
    if term.left.R0[a].any() or term.right.R0[b].any():
        raise ValueError("a multiplier has no finite trace")
    left, right = (
        PIOperator.of(side.range, side.source, R1=side.R1, R2=side.R2) for side in (term.left, term.right)
    )
    weights = term.multipliers
    return np.sum(
        legendre.resize(legendre.diagonal((left @ right.H).R2), weights.shape[1])[a, b] * weights, axis=1
    )


@dataclass(frozen=True)
class Inequality:
    """The quadratic form of ``slack`` is never negative."""

    slack: Expression


def as_functions(operator: PIOperator) -> PIOperator:
    """The operator with each finite row as a constant function."""
    finite, functions = operator.range
    units = np.eye(finite + functions)[..., None]
    embedding = PIOperator.of(
        Space(0, len(units)), operator.range, Q2=units[:, :finite], R0=units[:, finite:]
    )
    return embedding @ operator


def square(operator: PIOperator, variable: int = ONE) -> Expression:
    """``operator.H @ operator``, times one variable."""
    rows = as_functions(operator)
    entries = np.outer(np.arange(rows.range.functions), [1, 1, 0])
    return Expression((Term(rows, rows, entries, np.full(len(entries), variable)),))


def sym(expression: Expression) -> Expression:
    """``expression + expression.H``, for use in an inequality: its quadratic form is twice that of either."""
    return 2.0 * expression
