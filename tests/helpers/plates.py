"""Random plates, each as a problem file and as finite elements that share no code with the program."""

from itertools import pairwise, product

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre

CUTS = (0.0, 0.25, 0.5, 0.8, 1.0)
"""Patches end at these shares of a side, and so do the elements."""

COLD = ("T(0, y) = 0", "T(1, y) = 0", "T(x, 0) = 0", "T(x, 1) = 0")


def square(equations="T_t = T_xx + T_yy", boundary=COLD, **keys):
    """The text of a problem on the unit square. Semicolons part the entries of a list."""
    keys = {"domain": "{x: [0, 1], y: [0, 1]}", "pde_states": "[T]"} | keys
    keys |= {
        "equations": equations,
        "boundary": boundary if isinstance(boundary, str) else ";".join(boundary),
    }
    lines = []
    for key, value in keys.items():
        if key in ("equations", "boundary", "regulated", "measured", "disturbances"):
            lines += [f"{key}:", *(f"  - {entry.strip()}" for entry in value.split(";"))]
        else:
            lines.append(f"{key}: {value}")
    return "\n".join(lines) + "\n"


class Side:
    """Continuous Lagrange elements along one axis, at Gauss points."""

    def __init__(self, lo, hi, degree):
        self.cuts = [round(lo + (hi - lo) * cut, 6) for cut in CUTS]
        shapes = np.linalg.inv(legendre.legvander(-np.cos(np.linspace(0, np.pi, degree + 1)), degree))
        nodes, weights = legendre.leggauss(degree + 3)
        self.size = degree * (len(CUTS) - 1) + 1
        points, masses, values, slopes = [], [], [], []
        for index, (a, b) in enumerate(pairwise(self.cuts)):
            place = np.eye(degree + 1, self.size, degree * index)
            points.append((a + b + (b - a) * nodes) / 2)
            masses.append((b - a) / 2 * weights)
            values.append(legendre.legval(nodes, shapes).T @ place)
            slopes.append(legendre.legval(nodes, legendre.legder(shapes)).T @ place * 2 / (b - a))
        self.points, self.weights, self.values, self.slopes = map(
            np.concatenate, (points, masses, values, slopes)
        )

    def at(self, end):
        """Points, weights and values of a rule that takes the value at an end, or else integrates."""
        if end is None:
            return self.points, self.weights, self.values
        return np.array([self.cuts[-end]]), np.ones(1), np.eye(self.size)[[-end]]


