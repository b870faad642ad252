"""CVXOPT's Newton equations, solved with dense matrix products (its manual: "Exploiting structure")."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg

from pie_h2.lpi.sdp import CHOLESKY_LIMIT, pack, unpack
from pie_h2.operators.legendre import Array

CHUNK = 128
"""Matrices scaled at once: few enough to stay in the cache."""


def kkt_solver(
    scalars: Array, matrices: Sequence[Array], deadline: float
) -> Callable[[Any], Callable[..., None]]:
    """CVXOPT's ``kktsolver`` for the constraints ``scalars @ y`` and each packed ``matrices[k] @ y``.

    PICOS passes no time limit to CVXOPT, but an ArithmeticError from here ends the run at its last point.
    """
    stacks = [unpack(np.ascontiguousarray(matrix.T)) for matrix in matrices]
    sizes = [stack.shape[-1] for stack in stacks]
    packed = np.cumsum([len(scalars), *map(len, matrices)])
    full = np.cumsum([len(scalars), *(size * size for size in sizes)])

    def factor(W: Any) -> Callable[..., None]:
        if time.monotonic() > deadline:
            raise ArithmeticError("time is up")
        inverse, roots = np.array(W["di"]).ravel(), [np.array(root) for root in W["rti"]]
        G = np.empty((scalars.shape[1], packed[-1]))
        G[:, : packed[0]] = -scalars.T * inverse
        for k, (stack, root) in enumerate(zip(stacks, roots, strict=True)):
            for start in range(0, len(stack), CHUNK):
                rows = slice(start, start + CHUNK)
                G[rows, packed[k] : packed[k + 1]] = pack(-root.T @ (stack[rows] @ root), symmetric=True)
        R = _triangular_factor(G)

        def solve(x: Any, y: Any, z: Any) -> None:
            step, slack = np.asarray(x)[:, 0], np.asarray(z)[:, 0]
            parts = [slack[: full[0]] * inverse]
            for k, (size, root) in enumerate(zip(sizes, roots, strict=True)):
                # CVXOPT keeps lower triangles by columns, which are upper triangles by rows.
                upper = np.triu(slack[full[k] : full[k + 1]].reshape(size, size))
                parts.append(pack(root.T @ (upper + np.triu(upper, 1).T) @ root))
            scaled = np.concatenate(parts)
            step[:] = scipy.linalg.cho_solve((R, False), step + G @ scaled, check_finite=False)
            parts = np.split(step @ G - scaled, packed[:-1])
            slack[:] = np.concatenate([parts[0], *(unpack(part).ravel() for part in parts[1:])])

        return solve

    return factor


def _triangular_factor(G: Array) -> Array:
    """R with R'R = GG'."""
    if not np.isfinite(G).all():
        raise ArithmeticError("the scaling overflowed")
    R, failed = scipy.linalg.lapack.dpotrf(G @ G.T)
    if failed or np.diag(R).min() < CHOLESKY_LIMIT * np.diag(R).max():
        R = np.asfortranarray(scipy.linalg.qr(G.T, mode="r", check_finite=False)[0][: len(G)])
    return R
