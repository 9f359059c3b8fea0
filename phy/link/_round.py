"""One round of a coded interval: which packets are on the air, and as which symbols."""

from dataclasses import dataclass

import numpy as np

from phy._types import Bits, Indices, Labels
from phy.link._layers import Mapper
from phy.link.nr._transport import TransportCode


@dataclass(frozen=True, eq=False)
class Round:
    """What the control channel tells everyone about one round, for the streams that share a code.

    Below, a *row* is a place in `streams`.

    Attributes:
        queue: (rows, turns), the packets that each sends one after another, and then −1.
        sequences: (rows, turns, coded bits), the scrambling.
        filler: the symbols of layers that carry no data.
    """

    code: TransportCode
    mapper: Mapper
    version: int
    streams: Indices
    queue: Indices
    sequences: Bits
    filler: np.random.Generator

    @property
    def symbols(self) -> int:
        """Of the longest queue."""
        return int(self.queue.shape[1]) * self.code.symbols

    def labels(self, payloads: Bits, rows: Indices) -> Labels:
        """(n, layers, symbols) for payloads (n, packets, bits) of (n,) rows."""
        queue, mapper = self.queue[rows], self.mapper
        shape = (len(queue), mapper.layers, queue.shape[1], self.code.symbols)
        labels = np.full(shape, len(mapper.points) - 1, dtype=np.uint16)
        n, turn = np.nonzero(queue >= 0)
        if len(n):
            coded = self.code.encode(payloads[n, queue[n, turn]], self.version)
            coded ^= self.sequences[rows[n], turn]
            labels[n, :, turn] = mapper.labels(coded, self.streams[rows[n]], self.filler)
        return labels.reshape(*shape[:2], self.symbols)
