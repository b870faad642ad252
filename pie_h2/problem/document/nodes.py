"""YAML to plain data in which every scalar stays text and every value keeps its place.

Building from the parser's events avoids what YAML loaders do unasked: `on` and `n` as booleans, `010` as
octal, the last of two equal keys, and aliases without limit.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import yaml

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.document import encoding
from pie_h2.problem.messages import DECIMAL_COMMA, located, quote

Path = tuple[str | int, ...]
Speller = Callable[[Path, str], str]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map"))}
_NULLS = ("", "~", "null", "Null", "NULL")
_SUBSCRIPT = re.compile(r"_\{(\w+)\}")
_YAML_REMEDY = "Check the indentation and the brackets, and put quotes around text that holds : { } or [ ]."


@dataclass(frozen=True)
class Node:
    """A scalar, list or mapping, and where it stands. A mapping's children are key, value, key, value."""

    kind: type
    line: int
    start: int
    end: int
    text: str = ""
    children: tuple[Node, ...] = ()
    plain: bool = False
    size: int = 1

    @property
    def empty(self) -> bool:
        return self.plain and self.text in _NULLS


@dataclass(frozen=True)
class Document:
    """A file's text and data, with the node of each value and of each key by its path."""

    text: str
    data: dict[str, Any]
    values: dict[Path, Node]
    keys: dict[Path, Node]

    def line(self, *path: str | int) -> int | None:
        """The line of that value or, if it is not in the file, of the nearest that would hold it."""
        for length in range(len(path), 0, -1):
            if node := self.keys.get(path[:length]) or self.values.get(path[:length]):
                return node.line
        return None


def read(text: str, spell: Speller) -> Document:
    """Parse ``text``. ``spell`` gives the proper spelling of a key under a path."""
    text = encoding.tidy(text)
    try:
        root = _Composer(text).root()
    except yaml.YAMLError as error:
        if _SUBSCRIPT.search(text):
            # Braces end a value inside [...], so x_{ss} there is not YAML until it is x_ss.
            return read(_SUBSCRIPT.sub(r"_\1", text), spell)
        raise _explained(error) from None
    if root is None or root.kind is not dict:
        cause = "the file is empty" if root is None else "the file is not a mapping of keys to values"
        remedy = "A problem needs keys such as pde_states and equations: see `pie-h2 examples`."
        raise InputError(cause, remedy, line=root.line if root else 1)
    document = Document(text, {}, {}, {})
    document.data.update(_data(root, (), document, spell))
    return document


def _explained(error: yaml.YAMLError) -> InputError:
    mark, opening = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    cause = f"this is not valid YAML: {getattr(error, 'problem', None) or 'unreadable text'}"
    if opening and mark and opening.line != mark.line:
        cause += f" ({getattr(error, 'context', '')} from line {opening.line + 1})"
    return InputError(cause, _YAML_REMEDY, line=mark.line + 1 if mark else None)


class _Composer:
    """Nodes from events, within the limits."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.events: Iterator[Any] = yaml.parse(text, _LOADER)
        self.offsets = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]
        self.anchors: dict[str, Node] = {}
        self.size = 0

    def root(self) -> Node | None:
        starts = (event for event in self.events if isinstance(event, yaml.DocumentStartEvent))
        roots = (node for _ in starts if not (node := self.node(next(self.events), 0)).empty)
        first, second = next(roots, None), next(roots, None)
        if second:
            raise InputError("a second document starts here", "Keep one problem in a file.", line=second.line)
        return first

    def offset(self, mark: Any) -> int:
        return self.offsets[mark.line] + mark.column

    def node(self, event: Any, depth: int) -> Node:
        line, start, end = (
            event.start_mark.line + 1,
            self.offset(event.start_mark),
            self.offset(event.end_mark),
        )
        with located(line):
            limits.require(depth, limits.MAX_NESTING, "the nesting of lists and mappings")
            if isinstance(event, yaml.AliasEvent):
                if event.anchor not in self.anchors:
                    raise InputError(f"the alias {quote(f'*{event.anchor}')} has no anchor", _YAML_REMEDY)
                self.grow(self.anchors[event.anchor].size)
                return replace(self.anchors[event.anchor], line=line, start=start, end=end)
            if event.tag not in _TAGS:
                raise InputError(f"the YAML tag {quote(event.tag)} is not allowed", "Remove it.")
            self.grow(1)
            if isinstance(event, yaml.ScalarEvent):
                if "\0" in event.value:
                    raise InputError("text cannot hold the character \\0", "Remove it.")
                node = Node(str, line, start, end, event.value, plain=not event.style)
            else:
                node = self.collection(event, depth, line, start)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def grow(self, size: int) -> None:
        self.size += size
        limits.require(self.size, limits.MAX_VALUES, "the number of values, aliases expanded,")

    def collection(self, opening: Any, depth: int, line: int, start: int) -> Node:
        kind = dict if isinstance(opening, yaml.MappingStartEvent) else list
        children: list[Node] = []
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            children.append(self.node(event, depth + 1))
        size = 1 + sum(child.size for child in children)
        if not opening.flow_style:
            return Node(kind, line, start, children[-1].end, children=tuple(children), size=size)
        whole = _rejoined(children, kind)
        return Node(kind, line, start, self.offset(event.end_mark), children=whole, size=size)


def _rejoined(children: list[Node], kind: type) -> tuple[Node, ...]:
    """Undo YAML's cut at the commas of a call, as in [delay(v, 1)] and {k: patch(0, 1)}."""
    whole: list[Node] = []
    unclosed, step = 0, 2 if kind is dict else 1
    for index in range(0, len(children), step):
        first, *rest = entry = children[index : index + step]
        if unclosed > 0 and first.plain and all(node.empty for node in rest):
            text = f"{whole[-1].text}, {first.text}"
            limits.require(len(text), limits.MAX_CHARACTERS, "the length of an expression")
            whole[-1] = replace(whole[-1], text=text, end=first.end)
        else:
            whole += entry
        unclosed = whole[-1].plain * (whole[-1].text.count("(") - whole[-1].text.count(")"))
    return tuple(whole)


def _data(node: Node, path: Path, document: Document, spell: Speller) -> Any:
    document.values[path] = node
    if node.kind is str:
        return node.text.strip()
    with located(node.line):
        limits.require(len(path), limits.MAX_NESTING, "the nesting of lists and mappings")
    if node.kind is list:
        items = [child for child in node.children if child.text or not child.plain]
        return [_data(child, (*path, index), document, spell) for index, child in enumerate(items)]
    mapping = {}
    for key, value in zip(node.children[::2], node.children[1::2], strict=True):
        name = _key(key, value, path, document, spell)
        document.keys[*path, name] = key
        mapping[name] = None if value.empty else _data(value, (*path, name), document, spell)
    return mapping


def _key(key: Node, value: Node, path: Path, document: Document, spell: Speller) -> str:
    if key.kind is not str:
        raise InputError("a key must be a word, not a list or a mapping", _YAML_REMEDY, line=key.line)
    if value.empty and key.text[:1].isdigit():
        raise InputError(f"{quote(key.text)} stands alone after a comma", DECIMAL_COMMA, line=key.line)
    if value.empty and re.search("[:=]", key.text):
        remedy = "Write key: value, with a space after the colon."
        raise InputError(f"{quote(key.text)} is a key with no value", remedy, line=key.line)
    name = spell(path, key.text.strip())
    if first := document.keys.get((*path, name)):
        cause = f"the key {quote(name)} is given twice, here and on line {first.line}"
        raise InputError(cause, "Keep one of them.", line=key.line)
    return name
