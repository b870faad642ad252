"""The PIE of a problem in the user's coordinates, as text, LaTeX or JSON."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
import sympy

from pie_h2.errors import InputError
from pie_h2.operators import legendre
from pie_h2.operators.legendre import Array
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.convert import to_pie
from pie_h2.plant.gpde import GPDE
from pie_h2.problem.model import Problem
from pie_h2.reports import monomials, summary
from pie_h2.store.gains import derivative_label, is_whole

Matrix = list[list[sympy.Expr]]

_ROWS = {
    "state": ("T", "T_w", "T_u"),
    "rate": ("A", "B1", "B2"),
    "z": ("C1", "D11", "D12"),
    "y": ("C2", "D21", "D22"),
}
_ARGUMENTS = ("x_f", "w", "u")


@dataclass(frozen=True)
class Formulas:
    """The operators of a PIE, part by part. A segment is stretched onto the whole domain."""

    problem: Problem
    finite: tuple[str, ...]
    functions: tuple[str, ...]
    operators: dict[str, dict[str, Matrix]]

    @classmethod
    def of(cls, problem: Problem) -> Formulas:
        if problem.envelope:
            remedy = "'pie-h2 export' writes a finite model of it."
            raise InputError("a problem on a rectangle is solved without a PIE", remedy, problem.file)
        pie, layout, symbols = to_pie(_in_users_fields(problem)), problem.gpde.layout, _symbols(problem)
        a, b = problem.domain
        extra = [
            f"{derivative_label(problem, symbols[trace.state], trace.order)}({a:.10g})" for trace in pie.extra
        ]
        orders = [0] * layout.ode + [trace.order for trace in pie.extra], layout.orders
        units = [(b - a) ** np.array(each, dtype=float) for each in orders]
        operators = {}
        for on_state, *on_inputs in _ROWS.values():
            operators[on_state] = _parts(getattr(pie, on_state), problem, *units)
            operators |= {name: _parts(getattr(pie, name), problem) for name in on_inputs}
        functions = tuple(map(partial(derivative_label, problem), symbols, layout.orders))
        return cls(problem, (*problem.names.ode, *extra), functions, operators)

    def report(self, latex: bool = False) -> summary.Report:
        """What ``convert --json`` prints."""
        show = sympy.latex if latex else _plain
        operators = {
            name: {part: [[show(entry) for entry in row] for row in matrix] for part, matrix in parts.items()}
            for name, parts in self.operators.items()
        }
        return summary.report(
            self.problem,
            domain=self.problem.domain,
            coordinate=self.problem.coordinate,
            state={"finite": self.finite, "functions": self.functions},
            names=asdict(self.problem.names),
            fields={kind: list(map(asdict, pieces)) for kind, pieces in self.problem.fields.items()},
            rewriting=self.problem.rewriting,
            segments=[asdict(segment) for segment in self.problem.segments],
            operators=operators,
        )

    def text(self) -> str:
        """The PIE for a terminal."""
        blocks = [*self._preamble()]
        for name in self.operators:
            blocks += [
                "\n".join(_matrix(f"{name}.{part}", matrix) for part, matrix in self._nonzero(name).items())
            ]
        return "\n\n".join(filter(None, blocks))

    def latex(self) -> str:
        """The PIE for a document that loads amsmath. The user's names appear only in comments."""
        comments = [f"% {line}".rstrip() for line in "\n\n".join(self._preamble()).splitlines()]
        lines = []
        for name in self.operators:
            symbol = rf"\mathcal{{{name[0]}}}" + (f"_{{{name[1:].lstrip('_')}}}" if name[1:] else "")
            for part, matrix in self._nonzero(name).items():
                body = r" \\ ".join(" & ".join(map(sympy.latex, row)) for row in matrix)
                lines.append(rf"{symbol}\colon {'_'.join(part)} &= \begin{{bmatrix}} {body} \end{{bmatrix}}")
        return "\n".join([*comments, r"\begin{align*}", " \\\\\n".join(lines), r"\end{align*}"])

    def _nonzero(self, name: str) -> dict[str, Matrix]:
        return {part: matrix for part, matrix in self.operators[name].items() if any(map(any, matrix))}

    def _sum(self, row: str) -> str:
        terms = zip(_ROWS[row], _ARGUMENTS, strict=True)
        return " + ".join(f"{name} {argument}" for name, argument in terms if self._nonzero(name)) or "0"

    def _preamble(self) -> list[str]:
        problem, names = self.problem, self.problem.names
        a, b = (f"{end:.10g}" for end in problem.domain)
        equations = [f"d/dt ({self._sum('state')}) = {self._sum('rate')}"]
        equations += [f"{output} = {self._sum(output)}" for output in "zy" if getattr(names, output)]
        vectors = {
            "x_f": self.finite + self.functions,
            "w": _vector(problem, "w"),
            "u": names.u,
            "z": _vector(problem, "z"),
            "y": names.y,
        }
        s, theta = monomials.variables(problem.coordinate)
        action = (
            f"(v, f) -> (P v + int Q1 f d{s},  "
            f"Q2 v + R0 f + int_{a}^{s} R1 f d{theta} + int_{s}^{b} R2 f d{theta})"
        )
        sections = {
            "Rewritten to first order in time:": problem.rewriting,
            "Segments, each stretched onto the domain:": _segments(problem),
            f"The PIE of {problem.name}, for {s} in [{a}, {b}]:": equations,
            "where": [f"{name} = ({', '.join(entries)})" for name, entries in vectors.items() if entries],
            "Left open by the boundary conditions; their rows, where T is zero, constrain x_f:": (
                self.finite[len(names.ode) :]
            ),
            "An operator has these parts; those that are zero are left out:": [action],
        }
        blocks = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
        return [*blocks, *filter(None, [summary.approximation_note(problem)])]


