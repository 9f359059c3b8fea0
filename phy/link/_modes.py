"""A scenario's link, coded or not, behind one call."""

import math
from dataclasses import dataclass

import numpy as np

from phy._types import Bytes, Real
from phy.link._air import Air
from phy.link._arrival import Arrival
from phy.link._coded import choose_code, send_coded
from phy.link._modem import BITS_PER_SYMBOL
from phy.link._uncoded import send_uncoded
from phy.scenario._model import Link


@dataclass(frozen=True)
class Modem:
    """The link for codewords of `width` bytes."""

    link: Link
    width: int

    @property
    def payload_bits(self) -> int:
        """A packet is never longer than a codeword."""
        return min(self.link.payload_bits, 8 * self.width)

    @property
    def symbol_bits(self) -> int | None:
        """The bits of a symbol on an uncoded link, and otherwise None."""
        return BITS_PER_SYMBOL[self.link.modulation] if self.link.code == "none" else None

    @property
    def unit_bytes(self) -> int:
        """Codewords may be cut at multiples of this, which are whole packets and symbols."""
        return math.lcm(self.payload_bits, self.symbol_bits or 1, 8) // 8

    def send(
        self, air: Air, codewords: Bytes, rebuilt: Bytes, target_db: Real, rng: np.random.Generator
    ) -> Arrival:
        """Carry a stretch of the codewords (intervals, streams, bytes).

        Args:
            rebuilt: (intervals, served, cached, bytes), from the users' own caches.
            target_db: (intervals,), the SINR that link adaptation plans for.
        """
        if self.symbol_bits:
            return send_uncoded(air, codewords, rebuilt, self.symbol_bits, rng)
        codes = [choose_code(self.link, self.payload_bits, level) for level in target_db.tolist()]
        return send_coded(air, codewords, rebuilt, codes, self.link.max_transmissions, rng)
