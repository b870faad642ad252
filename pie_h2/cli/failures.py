"""Every way in which a run can go wrong, as one message and one exit code."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from pie_h2.cli.terminal import Terminal
from pie_h2.errors import InputError, NoCertificate
from pie_h2.reports.exits import Exit

RETRY_SECONDS = 0.01
"""Long enough for a finalizer to return."""


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised like Ctrl-C so that the same clean-up runs."""


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Within the block, SIGTERM raises Terminated, and no interrupt is lost."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def terminate(number: int, frame: object) -> None:
        raise Terminated

    def repeat(lost: sys.UnraisableHookArgs) -> None:
        # Python drops an exception that strikes in a finalizer, and h5py and imports run many of those.
        if not isinstance(lost.exc_value, KeyboardInterrupt):
            return hook(lost)
        number = signal.SIGTERM if isinstance(lost.exc_value, Terminated) else signal.SIGINT
        return threading.Timer(RETRY_SECONDS, os.kill, [os.getpid(), number]).start()

    earlier, hook, sys.unraisablehook = signal.signal(signal.SIGTERM, terminate), sys.unraisablehook, repeat
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
        sys.unraisablehook = hook


def report(error: BaseException, terminal: Terminal) -> int:
    """Tell the user what happened, and return the exit code."""
    if isinstance(error, click.exceptions.NoArgsIsHelpError):
        terminal.error(error.format_message())
        return Exit.BAD_INPUT
    if isinstance(error, click.Abort):
        error = error.__cause__ or KeyboardInterrupt()
    code, told = _explain(error)
    if code == Exit.INTERNAL and os.environ.get("PIE_H2_DEBUG"):
        raise error
    terminal.error(f"error: {told}")
    with suppress(InputError):  # Standard output itself may be what failed.
        terminal.answer(as_report(told) | {"exit_code": int(code)}, "")
    return int(code)


def as_report(error: InputError) -> dict[str, object]:
    """The message, whole and in its parts."""
    return {"error": str(error)} | {
        name: getattr(error, name) for name in ("cause", "remedy", "file", "line")
    }


def _explain(error: BaseException) -> tuple[Exit, InputError]:
    match error:
        case InputError():
            return Exit.BAD_INPUT, error
        case click.ClickException():
            context = getattr(error, "ctx", None)
            remedy = f"See '{context.command_path} --help'." if context else None
            return Exit.BAD_INPUT, InputError(error.format_message().rstrip("."), remedy)
        case OSError(filename=str(file), strerror=str(reason)):
            return Exit.BAD_INPUT, InputError(reason.lower(), file=file)
        case NoCertificate():
            return Exit.NO_CERTIFICATE, InputError(str(error))
        case MemoryError():
            return Exit.NO_CERTIFICATE, InputError("out of memory", "Try a lower --degree, or fewer states.")
        case Terminated():
            return Exit.TERMINATED, InputError("terminated")
        case KeyboardInterrupt():
            return Exit.INTERRUPTED, InputError("interrupted")
    remedy = "This is a fault in pie-h2; set PIE_H2_DEBUG=1 to see where it arose."
    return Exit.INTERNAL, InputError(f"unexpected {type(error).__name__}: {error}", remedy)
