"""Earlier results to compare with: an output folder of ``batch``, or HDF5 files that ``synth`` wrote."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from pie_h2 import api
from pie_h2.batch import folder, sweep
from pie_h2.batch.job import Job
from pie_h2.errors import InputError
from pie_h2.reports import regression, summary

Key = tuple[str, tuple[tuple[str, float], ...]]


@dataclass(frozen=True)
class Entry:
    """One earlier result: its file, the problem file that it came from, and its name for the user."""

    path: Path
    source: PurePosixPath
    label: str


class Baseline:
    """Matches rows to earlier results by name and point, and where names repeat by the problem's path."""

    def __init__(self, path: str, rtol: float, atol: float) -> None:
        if not os.path.isdir(path):
            raise InputError("the baseline is not a folder", "Give the --out-dir of an earlier batch.", path)
        self._tolerances = rtol, atol
        self._entries: dict[Key, list[Entry]] = defaultdict(list)
        self._met: set[Entry] = set()
        recorded = set()
        for file in sorted(Path(path).glob("[!.]*.json")):
            if record := folder.read_record(file):
                self._add(file, record["name"], record["point"], record["source"])
                recorded.add(file.stem)
        for file in sorted(Path(path).glob("[!.]*.h5")):
            if file.stem not in recorded:
                with suppress(InputError):  # Time series are HDF5 files too.
                    self._add(file, api.read_result(file).problem.name, {}, file.stem)

    def compare(self, job: Job, report: Mapping[str, Any]) -> list[str]:
        """One line for each way in which the report of this job departs from the baseline."""
        if not (entries := self._entries.get(_key(job.name, job.point))):
            return ["its result is missing from the baseline"]
        source = Path(os.path.realpath(job.file))
        entry = max(entries, key=lambda entry: _shared_ending(entry.source.parts, source.parts))
        self._met.add(entry)
        try:
            return regression.changes(report, _report(entry.path), *self._tolerances)
        except InputError as error:
            return [f"its baseline is missing or unreadable: {error}"]

    def unmet(self) -> list[Entry]:
        """The earlier results that no row was compared with."""
        return [entry for entries in self._entries.values() for entry in entries if entry not in self._met]

    def _add(self, file: Path, name: str, point: sweep.Point, source: str) -> None:
        entry = Entry(file, PurePosixPath(source), sweep.titled(name, point))
        self._entries[_key(name, point)].append(entry)


def _key(name: str, point: Mapping[str, float]) -> Key:
    return name, tuple(sorted(point.items()))


def _shared_ending(first: tuple[str, ...], second: tuple[str, ...]) -> int:
    return len(os.path.commonprefix([first[::-1], second[::-1]]))


def _report(path: Path) -> Mapping[str, Any]:
    """The figures of a design come from its HDF5 file, which is what ``show`` and ``verify`` read."""
    if path.suffix == ".h5":
        return summary.result_report(api.read_result(path), path)
    if (record := folder.read_record(path)) is None:
        raise InputError("the file changed during the run", file=str(path))
    return {**record, **_report(path.with_suffix(".h5"))} if record["output"] else record
