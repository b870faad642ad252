"""A result file as a flat table from paths to values. The only module that reads one with h5py."""

from __future__ import annotations

import io
import os
import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pie_h2.errors import InputError
from pie_h2.store import files

FORMAT = "pie-h2"
FORMAT_VERSION = 2

MAX_BYTES = 1 << 30
"""Far above any real result. A damaged header may claim any size."""

_HEAP_OBJECT = struct.Struct("<H6xQ")
"""Index and size of an object in a global heap. Index 0 is the free space, its header included."""

Tree = dict[str, Any]
"""By path: a text, a list of texts, or a numeric array."""


def save(path: files.StrPath, tree: Mapping[str, Any], attributes: Mapping[str, str]) -> None:
    """Write the file, whole or not at all."""
    # HDF5 does not recover from a full disk, so it only ever writes to memory.
    # Its 1.8 format has checksums on the metadata, and every MATLAB and Julia reads it.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        file.attrs.update({"format": FORMAT, "format_version": FORMAT_VERSION, **attributes})
        for name, value in tree.items():
            if isinstance(value, str | list):
                file.create_dataset(name, data=np.array(value, dtype=h5py.string_dtype()))
            else:
                file.create_dataset(name, data=value)
    files.write_bytes(path, image.getvalue())


def load(path: files.StrPath) -> Tree:
    """Every dataset of a result file. InputError if it is missing, foreign, newer or damaged."""
    name = os.fspath(path)
    content = _content(name)
    try:
        _check_heaps(content)
        with h5py.File(io.BytesIO(content), "r") as file:
            _check_format(file.attrs, name)
            return _datasets(file, content)
    except InputError:
        raise
    except Exception as error:  # On damaged data h5py raises nearly every built-in kind.
        if not content.startswith(b"\x89HDF"):
            raise InputError(
                "this is not an HDF5 file", "Give a file that 'pie-h2 synth' wrote.", name
            ) from None
        raise damaged(name, str(error)) from None


def damaged(file: files.StrPath, detail: str) -> InputError:
    """The error for a result file that cannot be used."""
    return InputError(f"the result file is damaged ({detail})", "Run 'pie-h2 synth' again.", os.fspath(file))


def _content(name: str) -> bytes:
    try:
        with Path(name).open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            if size > MAX_BYTES:
                raise InputError("this file is too large to be a pie-h2 result", file=name)
            return stream.read(size or MAX_BYTES)  # A pipe has no size.
    except OSError as error:
        raise InputError(f"cannot read: {str(error.strerror).lower()}", "Check the path.", name) from None


def _check_heaps(content: bytes) -> None:
    """Walk the global heaps, which hold the texts. They have no checksum, and HDF5 loops forever on zeros."""
    for heap in re.finditer(b"GCOL\x01\0\0\0(.{8})", content, re.DOTALL):
        place, end = heap.end(), heap.start() + int.from_bytes(heap[1], "little")
        while place + _HEAP_OBJECT.size <= end:
            index, size = _HEAP_OBJECT.unpack_from(content, place)
            step = _HEAP_OBJECT.size + size + -size % 8 if index else size
            if not 0 < step <= end - place:
                raise ValueError("its texts are corrupt")
            place += step


def _check_format(attributes: Mapping[str, Any], name: str) -> None:
    kind, version = (np.ravel(attributes.get(key, ())).tolist() for key in ("format", "format_version"))
    if kind not in ([FORMAT], [FORMAT.encode()]):
        raise InputError(
            "this HDF5 file is not a pie-h2 result", "Give a file that 'pie-h2 synth' wrote.", name
        )
    if len(version) != 1 or not isinstance(version[0], int | float) or not version[0] >= 1:
        raise damaged(name, "it has no valid format_version")
    if version[0] > FORMAT_VERSION:
        cause = f"its format_version is {version[0]}, newer than the {FORMAT_VERSION} that this program reads"
        raise InputError(cause, "Upgrade pie-h2.", name)


def _datasets(file: h5py.File, content: bytes) -> Tree:
    found: dict[str, Any] = {}
    file.visititems(found.__setitem__)  # This follows no soft or external link.
    datasets = {name: node for name, node in found.items() if isinstance(node, h5py.Dataset)}
    if (
        sum(_claimed_bytes(dataset, content) for dataset in datasets.values() if dataset.shape is not None)
        > MAX_BYTES
    ):
        raise ValueError("its datasets are too large")
    return {name: value for name, dataset in datasets.items() if (value := _value(dataset)) is not None}


def _claimed_bytes(dataset: h5py.Dataset, content: bytes) -> int:
    """What HDF5 would allocate. A text is stored as four 32-bit words, of which the first is its length."""
    if h5py.check_vlen_dtype(dataset.dtype) and (offset := dataset.id.get_offset()) is not None:
        return int(np.frombuffer(content, "<u4", 4 * dataset.size, offset)[::4].sum(dtype=np.int64))
    return int(dataset.nbytes)


def _value(dataset: h5py.Dataset) -> Any:
    """The content, or None for a kind of dataset that pie-h2 never writes."""
    if dataset.shape is None or dataset.external or dataset.is_virtual:
        return None
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr("utf-8", "replace")[()], dtype=object).tolist()
    return np.asarray(dataset[()]) if dataset.dtype.kind in "biuf" else None
