"""A semidefinite program in the decision variables, and its reduction to a bare matrix inequality."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from math import isqrt

import numpy as np

from pie_h2 import cores
from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import ONE, Integers
from pie_h2.operators.legendre import Array

RANK = 1e-13
"""Singular values below this, with unit columns, come from equations that are dependent when exact.

Those measure about 1e-15, and true ones are rarely below 1e-7.
"""

NOTHING = 1e-11
"""A column, a residual or an eigenvalue of this relative size is rounding error."""

IDLE = 3e-9
"""A direction that changes the Gram matrices by less than this is left out of the search."""

CHOLESKY_LIMIT = 1e-6
"""Normal equations square the condition number. Below this ratio of pivots QR takes over."""

BYTES_PER_ENTRY = 90
"""Peak memory for each variable and each entry of a Gram matrix, as measured: PICOS keeps several copies."""

BUILT = 0.15
"""The share of that memory which it takes to build an SDP and to check a point of it."""


def memory(variables: int, orders: Iterable[int]) -> int:
    """The peak memory of solving an SDP with Gram matrices of these orders."""
    return BYTES_PER_ENTRY * variables * sum(order**2 for order in orders)


def require_memory(needed: float, untouched: int = 0) -> None:
    """Ask before allocating: CVXOPT crashes when memory runs out, and a cgroup kills without a word."""
    if needed > (spare := max(cores.spare_memory(untouched), 0)):
        raise NoCertificate(
            f"the SDP would need about {needed / 2**30:.2f} GB of memory, and {spare / 2**30:.2f} GB are left"
        )


@cache
def _triangle(size: int) -> tuple[Integers, Integers, Array]:
    """The flat places of the upper triangle and of its mirror image, and the weight of each entry."""
    a, b = np.triu_indices(size)
    return a * size + b, b * size + a, np.where(a == b, 1.0, np.sqrt(2.0))


def pack(matrices: Array, symmetric: bool = False) -> Array:
    """The symmetric parts of square matrices as vectors of the same Frobenius norm."""
    upper, lower, weights = _triangle(matrices.shape[-1])
    flat = matrices.reshape(*matrices.shape[:-2], matrices.shape[-1] ** 2)
    packed = flat.take(upper, axis=-1)
    if not symmetric:
        packed += flat.take(lower, axis=-1)
    packed *= weights if symmetric else weights / 2
    return packed


def unpack(vectors: Array) -> Array:
    size = (isqrt(8 * vectors.shape[-1] + 1) - 1) // 2
    upper, lower, weights = _triangle(size)
    places = np.zeros(size * size, dtype=int)
    places[upper] = places[lower] = np.arange(len(upper))
    return (vectors / weights).take(places, axis=-1).reshape(*vectors.shape[:-1], size, size)


@dataclass(frozen=True, eq=False)
class Block:
    """A Gram matrix, packed, as a linear function of the variables from ``start`` on."""

    size: int
    matrix: Array
    start: int = 0

    @classmethod
    def of_variables(cls, size: int, columns: Integers) -> Block:
        """The matrix whose upper triangle is these consecutive variables."""
        return cls(size, np.diag(_triangle(size)[2]), int(columns[0]))

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.matrix.shape[1])

    def __matmul__(self, variables: Array) -> Array:
        return self.matrix @ variables[self.columns]


@dataclass(frozen=True, eq=False)
class LMI:
    """Minimise ``cost @ y`` while each packed matrix ``offsets[k] + matrices[k] @ y`` is positive."""

    cost: Array
    offsets: list[Array]
    matrices: list[Array]


@dataclass(frozen=True, eq=False)
class SDP:
    """Minimise ``cost @ x`` subject to x[ONE] = 1, ``equalities @ x = 0`` and positive blocks."""

    cost: Array
    equalities: Array
    blocks: list[Block]

    @cached_property
    def units(self) -> Array:
        """The size of each variable at which its column has length 1."""
        squares = np.sum(self.equalities**2, axis=0)
        for block in self.blocks:
            squares[block.columns] += np.sum(block.matrix**2, axis=0)
        lengths = np.sqrt(squares)
        return 1 / np.where(lengths > NOTHING, lengths, 1.0)

    @cached_property
    def _decomposition(self) -> tuple[Array, Array, Array]:
        """The singular value decomposition of the equalities in the free variables, cut to its rank."""
        scaled = self.equalities * self.units
        scaled[:, ONE] = 0
        rows, columns = np.any(scaled, axis=1), np.any(scaled, axis=0)
        left, values, right = _svd(scaled[np.ix_(rows, columns)])
        rank = int(np.sum(values > RANK))
        U, V = np.zeros((len(rows), rank)), np.zeros((len(columns), rank))
        U[rows], V[columns] = left[:, :rank], right[:rank].T
        return U, values[:rank], V

    @cached_property
    def correction(self) -> tuple[Array, Array]:
        """Two factors of the shortest change of the free variables that removes a residual."""
        U, values, V = self._decomposition
        return self.units[:, None] * V / values, U.T

    def project(self, variables: Array) -> Array:
        """The nearest point that meets the equalities. The second pass removes the rounding of the first."""
        spread, gather = self.correction
        for _ in range(2):
            variables = variables - spread @ (gather @ (self.equalities @ variables))
        return variables

    @cached_property
    def origin(self) -> Array:
        """A point that meets the equalities, if any does."""
        return self.project(np.eye(1, len(self.cost), ONE)[0])

    def consistent(self) -> bool:
        size = np.linalg.norm(self.origin / self.units)
        return bool(np.linalg.norm(self.equalities @ self.origin) <= NOTHING * size)

    def along(self, functionals: Array) -> Array:
        """Functionals on the cone of all multiples of solutions, in orthonormal scaled coordinates."""
        V = self._decomposition[2]
        scaled = functionals * self.units
        scaled -= (scaled @ V) @ V.T
        scaled[:, ONE] = functionals @ self.origin / np.linalg.norm(self.origin / self.units)
        return scaled

    def reduce(self) -> tuple[LMI, Array]:
        """The LMI in orthonormal directions that keep the equalities, and those directions as variables."""
        import scipy.linalg

        V = self._decomposition[2]
        tied = np.any(V, axis=1)
        free = ~tied
        free[ONE] = False
        kernel = scipy.linalg.qr(V[tied])[0][:, V.shape[1] :] if tied.any() else np.zeros((0, 0))
        directions = np.zeros((len(V), free.sum() + kernel.shape[1]))
        directions[free, np.arange(free.sum())], directions[tied, free.sum() :] = 1, kernel
        directions *= self.units[:, None]

        tall = np.vstack([block @ directions for block in self.blocks])
        kept, inverse = _orthonormalising(tall)
        directions = directions[:, kept] @ inverse
        matrices = np.split(tall[:, kept] @ inverse, np.cumsum([len(b.matrix) for b in self.blocks])[:-1])
        return LMI(self.cost @ directions, [b @ self.origin for b in self.blocks], matrices), directions


def _orthonormalising(tall: Array) -> tuple[np.ndarray, Array]:
    """Columns that span the matrix, and the triangular factor that makes them orthonormal."""
    from scipy.linalg import lapack, qr

    R, order, rank, _ = lapack.dpstrf(tall.T @ tall, tol=CHOLESKY_LIMIT**2)
    R, order = np.triu(R[:rank]), order - 1
    inverse = lapack.dtrtri(R[:, :rank])[0]
    if np.abs(tall[:, order[rank:]] - tall[:, order[:rank]] @ (inverse @ R[:, rank:])).max(initial=0) > IDLE:
        # Cholesky has lost a weak direction. QR is slower; its pivoting is done on the small factor.
        R, order = qr(np.linalg.qr(tall, mode="r"), mode="r", pivoting=True, check_finite=False)
        rank = int(np.sum(np.abs(np.diag(R)) > IDLE))
        inverse = lapack.dtrtri(R[:rank, :rank])[0]
    return order[:rank], inverse


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        import scipy.linalg

        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
