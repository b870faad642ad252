"""The ranges of uncertain parameters, and how the text of a file depends on one.

A proof at the corners of a box needs a plant that is affine in each parameter, or in its reciprocal. Here the
text is shown to hold no more than two neighbouring powers of a parameter in any one line. So every number of
the plant is a ratio of polynomials of low degree in it, and ``theory.family`` can tell which from its values.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache

from pie_h2.errors import InputError
from pie_h2.problem import matrices
from pie_h2.problem.document import schema
from pie_h2.problem.document.nodes import Document, Path
from pie_h2.problem.document.schema import ProblemFile
from pie_h2.problem.expressions import syntax
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.expressions.syntax import Tree
from pie_h2.problem.messages import DECIMAL_COMMA, located, quote, suggestion

MAX_UNCERTAIN = 4
"""A proof has one inequality for each corner of the box."""

REMEDY = (
    "An uncertain parameter may multiply or divide terms, or be a delay. "
    "Make the whole coefficient the parameter, and give that a range."
)

Powers = tuple[int, int]
"""The lowest and the highest."""


def read(file: ProblemFile, document: Document, scope: Scope) -> dict[str, tuple[float, float]]:
    """The range of each parameter that has one."""
    found = {}
    for name, ends in file.uncertain.items():
        with located(document.line("uncertain", name)):
            if name not in scope.values or (nominal := scope.values[name].number) is None:
                remedy = suggestion(name, file.parameters, "Give its nominal value under parameters.")
                raise InputError(f"the uncertain {quote(name)} is not a constant parameter", remedy)
            if ends:
                found[name] = _range(name, nominal, ends, scope)
            if len(found) > MAX_UNCERTAIN:
                raise InputError(f"more than {MAX_UNCERTAIN} parameters are uncertain", "Fix the others.")
    require_affine(file, document, found)
    return found


def _range(name: str, nominal: float, ends: list[str], scope: Scope) -> tuple[float, float]:
    if len(ends) != 2:
        raise InputError(f"the range of {name} must have two ends", f"Write [low, high]. {DECIMAL_COMMA}")
    low, high = (scope.number(syntax.parse(end), f"an end of the range of {name}") for end in ends)
    if not low < high:
        raise InputError(f"the range of {name}, [{low:g}, {high:g}], is empty", "Give the lower end first.")
    if not low <= nominal <= high:
        cause = f"the nominal value of {name}, {nominal:g}, is outside its range [{low:g}, {high:g}]"
        raise InputError(cause, "Change it under parameters, or widen the range.")
    return low, high


def require_affine(file: ProblemFile, document: Document, names: Collection[str]) -> None:
    """InputError with the line in which one of these parameters enters in another way."""
    for name in names:
        analysis = _Analysis(name, {key: text for key, text in file.parameters.items() if key not in names})
        for path, text in _texts(file):
            with located(document.line(*path)):
                low, high = _joined([analysis.powers(side) for side in syntax.sides(text)])
                if path[0] == "domain" and (low or high):
                    raise InputError(f"the domain depends on the uncertain {name}", _STRETCH)
                if high - low > 1:
                    raise InputError(
                        f"{quote(text)} is not affine in the uncertain {name} or in 1/{name}", REMEDY
                    )


_STRETCH = "Write the equation on a fixed domain, with the length in its coefficients."


def _texts(file: ProblemFile) -> Iterator[tuple[Path, str]]:
    yield from ((("domain",), end) for ends in file.domain.values() for end in ends)
    for key in ("equations", "boundary", "regulated", "measured"):
        yield from (((key, index), text) for index, text in enumerate(getattr(file, key)))
    for key in schema.MATRIX_KEYS[1:]:
        if (value := getattr(file, key)) is not None:
            yield from (((key,), entry) for entry in matrices.entries(key, value))


def _joined(terms: list[Powers]) -> Powers:
    return min(low for low, _ in terms), max(high for _, high in terms)


class _Analysis:
    """The powers of one parameter in expressions, through the parameters that are defined by it."""

    def __init__(self, name: str, definitions: dict[str, str]) -> None:
        self.name, self.definitions = name, definitions
        self._of_word = cache(self._defined)

    def _defined(self, word: str) -> Powers:
        if word == self.name:
            return 1, 1
        return self.powers(syntax.parse(self.definitions[word])) if word in self.definitions else (0, 0)

    def powers(self, tree: Tree) -> Powers:
        parts = [self.powers(part) for part in tree.arguments]
        varying = [index for index, part in enumerate(parts) if part != (0, 0)]
        if not varying:
            return self._of_word(tree.text) if tree.kind in ("name", "call") else (0, 0)
        if tree.kind in ("sum", "derivative"):
            return _joined(parts)
        if tree.kind == "product":
            factors = list(zip(tree.text, parts, strict=True))
            if all(sign == "*" or low == high for sign, (low, high) in factors):
                lows, highs = (
                    [part[end] * (1 if sign == "*" else -1) for sign, part in factors] for end in (0, 1)
                )
                return sum(lows), sum(highs)
        if tree.kind == "power" and varying == [0] and (exponent := _whole(tree.arguments[1])) is not None:
            low, high = parts[0]
            if low == high or exponent >= 0:
                return exponent * low, exponent * high
        if tree.kind == "call":
            linear = tree.text in ("int", "delay")
            times = [at for at, part in enumerate(tree.arguments) if "t" in part.words() and not linear]
            times += [1] * (tree.text == "delay")
            if all(_is_line(parts[at]) if at in times else linear and at == 0 for at in varying):
                return parts[0] if linear else (0, 0)
        raise InputError(
            f"{quote(str(tree))} is not affine in the uncertain {self.name} or in its reciprocal", REMEDY
        )


def _is_line(powers: Powers) -> bool:
    return powers[1] - powers[0] <= 1 and max(map(abs, powers)) <= 1


def _whole(exponent: Tree) -> int | None:
    if exponent.kind == "sum" and len(exponent.arguments) == 1 and (size := _whole(exponent.arguments[0])):
        return size if exponent.text == "+" else -size
    return int(exponent.text) if exponent.kind == "number" and exponent.text.isdigit() else None
