"""The algebra of partial integral operators on R^m x L2^n[0, 1]."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array

Indices = Sequence[int] | np.ndarray


class Space(NamedTuple):
    """R^finite x L2^functions."""

    finite: int
    functions: int = 0


_POLYNOMIAL_AXES = {"P": 0, "Q1": 1, "Q2": 1, "R0": 1, "R1": 2, "R2": 2}


@dataclass(frozen=True, eq=False)
class PIOperator:
    """The map (v, x) -> (P v + int Q1 x,  Q2 v + R0 x + int_0^s R1 x + int_s^1 R2 x).

    Each part has axes (row, column) and then Legendre coefficients: one axis for s, or two for (s, theta).
    A vector of polynomials is an operator from R^1, so ``@`` also applies an operator.

    >>> J = PIOperator.of(Space(0, 1), Space(0, 1), R1=np.ones((1, 1, 1, 1)))
    >>> one = PIOperator.of(Space(0, 1), Space(1), Q2=np.ones((1, 1, 1)))
    >>> round(float((one.H @ J @ J @ one).P[0, 0]), 12) == round(1 / 6, 12)
    True
    """

    P: Array
    Q1: Array
    Q2: Array
    R0: Array
    R1: Array
    R2: Array

    __array_ufunc__ = None

    @classmethod
    def of(cls, range: Space, source: Space, **parts: ArrayLike) -> PIOperator:
        """The operator with the named parts, and zero for the others."""
        (m, r), (k, n) = range, source
        shapes = {"P": (m, k), "Q1": (m, n), "Q2": (r, k), "R0": (r, n), "R1": (r, n), "R2": (r, n)}
        arrays = {name: np.zeros(shapes[name] + (1,) * axes) for name, axes in _POLYNOMIAL_AXES.items()}
        for name, part in parts.items():
            array, axes = np.asarray(part, dtype=float), _POLYNOMIAL_AXES[name]
            if array.shape[:2] != shapes[name] or array.ndim != 2 + axes:
                raise ValueError(f"{name} has shape {array.shape}, which does not map {source} to {range}")
            arrays[name] = legendre.trim(array, axes) if axes else array
        return cls(**arrays)

    @classmethod
    def matrix(cls, finite: ArrayLike, functions: ArrayLike | None = None) -> PIOperator:
        """Constant matrices on the finite part and on the functions."""
        P = np.asarray(finite, dtype=float)
        R0 = np.zeros((0, 0)) if functions is None else np.asarray(functions, dtype=float)
        return cls.of(Space(len(P), len(R0)), Space(P.shape[1], R0.shape[1]), P=P, R0=R0[..., None])

    @classmethod
    def identity(cls, space: Space) -> PIOperator:
        return cls.matrix(np.eye(space.finite), np.eye(space.functions))

    @classmethod
    def block(cls, rows: Sequence[Sequence[PIOperator]]) -> PIOperator:
        """A block operator. On each side all finite parts come first, then all functions."""
        parts = {}
        for name in _POLYNOMIAL_AXES:
            grid = [[getattr(entry, name) for entry in row] for row in rows]
            sizes = [max(axis) for axis in zip(*(p.shape[2:] for row in grid for p in row), strict=True)]
            lines = [np.concatenate([legendre.resize(p, *sizes) for p in row], axis=1) for row in grid]
            parts[name] = np.concatenate(lines)
        return cls(**parts)

    @classmethod
    def stack(cls, *rows: PIOperator) -> PIOperator:
        """Operators with one source, one above the other."""
        return cls.block([[row] for row in rows])

    @property
    def range(self) -> Space:
        return Space(self.P.shape[0], self.R0.shape[0])

    @property
    def source(self) -> Space:
        return Space(self.P.shape[1], self.R0.shape[1])

    @property
    def parts(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in _POLYNOMIAL_AXES}

    @property
    def volterra(self) -> Array:
        """The kernel on [0, s] when ``R2`` is taken over the whole interval."""
        return legendre.add(self.R1, -self.R2)

    @property
    def H(self) -> PIOperator:
        """The adjoint."""
        Q1, Q2, R0 = (part.swapaxes(0, 1) for part in (self.Q2, self.Q1, self.R0))
        R1, R2 = (part.transpose(1, 0, 3, 2) for part in (self.R2, self.R1))
        return PIOperator(self.P.T, Q1, Q2, R0, R1, R2)

    def largest(self) -> float:
        """The largest coefficient, in magnitude."""
        return max(float(np.abs(part).max(initial=0)) for part in self.parts.values())

    def largest_by_row(self) -> Array:
        """The same for each finite row."""
        return np.maximum(np.abs(self.P).max(axis=1, initial=0), np.abs(self.Q1).max(axis=(1, 2), initial=0))

    def rows(self, finite: Indices = (), functions: Indices = ()) -> PIOperator:
        """The chosen components of the result."""
        top, bottom = list(finite), list(functions)
        parts = {name: part[top if name in ("P", "Q1") else bottom] for name, part in self.parts.items()}
        return PIOperator.of(Space(len(top), len(bottom)), self.source, **parts)

    def columns(self, finite: Indices = (), functions: Indices = ()) -> PIOperator:
        """The action on the chosen components of the argument."""
        return self.H.rows(finite, functions).H

    def scaled(self, rows: tuple[Array, Array], columns: tuple[Array, Array]) -> PIOperator:
        """With a factor on each row and each column. Those of the finite ones come first in each pair."""
        parts = {}
        for name, part in self.parts.items():
            axes = (1,) * _POLYNOMIAL_AXES[name]
            left, right = rows[name not in ("P", "Q1")], columns[name not in ("P", "Q2")]
            parts[name] = left.reshape(-1, 1, *axes) * (part * right.reshape(-1, *axes))
        return PIOperator(**parts)

    def __add__(self, other: PIOperator) -> PIOperator:
        if not isinstance(other, PIOperator):
            return NotImplemented
        if (self.range, self.source) != (other.range, other.source):
            raise ValueError("only operators between the same spaces can be added")
        parts = {name: legendre.add(part, getattr(other, name)) for name, part in self.parts.items()}
        return PIOperator.of(self.range, self.source, **parts)

    def __rmul__(self, factor: float) -> PIOperator:
        return PIOperator(**{name: factor * part for name, part in self.parts.items()})

    def __neg__(self) -> PIOperator:
        return -1.0 * self

    def __sub__(self, other: PIOperator) -> PIOperator:
        return self + -other

    def __matmul__(self, other: PIOperator) -> PIOperator:
        if not isinstance(other, PIOperator):
            return NotImplemented
        if self.source != other.range:
            raise ValueError(f"an operator on {self.source} cannot follow one into {other.range}")
        a, b, adjoint = self, other, other.H
        Va, Vb = a.volterra, b.volterra
        size = min(a.Q1.shape[-1], b.Q2.shape[-1])
        P = a.P @ b.P + np.tensordot(a.Q1[..., :size], b.Q2[..., :size], axes=([1, 2], [0, 2]))
        Q1 = legendre.add(np.tensordot(a.P, b.Q1, axes=1), adjoint._act(a.Q1.swapaxes(0, 1)).swapaxes(0, 1))
        Q2 = legendre.add(np.tensordot(a.Q2, b.P, axes=(1, 0)).swapaxes(1, 2), a._act(b.Q2))
        volterra = legendre.add(
            legendre.times(a.R0, Vb.swapaxes(2, 3)).swapaxes(2, 3),
            legendre.times(adjoint.R0, Va.swapaxes(0, 1)).swapaxes(0, 1),
            _between(Va, Vb),
        )
        causal = PIOperator.of(b.range, b.source, R0=b.R0, R1=Vb)
        R2 = legendre.add(
            np.tensordot(a.Q2, b.Q1, axes=(1, 0)).swapaxes(1, 2),
            a._act(b.R2.swapaxes(2, 3)).swapaxes(2, 3),
            causal.H._act(a.R2.swapaxes(0, 1)).swapaxes(0, 1),
        )
        R0, R1 = legendre.times(a.R0, b.R0), legendre.add(volterra, R2)
        return PIOperator.of(a.range, b.source, P=P, Q1=Q1, Q2=Q2, R0=R0, R1=R1, R2=R2)

    def _act(self, polys: Array) -> Array:
        """The R part on polynomials with axes (component, ..., coefficient)."""
        result = legendre.times(self.R0, polys)
        if not polys.any():
            return result
        if self.R2.any():
            whole = np.tensordot(self.R2, legendre.resize(polys, self.R2.shape[-1]), axes=([1, 3], [0, -1]))
            result = legendre.add(result, np.moveaxis(whole, 1, -1))
        if (V := self.volterra).any():
            rows, columns, size, depth = V.shape
            inner = legendre.antiderivative(
                legendre.times(V.swapaxes(1, 2).reshape(-1, columns, depth), polys)
            )
            inner = np.moveaxis(inner.reshape(rows, size, *inner.shape[1:]), 1, -2)
            result = legendre.add(result, legendre.diagonal(inner))
        return result


def _between(left: Array, right: Array) -> Array:
    """The kernel int_theta^s left(s, r) right(r, theta) dr."""
    if not (left.any() and right.any()):
        return np.zeros((len(left), right.shape[1], 1, 1))
    rows, inner, size, depth = left.shape
    product = legendre.times(left.swapaxes(1, 2).reshape(-1, inner, depth), right.swapaxes(2, 3))
    primitive = legendre.antiderivative(product).reshape(rows, size, right.shape[1], right.shape[3], -1)
    at_s = legendre.diagonal(primitive.transpose(0, 2, 3, 1, 4)).swapaxes(2, 3)
    return legendre.add(at_s, -legendre.diagonal(primitive).swapaxes(1, 2))
