"""A scenario's link, coded or not, behind one call."""

import math
from dataclasses import dataclass

import numpy as np

from phy._types import Bytes, Real, Samples
from phy.link._adaptation import choose_format
from phy.link._air import Air
from phy.link._arrival import Arrival
from phy.link._coded import send_coded
from phy.link._modem import constellation
from phy.link._uncoded import send_uncoded
from phy.scenario._model import BITS_PER_SYMBOL, Link


def symbol_bits(link: Link | None) -> int | None:
    """The bits of a symbol on an uncoded link, and otherwise None."""
    return BITS_PER_SYMBOL[link.modulation] if link and link.code == "none" else None


def uncoded_points(link: Link | None) -> Samples | None:
    """The constellation of an uncoded link, and otherwise None."""
    return constellation(bits) if (bits := symbol_bits(link)) else None


@dataclass(frozen=True, eq=False)
class Modem:
    """The link for codewords of `width` bytes. `points` are its `uncoded_points`."""

    link: Link
    points: Samples | None
    width: int

    @property
    def payload_bits(self) -> int:
        """A packet is never longer than a codeword."""
        return min(self.link.payload_bits, 8 * self.width)

    @property
    def unit_bytes(self) -> int:
        """Codewords may be cut at multiples of this, which are whole packets and symbols."""
        return math.lcm(self.payload_bits, symbol_bits(self.link) or 1, 8) // 8

    def send(
        self, air: Air, codewords: Bytes, rebuilt: Bytes, target_db: Real, rng: np.random.Generator
    ) -> Arrival:
        """Carry a stretch of the codewords (intervals, streams, bytes).

        Args:
            rebuilt: (intervals, served, cached, bytes), from the users' own caches.
            target_db: (intervals, served, wanted × layers), what link adaptation plans for.
        """
        if self.points is not None:
            return send_uncoded(air, codewords, rebuilt, self.points, rng)
        wanted = air.receivers.streams
        formats = [
            choose_format(self.link, self.payload_bits, levels.reshape(*wanted.shape, -1), wanted)
            for levels in target_db
        ]
        return send_coded(air, codewords, rebuilt, formats, self.link.lengths, rng)
