"""What a worker is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from phy._types import Bytes, Complex, Indices
from phy.results import Columns


class Item(NamedTuple):
    """One part of some draws of a curve (by its place in the job), at some SNRs.

    Attributes:
        channels: (draws, users, receive antennas, antennas), where they come from a file.
            With OFDM they may have an axis of subcarriers after the draws.
        keep_db: the SNR at which the pieces received in draw 0 are wanted, if any.
        plan: the number of the plan to use. With None, each draw chooses in the worker.
        trial: whether only the counts that choose among plans are wanted, and nothing is sent.
    """

    curve: int
    draws: range
    part: int
    snrs_db: tuple[float, ...]
    channels: Complex | None = None
    keep_db: float | None = None
    plan: int | None = None
    trial: bool = False


@dataclass
class Outcome:
    """An item's result at one SNR.

    Attributes:
        columns: the finished draws, or the counts of this part where a draw has several.
        streams: by draw, rows of interval, user, group, symbols and the three SINRs in dB.
        samples: the real and imaginary parts of some equalised samples of draw 0.
        first_draw: the rows of any of the `FIRST_DRAW` tables, by name.
        received: for each user, runs of (pieces,) and their (pieces, bytes).
    """

    columns: Columns = field(default_factory=dict)
    streams: dict[int, list[list[int | str | float]]] = field(default_factory=dict)
    samples: list[list[float]] = field(default_factory=list)
    first_draw: dict[str, list[Any]] = field(default_factory=dict)
    received: dict[int, list[tuple[Indices, Bytes]]] = field(default_factory=dict)
