"""A file of any supported format becomes a checked complex array with its axes in order."""

from collections.abc import Mapping, Sequence
from math import prod
from pathlib import Path

import numpy as np

from phy._errors import InputError
from phy._types import Complex
from phy.readers._axes import find_layout
from phy.readers._csv import open_csv
from phy.readers._matlab import open_mat, open_mat73
from phy.readers._numpy import open_npy, open_npz
from phy.readers._stored import Stored, parsing

MAX_ARRAY_BYTES = 2 * 10**9
MAX_MAGNITUDE = 1e10

_HDF5 = b"\x89HDF"
_BLOCK = 2**18


def read_array(
    path: Path, variable: str | None, axes: Sequence[str] | None, sizes: Mapping[str, int | None]
) -> Complex:
    """The array with the axes of `sizes`, in which None is any length.

    A refusal is worded to follow the file's name.
    """
    stored = _open(path, variable)
    if min(stored.shape, default=1) < 1:
        raise InputError(f"is empty: its shape is {stored.shape}. Save it with its numbers.")
    if (size := 16 * prod(stored.shape)) > MAX_ARRAY_BYTES:
        raise InputError(
            f"has shape {stored.shape}, which is {size / 1e9:.4g} GB as complex128, and the limit "
            "is 2 GB. Save fewer draws."
        )
    layout = find_layout(stored, sizes, axes)
    layout |= {name: 1 for name in sizes if name not in layout}
    order = [list(layout).index(name) for name in sizes]
    with parsing(), np.errstate(all="ignore"):
        values = stored.load().reshape(tuple(layout.values())).transpose(order)
        array = np.ascontiguousarray(values, np.complex128)
        _check_entries(array, list(sizes))
    return array


def _open(path: Path, variable: str | None) -> Stored:
    """Goes by the first bytes where a format has a signature, since names can be wrong."""
    with path.open("rb") as file:
        head = file.read(516)
    suffix = path.suffix.lower()
    if not head:
        raise InputError("is empty. Save or copy it again.")
    with parsing():
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return open_npz(path, variable)
        if head.startswith(b"MATLAB 7.3") or head[512:] == _HDF5:
            return open_mat73(path, variable)
        if head.startswith(b"MATLAB 5") or (suffix == ".mat" and b"\0" in head[:4]):
            return open_mat(path, variable)
        if head.startswith(b"\x93NUMPY"):
            stored = open_npy(path)
        elif head.startswith((b"\x80", _HDF5)) or suffix in (".npy", ".npz", ".xls"):
            raise InputError(
                "is in none of the formats that are read, and pickles never are. Save it with "
                "numpy.save, as .mat from MATLAB, or as CSV."
            )
        else:
            stored = open_csv(path)
    if variable:
        raise InputError("holds a single array without a name. Remove the key variable.")
    return stored


def _check_entries(array: Complex, axes: list[str]) -> None:
    flat = array.reshape(-1)
    for start in range(0, flat.size, _BLOCK):
        usable = np.abs(flat[start : start + _BLOCK]) <= MAX_MAGNITUDE  # false for NaN
        if not usable.all():
            first = start + int(usable.argmin())
            place = ", ".join(
                f"{name[:-1]} {index + (name != 'draws')}"  # only draws count from 0
                for name, index in zip(axes, np.unravel_index(first, array.shape), strict=True)
            )
            value = "NaN" if np.isnan(flat[first]) else f"a magnitude of {abs(flat[first]):g}"
            raise InputError(
                f"has {value} at {place}. Every entry must be finite, and at most 1e10 in "
                "magnitude: correct it."
            )
