"""A link, coded or not, behind one call."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from phy._types import Bytes, Real, Samples
from phy.kernels import Generators
from phy.link._adaptation import choose_format
from phy.link._arrival import Arrival
from phy.link._coded import send_coded
from phy.link._medium import Format, Medium
from phy.link._settings import LinkSettings
from phy.link._uncoded import send_uncoded

Planned = Real | Callable[[LinkSettings, int, int], Format] | None
"""What a coded link plans for: the SINRs in dB (intervals, served, wanted × layers), or what
chooses one interval's codes as it goes, from the link, a packet's bits and the packets left."""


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
        self, air: Medium, codewords: Bytes, rebuilt: Bytes, planned: Planned, noise: Generators
    ) -> Arrival:
        """Carry a stretch of the codewords (intervals, streams, bytes), once in each draw.

        Args:
            air: a batch of draws × intervals. A coded link takes one draw at a time.
            rebuilt: (intervals, pairs, bytes), what users rebuilt from their own caches.
            noise: a generator for each draw.
        """
        if self.points is not None:
            return send_uncoded(air, codewords, rebuilt, self.points, noise)
        assert planned is not None
        link, size, wanted = self.link, self.payload_bits, air.receivers.streams
        if callable(planned):
            formats = [partial(planned, link, size)]
        else:
            formats = [
                partial(
                    Format, *choose_format(link, size, levels.reshape(*wanted.shape, -1), wanted)
                )
                for levels in planned
            ]
        return send_coded(air, codewords, rebuilt, size, formats, link.lengths, noise.single)
