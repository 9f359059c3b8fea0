"""One round of a coded interval: which packets are on the air, and as which symbols."""

from dataclasses import dataclass

import numpy as np

from phy._types import Bits, Bytes, Indices, Labels
from phy.link._layers import Mapper
from phy.link.nr._transport import TransportCode


@dataclass(frozen=True, eq=False)
class Round:
    """One transmission of the packets of the streams that share a code.

    Below, a *row* is a place in `streams`.

    Attributes:
        queue: (rows, turns), the packets that each sends one after another, and then −1.
        sequences: (rows, turns, coded bits), the scrambling.
    """

    code: TransportCode
    mapper: Mapper
    version: int
    streams: Indices
    queue: Indices
    sequences: Bits

    @property
    def symbols(self) -> int:
        """Of the longest queue."""
        return int(self.queue.shape[1]) * self.code.symbols

    def cut(self, data: Bytes) -> Bits:
        """(n, packets, bits) from (n, bytes). The last packet is padded with zeros."""
        packets, size = int(self.queue.max()) + 1, self.code.payload_bits
        return np.unpackbits(data, axis=1, count=packets * size).reshape(len(data), packets, size)

    def labels(
        self, payloads: Bits, rows: Indices, filler: np.random.Generator | None = None
    ) -> Labels:
        """(n, layers, symbols) for payloads (n, packets, bits) of (n,) rows.

        `filler` gives the symbols of any layers that carry no data.
        """
        queue, mapper = self.queue[rows], self.mapper
        shape = (len(queue), mapper.layers, queue.shape[1], self.code.symbols)
        labels = np.full(shape, len(mapper.points) - 1, dtype=np.uint16)
        n, turn = np.nonzero(queue >= 0)
        if len(n):
            coded = self.code.encode(payloads[n, queue[n, turn]], self.version)
            coded ^= self.sequences[rows[n], turn]
            labels[n, :, turn] = mapper.labels(coded, self.streams[rows[n]], filler)
        return labels.reshape(*shape[:2], self.symbols)
