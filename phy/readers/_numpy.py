"""Reads .npy and .npz files, and never unpickles."""

import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from phy._errors import InputError
from phy._types import Array
from phy.readers._stored import Stored, pick_variable


def open_npy(path: Path) -> Stored:
    return _open(lambda: path.open("rb"))


def open_npz(path: Path, variable: str | None) -> Stored:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    names = [member.removesuffix(".npy") for member in members if member.endswith(".npy")]
    if members and not names:
        raise InputError(
            "is a spreadsheet or another archive without NumPy arrays. Save it as CSV or .npy."
        )
    member = pick_variable(names, variable) + ".npy"

    def open_member() -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(member)  # keeps the file open until the member is closed

    return _open(open_member)


def _open(opener: Callable[[], AbstractContextManager[IO[bytes]]]) -> Stored:
    with opener() as file:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.kind not in "biufc":
        content = "Python objects, which are never unpickled" if dtype.hasobject else "no numbers"
        raise InputError(f"holds {content}. Save np.asarray(values, dtype=complex).")

    def load() -> Array:
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return Stored("numpy", shape, load)
