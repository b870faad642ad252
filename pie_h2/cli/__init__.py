"""The command line. Command NAME is ``command`` in the module of that name, loaded on demand."""

from __future__ import annotations

import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from pie_h2 import cores
from pie_h2.cli import failures
from pie_h2.cli.terminal import Terminal
from pie_h2.version import __version__

COMMANDS = (
    *("synth", "norm", "stability", "show", "verify", "simulate", "export", "batch"),
    *("check", "convert", "examples", "init", "schema", "completion"),
)


class Program(click.Group):
    """A group that ends every run with an exit code, and every failure with one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return importlib.import_module(f"{__name__}.{name}").command if name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError as error:  # Say to a worker that died: click would exit with 1, in silence.
            raise ChildProcessError(str(error)) from error

    def main(self, args: Sequence[str] | None = None, *rest: Any, **extra: Any) -> NoReturn:
        cores.default_to_one_thread()
        # Parsing itself may fail before it reaches --json.
        terminal = Terminal(json="--json" in (sys.argv[1:] if args is None else args))
        extra.update(standalone_mode=False, obj=terminal)
        try:
            # What overflows shows in the figures, which are checked. numpy's words for it help no user.
            quiet = warnings.catch_warnings(action="ignore", category=RuntimeWarning)
            with failures.termination_as_interrupt(), quiet:
                code = super().main(args, *rest, **extra)
        except (Exception, KeyboardInterrupt) as error:
            code = failures.report(error, terminal)
        sys.exit(code or 0)


@click.group("pie-h2", cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pie-h2", message="%(prog)s %(version)s")
def main() -> None:
    """Certified H2-optimal controllers and estimators for linear PDEs in one space dimension.

    \b
    To start:
      pie-h2 init reaction-diffusion
      pie-h2 synth reaction-diffusion.yaml

    \b
    Exit codes: 0 certified or passed, 1 a check failed,
                2 bad usage or input, 3 no certificate.
    """
