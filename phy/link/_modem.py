"""A link, coded or not, behind one call."""

import math
from dataclasses import dataclass

from phy._generators import Generators
from phy._types import Bytes, Real, Samples
from phy.link._adaptation import choose_format
from phy.link._air import Air
from phy.link._arrival import Arrival
from phy.link._coded import send_coded
from phy.link._settings import LinkSettings
from phy.link._uncoded import send_uncoded


@dataclass(frozen=True, eq=False)
class Modem:
    """The link for codewords of `width` bytes. `points` is the constellation, without a code."""

    link: LinkSettings
    points: Samples | None
    width: int

    @property
    def payload_bits(self) -> int:
        """The data bits of a packet."""
        return self.link.payload_bits(self.width)

    @property
    def unit_bytes(self) -> int:
        """Codewords may be cut at multiples of this, which are whole packets and symbols."""
        symbol_bits = 1 if self.link.coded else self.link.symbol_bits or 1
        return math.lcm(self.payload_bits, symbol_bits, 8) // 8

    def send(
        self, air: Air, codewords: Bytes, rebuilt: Bytes, planned_db: Real | None, noise: Generators
    ) -> Arrival:
        """Carry a stretch of the codewords (intervals, streams, bytes), once in each draw.

        Args:
            air: a batch of draws × intervals. A coded link takes one draw at a time.
            rebuilt: (intervals, pairs, bytes), what users rebuilt from their own caches.
            planned_db: (intervals, served, wanted × layers), the SINRs that a coded link plans for.
            noise: a generator for each draw.
        """
        if self.points is not None:
            return send_uncoded(air, codewords, rebuilt, self.points, noise)
        assert planned_db is not None
        wanted = air.receivers.streams
        formats = [
            choose_format(self.link, self.payload_bits, levels.reshape(*wanted.shape, -1), wanted)
            for levels in planned_db
        ]
        return send_coded(air, codewords, rebuilt, formats, self.link.lengths, noise.single)
