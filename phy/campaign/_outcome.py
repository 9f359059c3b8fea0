"""What a worker is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from phy._types import Complex
from phy.loop import Records
from phy.results import Columns


class Item(NamedTuple):
    """One part of some draws of a curve (by its place in the job), at some SNRs.

    Attributes:
        channels: (draws, users, receive antennas, antennas), where they come from a file.
            With OFDM they may have an axis of subcarriers after the draws.
        keep_db: the SNR at which the pieces received in draw 0 are wanted, if any.
        plan: the number of the plan to use. With None, each draw chooses in the worker.
        trial: whether only the counts that choose among plans are wanted, and nothing is sent.
        estimates: like `channels`, the transmitter's estimates, where they come from a file.
    """

    curve: int
    draws: range
    part: int
    snrs_db: tuple[float, ...]
    channels: Complex | None = None
    keep_db: float | None = None
    plan: int | None = None
    trial: bool = False
    estimates: Complex | None = None


@dataclass
class Outcome(Records):
    """An item's result at one SNR, with its records.

    Attributes:
        columns: the finished draws, or the counts of this part where a draw has several.
    """

    columns: Columns = field(default_factory=dict)
