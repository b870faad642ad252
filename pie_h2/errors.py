"""The errors that a user is meant to read."""

from __future__ import annotations


class PieH2Error(Exception):
    """Base of every error that pie-h2 raises on purpose."""


class InputError(PieH2Error):
    """Bad usage or bad input: the cause, and where known the remedy, the file and the line."""

    def __init__(
        self, cause: str, remedy: str | None = None, file: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, remedy, file, line)
        self.cause, self.remedy, self.file, self.line = cause, remedy, file, line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        text = f"{place}: {self.cause}" if place else self.cause
        return f"{text}. {self.remedy}" if self.remedy else text


class NoCertificate(PieH2Error):
    """The problem is valid, but what was asked for could not be proved."""
