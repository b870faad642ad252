"""Expressions that are read one way, though their writer may well have meant another."""

from __future__ import annotations

import re
from collections.abc import Iterator

from pie_h2.problem.document.nodes import Document, Path
from pie_h2.problem.document.schema import ProblemFile
from pie_h2.problem.expressions import coordinate, syntax
from pie_h2.problem.expressions.syntax import Tree
from pie_h2.problem.messages import quote

_SYMBOL = "[kMGcmuμn]?(?:[smgAKNJWVCFHlLΩ]|Hz|Pa|mol|rad|bar|[Oo]hm)|h|hr|min|sec|deg|rpm|ft|lb|in"
_UNIT = rf"(?:{_SYMBOL})(?:\^\(?-?\d\)?)?"
_QUANTITY = re.compile(rf"([-+]?{syntax.NUMBER})\s*(/?\s*{_UNIT}(?:[*/ ()]+{_UNIT})*\)?)")


def warnings(file: ProblemFile, document: Document) -> Iterator[str]:
    """One for each doubt about a file that has been read: its line, its reading, and both clear spellings."""
    texts: dict[Path, str] = {("parameters", name): text for name, text in file.parameters.items()}
    texts |= {("domain", index): text for index, text in enumerate(file.ends)}
    for key in ("equations", "boundary", "regulated", "measured"):
        texts |= {(key, index): text for index, text in enumerate(getattr(file, key))}
    for path, text in texts.items():
        if path[0] in ("parameters", "domain") and (doubt := _unit(syntax.normal(text))):
            yield f"line {document.line(*path)}: {path[path[0] != 'domain']}: {doubt}"
        for side in syntax.sides(text) if "int" in text and len(file.domain) == 1 else ():
            yield from (f"line {document.line(*path)}: {doubt}" for doubt in _limits(side, file.pde_states))


def _unit(text: str) -> str | None:
    if not (found := _QUANTITY.fullmatch(text)):
        return None
    number, unit = found.groups()
    if unit.startswith("/") and not text.startswith(f"{number} /{unit[1:].strip()}"):
        return None
    product = syntax.parse(text)
    s = coordinate.name()
    what = f"{s} is the position" if s in product.words() else f"{next(product.words())} is a parameter"
    return (
        f"{quote(text)} is read as {product}, where {what}. Files have no units: "
        f"write {number} for the number, or {product} for the formula"
    )


def _limits(tree: Tree, states: list[str]) -> Iterator[str]:
    if (tree.kind, tree.text, len(tree.arguments)) == ("call", "int", 3):
        integrand, *ends = tree.arguments
        words, s = set(integrand.words()), coordinate.name()
        if s in words and not words & {"theta", "delay", "t"} and Tree("name", s) not in ends:
            inside = tree.replaced(Tree("name", s), Tree("name", "theta"))
            outside = _explicit(tree, states)
            yield (
                f"{tree} is read as an integral in theta, in which {s} is a constant. "
                f"To integrate over {s} write {inside}; to keep this reading write {outside}"
            )
    for argument in tree.arguments:
        yield from _limits(argument, states)


def _explicit(integral: Tree, states: list[str]) -> Tree:
    """The same integral with theta in sight: as the argument of its states or, if it has none, as a term."""
    spelled = integral
    for word in set(integral.arguments[0].words()):
        if word in states or word.rpartition("_")[0] in states:
            spelled = spelled.replaced(Tree("name", word), Tree("call", word, (Tree("name", "theta"),)))
    integrand, lo, hi = integral.arguments
    return spelled if spelled != integral else syntax.parse(f"int(theta^0*({integrand}), {lo}, {hi})")
