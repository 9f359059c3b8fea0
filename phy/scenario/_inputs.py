"""Reads the matrices, arrays and library that a scenario names."""

from dataclasses import dataclass, field
from math import comb
from pathlib import Path

from phy._errors import InputError
from phy._types import Complex, Indices
from phy._wording import shown
from phy.readers import read_array, read_slots, reading
from phy.scenario._library import MAX_FILE_BYTES, Library
from phy.scenario._network import Network
from phy.scenario._scheme import MATRIX_AXES, ArrayFile, MatrixFile
from phy.schemes import Size
from scheduler import singular_users


def read_matrix(source: MatrixFile, size: Size, name: str) -> Complex:
    """A user's own coefficient matrix, (sub-intervals, groups)."""
    path, gain = Path(source.file), size.whole_gain
    served = gain + size.multiplexing
    sizes = dict(zip(MATRIX_AXES, (comb(served - 1, gain), comb(served, gain + 1)), strict=True))
    with reading(f"{name}.coefficients", path):
        matrix = read_array(path, source.variable, source.axes, sizes)
        if singular := singular_users(matrix, served, group_size=gain + 1):
            raise InputError(
                f"is singular for the users at positions {shown([user + 1 for user in singular])} "
                "of an interval. The columns of each user's groups must be linearly independent, "
                "with the groups in lexicographic order. Correct them, or use coefficients = "
                '"sparse".'
            )
    return matrix


def read_array_file(source: ArrayFile, name: str) -> Indices:
    """A user's own placement delivery array, (pieces, users)."""
    with reading(f"{name}.delivery", Path(source.file)):
        return read_slots(Path(source.file), source.variable, source.star)


def file_sizes(network: Network, library: Library) -> list[int]:
    """The sizes of the files that a link will send, without reading them."""
    if library.file_bytes:
        return [library.file_bytes] * network.files
    sizes = []
    for path in map(Path, library.paths or ()):
        with reading("library.paths", path):
            sizes.append(path.stat().st_size)
            if sizes[-1] > MAX_FILE_BYTES:
                raise InputError("is over the limit of 1 GB a file. Use a smaller one.")
    if not any(sizes[demand - 1] for demand in network.demands):
        raise InputError(
            "library.paths: every demanded file is empty, so there is nothing to send. "
            "Demand a file with some content."
        )
    return sizes


def read_library(library: Library) -> tuple[bytes, ...] | None:
    files = []
    for path in map(Path, library.paths or ()):
        with reading("library.paths", path):
            files.append(path.read_bytes())
    return tuple(files) or None


def file_names(network: Network, library: Library) -> tuple[str, ...]:
    if library.paths:
        return tuple(Path(path).name for path in library.paths)
    return tuple(f"file{number}.bin" for number in range(1, network.files + 1))


@dataclass(frozen=True, eq=False)
class Inputs:
    """The contents of the files that a scenario names, so that workers need no disk.

    Attributes:
        channels: (draws, users, antennas): every draw of the file, even if fewer are used.
        files: the user's library; None for random files, and without a link.
        file_names: one for each file of the library.
    """

    channels: Complex | None = field(repr=False)
    files: tuple[bytes, ...] | None = field(repr=False)
    file_names: tuple[str, ...]