class RandomPlate:
    """``w`` and ``z`` are among smooth, patch, edge and field. The model is q' = A q + B1 w + B2 u."""

    def __init__(self, seed, w, z, states=1, degree=4, growth=1.0):
        self.rng = np.random.default_rng(seed)
        starts = self.number(-1, 1), self.number(-1, 1)
        self.sides = [Side(start, start + self.number(0.7, 1.6), degree) for start in starts]
        self.names, self.count = "TS"[:states], self.sides[0].size * self.sides[1].size
        self.rates = {name: (self.number(0.4, 1.5), self.number(0.4, 1.5)) for name in self.names}
        edges = list(product((0, 1), (0, 1)))
        self.free = {
            name: [e for e in edges if e == (0, 1) or self.rng.random() < 0.6] for name in self.names
        }
        self.terms = {(name, edge): [] for name in self.names for edge in (None, *edges)}
        self.at = {name: slice(j * self.count, (j + 1) * self.count) for j, name in enumerate(self.names)}
        self.lag = self.rng.random() < 0.3
        self.order = states * self.count + self.lag
        A, M = self.dynamics(growth)
        B1, B2 = self.source("w", w), self.source("v" if self.lag else "u", self.kind())
        if self.lag:
            A[:, -1:], A[-1, -1], B2 = B2, -8, 8 * np.eye(self.order)[:, -1:]
        (regulated, C1), (measured, C2) = self.output(z), self.output(self.kind())
        self.text = self.written("w(x, y)" if w == "field" else "w", regulated, measured)

        kept = np.concatenate([*(self.unfixed(name) for name in self.names), np.ones(int(self.lag), bool)])
        frame = np.eye(self.order)[:, kept] @ np.linalg.inv(np.linalg.cholesky(M[kept][:, kept])).T
        self.A, self.B1, self.B2 = frame.T @ A @ frame, frame.T @ B1, frame.T @ B2
        self.C1, self.C2 = C1 @ frame, C2 @ frame

    def number(self, lo, hi):
        return round(float(self.rng.uniform(lo, hi)), 2)

    def kind(self):
        return self.rng.choice(["smooth", "patch", "edge"])

    def shape(self, kind):
        if kind == "patch":
            ends = [np.sort(self.rng.choice(side.cuts, 2, replace=False)) for side in self.sides]
            return f"{self.number(2, 5)}*patch({', '.join(map(str, np.ravel(ends)))})"
        a, b, c = (self.number(-1, 1) for _ in range(3))
        return self.rng.choice([f"(1 + {a}*x*y)", f"(1.2 + {a}*x + {b}*y^2)", f"exp({b}*x + {c}*y)"])

    def rule(self, text, edge=None):
        """Weights, the values of an expression, and those of the elements: inside or on an edge."""
        (x, p, left), (y, q, right) = (
            side.at(edge[1] if edge and edge[0] == axis else None) for axis, side in enumerate(self.sides)
        )
        x, y = np.meshgrid(x, y, indexing="ij")
        names = {"x": x, "y": y, "exp": np.exp}
        names["patch"] = lambda a, b, c, d: (a < x) * (x < b) * (c < y) * (y < d)
        values = eval(text.replace("^", "**"), names) + 0 * x
        return np.kron(p, q), values.ravel(), np.kron(left, right)

    def form(self, text, edge=None, trial=None):
        weights, values, elements = self.rule(text, edge)
        return elements.T * weights * values @ (elements if trial is None else trial)

    def dynamics(self, growth):
        A, M, (x, y) = np.zeros((self.order,) * 2), np.eye(self.order), self.sides
        slopes, weights = (np.kron(x.slopes, y.values), np.kron(x.values, y.slopes)), self.rule("1")[0]
        for name, at in self.at.items():
            M[at, at], inside = self.form("1"), self.terms[name, None]
            for letter, rate, slope in zip("xy", self.rates[name], slopes, strict=True):
                inside.append(f"{rate}*{name}_{letter}{letter}")
                A[at, at] -= rate * slope.T * weights @ slope
                if self.rng.random() < 0.4:
                    inside.append(
                        f"{(speed := f'{self.number(-2, 2)}*' + self.shape('smooth'))}*{name}_{letter}"
                    )
                    A[at, at] += self.form(speed, trial=slope)
            for other, edge in product(self.names, (None, *self.free[name])):
                if edge is None or (edge in self.free[other] and self.rng.random() < 0.4):
                    size = (
                        self.number(-1.5, 0.3)
                        if edge
                        else self.number(-1, 1) * (growth if other == name else 1)
                    )
                    factor = f"{size}*{self.shape('smooth' if edge or self.rng.random() < 0.8 else 'patch')}"
                    factor = factor if self.rng.random() < 0.5 else str(size)
                    self.terms[name, edge].append(f"{factor}*{self.value(other, edge)}")
                    A[at, self.at[other]] += self.form(factor, edge)
        return A, M

    def value(self, word, edge):
        if edge is None:
            return word
        place = self.sides[edge[0]].cuts[-edge[1]]
        return f"{word}(x, {place})" if edge[0] else f"{word}({place}, y)"

    def placed(self, kind):
        """A state, a place on it, a shape there, and the matrix from the input to the equations."""
        name, shape = self.rng.choice(list(self.names)), self.shape(kind)
        edge = self.free[name][self.rng.integers(len(self.free[name]))] if kind == "edge" else None
        weights, values, elements = self.rule(shape, edge)
        columns = elements.T * weights**0.5 * values
        columns = columns if kind == "field" else columns @ weights[:, None] ** 0.5
        return name, edge, shape, np.eye(self.order)[:, self.at[name]] @ columns

    def source(self, signal, kind):
        name, edge, shape, columns = self.placed(kind)
        self.terms[name, edge].append(f"{shape}*{signal}")
        return columns

    def output(self, kind):
        name, edge, shape, columns = self.placed(kind)
        text = f"{shape}*{name}"
        if edge:
            fixed = self.sides[edge[0]].cuts[-edge[1]]
            lo, *_, hi = self.sides[1 - edge[0]].cuts
            text = f"int({shape.replace('exp', 'E').replace('xy'[edge[0]], f'({fixed})').replace('E', 'exp')}"
            return f"{text}*{self.value(name, edge)}, {lo}, {hi})", columns.T
        return text if kind == "field" else f"int({text})", columns.T

    def unfixed(self, name):
        kept = np.ones([side.size for side in self.sides], dtype=bool)
        for axis, end in product((0, 1), (0, 1)):
            np.moveaxis(kept, axis, 0)[-end] &= (axis, end) in self.free[name]
        return kept.ravel()

    def written(self, w, regulated, measured):
        equations = [f"{name}_t = {' + '.join(self.terms[name, None])}" for name in self.names]
        conditions = [
            f"{(2 * end - 1) * self.rates[name][axis]}*{self.value(name + '_' + 'xy'[axis], (axis, end))} = "
            + (" + ".join(self.terms[name, (axis, end)]) or "0")
            if (axis, end) in self.free[name]
            else f"{self.value(name, (axis, end))} = 0"
            for name, axis, end in product(self.names, (0, 1), (0, 1))
        ]
        x, y = ([side.cuts[0], side.cuts[-1]] for side in self.sides)
        return square(
            ";".join(equations + ["v_t = 8*(u - v)"] * self.lag),
            conditions,
            domain=f"{{x: {x}, y: {y}}}",
            pde_states=list(self.names),
            ode_states=["v"] * self.lag,
            disturbances=f"{w}; n",
            controls="u",
            regulated=f"{regulated}; 0.5*u",
            measured=f"{measured} + 0.3*n",
        )

    def response(self, frequency):
        """From the first disturbance and u to the first regulated output and y."""
        inputs, outputs = np.hstack([self.B1, self.B2]), np.vstack([self.C1, self.C2])
        return outputs @ np.linalg.solve(frequency * np.eye(len(self.A)) - self.A, inputs)

    def optima(self):
        """The least H2 norm of each design."""
        X, Y = _riccati(self.A, self.B2 / 0.5, self.C1), _riccati(self.A.T, self.C2.T / 0.3, self.B1.T)
        control, K = np.sum(self.B1 * (X @ self.B1)), self.B2.T @ X / 0.5
        squares = control, np.sum(self.C1 @ Y * self.C1), control + np.sum(K @ Y * K)
        return dict(zip(("controller", "estimator", "output_feedback"), np.sqrt(squares), strict=True))


def _riccati(A, B, C):
    vectors = scipy.linalg.schur(np.block([[A, -B @ B.T], [-C.T @ C, -A.T]]), sort="lhp")[1][:, : len(A)]
    return np.linalg.solve(vectors[: len(A)].T, vectors[len(A) :].T)
