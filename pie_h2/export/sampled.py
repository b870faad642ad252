"""Finite systems in continuous or discrete time: sampling them, closing a loop, and the loop's norm."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pie_h2.operators.legendre import Array
from pie_h2.spectral.flow import Flow, flows
from pie_h2.spectral.statespace import System, h2_norm, hinf_norm


@dataclass(frozen=True, eq=False)
class StateSpace:
    """q' = A q + B in and out = C q + D in. If ``dt`` is not zero, q' is the state one step later."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float = 0.0

    @property
    def order(self) -> int:
        return len(self.A)

    def held(self, dt: float) -> StateSpace:
        """Sampled exactly, for inputs that are constant over each step."""
        n, inputs = self.B.shape
        joined = np.block([[self.A, self.B], [np.zeros((inputs, n + inputs))]])
        change = flows(joined, joined[:0], dt)[0].change
        return StateSpace(np.eye(n) + change[:n, :n], change[:n, n:], self.C, self.D, dt)

    def bilinear(self, dt: float) -> StateSpace:
        """Sampled by Tustin's rule."""
        inverse = np.linalg.inv(np.eye(self.order) - self.A * (dt / 2))
        B, C = inverse @ self.B * dt, self.C @ inverse
        return StateSpace(2 * inverse - np.eye(self.order), B, C, self.D + self.C @ B / 2, dt)

    def closed(self, controller: StateSpace) -> StateSpace:
        """The loop in which the controller maps the last outputs, y, to the last inputs, u."""
        n, (nu, ny) = self.order + controller.order, controller.D.shape
        (B1, B2), (C1, C2) = np.split(self.B, [-nu], axis=1), np.split(self.C, [-ny])
        (D11, D12), (D21, D22) = (np.split(rows, [-nu], axis=1) for rows in np.split(self.D, [-ny]))
        # Each signal is a matrix that acts on (plant's state, controller's state, w).
        q, qc, w = np.split(np.eye(n + B1.shape[1]), [self.order, n])
        y = C2 @ q + D21 @ w
        u = np.linalg.solve(np.eye(nu) - controller.D @ D22, controller.C @ qc + controller.D @ y)
        rates = np.vstack([self.A @ q + B1 @ w + B2 @ u, controller.A @ qc + controller.B @ (y + D22 @ u)])
        z = C1 @ q + D11 @ w + D12 @ u
        return StateSpace(rates[:, :n], rates[:, n:], z[:, :n], z[:, n:], self.dt)

    def is_stable(self) -> bool:
        if not np.isfinite(self.A).all():
            return False
        poles = np.linalg.eigvals(self.A)
        return bool(np.all(np.abs(poles) < 1 if self.dt else poles.real < 0))

    def norm(self, kind: str) -> float:
        """The norm ``h2`` or ``hinf``, which is infinite unless the system is stable."""
        A, B, C, D, identity = self.A, self.B, self.C, self.D, np.eye(self.order)
        if not self.is_stable():
            return math.inf
        if kind == "h2" and self.dt:
            return math.sqrt(Flow(A - identity, C.T @ C).energy(B) + np.sum(D**2))
        if kind == "h2":
            return math.inf if D.any() else h2_norm(System(A, B, C, D))
        if self.dt:
            # Cayley's transform takes the unit circle to the imaginary axis, and keeps the peak.
            inverse = np.linalg.inv(A + identity)
            A, B, C, D = identity - 2 * inverse, inverse @ B, 2 * C @ inverse, D - C @ inverse @ B
        return hinf_norm(System(A, B, C, D))
