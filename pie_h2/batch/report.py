"""The summary of a batch: its best points, and its forms as JSON, CSV and JUnit cases."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from pie_h2.batch import rows
from pie_h2.batch.baseline import Entry
from pie_h2.batch.rows import Row
from pie_h2.reports import junit, regression
from pie_h2.reports.exits import Exit

PART_COLUMNS = ("status", *regression.FIGURES, "norm", "degree", "solver", "gain_source")


@dataclass(frozen=True)
class Series:
    """One part of one file, over all points of its sweep."""

    part: str
    rows: Sequence[Row]

    @property
    def figure(self) -> str:
        """The certified figure by which the points are ranked."""
        return "decay_rate" if self.part == "stability" else "gamma"

    def value(self, row: Row, figure: str | None = None) -> float | None:
        return row.parts.get(self.part, {}).get(figure or self.figure)

    @property
    def best(self) -> Row | None:
        """The row with the smallest gamma or the fastest decay, if any is certified."""
        ranked = [(value, row) for row in self.rows if (value := self.value(row)) is not None]
        pick = max if self.part == "stability" else min
        return pick(ranked, key=lambda pair: pair[0])[1] if ranked else None


@dataclass(frozen=True)
class Summary:
    """All rows of a batch, and the results of its baseline that it no longer has."""

    rows: Sequence[Row]
    unmet: Sequence[Entry] = ()

    @property
    def exit_code(self) -> int:
        return rows.worst([row.exit_code for row in self.rows] + [Exit.CHECK_FAILED] * len(self.unmet))

    @property
    def misses(self) -> list[str]:
        """One line for each failed check."""
        lines = [f"{row.label}: {line}" for row in self.rows for line in row.misses]
        return lines + [f"{entry.label}: {_missing(entry)}" for entry in self.unmet]

    @property
    def counts(self) -> dict[str, int]:
        """The number of rows of each status."""
        return dict(Counter(row.status for row in self.rows))

    def series(self) -> list[Series]:
        """Each part of each file that was swept."""
        swept = defaultdict(list)
        for row in self.rows:
            if row.point:
                swept[row.file].append(row)
        return [
            Series(part, group)
            for group in swept.values()
            for part in regression.PARTS
            if any(part in row.parts for row in group)
        ]

    def report(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        best = [
            {"name": row.name, "file": row.file, "part": series.part, "point": row.point}
            | {series.figure: series.value(row), "output": row.output}
            | {"caveats": row.parts[series.part].get("caveats", [])}
            for series in self.series()
            if (row := series.best)
        ]
        return {
            "results": [_flattened(row) for row in self.rows],
            "best": best,
            "counts": self.counts,
            "skipped": sum(row.skipped for row in self.rows),
            "misses": self.misses,
            "exit_code": self.exit_code,
        }

    def table(self) -> Iterator[list[object]]:
        """The header and one line for each row, in full precision, for CSV."""
        names = list(dict.fromkeys(name for row in self.rows for name in row.point))
        filled = {(part, c) for row in self.rows for part, found in row.parts.items() for c in found}
        columns = [(part, c) for part in regression.PARTS for c in PART_COLUMNS if (part, c) in filled]
        fixed = ["name", "file", "status", *(f"{part}_{column}" for part, column in columns)]
        fixed += ["seconds", "skipped", "exit_code", "output", "message", "caveats"]
        yield [*fixed[:2], *(f"{name} (parameter)" if name in fixed else name for name in names), *fixed[2:]]
        for row in self.rows:
            figures = [row.parts.get(part, {}).get(column) for part, column in columns]
            message = "; ".join(filter(None, (row.error, *row.complaints, row.note)))
            ending = [
                round(row.seconds, 3),
                row.skipped,
                row.exit_code,
                row.output,
                message,
                " ".join(row.caveats),
            ]
            yield [row.name, row.file, *map(row.point.get, names), row.status, *figures, *ending]

    def cases(self) -> list[junit.Case]:
        """One case for each row and each missing result. A case fails just when it makes the batch fail."""
        repeated = Counter(row.label for row in self.rows)
        cases = [
            junit.Case(
                row.label if repeated[row.label] == 1 else f"{row.label} in {row.file}",
                row.file,
                row.seconds,
                tuple(row.complaints),
                row.error if row.exit_code != Exit.OK else "",
            )
            for row in self.rows
        ]
        return cases + [junit.Case(e.label, str(e.path), failures=(_missing(e),)) for e in self.unmet]


def _missing(entry: Entry) -> str:
    return f"the result is missing, the baseline has {entry.path}"


def _flattened(row: Row) -> dict[str, Any]:
    fields = asdict(row)
    parts = fields.pop("parts")
    return fields | {"caveats": row.caveats, "error": row.error or None} | parts
