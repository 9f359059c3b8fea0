"""From counts to the figures of a draw and of a curve's point, with 95% intervals."""

import math
from dataclasses import dataclass, field

from scipy.special import gammaincinv, ndtri, stdtrit

from phy.campaign._outcome import RateCounts
from phy.link._counts import LinkCounts
from phy.scenario._model import Stop

_TAIL = 0.025


@dataclass
class Mean:
    """A running mean and variance, by Welford's method."""

    count: int = 0
    value: float = 0.0
    _spread: float = 0.0

    def add(self, sample: float) -> None:
        self.count += 1
        step = sample - self.value
        self.value += step / self.count
        self._spread += step * (sample - self.value)

    @property
    def half_width(self) -> float:
        """Of Student's interval; 0 for a single sample."""
        if self.count < 2:
            return 0.0
        variance = self._spread / (self.count - 1) / self.count
        return float(stdtrit(self.count - 1, 1 - _TAIL)) * math.sqrt(variance)


def error_rate_interval(rate: float, variance: float, unseen: float) -> tuple[float, float]:
    """The gamma interval of Fay and Feuer (1997) for a rate with this estimated variance.

    `unseen` is what one more bad event, of a kind too rare to have been met, would add.
    """

    def quantile(mean: float, spread: float, level: float) -> float:
        return spread / mean * float(gammaincinv(mean * mean / spread, level))

    high = quantile(rate + unseen, variance + unseen**2, 1 - _TAIL)
    return quantile(rate, variance, _TAIL) if rate else 0.0, min(high, 1.0)


@dataclass(frozen=True)
class Scale:
    """What turns a scheme's counts into rates.

    Attributes:
        file_pieces: the length of a file in pieces.
        intervals: the intervals of a whole draw.
        file_bits: the length of each user's file; empty without a link.
        symbol_bits: the bits of a symbol on an uncoded link, and otherwise None.
        fading: whether draws differ in more than their noise.
    """

    file_pieces: float
    intervals: int
    file_bits: tuple[int, ...]
    symbol_bits: int | None
    fading: bool

    def draw_row(self, rates: RateCounts, link: LinkCounts) -> dict[str, float]:
        """A draw's columns of draws.csv."""
        pieces = self.file_pieces * rates.intervals / self.intervals
        row = {"symmetric_rate": pieces / rates.airtime}
        if self.file_bits:
            users = zip(self.file_bits, link.needed, link.spoilt, strict=True)
            delivered = sum(bits * (1 - spoilt / max(needed, 1)) for bits, needed, spoilt in users)
            throughput = delivered / len(self.file_bits) / link.uses
            row |= {"bits": link.bits, "bit_errors": link.bit_errors, "throughput": throughput}
        return row | {"expected_rate": pieces / rates.expected_airtime}


@dataclass
class Tally:
    """One scheme at one SNR. It takes whole draws in order, and its size does not grow."""

    scale: Scale
    rate: Mean = field(default_factory=Mean)
    _expected: Mean = field(default_factory=Mean)
    _throughput: Mean = field(default_factory=Mean)
    _ber: Mean = field(default_factory=Mean)
    _rates: RateCounts = field(default_factory=RateCounts)
    _link: LinkCounts = field(default_factory=LinkCounts)
    _sampling_variance: float = 0.0
    _intact: int = 0

    def add(self, rates: RateCounts, link: LinkCounts) -> None:
        row = self.scale.draw_row(rates, link)
        self.rate.add(row["symmetric_rate"])
        self._expected.add(row["expected_rate"])
        self._rates += rates
        used, intervals = rates.intervals, self.scale.intervals
        if used < intervals and math.isfinite(rates.airtime_squared):
            # The delta method, for a sample without replacement.
            relative = (used * rates.airtime_squared / rates.airtime**2 - 1) / (used - 1)
            self._sampling_variance += (
                row["symmetric_rate"] ** 2 * max(relative, 0) * (1 - used / intervals)
            )
        if self.scale.file_bits:
            self._throughput.add(row["throughput"])
            self._ber.add(link.bit_errors / max(link.bits, 1))
            self._link += link
            self._intact += link.spoilt.count(0)

    def meets(self, stop: Stop) -> bool:
        """Whether every target of the stopping rule has been reached."""
        return (
            self._link.bit_errors >= (stop.bit_errors or 0)
            and self._link.packet_errors >= (stop.packet_errors or 0)
            and (
                not stop.rate_width
                or 2 * self._rate_half_width <= stop.rate_width * self.rate.value
            )
        )

    @property
    def _rate_half_width(self) -> float:
        """Each draw has its own sample, so the spread of the draws includes the sampling error.

        With few draws that spread can come out too small, and with one there is none.
        """
        freedom = max(self._rates.intervals - self.rate.count, 1)
        sampling = float(stdtrit(freedom, 1 - _TAIL)) * math.sqrt(self._sampling_variance)
        return max(self.rate.half_width, sampling / self.rate.count)

    def row(self) -> dict[str, float | None]:
        """The point's columns of summary.csv."""
        row: dict[str, float | None] = {"draws": self.rate.count}
        row |= _with_interval("symmetric_rate", self.rate.value, self._rate_half_width)
        if self.scale.file_bits:
            row |= self._link_row()
        return row | {"expected_rate": self._expected.value, "unconverged": self._rates.unconverged}

    def _link_row(self) -> dict[str, float | None]:
        link, draws, symbol_bits = self._link, self.rate.count, self.scale.symbol_bits
        bits, packets = max(link.bits, 1), sum(link.needed)
        ber = link.bit_errors / bits
        # Errors come in clusters: a symbol, or half the bits of a packet that fails to decode.
        cluster = symbol_bits / bits if symbol_bits else 0.5 / max(packets, 1)
        across_draws = (self._ber.half_width / float(ndtri(1 - _TAIL))) ** 2
        variance = max(across_draws, ber / bits) if draws > 1 else ber * cluster
        unseen = 0.5 / draws if self.scale.fading and draws > 1 else cluster
        low, high = error_rate_interval(ber, variance, unseen)
        return {
            "bits": link.bits,
            "bit_errors": link.bit_errors,
            "ber": ber,
            "ber_low": low,
            "ber_high": high,
            "ber_predicted": link.predicted_errors / bits if symbol_bits else None,
            "packets": packets,
            "packet_errors": link.packet_errors,
            **_with_interval("throughput", self._throughput.value, self._throughput.half_width),
            "files_intact": self._intact / (draws * len(self.scale.file_bits)),
            "transmissions": link.attempts / link.offered,
            "transmit_power_db": 10 * math.log10(max(link.radiated / link.uses, 1e-30)),
        }


def _with_interval(name: str, value: float, half_width: float) -> dict[str, float]:
    return {
        name: value,
        f"{name}_low": max(value - half_width, 0.0),
        f"{name}_high": value + half_width,
    }
