"""The options that commands share, and how they combine with those of a problem file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from pie_h2 import api
from pie_h2.cli.terminal import Terminal
from pie_h2.errors import InputError
from pie_h2.settings import CHOICES, Settings

if TYPE_CHECKING:
    from pie_h2.problem.model import Problem

Function = Callable[..., Any]


class _Path(click.Path):
    """No shell expands a ~ in a file's ``options``, or after an equals sign."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(os.path.expanduser(value), param, ctx)


PATH = _Path(readable=False)
"""Completes as a file name. Whoever opens the file explains what is wrong with it."""

_SWITCHES = {
    "json": (["--json"], "Print one JSON object, on failure too."),
    "verbose": (["-v", "--verbose"], "Show every step."),
    "quiet": (["-q", "--quiet"], "Show no progress."),
}

_SETTINGS: dict[str, tuple[type, str]] = {
    "design": (str, "Design only this.  [default: the controller and the estimator]"),
    "form": (str, "Which Gramian's inequality to use."),
    "norm": (str, "The norm to bound."),
    "solver": (str, "The SDP solver; auto takes MOSEK if it has a licence."),
    "tol": (float, "Relative gap at which to stop."),
    "degree": (int, "Fix the polynomial degree.  [default: raise it as needed]"),
    "gain_source": (str, "Where the gain comes from."),
    "time_limit": (float, "Seconds for each design."),
}


def terminal() -> Terminal:
    """The output of the running command."""
    return click.get_current_context().ensure_object(Terminal)


def reporting(function: Function) -> Function:
    """Add --json, -v and -q. They go to ``terminal()``, not to the function."""

    def switch(ctx: click.Context, parameter: click.Parameter, value: bool) -> None:
        setattr(ctx.ensure_object(Terminal), str(parameter.name), value)

    for flags, text in reversed(_SWITCHES.values()):
        function = click.option(*flags, is_flag=True, expose_value=False, callback=switch, help=text)(
            function
        )
    return function


def assignments(ctx: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    """The callback of an option that takes NAME=VALUE any number of times."""
    found: dict[str, str] = {}
    for text in values:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise click.BadParameter(f"{text!r} is not of the form NAME=VALUE")
        if found.setdefault(name, value) != value:
            raise click.BadParameter(f"{name} is given two values")
    return found


def overriding(function: Function) -> Function:
    """Add --set, which the function receives as the dictionary ``overrides``."""
    text = "Give a parameter another value. May be repeated."
    option = click.option(
        "--set", "overrides", multiple=True, metavar="NAME=VALUE", callback=assignments, help=text
    )
    return option(function)


def closing(function: Function) -> Function:
    """Add --controller."""
    text = "Close the loop with this controller: a result .h5, or A, B, C, D in a .mat, .npz or .yaml file."
    return click.option("--controller", type=PATH, metavar="FILE", help=text)(function)


def solving(*extra: str) -> Callable[[Function], Function]:
    """Add a flag for each field of Settings, None unless given; ``design`` and ``form`` only if named."""

    def decorate(function: Function) -> Function:
        for name, (kind, text) in reversed(_SETTINGS.items()):
            if name in extra or name not in ("design", "form"):
                default = getattr(Settings, name)
                function = click.option(
                    "--" + name.replace("_", "-"),
                    type=click.Choice(CHOICES[name], case_sensitive=False) if name in CHOICES else kind,
                    help=text if default is None else f"{text}  [default: {default}]",
                )(function)
        return function

    return decorate


def settings(problem: Problem, flags: Mapping[str, Any]) -> Settings:
    """The defaults, overridden by the file's ``options``, overridden by the flags that were given."""
    return api.settings_for(problem, {name: flags.get(name) for name in _SETTINGS})


def option(problem: Problem, name: str) -> Any:
    """The value of an option of the running command: the flag's if it was given, else the file's."""
    context = click.get_current_context()
    if name not in problem.options or context.get_parameter_source(name) is not ParameterSource.DEFAULT:
        return context.params[name]
    parameter = next(parameter for parameter in context.command.params if parameter.name == name)
    try:
        return parameter.type_cast_value(context, problem.options[name])
    except click.BadParameter as error:
        raise InputError(f"option {name}: {error.message.rstrip('.')}", file=problem.file) from None


def load(file: str, overrides: Mapping[str, str]) -> Problem:
    """Read a problem, and let its ``options`` switch on --json, -v or -q."""
    problem, output = api.load(file, overrides), terminal()
    output.warn(file, problem.warnings)
    output.json |= bool(problem.options.get("json"))
    if not (output.verbose or output.quiet):
        output.verbose, output.quiet = (bool(problem.options.get(name)) for name in ("verbose", "quiet"))
    return problem
