"""What the links with real bits share: their settings, and the bill for their time."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phy._types import Array, Indices, Real
from phy.kernels import Generators
from phy.link import Content, LinkSettings
from phy.loop._downlink import Downlink
from phy.loop._records import Records
from phy.results import Columns
from scheduler import Pattern

Finishing = Callable[[Indices, Array], Real]
"""Turns the numbers and the times (draws, intervals) of some intervals into each user's wait."""

_BYTES_IN_FLIGHT = 2**21  # over all users' streams; bounds memory, whatever the size of the files


@dataclass(frozen=True, eq=False)
class Sending:
    """The bits of one part of some draws, at one SNR.

    Attributes:
        files: how many the whole library has. The content has only those that are asked for.
        noise: a generator for each draw.
        recording: whether streams and samples are recorded.
        keeping: whether the pieces received in draw 0 are kept.
    """

    content: Content
    link: LinkSettings
    backoff_db: float
    files: int
    draws: Indices
    noise: Generators
    records: Records
    recording: bool
    keeping: bool

    @property
    def room(self) -> int:
        """How many more streams of the first draw will be recorded."""
        return self.records.room(int(self.draws[0])) * self.recording


def span_bytes(pattern: Pattern) -> int:
    """How much of each codeword is sent at once."""
    return _BYTES_IN_FLIGHT // (pattern.wanted.size + len(pattern.cached))


class Airtime:
    """The channel uses of a part, up to the end of its latest transmission.

    Attributes:
        by_number: those that went to each interval or slot, with any wait before it.
        finished: (users,), those that had passed when each was last sent anything.
    """

    def __init__(self, downlink: Downlink) -> None:
        self._downlink, self._clock = downlink, downlink.clock
        self._start, self._latest = (self._clock.now, self._clock.training), (0, 0, 0)
        self._number: int | None = None
        self.by_number = defaultdict[int, float](float)
        self.finished = np.zeros(downlink.channels.model.users)

    @property
    def uses(self) -> float:
        ticks, _, owed = self._latest
        return (ticks + owed) * self._downlink.framing.tick_uses

    def begin(self, number: int) -> None:
        """Before anything is sent for that interval or slot."""
        if number != self._number and self._downlink.channels.model.fading == "interval":
            self._clock.forget_sounding()
        self._number = number

    def sent(self, number: int, users: Indices) -> None:
        """After each transmission of data, to those users."""
        clock, (start, training), before = self._clock, self._start, self.uses
        self._latest = clock.now - start, clock.training - training, clock.owed
        self.by_number[number] += self.uses - before
        self.finished[users] = self.uses

    def arrived(self, finishing: Finishing) -> Real:
        """(1, users): when each is done, in the way that adds up over a draw's parts."""
        numbers = sorted(self.by_number)
        return finishing(np.array(numbers), np.array([[self.by_number[n] for n in numbers]]))

    def billed(self, counts: Columns) -> Columns:
        """The link's counts, whose `uses` are those of the data, with all of the time as `uses`."""
        (ticks, training, _), grid = self._latest, self._downlink.framing.grid
        room, uses = (ticks - training) * (grid.subcarriers if grid else 1), np.array([self.uses])
        return counts | {"uses": uses, "overhead": uses - room, "idle": room - counts["uses"]}
