"""Reads the channels, matrices and library that a scenario names."""

from collections.abc import Sequence
from pathlib import Path

from phy._errors import InputError
from phy._types import Complex
from phy._wording import shown
from phy.readers import read_array, reading
from phy.scenario._limits import check_memory, matrix_shape
from phy.scenario._model import (
    MATRIX_AXES,
    MAX_FILE_BYTES,
    Library,
    Link,
    Network,
    Scheme,
)
from scheduler import singular_users


def read_matrices(network: Network, schemes: Sequence[Scheme]) -> dict[str, Complex]:
    """The users' own coefficient matrices, (sub-intervals, groups), by scheme label."""
    matrices = {}
    for number, scheme in enumerate(schemes, 1):
        if source := scheme.matrix_file:
            path = Path(source.file)
            sizes = dict(zip(MATRIX_AXES, matrix_shape(network, scheme), strict=True))
            with reading(f"scheme.{number}.coefficients", path):
                matrices[scheme.label] = read_array(path, source.variable, source.axes, sizes)
                _check_invertible(matrices[scheme.label], network.caching_gain, scheme.multiplexing)
    return matrices


def _check_invertible(matrix: Complex, gain: int, multiplexing: int) -> None:
    if singular := singular_users(matrix, served=gain + multiplexing, group_size=gain + 1):
        raise InputError(
            f"is singular for the users at positions {shown([user + 1 for user in singular])} of "
            "an interval. The columns of each user's groups must be linearly independent, with "
            'the groups in lexicographic order. Correct them, or use coefficients = "sparse".'
        )


def check_library(
    network: Network, schemes: Sequence[Scheme], link: Link, library: Library
) -> None:
    """Check the sizes of the files that a link will send, without reading them."""
    if library.file_bytes:
        check_memory(network, schemes, link, "library.file_bytes", library.file_bytes)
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
    check_memory(network, schemes, link, "library.paths", max(sizes))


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
