"""The tables of a scenario: every key with its own range.

A default that depends on other keys is `PENDING` here. `load_scenario` fills in all of them.
"""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from phy import _registry
from phy._types import Complex
from phy.scenario._channel import Channel, CsitError
from phy.scenario._table import MAX_ANTENNAS, MAX_DRAWS, MAX_USERS, PENDING, Name, Table
from phy.scenario._values import (
    choice,
    flag,
    integer,
    match_name,
    real,
    several,
    text,
)

MAX_FILES = 100_000
MAX_FILE_BYTES = 10**9
MAX_INTERVALS = 2 * 10**7
MAX_SCHEMES = 100

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "8psk": 3} | {f"{2**n}qam": n for n in (4, 6, 8, 10)}
LOWEST_RATE, HIGHEST_RATE = 30 / 1024, 948 / 1024
MATRIX_AXES = ("sub_intervals", "groups")

_Multiplexing = Annotated[int, integer(1, MAX_ANTENNAS)]
_Backoff = Annotated[float, real(-10, 60)]


class Network(Table):
    """Who is served. Files count from 1."""

    users: Annotated[int, integer(1, MAX_USERS)]
    antennas: Annotated[int, integer(1, MAX_ANTENNAS)]
    caching_gain: Annotated[int, integer(0, MAX_USERS)] = PENDING
    cache_files: Annotated[float | None, real(0, MAX_FILES)] = None
    """Only read: loading turns it into `caching_gain`."""
    files: Annotated[int, integer(1, MAX_FILES)] = PENDING
    demands: Annotated[tuple[Annotated[int, integer(1)], ...], several(MAX_USERS)] = PENDING
    multiplexing: _Multiplexing = PENDING
    sample_intervals: Annotated[int | None, integer(2, MAX_INTERVALS)] = None


class Library(Table):
    """The files to deliver: random ones of one size, or the user's own."""

    file_bytes: Annotated[int | None, integer(1, MAX_FILE_BYTES)] = 40_000
    paths: Annotated[tuple[Name, ...] | None, several(MAX_FILES)] = None
    save: Annotated[bool, BeforeValidator(flag)] = False


class Link(Table):
    """The modem."""

    modulation: Annotated[str, choice(*BITS_PER_SYMBOL, "adaptive")] = "16qam"
    code: Annotated[str, choice("none", "nr-ldpc")] = "none"
    code_rate: Annotated[
        float | None, real(LOWEST_RATE, HIGHEST_RATE, "from 30/1024 to 948/1024 (0.0293 to 0.9257)")
    ] = None
    packet_bits: Annotated[int, integer(1, 10**6)] = 1024
    max_transmissions: Annotated[int, integer(1, 16)] = 1
    repeat_lengths: Annotated[tuple[Annotated[float, real(0.01, 1)], ...], several(15)] = (1.0,)
    backoff_db: _Backoff = 0.0

    @property
    def payload_bits(self) -> int:
        """The bits of a packet that carry data: all but the transport block's CRC."""
        if self.code == "none":
            return self.packet_bits
        return self.packet_bits - (16 if self.packet_bits <= 3840 else 24)

    @property
    def lengths(self) -> list[float]:
        """Of each transmission that a packet may have, as a share of the first.

        >>> Link(max_transmissions=4, repeat_lengths=[0.1, 0.5]).lengths
        [1.0, 0.1, 0.5, 0.5]
        """
        given = (1.0, *self.repeat_lengths)
        return [given[min(n, len(given) - 1)] for n in range(self.max_transmissions)]


class MatrixFile(Table):
    """Where a user's own coefficient matrix is stored."""

    file: Name
    variable: Name | None = None
    axes: Annotated[tuple[Annotated[str, choice(*MATRIX_AXES)], ...] | None, several(2)] = None


def _coefficients(value: Any) -> str:
    if isinstance(value, dict):
        return "file"
    try:
        return match_name(value, [*_registry.COEFFICIENTS, *_registry.custom_coefficients])
    except ValueError as error:
        raise ValueError(f'{error} For your own matrix, write {{ file = "a.npy" }}.') from None


class Scheme(Table):
    """One curve."""

    label: Name = PENDING
    delivery: Annotated[
        str, choice(*_registry.DELIVERIES, registered=_registry.custom_deliveries)
    ] = "linear"
    coefficients: Annotated[str, BeforeValidator(_coefficients)] = "sparse"
    matrix_file: Annotated[
        MatrixFile | None, BeforeValidator(lambda value: value if isinstance(value, dict) else None)
    ] = Field(default=None, validation_alias="coefficients")
    """The table that was given for `coefficients`, which is then "file"."""
    field_order: Annotated[int, integer(2, 65537)] = 257
    ordering: Annotated[str, choice("index", "successive-projection", "search")] = "index"
    beamformer: Annotated[str, choice("optimized", "zf", "zf-equal-power")] = "optimized"
    solver: Annotated[str, choice("native", "cvxpy")] = "native"
    receiver: Annotated[str, choice("zf", "lmmse")] = "zf"
    layers: Annotated[int, integer(1, 4)] = 1
    multiplexing: _Multiplexing = PENDING
    csit_error: CsitError = PENDING
    backoff_db: _Backoff = PENDING

    def settings(self) -> dict[str, Any]:
        """Everything but the label and the place of a matrix file."""
        return self.model_dump(mode="json", exclude={"label", "matrix_file"})

    def resolved(self) -> dict[str, Any]:
        table = super().resolved()
        table["coefficients"] = table.pop("matrix_file", self.coefficients)
        return table


class Stop(Table):
    """Targets that end a point before `channel.draws`."""

    bit_errors: Annotated[int | None, integer(1, 10**15)] = None
    packet_errors: Annotated[int | None, integer(1, 10**15)] = None
    rate_width: Annotated[float | None, real(1e-9, 1, "from 1e-9 to 1")] = None
    min_draws: Annotated[int, integer(2, MAX_DRAWS)] = 20


class Document(Table):
    """A scenario as it was written, each key valid by itself."""

    seed: Annotated[int, integer(0)] = 1
    title: Annotated[str, BeforeValidator(text)] = ""
    network: Network
    channel: Channel
    library: Library = Library()
    link: Link | None = None
    scheme: Annotated[tuple[Scheme, ...], several(MAX_SCHEMES)] = (Scheme(),)
    stop: Stop | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    """The contents of the files that a scenario names, so that workers need no disk.

    Attributes:
        channels: (draws, users, antennas): every draw of the file, even if fewer are used.
        files: the user's library; None for random files, and without a link.
        file_names: one for each file of the library.
        matrices: by scheme label, (sub-intervals, groups).
    """

    channels: Complex | None = field(repr=False)
    files: tuple[bytes, ...] | None = field(repr=False)
    file_names: tuple[str, ...]
    matrices: dict[str, Complex] = field(repr=False)


@dataclass(frozen=True)
class Scenario:
    """A valid scenario, with every default filled in and every file read."""

    seed: int
    title: str
    network: Network
    channel: Channel
    library: Library
    link: Link | None
    schemes: tuple[Scheme, ...]
    stop: Stop | None
    inputs: Inputs
    warnings: tuple[str, ...]

    def resolved(self) -> dict[str, Any]:
        """Plain data in the shape of the TOML, which `load_scenario` accepts again."""
        names = ("network", "channel", "library", "link", "stop")
        tables = {name: table.resolved() for name in names if (table := getattr(self, name))}
        schemes = [scheme.resolved() for scheme in self.schemes]
        return {"seed": self.seed, "title": self.title, **tables, "scheme": schemes}
