"""The exit codes, which reports and the rows of a batch carry too."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    CHECK_FAILED = 1
    BAD_INPUT = 2
    NO_CERTIFICATE = 3
    INTERNAL = 70
    INTERRUPTED = 130
    TERMINATED = 143
