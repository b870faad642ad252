"""``expect: {error: TEXT}``, which has to be found in a file that is refused."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from pie_h2.errors import InputError
from pie_h2.problem.document import encoding, nodes


def stated(file: str) -> str | None:
    """The error that the file says it should get. Its YAML may parse though the problem does not."""
    if os.path.isfile(file):
        with suppress(InputError):
            match nodes.read(encoding.read(Path(file)), lambda path, key: key.lower()).data:
                case {"expect": {"error": str(expected)}}:
                    return expected
    return None
