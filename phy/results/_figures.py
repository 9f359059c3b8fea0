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
    """

    pieces: int
    intervals: int
    packet_bits: int
    load: float = 0.0
    missing: float = 0.0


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
    """

    sizes: Mapping[int, Sizes]
    fading: bool
    link: LinkFacts | None
    file_bytes: Callable[[Indices], Indices] = lambda _: np.ones((1, 1), int)
    padded: bool = True
    pooled: bool = False
    hertz: float | None = None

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

    def rates(self, draws: Columns) -> dict[str, tuple[Array, ...]]:
        """For each rate of `completed` draws: its values, or if `pooled` its bits and its times."""
        unit, mean, time = draws["rate_bits"], draws["file_bits"], draws["time"]
        lacked = draws["missing"] * mean
        if not self.pooled:
            rates = {name: (draws[name],) for name in ("rate", "expected_rate")}
            rates["sum_rate"] = (draws["rate"] * (lacked / unit),)
            if self.link:
                rates |= {"throughput": (draws["throughput"],), "ceiling": (mean / draws["uses"],)}
            return dict(rates)
        expected = unit / np.maximum(draws["expected_rate"], LEAST_RATE)
        pairs = {
            "rate": (unit, time),
            "expected_rate": (unit, expected),
            "sum_rate": (lacked, time),
        }
        if self.link:
            uses = draws["uses"]
            delivered = np.multiply(draws["throughput"], uses, out=mean.copy(), where=uses > 0)
            pairs |= {"throughput": (delivered, uses), "ceiling": (mean, uses)}
        return dict(pairs)
