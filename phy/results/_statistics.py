"""From a point's draws to its figures, with their error bars."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from phy.results._columns import SCHEDULE_FIGURES, Columns
from phy.results._intervals import TAIL, Mean, gamma_interval, student

# A count that ends a run must be known about as well as this many independent events would make
# it. Stopping then raises it by about one part in as many, however the errors cluster.
_EVENTS_TO_STOP = 25

Row = dict[str, float | None]


class Sizes(NamedTuple):
    """Of a delivery with one α. `packet_bits` is 0 without a link."""

    pieces: int
    intervals: int
    packet_bits: int


@dataclass(frozen=True)
class LinkFacts:
    """What the statistics of a link depend on.

    Attributes:
        file_bits: the mean length of the users' files.
        symbol_bits: the bits of a symbol on an uncoded link, and otherwise None.
        adaptive: whether the code follows the channel.
        repeats: whether packets may be sent again.
        wanted: the most streams that a user decodes at once. Their errors go together.
        streams: the most streams that are sent at once.
        fitted: whether each packet has the size that suits its slot or block.
    """

    users: int
    file_bits: float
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
    """

    sizes: Mapping[int, Sizes]
    fading: bool
    link: LinkFacts | None


@dataclass
class Tally:
    """One point. It takes runs of draws in order, and its size does not grow."""

    facts: Facts
    _means: dict[str, Mean] = field(default_factory=lambda: defaultdict(Mean))
    _totals: dict[str, float] = field(default_factory=lambda: defaultdict(int))
    _alphas: Counter[int] = field(default_factory=Counter)

    @property
    def draws(self) -> int:
        """How many it has taken."""
        return self._means["rate"].count

    def add(self, draws: Columns) -> None:
        for name, column in draws.items():
            self._totals[name] += column.sum().item()
        self._alphas.update(dict(enumerate(np.bincount(draws["multiplexing"]).tolist())))
        samples = {name: draws[name] for name in ("rate", "expected_rate")}
        if link := self.facts.link:
            samples |= {name: draws[name] for name in ("throughput", "bit_errors", "packet_errors")}
            samples["ber"] = draws["bit_errors"] / np.maximum(draws["bits"], 1)
            samples["ceiling"] = link.file_bits / draws["uses"]  # if nothing were lost
        for name, column in samples.items():
            self._means[name].add(column)

    def has_errors(self, kind: str, count: int) -> bool:
        """Whether there are that many "bit_errors" or "packet_errors", from enough draws."""
        mean = self._means[kind]
        steady = _EVENTS_TO_STOP * mean.variance <= mean.value**2
        return self._totals[kind] >= max(count, _EVENTS_TO_STOP) and steady

    def has_width(self, figure: str, share: float) -> bool:
        """Whether the error bar of "symmetric_rate" or "ber" is at most that share of its mean."""
        row = self.row()
        value, low, high = (row[figure + end] or 0.0 for end in ("", "_low", "_high"))
        return high - low <= share * value

    @property
    def sampling_half_width(self) -> float:
        """How uncertain a sample of the intervals leaves the mean rate."""
        freedom = max(int(self._totals["intervals"]) - self.draws, 1)
        return student(freedom) * math.sqrt(self._totals["sampling_variance"]) / self.draws

    def row(self) -> Row:
        """The point's columns of summary.csv."""
        rate, sizes = self._means["rate"], [self.facts.sizes[alpha] for alpha in +self._alphas]
        # Each draw has its own sample, so the spread of the draws includes the sampling error.
        # With few draws that spread can come out too small, and with one there is none.
        half_width = max(rate.half_width, self.sampling_half_width)
        row: Row = {"draws": self.draws}
        row |= _with_interval(
            "symmetric_rate", rate.value, rate.value - half_width, rate.value + half_width
        )
        if self.facts.link:
            row |= self._link_row(self.facts.link)
        every = sum(self.facts.sizes[alpha].intervals * n for alpha, n in (+self._alphas).items())
        row |= {
            "expected_rate": self._means["expected_rate"].value,
            "unconverged": self._totals["unconverged"],
            "multiplexing": self._totals["multiplexing"] / self.draws,
            "pieces": max(each.pieces for each in sizes),
            "interval_share": self._totals["intervals"] / every,
        }
        if self.facts.link:
            row["packet_bits"] = min(each.packet_bits for each in sizes)
            if self.facts.link.fitted:
                payload = round(self._totals["bits"] / max(self._totals["packets"], 1))
                row["packet_bits"] = payload + (16 if payload <= 3824 else 24)
            row["padding"] = max(1 - self._totals["bits"] / self._totals["carried"], 0.0)
            row["overhead"] = self._totals["overhead"] / self._totals["uses"]
        figures = (name for name in SCHEDULE_FIGURES if name in self._totals)
        return row | {name: self._totals[name] / self.draws for name in figures}

    def _link_row(self, link: LinkFacts) -> Row:
        totals, throughput = self._totals, self._means["throughput"]
        bits = max(totals["bits"], 1)
        low, high = self.throughput_by_packets()
        low = min(low, throughput.value - throughput.half_width)
        high = max(high, throughput.value + throughput.half_width)
        return {
            "bits": totals["bits"],
            "bit_errors": totals["bit_errors"],
            **_with_interval("ber", totals["bit_errors"] / bits, *self._ber_interval(link)),
            "ber_predicted": totals["predicted_errors"] / bits if link.symbol_bits else None,
            "packets": totals["packets"],
            "packet_errors": totals["packet_errors"],
            **_with_interval("throughput", throughput.value, low, high),
            "files_intact": totals["intact"] / (self.draws * link.users),
            "transmissions": totals["attempts"] / totals["offered"],
            "transmit_power_db": 10 * math.log10(max(totals["radiated"] / totals["uses"], 1e-30)),
        }

    @property
    def _fades(self) -> bool:
        """Whether the intervals speak of the fading, and not of one channel."""
        return self.facts.fading and self.draws > 1

    def _ber_interval(self, link: LinkFacts) -> tuple[float, float]:
        bits, packets = max(self._totals["bits"], 1), max(self._totals["packets"], 1)
        ber = self._totals["bit_errors"] / bits
        # Errors come in clusters: a symbol, or half the bits of a packet that fails to decode.
        # Noise and wrong decisions reach all the streams that a user decodes together.
        cluster = link.wanted * (link.symbol_bits / bits if link.symbol_bits else 0.5 / packets)
        across_draws = (self._means["ber"].half_width / float(ndtri(1 - TAIL))) ** 2
        variance = max(across_draws, ber / bits) if self.draws > 1 else ber * cluster
        low, high = gamma_interval(ber, variance, 0.5 / self.draws if self._fades else cluster)
        return low, min(high, 1.0)

    def throughput_by_packets(self, unseen_fades: bool = True) -> tuple[float, float]:
        """The throughput's error bar from the counts of packets, which needs no spread of draws."""
        link, totals = self.facts.link, self._totals
        assert link is not None
        ceiling = self._means["ceiling"].value
        arrived = min(self._means["throughput"].value / ceiling, 1.0)
        cluster = link.wanted / max(totals["packets"], link.wanted)
        # A fade that no draw met would cost a link of fixed rate the whole draw.
        whole_draws = unseen_fades and self._fades and not link.adaptive
        unseen = 1 / self.draws if whole_draws else cluster
        variance = arrived * (1 - arrived) * cluster
        # The rarer of the two outcomes is the one whose count is nearly Poisson.
        rarer = min(arrived, 1 - arrived)
        low, high = gamma_interval(rarer if variance else 0.0, variance, unseen)
        low, high = (low, high) if arrived < 0.5 else (1 - high, 1 - low)
        low, high = ceiling * low, ceiling * min(high, 1.0)
        if link.repeats and self.draws == 1:
            # At worst each repeat takes a slot to itself, in which every other stream is silent.
            repeats = totals["attempts"] - totals["offered"]
            fewest, most = gamma_interval(repeats, repeats, 1)
            slot = link.streams / totals["offered"]
            low /= 1 + (most - repeats) * slot
            high /= max(1 - (repeats - fewest) * slot, 1 / (1 + repeats * slot))
        return low, high


def _with_interval(name: str, value: float, low: float, high: float) -> Row:
    return {name: value, f"{name}_low": max(min(low, value), 0.0), f"{name}_high": max(high, value)}
