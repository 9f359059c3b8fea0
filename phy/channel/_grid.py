"""The resource grid of OFDM, with the numerology of 3GPP TS 38.211, sections 4 and 5.3.1."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phy._types import Indices, Real

BLOCK_SUBCARRIERS = 12
SLOT_SYMBOLS = 14
PREFIX_SHARE = 1 / 15
"""Of all airtime, on average."""


@dataclass(frozen=True)
class Grid:
    """A band of resource blocks. Times are in seconds, and OFDM symbols count from 0.

    Attributes:
        precoding_blocks: the resource blocks that share a design. The last subband takes the rest.
        precoding_slots: the slots that share one, where the transmitter's knowledge changes.
    """

    spacing_hz: float
    resource_blocks: int
    precoding_blocks: int
    precoding_slots: int = 1

    @property
    def subcarriers(self) -> int:
        """Of the whole band."""
        return BLOCK_SUBCARRIERS * self.resource_blocks

    @cached_property
    def widths(self) -> Indices:
        """(subbands,): the subcarriers of each.

        >>> Grid(30e3, resource_blocks=7, precoding_blocks=2).widths
        array([24, 24, 36])
        """
        count, rest = divmod(self.resource_blocks, self.precoding_blocks)
        return np.asarray(
            BLOCK_SUBCARRIERS * (self.precoding_blocks + rest * (np.arange(count) == count - 1))
        )

    @property
    def centres(self) -> Indices:
        """(subbands,): the subcarrier in the middle of each."""
        return np.asarray(self.widths.cumsum() - self.widths // 2)

    @property
    def narrowed(self) -> "Grid":
        """One subband, where that can stand for all of them."""
        if self.resource_blocks % self.precoding_blocks:
            return self
        return replace(self, resource_blocks=self.precoding_blocks)

    @property
    def offsets(self) -> Indices:
        """(subcarriers,): how many spacings each lies above the carrier."""
        return np.arange(self.subcarriers) - self.subcarriers // 2

    @property
    def fft_size(self) -> int:
        """A power of two that leaves a guard band."""
        return max(1 << (self.subcarriers * 9 // 8).bit_length(), 128)

    @property
    def symbol_seconds(self) -> float:
        """The mean length of an OFDM symbol with its prefix."""
        return 1 / self.spacing_hz / (1 - PREFIX_SHARE)

    @property
    def shortest_prefix(self) -> float:
        """That of all symbols but the first in each half millisecond."""
        return 144 / 2048 / self.spacing_hz

    def starts(self, symbols: Indices) -> Real:
        """When the receivers' FFT window opens in each symbol, which is after its prefix.

        >>> (Grid(15e3, 1, 1).starts(np.array([0, 1, 7])) * 30.72e6).round(6)
        array([  160.,  2352., 15520.])
        """
        longer = symbols // round(7 * self.spacing_hz / 15e3) + 1
        seconds = symbols / self.spacing_hz + (symbols + 1) * self.shortest_prefix
        return np.asarray(seconds + longer * 16 / 30.72e6)

    def middles(self, symbols: Indices) -> Real:
        """The middle of each symbol's window."""
        return self.starts(symbols) + 0.5 / self.spacing_hz

    def prefixes(self, symbols: Indices) -> Real:
        """The length of each symbol's cyclic prefix."""
        return self.starts(symbols) - self.starts(symbols - 1) - 1 / self.spacing_hz
