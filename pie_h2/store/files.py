"""Writing files so that a failure never costs an earlier one."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pie_h2.errors import InputError
from pie_h2.problem.document.encoding import SUFFIXES

StrPath = str | os.PathLike[str]

MAX_STEM_BYTES = 200
"""Most file systems allow 255 bytes in a name; the rest is left for suffixes."""

PROBE_BYTES = 4096
"""One block, which is enough to find that a disk is already full."""


def safe_stem(name: str) -> str:
    """A problem's name as the stem of a visible file that stays in its folder.

    >>> safe_stem("../rods/copper: v2")
    'rods_copper_ v2'
    """
    stem = re.sub(r'[\x00-\x1f\x7f/\\:*?"<>|]', "_", name).lstrip("._- ")
    return stem.encode(errors="replace")[:MAX_STEM_BYTES].decode(errors="ignore").rstrip(". ") or "result"


def check_writable(path: StrPath, *sources: StrPath | None) -> None:
    """Raise InputError unless ``path`` can be written now, and is no problem file and none of ``sources``."""
    with _explained(path):
        target = _target(path)
        if target.exists() and any(os.path.exists(s) and target.samefile(s) for s in sources if s):
            raise InputError("the output would overwrite the input", "Choose another path.", os.fspath(path))
        if target.exists() and target.suffix.lower() in SUFFIXES:
            remedy = "Choose another path."
            raise InputError("the output would overwrite a problem file", remedy, os.fspath(path))
        with _temporary(target) as probe:
            probe.write_bytes(bytes(PROBE_BYTES))


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces ``path`` if the block ends well."""
    with _explained(path):
        target = _target(path)
        with _temporary(target) as temporary:
            yield temporary
            with temporary.open("rb+") as stream:
                os.fsync(stream.fileno())
            with suppress(OSError):  # There may be no earlier file, or no modes on this file system.
                shutil.copymode(target, temporary)
            temporary.replace(target)


def write_bytes(path: StrPath, content: bytes | memoryview) -> None:
    """Replace ``path`` by ``content``, whole or not at all."""
    with atomic(path) as temporary:
        temporary.write_bytes(content)


def _target(path: StrPath) -> Path:
    """The file to replace. A link is followed, so that it stays a link."""
    name = os.fspath(path)
    target = Path(os.path.realpath(name))
    if name.endswith(("/", os.sep)) or (target.exists() and not target.is_file()):
        raise InputError("cannot write to a folder or a device", "Give the path of a file.", name or ".")
    if not target.parent.is_dir():
        raise InputError("its folder does not exist", "Create the folder, or choose another path.", name)
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError("cannot write: the file is read-only", "Choose another path.", name)
    return target


@contextmanager
def _temporary(target: Path) -> Iterator[Path]:
    temporary = target.with_name(f".pie-h2-{os.urandom(8).hex()}{target.suffix}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def _explained(path: StrPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        remedy = "Choose a folder that you can write to and that has space."
        raise InputError(f"cannot write: {reason.lower()}", remedy, os.fspath(path)) from None
