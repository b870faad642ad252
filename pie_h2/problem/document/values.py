"""The kinds of value in a problem file, each with the other ways in which people write it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.expressions import evaluation, syntax
from pie_h2.problem.messages import DECIMAL_COMMA, quote

_SCALAR = {"type": ["number", "string"]}
_TEXT = {"type": "string"}


def _number(value: Any) -> Any:
    try:
        return evaluation.number(value) if isinstance(value, str) else value
    except InputError:
        raise ValueError(f"{quote(value)} is not a finite number", DECIMAL_COMMA * ("," in value)) from None


def _words(value: Any) -> Any:
    """`x1, x2` for [x1, x2], and `0 1` or [0 1] for [0, 1]."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if not isinstance(value, str):
        return value
    return [word.strip() for word in (re.split("[,;]", value) if re.search("[,;]", value) else value.split())]


def _names(value: Any) -> Any:
    words = _words(value)
    if type(words) is not list:
        return words
    names: list[Any] = []
    for word in words:
        if names and str(names[-1]).count("(") > str(names[-1]).count(")"):  # A comma has split w(x, y).
            word = f"{names.pop()}, {word}"
        names.append(syntax.normal(word) if isinstance(word, str) else word)
    return names


def _axes(value: Any) -> Any:
    """[a, b] for {s: [a, b]}."""
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
        value = value[0]
    return {name: _words(ends) for name, ends in (value if isinstance(value, dict) else {"s": value}).items()}


def _listed(value: Any) -> Any:
    """One expression, or one to a line, for a list of them."""
    return [line for line in value.splitlines() if line.strip()] if isinstance(value, str) else value


def _assignments(value: Any) -> Any:
    """`r=4`, or a list of such, for {r: 4}."""
    items = _listed(value)
    if not isinstance(items, list) or not all(isinstance(item, str) and "=" in item for item in items):
        return value
    pairs = {syntax.normal(name): text for name, _, text in (item.partition("=") for item in items)}
    if len(pairs) < len(items):
        raise ValueError("a name is given twice", "Keep one of them.")
    return pairs


def _choice(value: Any) -> Any:
    return value.lower().replace("_", "-") if isinstance(value, str) else value


def _either(item: Mapping[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [{"type": "array", "items": item}, item]})


Expression = Annotated[str, WithJsonSchema(_SCALAR)]
Number = Annotated[float, BeforeValidator(_number), WithJsonSchema(_SCALAR)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number), WithJsonSchema(_SCALAR)]
Tolerance = Annotated[float, Field(ge=0), BeforeValidator(_number), WithJsonSchema(_SCALAR)]
Choice = Annotated[str, BeforeValidator(_choice)]
NameList = Annotated[list[str], BeforeValidator(_names), _either(_TEXT)]
Expressions = Annotated[list[str], BeforeValidator(_listed), _either(_SCALAR)]
Assignments = Annotated[
    dict[str, str],
    BeforeValidator(_assignments),
    WithJsonSchema(
        {"anyOf": [{"type": "object", "additionalProperties": _SCALAR}, _either(_TEXT).json_schema]}
    ),
]
_ENDS = {"type": "array", "items": _SCALAR}
Domain = Annotated[
    dict[str, list[str]],
    BeforeValidator(_axes),
    WithJsonSchema({"anyOf": [_ENDS, {"type": "object", "additionalProperties": _ENDS}]}),
]
Range = Annotated[list[str], BeforeValidator(_words), WithJsonSchema({"type": "array", "items": _SCALAR})]
Orders = Annotated[
    list[Annotated[int, Field(ge=0, le=limits.MAX_ORDER)]],
    Field(max_length=limits.MAX_PDE_STATES),
    BeforeValidator(_words),
    _either({"type": "integer", "minimum": 0}),
]
Status = Annotated[Literal["certified", "estimated", "failed"], BeforeValidator(_choice)]
Matrix = Annotated[Any, _either(_either(_SCALAR).json_schema or {})]
Size = Annotated[int, Field(ge=0, le=limits.MAX_SIGNALS)]
