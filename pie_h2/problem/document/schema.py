"""The keys of a problem file and the shapes of their values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from pie_h2.errors import InputError
from pie_h2.problem import limits
from pie_h2.problem.document.nodes import Document, Path
from pie_h2.problem.document.values import (
    Assignments,
    Choice,
    Domain,
    Expression,
    Expressions,
    Matrix,
    NameList,
    Number,
    Orders,
    Positive,
    Range,
    Size,
    Status,
    Tolerance,
)
from pie_h2.problem.expressions import syntax
from pie_h2.problem.messages import DECIMAL_COMMA, SCALARS, located, quote, suggestion
from pie_h2.settings import CHOICES, Settings


class Section(BaseModel):
    """A mapping with fixed keys, in which a key with no value is as good as absent."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {
            key: value
            for key, value in data.items()
            if value not in (None, "", [], {}) or key not in cls.model_fields
        }


class Options(Section):
    """Command-line options. A flag overrides the same option here."""

    design: Choice | None = None
    form: Choice | None = None
    gain_source: Choice | None = None
    norm: Choice | None = None
    solver: Choice | None = None
    tol: Number | None = None
    degree: int | None = None
    time_limit: Number | None = None
    set: Assignments | None = None
    output: str | None = None
    as_json: bool | None = Field(default=None, alias="json")
    quiet: bool | None = None
    verbose: bool | None = None
    latex: bool | None = None
    margin: str | None = None
    plot: str | None = None
    order: Annotated[int, Field(ge=0)] | None = None
    dt: Positive | None = None
    horizon: Positive | None = None
    impulse: bool | None = None
    jobs: Annotated[int, Field(ge=1)] | None = None
    timeout: Positive | None = None
    sweep: Expressions | None = None
    disturbance: Assignments | None = None
    initial: Assignments | None = None
    out_dir: str | None = None
    baseline: str | None = None
    rtol: Tolerance | None = None
    atol: Tolerance | None = None
    junit: str | None = None
    csv: str | None = None
    scheduler: str | None = None
    wait: Positive | None = None
    force: bool | None = None


class Expectation(Section):
    """Figures that a result must match, within the tolerances."""

    gamma: Number | None = None
    lower: Number | None = None
    achieved: Number | None = None
    decay_rate: Number | None = None
    margin: Number | None = None
    rtol: Tolerance | None = None
    atol: Tolerance | None = None
    status: Status | None = None


class Expect(Section):
    """Regression checks."""

    controller: Expectation | None = None
    estimator: Expectation | None = None
    output_feedback: Expectation | None = None
    norm: Expectation | None = None
    stability: Expectation | None = None
    error: str | None = Field(
        default=None, description="Part of the message with which this file must be refused."
    )


class Simulation(Section):
    """What `pie-h2 simulate` applies in the place of impulses."""

    disturbances: Assignments | None = Field(default=None, description="Name to expression in t.")
    initial: Assignments | None = Field(default=None, description="State to expression in s.")
    horizon: Positive | None = None


class Sizes(Section):
    """The sizes of the matrix form."""

    ode: Annotated[int, Field(ge=0, le=limits.MAX_ODE_STATES)] = 0
    orders: Orders = Field(default=[], description="The order of each PDE state.")
    w: Size = 0
    u: Size = 0
    z: Size = 0
    y: Size = 0


class ProblemFile(Section):
    """A pie-h2 problem, in equation form or in matrix form."""

    name: Expression | None = Field(default=None, description="By default the stem of the file.")
    description: str = ""
    domain: Domain = Field(
        default={"s": ["0", "1"]}, description="[a, b], or {z: [a, b]} to name the coordinate."
    )
    parameters: Annotated[dict[str, Expression], Field(description="Name to number or expression.")] = {}
    uncertain: Annotated[dict[str, Range], Field(description="Name of a parameter to [low, high].")] = {}
    options: Options = Field(default_factory=Options)
    expect: Expect = Field(default_factory=Expect)
    simulation: Simulation = Field(default_factory=Simulation)

    ode_states: NameList = Field(default=[], description="States that depend on time alone.")
    pde_states: NameList = Field(default=[], description="States that depend on time and on s.")
    disturbances: NameList = Field(
        default=[], description="The inputs w, sensor noise included; d(s) is a field."
    )
    controls: NameList = Field(default=[], description="The inputs u.")
    equations: Expressions = Field(default=[], description="One for each state, such as x_t = x_ss + u.")
    boundary: Expressions = Field(default=[], description="Boundary conditions, such as x(0) = 0.")
    regulated: Expressions = Field(default=[], description="The outputs z, to be kept small; x is a field.")
    measured: Expressions = Field(default=[], description="The outputs y, which the sensors give.")

    sizes: Sizes | None = None
    A_xwu: Matrix = Field(default=None, description="Rates, from ODE states and inputs.")
    B_bx: Matrix = Field(default=None, description="Rates, from boundary values.")
    B_xx: Matrix = Field(default=None, description="Rates of ODE states, from the integral of PDE states.")
    A_0: Matrix = Field(default=None, description="Rates of PDE states, from PDE states at s.")
    A_1: Matrix = Field(default=None, description="Rates of PDE states: the kernel below s.")
    A_2: Matrix = Field(default=None, description="Rates of PDE states: the kernel above s.")
    C_xwu: Matrix = Field(default=None, description="Outputs, from ODE states and inputs.")
    C_b: Matrix = Field(default=None, description="Outputs, from boundary values.")
    C_x: Matrix = Field(default=None, description="Outputs, from the integral of PDE states.")
    B_b: Matrix = Field(default=None, description="Boundary conditions: boundary values.")
    B_I: Matrix = Field(default=None, description="Boundary conditions: the integral of PDE states.")
    B_xwu: Matrix = Field(default=None, description="Boundary conditions: the right side.")

    @property
    def ends(self) -> list[str]:
        """Those of an interval."""
        return next(iter(self.domain.values()))


