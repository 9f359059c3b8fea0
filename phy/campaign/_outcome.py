"""What a worker is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from phy._types import Bytes, Complex, Indices
from phy.link._counts import Additive, LinkCounts

RECORDED_DRAWS = 10
RECORDED_STREAMS = 200


class Item(NamedTuple):
    """A part of a draw, for one scheme (by its place in the scenario) at some SNRs."""

    scheme: int
    draw: int
    part: int
    snrs_db: tuple[float, ...]
    channel: Complex | None = None
    """(users, antennas), where channels come from a file."""


@dataclass(frozen=True)
class RateCounts(Additive):
    """Sums over intervals of the airtime: the channel uses that carry a bit on every stream."""

    intervals: int = 0
    airtime: float = 0.0
    airtime_squared: float = 0.0
    expected_airtime: float = 0.0
    unconverged: int = 0


@dataclass
class Outcome:
    """An item's result at one SNR.

    Attributes:
        streams: rows of interval, user, group, symbols and the three SINRs in dB.
        samples: the real and imaginary parts of some equalised samples.
        received: for each user, the (pieces,) and their (pieces, bytes), where files are saved.
    """

    rates: RateCounts = field(default_factory=RateCounts)
    link: LinkCounts = field(default_factory=LinkCounts)
    streams: list[list[int | str | float]] = field(default_factory=list)
    samples: list[list[float]] = field(default_factory=list)
    received: dict[int, list[tuple[Indices, Bytes]]] = field(default_factory=dict)
