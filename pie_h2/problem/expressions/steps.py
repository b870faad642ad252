"""A coefficient on one cell as a list of elementary steps, which other arithmetics can follow."""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from pie_h2.problem.expressions.coefficients import Cell, Coefficient

_ODD = ("sin", "tan", "sinh", "tanh", "atan", "erf")
_EVEN = ("cos", "cosh")


class Step(NamedTuple):
    """An operation on the results of earlier steps. Without operands it is a number or a variable."""

    name: str
    operands: tuple[int, ...] = ()
    detail: Any = None


class _Argument(NamedTuple):
    """The step that a coefficient is taken at, and one of its values, which tells the piece."""

    step: int
    inside: float


class Steps:
    """``list[result]`` gives the coefficient. Steps 0 and 1 are s and theta. No step stands twice."""

    def __init__(self, coefficient: Coefficient, cell: Cell) -> None:
        self.list: list[Step] = []
        self._index = cache(self._appended)
        self._of = cache(self._compiled)
        s, theta = (_Argument(self._add("variable", detail=axis), sum(cell[axis]) / 2) for axis in (0, 1))
        self.result = self._of(coefficient, s, theta)

    def _appended(self, step: Step) -> int:
        self.list.append(step)
        return len(self.list) - 1

    def _add(self, name: str, *operands: int, detail: Any = None) -> int:
        return self._index(Step(name, operands, detail))

    def _number(self, value: float) -> int:
        return self._add("number", detail=float(value))

    def _compiled(self, coefficient: Coefficient, s: _Argument, theta: _Argument) -> int:
        if not any(coefficient.degrees):
            return self._number(coefficient.values(np.float64(s.inside), np.float64(theta.inside)))
        (name, detail), operands = coefficient.operation, coefficient.operands
        match name:
            case "s":
                return s.step
            case "at":
                return self._of(operands[0], _Argument(self._add("point", detail=detail), detail), theta)
            case "swapped":
                return self._of(operands[0], theta, s)
            case "stretched":
                offset, slope = detail
                step = self._add("+", self._number(offset), self._add("*", self._number(slope), theta.step))
                return self._of(operands[0], s, _Argument(step, offset + slope * theta.inside))
            case "integral":
                return self._quadrature(coefficient, s, theta)
        steps = [self._of(operand, s, theta) for operand in operands]
        if name == "*" and any(self.list[step] == Step("number", (), 0.0) for step in steps):
            return self._number(0)
        if name == "sqrt" or (name, detail) == ("power", 0.5):
            return self._root(steps[0])
        return self._add(name, *steps, detail=detail)

    def _root(self, radicand: int) -> int:
        """Positive factors are taken out, so that roots which differ by one share a step."""
        if (step := self.list[radicand]).name == "*":
            for factor, rest in (step.operands, step.operands[::-1]):
                if self.list[factor].name == "number" and self.list[factor].detail > 0:
                    return self._add("*", self._add("sqrt", factor), self._root(rest))
        return self._add("sqrt", radicand)

    def _quadrature(self, integral: Coefficient, s: _Argument, theta: _Argument) -> int:
        """The sum that stands for the integral, plus an unknown constant as large as the rule's error."""
        (left, right), (ends, spans, rule, error) = integral.operands, integral.operation[1]
        total = self._add("unknown", detail=(id(integral), error))
        for lo, hi in spans:
            start, stop = (self._clipped({"s": s, "theta": theta}.get(end, end), lo, hi) for end in ends)
            if start == stop:
                continue
            length = self._add("+", stop, self._add("*", self._number(-1), start))
            for node, weight in zip(*rule, strict=True):
                r = _Argument(
                    self._add("+", start, self._add("*", self._number(node), length)), (lo + hi) / 2
                )
                value = self._add("*", self._of(left, s, r), self._of(right, r, theta))
                total = self._add(
                    "+", total, self._add("*", self._add("*", self._number(weight), length), value)
                )
        return total

    def _clipped(self, end: _Argument | float, lo: float, hi: float) -> int:
        if isinstance(end, _Argument) and lo < end.inside < hi:
            return end.step
        return self._number(min(max(end.inside if isinstance(end, _Argument) else end, lo), hi))

    def below(self, last: int) -> list[int]:
        """The steps that this one needs, itself included, in order."""
        needed = {last}
        for index in range(last, -1, -1):
            if index in needed:
                needed.update(self.list[index].operands)
        return sorted(needed)

    @cached_property
    def unsigned(self) -> frozenset[int]:
        """The square roots whose sign does not matter to the result, as in sin(sqrt(s))/sqrt(s)."""
        roots = (index for index, step in enumerate(self.list) if step.name == "sqrt")
        return frozenset(root for root in roots if self._parity(root) == 1)

    def _parity(self, root: int) -> int:
        """1 if the result is even in that step, -1 if it is odd, and 0 if neither shows."""
        parities = [1] * root + [-1]
        for name, operands, detail in self.list[root + 1 :]:
            first, last = (parities[operands[0]], parities[operands[-1]]) if operands else (1, 1)
            if name in ("*", "/"):
                parities.append(first * last)
            elif name in _EVEN or (name == "power" and detail % 2 == 0):
                parities.append(abs(first))
            elif name in (*_ODD, "+") or (name == "power" and detail % 2 == 1):
                parities.append(first * (first == last))
            else:
                parities.append(int(first == 1))
        return parities[self.result]
