"""A batch from start to end: skip what is finished, solve the rest, store each result as it comes."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from pie_h2.batch import rows, sweep
from pie_h2.batch.baseline import Baseline
from pie_h2.batch.folder import Folder
from pie_h2.batch.job import Job, Outcome, faulty
from pie_h2.batch.rows import Row
from pie_h2.batch.sources import Source
from pie_h2.errors import InputError

Solver = Callable[[Iterable[Job]], Generator[tuple[Job, Outcome], None, None]]


@dataclass(frozen=True)
class _Place:
    """Where a job stands among the rows, and in the output folder."""

    index: int
    source: Source
    stem: str


class Batch:
    """Turns sources into rows. ``notify`` sees each row as soon as it is known."""

    def __init__(
        self, folder: Folder, baseline: Baseline | None, force: bool, notify: Callable[[Row], None]
    ) -> None:
        self._folder, self._baseline, self._force, self._notify = folder, baseline, force, notify
        self._rows: dict[int, Row] = {}
        self._running: dict[int, _Place] = {}

    def run(self, sources: Sequence[Source], solver: Solver) -> list[Row]:
        """All rows, in the order of the sources and their points."""
        with closing(solver(self._unfinished(sources))) as outcomes:
            for job, outcome in outcomes:
                self._conclude(self._running.pop(id(job)), job, outcome, skipped=False)
        return [row for _, row in sorted(self._rows.items())]

    def _unfinished(self, sources: Sequence[Source]) -> Iterator[Job]:
        for index, (source, point) in enumerate(_points(sources)):
            if isinstance(source.work, Outcome):
                self._add(index, rows.judged(source, point, source.work, None))
                continue
            job = replace(source.work, point=point)
            place = _Place(index, source, self._folder.claim(job))
            if not self._force and (earlier := self._folder.finished(place.stem, job)):
                self._conclude(place, job, earlier, skipped=True)
            else:
                self._running[id(job)] = place
                yield job

    def _conclude(self, place: _Place, job: Job, outcome: Outcome, skipped: bool) -> None:
        if not (skipped or outcome.fault):
            try:
                self._folder.store(place.stem, job, outcome)
            except InputError as error:
                outcome = faulty(error)
        changes = self._baseline.compare(job, outcome.report) if self._baseline else None
        row = rows.judged(place.source, job.point, outcome, changes)
        record, gains = map(str, self._folder.paths(place.stem))
        if not outcome.fault:
            row = replace(row, output=gains if outcome.content else None, record=record, skipped=skipped)
        self._add(place.index, row)

    def _add(self, index: int, row: Row) -> None:
        self._rows[index] = row
        self._notify(row)


def count(sources: Sequence[Source]) -> int:
    """The number of rows that these sources make."""
    return sum(sweep.size(source.sweeps) for source in sources)


def _points(sources: Sequence[Source]) -> Iterator[tuple[Source, Mapping[str, float]]]:
    return ((source, point) for source in sources for point in sweep.points(source.sweeps))