def _in_users_fields(problem: Problem) -> GPDE:
    """The GPDE with each piece of a field as its values, whatever its length."""
    layout = problem.gpde.layout
    w, z = (np.sqrt([piece.hi - piece.lo for piece in problem.fields[kind]]) for kind in "wz")
    rows = np.ones(layout.range.finite), np.r_[np.ones(len(layout.orders)), 1 / z]
    columns = np.ones(layout.source.finite), np.r_[np.ones(len(layout.jets)), w]
    return GPDE(layout, problem.gpde.operator.scaled(rows, columns))


def _vector(problem: Problem, kind: str) -> list[str]:
    """The entries of w or z. The pieces of a field are numbered as those of a state are."""
    names, pieces = problem.entries(kind), problem.fields[kind]
    numbers = len(names) - len(pieces)
    count = len({piece.lo for piece in pieces})
    marks = [f"[{index % count + 1}]" * (count > 1) for index in range(len(pieces))]
    return names[:numbers] + [
        f"field {name}{mark}" for name, mark in zip(names[numbers:], marks, strict=True)
    ]


def _parts(
    operator: PIOperator,
    problem: Problem,
    finite: Array | float = 1.0,
    functions: Array | float = 1.0,
) -> dict[str, Matrix]:
    """The parts that have entries, with integrals over the domain and the columns scaled by these units."""
    parts, per_length = {}, functions / (problem.domain[1] - problem.domain[0])
    for name, part in operator.parts.items():
        if part.size:
            scale = np.broadcast_to(
                {"P": finite, "Q2": finite, "R0": functions}.get(name, per_length), part.shape[1]
            )
            siblings = [operator.R1, operator.R2] if name in ("R1", "R2") else [part]
            sizes = np.max(
                [np.abs(each).reshape(*part.shape[:2], -1).max(axis=2) for each in siblings], axis=0
            )
            # An entry is noise only if it is so beside its row both before and after the change of units.
            levels = np.minimum(sizes.max(axis=1)[:, None] * scale, (sizes * scale).max(axis=1)[:, None])
            parts[name] = [
                [
                    monomials.readable(
                        k * entry, problem.domain, legendre.ROUNDING * level, problem.coordinate
                    )
                    for entry, k, level in zip(row, scale, noise, strict=True)
                ]
                for row, noise in zip(part, levels, strict=True)
            ]
    return parts


def _symbols(problem: Problem) -> list[str]:
    """A name for each segment: a whole PDE state keeps its own, and the others are numbered."""
    names = [segment.name for segment in problem.segments]
    return [
        segment.name
        if is_whole(problem, segment)
        else f"{segment.name}[{names[: index + 1].count(segment.name)}]"
        for index, segment in enumerate(problem.segments)
    ]


def _segments(problem: Problem) -> list[str]:
    lines = []
    for symbol, segment in zip(_symbols(problem), problem.segments, strict=True):
        if not is_whole(problem, segment):
            line = np.array([segment.lo + segment.hi, segment.hi - segment.lo]) / 2 / legendre.norms(2)
            place = _plain(monomials.readable(line, problem.domain, coordinate=problem.coordinate))
            value = f"delay({segment.name}, {place})" if segment.delay else f"{segment.name}({place})"
            lines.append(f"{symbol}({problem.coordinate}) = {value}")
    return lines


def _plain(expression: sympy.Expr) -> str:
    return sympy.sstr(expression, full_prec=False).replace("**", "^")


def _matrix(label: str, matrix: Matrix) -> str:
    rows = [f"[{', '.join(map(_plain, row))}]" for row in matrix]
    head = f"{label} = ["
    return head + (",\n" + " " * len(head)).join(rows) + "]"
