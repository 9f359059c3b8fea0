"""Reads .npy and .npz files, and never unpickles."""

import io
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from phy._errors import InputError
from phy._types import Array
from phy.readers._stored import Stored, Variables, unreadable

_LONGEST_WORD_BYTES = 256


def open_npy(path: Path) -> Variables:
    return {"": _array(lambda: path.open("rb"))}


def open_npz(archive: zipfile.ZipFile) -> Variables:
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    if archive.namelist() and not members:
        raise InputError(
            "is a spreadsheet or another archive without NumPy arrays. Save it as CSV or .npy."
        )
    variables: Variables = {}
    for member in members:
        try:
            stored = _array(partial(archive.open, member))
        except ValueError:  # it must not keep the other arrays from being read
            stored = unreadable("numpy", (), "data with a damaged or overlong header")
        variables[member.removesuffix(".npy")] = stored
    return variables


def _array(opener: Callable[[], AbstractContextManager[IO[bytes]]]) -> Stored:
    with opener() as file:
        first_version = npy.read_magic(file) == (1, 0)
        # NumPy unpacks all of a header before it looks at its length.
        header = io.BytesIO(file.read(2**16))
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(header)

    def load() -> Array:
        with opener() as file:
            array = npy.read_array(file, allow_pickle=False)
        return array.astype(str) if dtype.kind == "S" else array

    if dtype.hasobject:
        return unreadable("numpy", shape, "Python objects, which are never unpickled")
    if dtype.kind in "SU" and dtype.itemsize <= _LONGEST_WORD_BYTES:
        return Stored("numpy", shape, "text", "text", load)
    if dtype.kind not in "biufc":
        return unreadable("numpy", shape, f"values of type {dtype.str}")
    return Stored("numpy", shape, dtype.name, "complex" if dtype.kind == "c" else "real", load)
