"""A link, coded or not, behind one call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from phy._types import Bytes, Indices, Samples
from phy.air import Medium
from phy.kernels import Generators
from phy.link._adaptation import Planner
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
        self,
        air: Medium,
        codewords: Bytes,
        rebuilt: Bytes,
        lengths: Indices,
        planners: Sequence[Planner],
        noise: Generators,
    ) -> Arrival:
        """Carry a stretch of the codewords (intervals, streams, bytes), once in each draw.

        Args:
            air: a batch of draws × intervals. A coded link takes one draw at a time.
            rebuilt: (intervals, pairs, bytes), what users rebuilt from their own caches.
            lengths: (intervals, streams), the bytes of each. Only a coded link can end one early.
            planners: for a coded link, one for each interval.
            noise: a generator for each draw.
        """
        if self.points is not None:
            return send_uncoded(air, codewords, rebuilt, self.points, self.payload_bits, noise)
        return send_coded(
            air, codewords, rebuilt, lengths, planners, self.link.lengths, noise.single
        )
