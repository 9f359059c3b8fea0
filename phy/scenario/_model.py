"""The tables of a scenario: every key with its own range.

A default that depends on other keys is `PENDING` here. `load_scenario` fills in all of them.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from phy._types import Complex
from phy._wording import shown
from phy.link import BITS_PER_SYMBOL, HIGHEST_RATE, LOWEST_RATE, LinkSettings
from phy.scenario._air import Ofdm, PilotsTable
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
from phy.schemes import PARTS, SCHEMES

MAX_FILES = 100_000
MAX_FILE_BYTES = 10**9
MAX_INTERVALS = 2 * 10**7
MAX_SCHEMES = 100
MAX_RECEIVE_ANTENNAS = 16

MATRIX_AXES = ("sub_intervals", "groups")

_Backoff = Annotated[float, real(-10, 60)]


class Network(Table):
    """Who is served. Files count from 1."""

    users: Annotated[int, integer(1, MAX_USERS)]
    antennas: Annotated[int, integer(1, MAX_ANTENNAS)]
    caching_gain: Annotated[int, integer(0, MAX_USERS)] = PENDING
    cache_files: Annotated[float | None, real(0, MAX_FILES)] = None
    """Loading turns it into `caching_gain`, unless that would be a fraction."""
    files: Annotated[int, integer(1, MAX_FILES)] = PENDING
    demands: Annotated[tuple[Annotated[int, integer(1)], ...], several(MAX_USERS)] = PENDING
    multiplexing: Annotated[int, integer(1, MAX_ANTENNAS)] = PENDING
    sample_intervals: Annotated[int | None, integer(2, MAX_INTERVALS)] = None
    receive_antennas: Annotated[int, integer(1, MAX_RECEIVE_ANTENNAS)] = 1

    @property
    def gain(self) -> Fraction:
        """t = KM/N."""
        if self.cache_files is None:
            return Fraction(self.caching_gain)
        exact = self.users * self.cache_files / self.files
        return Fraction(
            round(exact) if abs(exact - round(exact)) < 1e-9 else exact
        ).limit_denominator(10**6)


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
    rate_steps: Annotated[int, integer(1, 8)] = 4

    @property
    def settings(self) -> LinkSettings:
        """The resolved table, as the link takes it.

        >>> Link(max_transmissions=4, repeat_lengths=[0.1, 0.5]).settings.lengths
        (1.0, 0.1, 0.5, 0.5)
        """
        given = (1.0, *self.repeat_lengths)
        lengths = tuple(given[min(n, len(given) - 1)] for n in range(self.max_transmissions))
        symbol_bits = BITS_PER_SYMBOL.get(self.modulation)
        return LinkSettings(symbol_bits, self.code_rate, self.packet_bits, lengths, self.rate_steps)


class MatrixFile(Table):
    """Where a user's own coefficient matrix is stored."""

    file: Name
    variable: Name | None = None
    axes: Annotated[tuple[Annotated[str, choice(*MATRIX_AXES)], ...] | None, several(2)] = None


class ArrayFile(Table):
    """Where a user's own placement delivery array is stored."""

    file: Name
    variable: Name | None = None
    star: Annotated[str | None, BeforeValidator(text)] = None


def _name_or_file(names: Iterable[str], own: str) -> BeforeValidator:
    """One of some names, which may grow, or "file" for a table that names one."""

    def read(value: Any) -> str:
        if isinstance(value, dict):
            return "file"
        try:
            return match_name(value, list(names))
        except ValueError as error:
            raise ValueError(f"{error} For your own {own}.") from None

    return BeforeValidator(read)


def _parameters(value: Any) -> dict[str, Any]:
    try:
        if isinstance(value, dict):
            return dict(json.loads(json.dumps(value, allow_nan=False)))
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{shown(value)} is not allowed. Give a table of numbers, text and lists, such as "
        "{ weight = 0.3 }."
    )


_IF_TABLE = BeforeValidator(lambda value: value if isinstance(value, dict) else None)


class SchemeTable(Table):
    """One curve."""

    label: Name = PENDING
    delivery: Annotated[str, _name_or_file(SCHEMES, 'array, write { file = "array.csv" }')] = (
        "linear"
    )
    array_file: Annotated[ArrayFile | None, _IF_TABLE] = Field(
        default=None, validation_alias="delivery"
    )
    """The table that was given for `delivery`, which is then "file"."""
    coefficients: Annotated[
        str, _name_or_file(PARTS["coefficients"], 'matrix, write { file = "a.npy" }')
    ] = "sparse"
    matrix_file: Annotated[MatrixFile | None, _IF_TABLE] = Field(
        default=None, validation_alias="coefficients"
    )
    """The same for `coefficients`."""
    field_order: Annotated[int, integer(2, 65537)] = 257
    ordering: Annotated[str, choice(registered=PARTS["ordering"])] = "index"
    beamformer: Annotated[str, choice(registered=PARTS["beamformer"])] = "optimized"
    solver: Annotated[str, choice("native", "cvxpy")] = "native"
    receiver: Annotated[str, choice("zf", "lmmse", "successive")] = "zf"
    layers: Annotated[int, integer(1, 4)] = 1
    multiplexing: Annotated[int | Literal["best"], integer(1, MAX_ANTENNAS, word="best")] = PENDING
    user_streams: Annotated[int, integer(1, MAX_RECEIVE_ANTENNAS)] = 1
    profile: Annotated[
        tuple[Annotated[int, integer(1, MAX_USERS)], ...] | None, several(MAX_USERS)
    ] = None
    parameters: Annotated[dict[str, Any], BeforeValidator(_parameters)] = Field(default={})
    robust: Annotated[bool, BeforeValidator(flag)] = False
    csit_error: CsitError = PENDING
    backoff_db: _Backoff = PENDING

    def settings(self) -> dict[str, Any]:
        """Everything but the label and the places of files."""
        return self.model_dump(mode="json", exclude={"label", "matrix_file", "array_file"})

    def resolved(self) -> dict[str, Any]:
        table = super().resolved()
        table["coefficients"] = table.pop("matrix_file", self.coefficients)
        table["delivery"] = table.pop("array_file", self.delivery)
        return table


class Stop(Table):
    """Targets that end a point before `channel.draws`."""

    bit_errors: Annotated[int | None, integer(1, 10**15)] = None
    packet_errors: Annotated[int | None, integer(1, 10**15)] = None
    rate_width: Annotated[float | None, real(1e-9, 1, "from 1e-9 to 1")] = None
    ber_width: Annotated[float | None, real(1e-9, 2, "from 1e-9 to 2")] = None
    min_draws: Annotated[int, integer(2, MAX_DRAWS)] = 20


class Document(Table):
    """A scenario as it was written, each key valid by itself."""

    seed: Annotated[int, integer(0)] = 1
    title: Annotated[str, BeforeValidator(text)] = ""
    network: Network
    channel: Channel
    library: Library = Library()
    link: Link | None = None
    pilots: PilotsTable | None = None
    ofdm: Ofdm | None = None
    scheme: Annotated[tuple[SchemeTable, ...], several(MAX_SCHEMES)] = (SchemeTable(),)
    stop: Stop | None = None
    sweep: Any = None
    """Loading takes it out first, and makes a document for each of its places."""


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
