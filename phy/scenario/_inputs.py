"""Reads the channels, matrices and library that a scenario names."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from phy._errors import InputError
from phy._types import Complex
from phy.scenario._limits import check_memory, matrix_shape
from phy.scenario._model import MAX_FILE_BYTES, Channel, Library, Network, Scheme
from phy.scenario._text import reading


def read_channels(network: Network, channel: Channel, warnings: list[str]) -> Complex | None:
    if not channel.file:
        return None
    return np.load(channel.file).astype(complex).reshape(-1, network.users, network.antennas)


def read_matrices(network: Network, schemes: Sequence[Scheme]) -> dict[str, Complex]:
    return {
        s.label: np.load(s.matrix_file.file).astype(complex).reshape(matrix_shape(network, s))
        for s in schemes
        if s.matrix_file
    }


def check_library(network: Network, schemes: Sequence[Scheme], library: Library) -> None:
    """Check the sizes of the files that a link will send, without reading them."""
    if library.file_bytes:
        check_memory(network, schemes, "library.file_bytes", library.file_bytes)
        return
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
    check_memory(network, schemes, "library.paths", max(sizes))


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
