"""The grammar of expressions: text to a tree. Nothing here gives a name its meaning or runs anything."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.expressions import coordinate
from pie_h2.problem.messages import DECIMAL_COMMA, quote


@dataclass(frozen=True)
class Tree:
    """An operation on ``arguments``, or a leaf.

    ``kind`` is "number", "name", "call", "derivative" (the letters are in ``text``), "power", "sum" or
    "product" (``text`` holds the sign or operator before each argument), or "side", as in 0.3- or 0.3+.
    """

    kind: str
    text: str = ""
    arguments: tuple[Tree, ...] = ()

    def words(self) -> Iterator[str]:
        """All names in the tree, those of functions too."""
        if self.kind in ("name", "call"):
            yield self.text
        for argument in self.arguments:
            yield from argument.words()

    def replaced(self, old: Tree, new: Tree) -> Tree:
        """The tree with ``new`` wherever it has ``old``."""
        arguments = tuple(argument.replaced(old, new) for argument in self.arguments)
        return new if self == old else Tree(self.kind, self.text, arguments)

    def __str__(self) -> str:
        """Text that parses to this tree.

        >>> str(parse("-2 s(1 - s)^2/(a*b) + (k*x_s)_s"))
        '(-2)*s*(1 - s)^2/(a*b) + (k*x_s)_s'
        """
        if self.kind in ("call", "derivative"):
            inner = f"({', '.join(map(str, self.arguments))})"
            return self.text + inner if self.kind == "call" else f"{inner}_{self.text}"
        if self.kind == "side":
            return f"{self.arguments[0]}{self.text}"
        loose = _BINDING[: _BINDING.index(self.kind) + 1] if self.arguments else ()
        parts = [f"({part})" if part.kind in loose else str(part) for part in self.arguments]
        if self.kind == "sum":
            text = " ".join(f"{sign} {part}" for sign, part in zip(self.text, parts, strict=True))
            return text[0].strip("+") + text[2:]
        if self.kind == "product":
            return "".join(map(str.__add__, self.text, parts))[1:]
        return "^".join(parts) or self.text


class _Token(NamedTuple):
    kind: str
    text: str


_BINDING = ("sum", "product", "power")
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NAME = re.compile(r"[^\W\d_]\w*")
_DELTA = "(?:delta|dirac|δ)"
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})"
    rf"|(?P<name>{_DELTA}'+|{NAME.pattern})|(?P<derivative>(?<=\))_\w+)|(?P<symbol>==|\S)"
)
_SYMBOLS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("“”„‘’", " ")
    | {"{": "(", "}": ")"}
)
_SPELLED = {"π": "pi", "θ": "theta"}
_END = _Token("end", "")
DERIVATIVES = "Write derivatives as x_t, x_s and x_ss."
_REMEDIES = {
    ",": f"{DECIMAL_COMMA} Give each expression a line of its own, after a dash.",
    **dict.fromkeys("'∂∇\\", DERIVATIVES),
    "=": "An equation has one = between its two sides; other expressions have none.",
    "[": "Use round brackets.",
    "%": "Write a fraction: 0.05 for 5%.",
}


def normal(text: str) -> str:
    """One spelling for what looks alike: minus signs, superscripts, x_{ss}, π and θ.

    >>> normal("−π·s² + x_{ss}")
    '-pi*s^(2) + x_ss'
    """
    if not text.isascii():
        text = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", r"^(\g<0>)", text)
        text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", re.sub("(?<![0-9])([0-9]+) ?([¼-¾⅐-⅞])", r"(\1+\2)", text))
        text = unicodedata.normalize("NFKC", text).replace("πs", "π s")
        text = re.sub(r"(?<![^\W\d])[πθ](?![^\W_])", lambda found: _SPELLED[found[0]], text)
        text = re.sub(f"({_DELTA})([′’]+)", lambda found: found[1] + "'" * len(found[2]), text)
    return re.sub(r"_\{\s*(\w+)\s*\}", r"_\1", text).replace("**", "^").translate(_SYMBOLS).strip()


def names(text: str) -> set[str]:
    """The names in a text, which need not parse."""
    return {found["name"] for found in _TOKEN.finditer(normal(text)) if found["name"]}


def parse(text: str) -> Tree:
    """The tree of one expression."""
    parser = _Parser(text)
    tree = parser.sum()
    parser.expect("")
    return tree


def sides(text: str) -> list[Tree]:
    """The trees of the expressions between equals signs."""
    parser = _Parser(text)
    trees = [parser.sum()]
    while parser.take("=", "=="):
        trees.append(parser.sum())
    parser.expect("")
    return trees


class _Parser:
    """Recursive descent. Two factors side by side are a product, as in 2s."""

    def __init__(self, text: str) -> None:
        limits.require(len(text), limits.MAX_CHARACTERS, "the length of an expression")
        self.text = text
        plain = re.sub(r"\^(?:([-+])|\(([-+])\))(?=\s*[),])", r"\1\2", normal(text))
        tokens = [_Token(str(found.lastgroup), found[0]) for found in _TOKEN.finditer(plain)]
        self.tokens = [_END, *reversed(tokens)]
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def take(self, *symbols: str) -> str:
        return self.tokens.pop().text if self.next.text in symbols else ""

    def expect(self, symbol: str) -> None:
        if self.next.text != symbol:
            raise self.unexpected()
        self.tokens.pop()

    def unexpected(self) -> InputError:
        if self.next is _END:
            return InputError(f"{quote(self.text)} ends too early", "Complete it and close each bracket.")
        remedy = _REMEDIES.get(self.next.text, "Join numbers, names and round brackets with + - * / ^.")
        return InputError(f"unexpected {quote(self.next.text)} in {quote(self.text)}", remedy)

    def sum(self) -> Tree:
        signs, terms = "+", [self.product()]
        while sign := self.take("+", "-"):
            if self.next.text in (")", ","):
                break
            signs += sign
            terms.append(self.product())
        tree = Tree("sum", signs, tuple(terms)) if terms[1:] else terms[0]
        return Tree("side", sign, (tree,)) if sign else tree

    def product(self) -> Tree:
        operators, factors = "*", [self.signed()]
        while (operator := self.take("*", "/")) or self.next.kind == "name" or self.next.text == "(":
            if not operator and operators[-1] == "/":
                habit = re.search(r"\bd[\d^]* */ *d", normal(self.text))
                cause = f"it is unclear whether {quote(self.next.text)} multiplies or divides in "
                raise InputError(
                    cause + quote(self.text), DERIVATIVES if habit else "Write a/b*c or a/(b*c)."
                )
            operators += operator or "*"
            factors.append(self.signed())
        return Tree("product", operators, tuple(factors)) if factors[1:] else factors[0]

    def signed(self) -> Tree:
        self.depth += 1
        limits.require(self.depth, limits.MAX_BRACKETS, "the nesting of an expression")
        if sign := self.take("+", "-"):
            tree = Tree("sum", sign, (self.signed(),))
        else:
            tree = self.atom()
            if self.take("^"):
                tree = Tree("power", "", (tree, self.signed()))
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        if self.take("("):
            tree = self.sum()
            self.expect(")")
            return self.differentiated(tree)
        if self.next.kind not in ("number", "name"):
            raise self.unexpected()
        kind, text = self.tokens.pop()
        if kind == "number":
            _check_range(text)
        elif text not in (*coordinate.names(), "pi") and self.take("("):
            arguments = [self.sum()]
            while self.take(","):
                arguments.append(self.sum())
            self.expect(")")
            return self.differentiated(Tree("call", text, tuple(arguments)))
        return Tree(kind, text)

    def differentiated(self, bracket: Tree) -> Tree:
        if self.next.kind != "derivative":
            return bracket
        if not coordinate.variables(subscript := self.tokens.pop().text[1:]):
            remedy = f"Position is {' and '.join(coordinate.names())}, and time is t."
            raise InputError(f"unknown derivative _{subscript} in {quote(self.text)}", remedy)
        return Tree("derivative", subscript, (bracket,))


def _check_range(number: str) -> None:
    value = float(number)
    if math.isinf(value) or (value == 0 and number.lower().partition("e")[0].strip("0.")):
        raise InputError(
            f"the number {quote(number)} is outside the range of floating point", "Change units."
        )