EQUATION_KEYS = (
    *("ode_states", "pde_states", "disturbances", "controls"),
    *("equations", "boundary", "regulated", "measured"),
)
MATRIX_KEYS = ("sizes", *(key for key in ProblemFile.model_fields if key[0].isupper()))
_SECTIONS: dict[Path, type[Section]] = {
    (): ProblemFile,
    ("options",): Options,
    ("expect",): Expect,
    ("simulation",): Simulation,
    ("sizes",): Sizes,
    **{("expect", part): Expectation for part in Expect.model_fields},
}
_SHAPES = {
    "string_type": "must be a single value",
    "list_type": "must be a list",
    "dict_type": "must be a mapping of names to values",
    "model_type": "must be a mapping of keys to values",
    "float_type": "must be a number",
}
_LAYOUTS = {
    "domain": "Write [a, b], or {z: [a, b]} to name the coordinate.",
    "parameters": "Write each as `name: value`, indented, with no dash before it.",
    **dict.fromkeys(("equations", "boundary"), "Write each after a dash, with = and no colon."),
    **dict.fromkeys(("regulated", "measured"), "Write each after a dash, with no colon: `tip = x(1)`."),
}


def _keys(path: Path) -> list[str]:
    return [field.alias or name for name, field in _SECTIONS[path].model_fields.items()]


def spell(path: Path, key: str) -> str:
    """The schema's spelling of a key, whatever its case and dashes. The user's names keep their case."""
    if path not in _SECTIONS:
        return syntax.normal(key)
    folded = re.sub("[- _]", "", key).lower()
    return next((known for known in _keys(path) if known.replace("_", "").lower() == folded), key)


def validate(document: Document) -> ProblemFile:
    """The file, checked against the schema."""
    try:
        file = ProblemFile.model_validate(document.data)
    except ValidationError as error:
        first = min(error.errors(), key=lambda fault: document.line(*fault["loc"]) or 0)
        raise InputError(*_explained(first), line=document.line(*first["loc"])) from None
    with located(document.line("domain")):
        _check_domain(file.domain)
    for field in fields(Settings):
        if (value := getattr(file.options, field.name)) is not None:
            with located(document.line("options", field.name)):
                Settings(**{field.name: value})
    return file


def _check_domain(axes: Mapping[str, list[str]]) -> None:
    for name, ends in axes.items():
        if len(ends) != 2:
            raise InputError("domain must have two ends", f"Write [a, b]. {DECIMAL_COMMA}")
        if not name.isalpha() or name in ("t", "pi"):
            remedy = "Use letters alone, as in domain: {z: [0, 1]}. Time is t, and has no domain."
            raise InputError(f"the coordinate cannot be named {quote(name)}", remedy)
    if len(axes) > 2:
        remedy = "Give an interval or a rectangle, as in {x: [0, 1], y: [0, 2]}."
        raise InputError("domain has more than two coordinates", remedy)


def _explained(fault: Mapping[str, Any]) -> tuple[str, str]:
    path = fault["loc"]
    place = "domain" if path[0] == "domain" else ".".join(part for part in path if isinstance(part, str))
    if fault["type"] == "extra_forbidden":
        inside = f" in {'.'.join(path[:-1])}" if path[:-1] else ""
        return f"unknown key {quote(path[-1])}{inside}", suggestion(path[-1], _keys(path[:-1]))
    if fault["type"] == "value_error":
        cause, remedy = fault["ctx"]["error"].args
        return f"{place}: {cause}", remedy or "Write a number such as 0.5 or 1e-3."
    if fault["input"] is None:
        return f"{place} has no value", "Give it one, or remove it."
    subject = f"an entry of {place}" if isinstance(path[-1], int) else place
    if path[0] == "parameters" and path[1:] and isinstance(fault["input"], list):
        return f"{place} is a matrix or a list, and must be a single value", SCALARS
    if fault["type"] in _SHAPES:
        remedy = _LAYOUTS.get(place, "Check its indentation, its brackets and any colon in it.")
        return f"{subject} {_SHAPES[fault['type']]}", remedy
    return f"{subject} cannot be {quote(str(fault['input']))}", f"{fault['msg']}."


def json_schema() -> dict[str, Any]:
    """JSON Schema of a problem file, for editors."""
    schema = ProblemFile.model_json_schema()
    options = schema["$defs"]["Options"]["properties"]
    for name, allowed in CHOICES.items():
        options[name] = {"enum": list(allowed)}
    for section in (schema, *schema["$defs"].values()):
        for rule in section["properties"].values():
            rule.pop("default", None)
    for section in (options, schema["$defs"]["Expect"]["properties"]):
        section |= {name.replace("_", "-"): rule for name, rule in section.items()}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "pie-h2 problem"}
