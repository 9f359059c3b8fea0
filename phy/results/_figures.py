"""What a point's figures depend on, and those that follow from its stored draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phy._types import Array, Indices
from phy.results._columns import Columns, length

LEAST_RATE = 1e-100
"""Stands for 0 in a time, whose square must stay finite."""


class Sizes(NamedTuple):
    """Of a delivery with one α. `packet_bits` is 0 without a link.

    Attributes:
        load, missing: the files' worth of its streams, and of what the users lack. A scheduled
            draw has its own.
        endless: whether its mean time by the rates is known to be infinite.
    """

    pieces: int
    intervals: int
    packet_bits: int
    load: float = 0.0
    missing: float = 0.0
    endless: bool = False


class Rates(NamedTuple):
    """A rate in some draws, as bits and times in channel uses.

    Attributes:
        values: the draws' own rates. They are None where only the pooled rate has a meaning.
    """

    bits: Array
    times: Array
    values: Array | None


@dataclass(frozen=True)
class LinkFacts:
    """What the statistics of a link depend on.

    Attributes:
        symbol_bits: the bits of a symbol on an uncoded link, and otherwise None.
        adaptive: whether the code follows the channel.
        repeats: whether packets may be sent again.
        wanted: the most streams that a user decodes at once. Their errors go together.
        streams: the most streams that are sent at once.
        fitted: whether each packet has the size that suits its slot or block.
    """

    users: int
    symbol_bits: int | None
    adaptive: bool = False
    repeats: bool = False
    wanted: int = 1
    streams: int = 1
    fitted: bool = False


@dataclass(frozen=True)
class Facts:
    """What a point's statistics depend on, beside its draws.

    Attributes:
        sizes: by α.
        fading: whether draws differ in more than their noise.
        file_bytes: gives (draws or 1, users), the sizes of the files asked for in some draws.
        padded: whether the rate counts in files of the longest of those sizes, or of their mean.
        pooled: whether a rate is all the bits over all the time, and not the mean of the draws'.
            That is so where a draw may need nothing.
        hertz: the channel uses in a second, if that is known.
        random_channels: whether the channels or the users' places are drawn, or come from a file.
        request_time: where drawn demands decide what is sent, gives for a number of draws the mean
            channel uses of one file for one user. It is infinite where that is not known.
    """

    sizes: Mapping[int, Sizes]
    fading: bool
    link: LinkFacts | None
    file_bytes: Callable[[Indices], Indices] = lambda _: np.ones((1, 1), int)
    padded: bool = True
    pooled: bool = False
    hertz: float | None = None
    random_channels: bool = False
    request_time: Callable[[int], float] | None = None

    @property
    def endless(self) -> bool:
        """Whether the mean time by the rates is known to be infinite, whichever α is chosen."""
        return all(each.endless for each in self.sizes.values())

    def completed(self, draws: Columns, first: int) -> Columns:
        """The stored draws from that number on, with these figures too.

        `file_bits`: the mean length of the users' files. `rate_bits`: what the rate counts in.
        `time`: the channel uses of the delivery, by that rate. `load` and `missing`: as in `Sizes`,
        in files of the mean length.
        """
        count = length(draws)
        sizes = 8.0 * self.file_bytes(np.arange(first, first + count))
        mean = np.full(count, sizes.mean(axis=1))
        unit = np.full(count, sizes.max(axis=1)) if self.padded else mean
        more = {"file_bits": mean, "rate_bits": unit}
        more["time"] = unit / np.maximum(draws["rate"], LEAST_RATE)
        if "load" not in draws:
            table = np.zeros((2, max(self.sizes) + 1))
            for alpha, own in self.sizes.items():
                table[:, alpha] = own.load, own.missing
            load, missing = table[:, draws["multiplexing"]]
            more |= {"load": load * (unit / mean), "missing": missing}
        return draws | more

    def rates(self, draws: Columns) -> dict[str, Rates]:
        """Each rate of `completed` draws."""
        unit, mean, time = draws["rate_bits"], draws["file_bits"], draws["time"]
        lacked, each = draws["missing"] * mean, not self.pooled
        expected = unit / np.maximum(draws["expected_rate"], LEAST_RATE)
        rates = {
            "rate": Rates(unit, time, draws["rate"] if each else None),
            "expected_rate": Rates(unit, expected, draws["expected_rate"] if each else None),
            "sum_rate": Rates(lacked, time, draws["rate"] * (lacked / unit) if each else None),
        }
        if self.link:
            uses, throughput = draws["uses"], draws["throughput"]
            delivered = np.multiply(throughput, uses, out=mean.copy(), where=uses > 0)
            each &= bool(uses.all())  # every byte of a tiny file may lie in its user's cache
            rates["throughput"] = Rates(delivered, uses, throughput if each else None)
            rates["ceiling"] = Rates(mean, uses, mean / uses if each else None)
        return rates
