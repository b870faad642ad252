"""From the bytes that an editor saved to text that YAML reads, line for line."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from pie_h2.errors import InputError
from pie_h2.problem import limits

SUFFIXES = (".yaml", ".yml")
HDF5_SIGNATURE = b"\x89HDF"

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAVE = "Save it as plain text in UTF-8."
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad]")
_SPACE = re.compile("[\x0c\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u3000]")
_BULLET = re.compile("^( *)[\u2010-\u2014\u2022\u2212](?= )", re.MULTILINE)
_FENCE = re.compile("^```[a-z]* *$", re.MULTILINE)
_INDENT = re.compile(r"^ +(?=[^\s#])", re.MULTILINE)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def read(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        near = [whole for suffix in SUFFIXES if os.path.isfile(whole := f"{path}{suffix}")]
        remedy = f"Did you mean {near[0]}?" if near else "Give the path of a problem file."
        raise InputError(f"cannot read the file: {reason}", remedy) from None
    if data.startswith(HDF5_SIGNATURE):
        remedy = "Give the YAML file. A result is for show, verify, simulate and export."
        raise InputError("this is an HDF5 file, not a problem file", remedy)
    limits.require(len(data), limits.MAX_BYTES, "the size of the file in bytes", "Is this a problem file?")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or _unmarked(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"the file starts as {encoding.upper()} but is damaged", _SAVE) from None
        return data.decode("cp1252", errors="replace")


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without its mark shows in the zero byte of each ASCII character."""
    even, odd = data[::2].count(0), data[1::2].count(0)
    if abs(even - odd) <= len(data) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def tidy(text: str) -> str:
    """Plain line ends, spaces and list dashes, and no Markdown fence. Tidy text stays as it is."""
    limits.require(len(text), limits.MAX_BYTES, "the length of the text", "Is this a problem file?")
    text = re.sub("\r{0,2}\n|\r", "\n", _INVISIBLE.sub("", text).rstrip("\x00\x1a"))
    text = _FENCE.sub("", _SPACE.sub(" ", text))
    # In a file that mixes the two, a tab stands for one step of the indentation with spaces.
    step = min(map(len, _INDENT.findall(text)), default=2)
    text = _BULLET.sub(r"\1-", text.expandtabs(min(step, 8)))
    if found := _CONTROL.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"this is not a text file: it holds the character {found[0]!r}", _SAVE, line=line)
    return text
