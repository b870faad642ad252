"""The output folder: a JSON record for each finished row, with an HDF5 file beside it if it has gains."""

from __future__ import annotations

import hashlib
import json
import os
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pie_h2.batch import sweep
from pie_h2.batch.job import Job, Outcome
from pie_h2.errors import InputError
from pie_h2.reports import regression, summary
from pie_h2.store import files
from pie_h2.version import __version__

FORMAT = "pie-h2-batch"
MARK_LENGTH = 10
"""Hexadecimal digits that tell apart two rows of one name."""

Record = dict[str, Any]


class Folder:
    """Gives each row a file name of its own, stores its result, and finds it again."""

    def __init__(self, path: str) -> None:
        self.path = Path(path)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._spelling = {_folded(entry.stem): entry.stem for entry in self.path.glob("*.json")}
        except OSError as error:
            cause = f"cannot make the output folder: {str(error.strerror).lower()}"
            raise InputError(cause, "Choose another --out-dir.", path) from None
        self._claimed: set[str] = set()
        try:
            files.check_writable(self.path / ".probe")
        except InputError as error:
            raise InputError(error.cause, error.remedy, path) from None

    def claim(self, job: Job) -> str:
        """The stem of the job's files: its name and point, with a mark if another problem has those."""
        name = "@".join(filter(None, (job.name, sweep.label(job.point, ","))))
        plain = files.safe_stem(name)
        mark = _digest(ascii((self._source(job), name)).encode())[:MARK_LENGTH]
        marked = f"{plain}~{mark}"
        stem = plain if _folded(marked) not in self._spelling and self._is_free(plain, job) else marked
        self._claimed.add(_folded(stem))
        return stem

    def paths(self, stem: str) -> tuple[Path, Path]:
        """The record and the HDF5 file."""
        return self.path / f"{stem}.json", self.path / f"{stem}.h5"

    def finished(self, stem: str, job: Job) -> Outcome | None:
        """The earlier outcome of this very job, if its files are as they were written."""
        path, gains = self.paths(stem)
        record = read_record(path)
        if record is None or record.get("fingerprint") != job.fingerprint:
            return None
        with suppress(OSError):
            content = gains.read_bytes() if record["output"] else b""
            if record.get("checksum") == _checksum(record, content):
                return Outcome(record, content)
        return None

    def store(self, stem: str, job: Job, outcome: Outcome) -> None:
        """Write the record last, as it vouches for the HDF5 file."""
        path, gains = self.paths(stem)
        if outcome.content:
            _write(gains, outcome.content)
        record: Record = {
            "format": FORMAT,
            "version": __version__,
            "source": self._source(job),
            "point": job.point,
        }
        record |= {**outcome.report, "output": gains.name if outcome.content else None}
        record |= {"fingerprint": job.fingerprint, "checksum": _checksum(record, outcome.content)}
        _write(path, summary.dumps(record).encode() + b"\n")

    def _source(self, job: Job) -> str:
        """The problem file as seen from this folder, which stays so when a whole project is moved."""
        source = os.path.realpath(job.file)
        with suppress(ValueError):  # On Windows they may be on two drives.
            source = os.path.relpath(source, os.path.realpath(self.path))
        return Path(source).as_posix()

    def _is_free(self, stem: str, job: Job) -> bool:
        """Whether the stem is neither another row's, of this run or an earlier one, nor the user's own."""
        if _folded(stem) in self._claimed:
            return False
        if (spelling := self._spelling.get(_folded(stem))) is None:
            return True
        path, _ = self.paths(spelling)
        if (record := read_record(path)) is None:
            return spelling == stem and _is_damaged_record(path)
        # If the record's problem file is gone, it or this folder has been moved.
        same = record["source"] == self._source(job) or not os.path.exists(self.path / record["source"])
        return same and (record["name"], record["point"]) == (job.name, job.point)


def read_record(path: Path) -> Record | None:
    """The record in a file, or None if that is missing, damaged or something else."""
    with suppress(OSError, ValueError, RecursionError):
        record = json.loads(path.read_bytes())
        match record:
            case {"name": str(), "source": str(), "point": dict(point), "output": str() | None}:
                parts = [record[part] for part in regression.PARTS if part in record]
                numbers = all(isinstance(value, float) for value in point.values())
                if record.get("format") == FORMAT and numbers and parts and all(map(_is_part, parts)):
                    return record
    return None


def _is_part(part: Any) -> bool:
    if not isinstance(part, dict) or part.get("status") not in regression.STATUSES:
        return False
    caveats = part.get("caveats", [])
    if not (isinstance(caveats, list) and all(isinstance(caveat, str) for caveat in caveats)):
        return False
    return all(isinstance(part.get(name), int | float | None) for name in regression.FIGURES)


def _is_damaged_record(path: Path) -> bool:
    with suppress(OSError):
        start = path.read_bytes()[:64]
        return not start or FORMAT.encode() in start
    return False


def _write(path: Path, content: bytes) -> None:
    if path.is_symlink():  # Writing would follow it, perhaps out of the folder.
        raise InputError("a link is in the way of this result", "Remove it.", os.fspath(path))
    files.write_bytes(path, content)


def _checksum(record: Mapping[str, Any], content: bytes) -> str:
    parts = {part: record.get(part) for part in regression.PARTS}
    return _digest(summary.dumps(parts).encode() + content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _folded(stem: str) -> str:
    """The file systems of macOS and Windows take names that differ by case or by accent encoding as one."""
    return unicodedata.normalize("NFC", stem).casefold()
