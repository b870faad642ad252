"""A file with complex numbers as a real one: each state, input and output q becomes re_q and im_q."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.document.nodes import Document
from pie_h2.problem.document.schema import EQUATION_KEYS, ProblemFile
from pie_h2.problem.expressions import coordinate, syntax
from pie_h2.problem.expressions.evaluation import Scope
from pie_h2.problem.expressions.forms import Kind
from pie_h2.problem.expressions.syntax import Tree
from pie_h2.problem.messages import located, quote

PREFIXES = ("re_", "im_")
DECLARATIONS, OUTPUTS = EQUATION_KEYS[:4], EQUATION_KEYS[6:]

Parts = tuple[Tree | None, Tree | None]
"""The real and the imaginary part. None is zero."""

ZERO, ONE, TWO = (Tree("number", text) for text in "012")

_IN_PARTS = {
    "exp": ("exp(A)*cos(B)", "exp(A)*sin(B)"),
    "log": ("log(A^2 + B^2)/2", "2*atan(B/(sqrt(A^2 + B^2) + A))"),
    "abs": ("sqrt(A^2 + B^2)", None),
    "sin": ("sin(A)*cosh(B)", "cos(A)*sinh(B)"),
    "cos": ("cos(A)*cosh(B)", "-sin(A)*sinh(B)"),
    "sinh": ("sinh(A)*cos(B)", "cosh(A)*sin(B)"),
    "cosh": ("cosh(A)*cos(B)", "sinh(A)*sin(B)"),
}
"""Functions of A + B j."""

_QUOTIENTS = {"tan": ("sin", "cos"), "tanh": ("sinh", "cosh")}


def as_real(file: ProblemFile, document: Document) -> tuple[ProblemFile, Document] | None:
    """The real file, and its entries on the lines that they come from. None if the file is real already."""
    names = [text.partition("(")[0].strip() for key in DECLARATIONS for text in getattr(file, key)]
    words = {name: syntax.names(text) for name, text in file.parameters.items()}
    texts = (text for key in EQUATION_KEYS[4:] for text in getattr(file, key))
    used = set().union(*words.values(), *map(syntax.names, texts))
    if "j" not in used or "j" in (*names, *words, *coordinate.names()) or file.sizes:
        return None
    numbers = {"j"}
    while more := {name for name in words.keys() - numbers if words[name] & numbers}:
        numbers |= more
    splitter = _Splitter(numbers, Scope(variables=dict.fromkeys(names, Kind.LOCAL)))

    nodes, parameters = dict(document.values), dict[str, str]()
    for name, text in file.parameters.items():
        with located(document.line("parameters", name)):
            parts = splitter.split(syntax.parse(text)) if name in numbers else ()
        written = {prefix + name: str(part or ZERO) for prefix, part in zip(PREFIXES, parts, strict=False)}
        if clash := written.keys() & words.keys():
            cause = f"{min(clash)} is the name of a part of the complex {name}"
            raise InputError(cause, "Rename it.", line=document.line("parameters", min(clash)))
        parameters |= written or {name: text}
        nodes |= {("parameters", each): document.values["parameters", name] for each in written}
    changes: dict[str, object] = {"parameters": parameters}
    for key in (key for key in EQUATION_KEYS if getattr(file, key)):
        entries: list[str] = []
        for index, text in enumerate(getattr(file, key)):
            with located(document.line(key, index)):
                for entry in splitter.entries(key, text):
                    nodes[key, len(entries)] = document.values.get((key, index)) or document.values[key,]
                    entries.append(entry)
        changes[key] = entries
    return file.model_copy(update=changes), replace(document, values=nodes)


@dataclass(frozen=True)
class _Splitter:
    numbers: set[str]
    """j, and the parameters that depend on it."""
    scope: Scope
    """It knows the states and inputs."""

    def entries(self, key: str, text: str) -> Iterator[str]:
        if key in DECLARATIONS:
            yield from (prefix + text for prefix in PREFIXES)
            return
        *lefts, last = syntax.sides(text)
        for index, prefix in enumerate(PREFIXES):
            if key not in OUTPUTS:
                yield " = ".join(str(self.split(side)[index] or ZERO) for side in (*lefts, last))
            elif part := self.split(last)[index]:
                yield " = ".join([*(prefix + str(label) for label in lefts), str(part)])

    def is_complex(self, word: str) -> bool:
        return word in self.numbers or bool(self.scope.term(word))

    def split(self, tree: Tree) -> Parts:
        if not any(map(self.is_complex, tree.words())):
            return tree, None
        if tree.kind == "name" and tree.text == "j":
            return None, ONE
        if tree.kind == "call" and tree.text == "j" and len(tree.arguments) == 1:
            return _times((None, ONE), self.split(tree.arguments[0]))
        if tree.kind in ("name", "call") and self.is_complex(tree.text):
            self._require_real(tree, tree.arguments)
            return replace(tree, text="re_" + tree.text), replace(tree, text="im_" + tree.text)
        if tree.kind == "sum":
            reals, imaginaries = zip(*map(self.split, tree.arguments), strict=True)
            return _sum(tree.text, *reals), _sum(tree.text, *imaginaries)
        if tree.kind == "product":
            result = self.split(tree.arguments[0])
            for operator, factor in zip(tree.text[1:], tree.arguments[1:], strict=True):
                result = (_times if operator == "*" else _over)(result, self.split(factor))
            return result
        if tree.kind == "power":
            return self._power(*tree.arguments)
        first, *others = tree.arguments
        self._require_real(tree, tuple(others))
        if tree.kind == "derivative" or tree.text in ("int", "delay"):
            return _each(lambda part: replace(tree, arguments=(part, *others)), self.split(first))
        if tree.text == "sqrt":
            return self._power(first, Tree("number", "0.5"))
        if tree.text in _QUOTIENTS:
            return _over(*(_function(name, self.split(first)) for name in _QUOTIENTS[tree.text]))
        if (name := "log" if tree.text == "ln" else tree.text) not in _IN_PARTS:
            self._require_real(tree, tree.arguments)
        return _function(name, self.split(first))

    def _power(self, base: Tree, exponent: Tree) -> Parts:
        if exponent == TWO and (base.kind, base.text, len(base.arguments)) == ("call", "abs", 1):
            squares = _each(lambda part: Tree("power", "", (part, TWO)), self.split(base.arguments[0]))
            return _sum("++", *squares), None
        if any(map(self.scope.term, base.words())):
            remedy = "Linearise the model. For a cost, write int(abs(x)^2) or the field x."
            raise InputError(f"a power of {quote(str(base))} is nonlinear", remedy)
        parts = self.split(base)
        if exponent.kind == "number" and exponent.text.isdigit() and int(exponent.text) <= limits.MAX_ORDER:
            return reduce(_times, [(ONE, None), *[parts] * int(exponent.text)])
        return _function("exp", _times(self.split(exponent), _function("log", parts)))

    def _require_real(self, call: Tree, arguments: tuple[Tree, ...]) -> None:
        if found := [word for argument in arguments for word in argument.words() if self.is_complex(word)]:
            cause = f"{quote(str(call))} needs a real argument, and {found[0]} is complex"
            raise InputError(cause, "Positions, delays and the arguments of this function must be real.")


def _each(change: Callable[[Tree], Tree], parts: Parts) -> Parts:
    return parts[0] and change(parts[0]), parts[1] and change(parts[1])


def _sum(signs: str, *terms: Tree | None) -> Tree | None:
    kept = [(sign, term) for sign, term in zip(signs, terms, strict=True) if term]
    if [sign for sign, _ in kept] == ["+"]:
        return kept[0][1]
    return Tree("sum", "".join(sign for sign, _ in kept), tuple(term for _, term in kept)) if kept else None


def _product(left: Tree | None, right: Tree | None, operator: str = "*") -> Tree | None:
    if not (left and right) or right == ONE:
        return right and left
    return right if (left, operator) == (ONE, "*") else Tree("product", "*" + operator, (left, right))


def _times(left: Parts, right: Parts) -> Parts:
    (a, b), (c, d) = left, right
    return _sum("+-", _product(a, c), _product(b, d)), _sum("++", _product(a, d), _product(b, c))


def _over(left: Parts, right: Parts) -> Parts:
    c, d = right
    above = _times(left, (c, _sum("-", d))) if d else left
    below = _sum("++", _product(c, c), _product(d, d)) if d else c
    return _product(above[0], below or ZERO, "/"), _product(above[1], below or ZERO, "/")


def _function(name: str, parts: Parts) -> Parts:
    def filled(tree: Tree) -> Tree:
        if tree.kind == "name":
            return parts["AB".index(tree.text)] or ZERO
        return replace(tree, arguments=tuple(map(filled, tree.arguments)))

    with coordinate.named("s"):
        real, imaginary = (filled(syntax.parse(text)) if text else None for text in _IN_PARTS[name])
    return real, imaginary
