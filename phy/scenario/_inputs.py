"""Reads the matrices, arrays and library that a scenario names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import comb
from pathlib import Path

import numpy as np

from phy._errors import InputError
from phy._types import Complex, Indices
from phy._user_code import digest
from phy._wording import shown
from phy.readers import read_array, read_slots, reading
from phy.scenario._files import Files
from phy.scenario._library import MAX_FILE_BYTES, Library
from phy.scenario._network import Network
from phy.scenario._scheme import MATRIX_AXES, ArrayFile, MatrixFile
from phy.schemes import Size
from scheduler import singular_users

_DEMANDS_AT_ONCE = 2**20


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


def files_of(seed: int, network: Network, library: Library, with_link: bool) -> Files:
    """The library, without reading any of it."""
    zipf, demands = 0.0, None
    if isinstance(network.demands, dict):
        zipf = network.demands["zipf"]
    else:
        demands = tuple(demand - 1 for demand in network.demands)
    files = Files(seed, network.files, network.users, demands, zipf, library.file_bytes or 0)
    if not library.paths:
        return files
    paths, sizes = list(map(Path, library.paths)), list[int]()
    for path in paths:
        with reading("library.paths", path):
            sizes.append(path.stat().st_size)
            if with_link and sizes[-1] > MAX_FILE_BYTES:
                raise InputError("is over the limit of 1 GB a file. Use a smaller one.")
            if files.drawn and not sizes[-1]:
                raise InputError("is empty, and a draw could ask for nothing else. Leave it out.")
    files = replace(files, names=tuple(path.name for path in paths), sizes=tuple(sizes))
    if any(files.demanded_bytes):
        return files
    if with_link:
        raise InputError(
            "library.paths: every demanded file is empty, so there is nothing to send. "
            "Demand a file with some content."
        )
    return replace(files, sizes=(1,) * files.count)  # they stand for files of any one size


def read_library(files: Files, paths: Sequence[str], draws: int) -> tuple[Files, str]:
    """With the contents of the files that any draw asks for, and a hash of all of them."""
    asked, contents = set[int](), dict[int, bytes]()
    step = max(_DEMANDS_AT_ONCE // files.users, 1)
    for start in range(0, draws if files.drawn else 1, step):
        if len(asked) < files.count:
            asked.update(
                np.unique(files.asked(np.arange(start, min(start + step, draws)))).tolist()
            )

    def each() -> Iterator[bytes]:
        for number, path in enumerate(map(Path, paths)):
            with reading("library.paths", path):
                data = path.read_bytes()
            if number in asked:
                contents[number] = data
            yield data

    return replace(files, contents=contents), digest(each())


@dataclass(frozen=True, eq=False)
class Inputs:
    """The contents of the files that a scenario names, so that workers need no disk.

    Attributes:
        channels: as `read_channels` gives them: every draw of the file, even if fewer are used.
        estimates: the transmitter's estimates of them, in the same form.
        files_digest: of the user's own library, if a link sends it.
    """

    channels: Complex | None = field(repr=False)
    estimates: Complex | None = field(repr=False)
    files: Files
    files_digest: str | None
