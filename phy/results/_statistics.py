"""From a point's draws to its figures, with their error bars."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from phy.results._columns import SCHEDULE_FIGURES, Columns
from phy.results._figures import LEAST_RATE, Facts, LinkFacts, Rates
from phy.results._intervals import TAIL, Mean, Quotient, divided, gamma_interval, student
from phy.results._times import MeanTime

# A count that ends a run must be known about as well as this many independent events would make
# it. Stopping then raises it by about one part in as many, however the errors cluster.
_EVENTS_TO_STOP = 25

Row = dict[str, float | None]


@dataclass
class _Rate:
    """The mean of the draws' rates if each has one, or else all the bits over all the time."""

    plain: Mean | None = field(default_factory=Mean)
    pooled: Quotient = field(default_factory=Quotient)

    def add(self, rates: Rates) -> None:
        self.pooled.add(rates.bits, rates.times)
        if rates.values is None:
            self.plain = None
        elif self.plain:
            self.plain.add(rates.values)

    @property
    def mean(self) -> Mean | Quotient:
        return self.plain or self.pooled


@dataclass
class Tally:
    """One point. It takes runs of draws in order, and its size does not grow."""

    facts: Facts
    _means: dict[str, Mean] = field(default_factory=lambda: defaultdict(Mean))
    _rates: dict[str, _Rate] = field(default_factory=lambda: defaultdict(_Rate))
    _times: dict[str, MeanTime] = field(default_factory=dict)
    _totals: dict[str, float] = field(default_factory=lambda: defaultdict(int))
    _alphas: Counter[int] = field(default_factory=Counter)

    @property
    def draws(self) -> int:
        """How many it has taken."""
        return self._means["load"].count

    def add(self, stored: Columns) -> Columns:
        """Returns the draws as `Facts.completed` gives them."""
        self.add_completed(draws := self.facts.completed(stored, self.draws))
        return draws

    def add_completed(self, draws: Columns, paired: Columns | None = None) -> None:
        """`paired` are the same draws of a scheme that this one is compared with."""
        facts = self.facts
        for name, column in draws.items():
            self._totals[name] += column.sum().item()
        self._alphas.update(dict(enumerate(np.bincount(draws["multiplexing"]).tolist())))
        for name, rates in facts.rates(draws).items():
            self._rates[name].add(rates)
        for name in ("time", *["uses"] * bool(facts.link)):
            # A link has a lowest code rate, so no fade makes its time endless.
            new = MeanTime(facts.random_channels, facts.endless and name == "time")
            self._times.setdefault(name, new).add(draws[name], (paired or {}).get(name))
        samples = {"load": draws["load"]}
        if facts.link:
            samples |= {name: draws[name] for name in ("bit_errors", "packet_errors")}
            samples["ber"] = draws["bit_errors"] / np.maximum(draws["bits"], 1)
        for name, column in samples.items():
            self._means[name].add(column)

    def value(self, rate: str) -> float:
        """Of one of `Facts.rates`."""
        return self._rates[rate].mean.value

    def is_pooled(self, rate: str) -> bool:
        """Whether that rate is all the bits over all the time."""
        return self._rates[rate].plain is None

    def mean_time(self, rate: str) -> MeanTime:
        """The time behind that rate: on the link for the throughput, and else by the rates."""
        return self._times["uses" if rate == "throughput" else "time"]

    def time_interval(self, rate: str) -> tuple[float, float]:
        """The error bar of that time, in channel uses."""
        return self.mean_time(rate).interval(self._request_time(rate))

    def interval(self, rate: str) -> tuple[float, float]:
        """The error bar of a rate from the draws, without what is uncertain within each."""
        mean, time = self._rates[rate].mean, self.mean_time(rate)
        if not self.is_pooled(rate):
            return mean.interval
        if not time.mean.value:
            bits = self._totals["file_bits" if rate == "throughput" else "rate_bits"] / self.draws
            return divided(bits, self.time_interval(rate)[1]), math.inf
        factors = [time.mean.value / (time.mean.value + time.tail)]
        if rate != "sum_rate":  # whose bits follow the demands as its time does
            factors += self.factors_by_demands(rate)
        ends = [*mean.interval, *(mean.value and mean.value * factor for factor in factors)]
        return min(ends), max(ends)

    def factors_by_demands(self, rate: str) -> tuple[float, float]:
        """The least and the most by which demands that were not met may multiply a pooled rate."""
        time = self.mean_time(rate)
        low, high = time.by_demands(self._request_time(rate))
        return time.mean.value / high, divided(time.mean.value, low)

    def _request_time(self, rate: str) -> float:
        """As `MeanTime.by_demands` takes it. It is 0 unless other demands could change the time."""
        time, request_time = self.mean_time(rate), self.facts.request_time
        if not time.is_constant:
            return 0.0
        if request_time is None:  # a tiny file may be in the caches of these draws only
            return math.inf if self._times["time"].mean.value and not time.mean.value else 0.0
        request = math.inf if rate == "throughput" else request_time(self.draws)
        return request if request < math.inf else time.mean.value or math.inf

    @property
    def unconverged(self) -> int:
        """The designs that did not converge."""
        return int(self._totals["unconverged"])

    def has_errors(self, kind: str, count: int) -> bool:
        """Whether there are that many "bit_errors" or "packet_errors", from enough draws."""
        mean = self._means[kind]
        steady = _EVENTS_TO_STOP * mean.variance <= mean.value**2
        return self._totals[kind] >= max(count, _EVENTS_TO_STOP) and steady

    def has_width(self, figure: str, share: float) -> bool:
        """Whether the error bar of "symmetric_rate" or "ber" is at most that share of its mean."""
        row = self.row()
        value, low, high = (row[figure + end] or 0.0 for end in ("", "_low", "_high"))
        return high - low <= share * value < math.inf

    @property
    def sampling_half_width(self) -> float:
        """How uncertain a sample of the intervals leaves the mean rate."""
        freedom = max(int(self._totals["intervals"]) - self.draws, 1)
        return student(freedom) * math.sqrt(self._totals["sampling_variance"]) / self.draws

    def row(self) -> Row:
        """The point's columns of summary.csv."""
        rate, sizes = self.value("rate"), [self.facts.sizes[alpha] for alpha in +self._alphas]
        # Each draw has its own sample, so the spread of the draws includes the sampling error.
        # With few draws that spread can come out too small, and with one there is none.
        sampled = self.sampling_half_width
        row: Row = {"draws": self.draws}
        row |= self._with_interval("symmetric_rate", "rate", rate - sampled, rate + sampled)
        if self.facts.link:
            row |= self._link_row(self.facts.link)
        every = sum(self.facts.sizes[alpha].intervals * n for alpha, n in (+self._alphas).items())
        row |= {
            "expected_rate": self.value("expected_rate"),
            "unconverged": self.unconverged,
            "multiplexing": self._totals["multiplexing"] / self.draws,
            "pieces": max(each.pieces for each in sizes),
            "interval_share": self._totals["intervals"] / every,
        }
        if self.facts.link:
            row["packet_bits"] = min(each.packet_bits for each in sizes)
            if self.facts.link.fitted:
                payload = round(self._totals["bits"] / max(self._totals["packets"], 1))
                row["packet_bits"] = payload + (16 if payload <= 3824 else 24)
            carried = self._totals["carried"]
            row["padding"] = max(1 - self._totals["bits"] / carried, 0.0) if carried else 0.0
            row["overhead"] = self._totals["overhead"] / (self._totals["uses"] or 1)
            if "control_uses" in self._totals:
                row["control_share"] = self._totals["control_uses"] / (self._totals["uses"] or 1)
            if "feedback_bits" in self._totals:
                row["feedback_bits"] = self._totals["feedback_bits"] / self.draws
        total, share = self.value("sum_rate"), sampled / (rate or 1)
        if not math.isnan(total):  # as it is where nothing was ever missing
            ends = total * (1 - share), total * (1 + share)
            row |= self._with_interval("sum_rate", "sum_rate", *ends)
        row["load"] = self._means["load"].value
        figures = (name for name in SCHEDULE_FIGURES if name in self._totals and name != "load")
        return row | {name: self._totals[name] / self.draws for name in figures} | self._timed()

    def _with_interval(self, column: str, rate: str, *ends: float) -> Row:
        """A rate in its error bar, which reaches at least to those `ends`."""
        value = self.value(rate)
        ends = (value, *self.interval(rate), *ends)
        return {column: value, f"{column}_low": max(min(ends), 0.0), f"{column}_high": max(ends)}

    def _timed(self) -> Row:
        """The figures in Mbit/s and in seconds."""
        row: Row = {}
        if hertz := self.facts.hertz:
            row["bandwidth_mhz"] = hertz / 1e6
            measured = [("measured_", "throughput")] if self.facts.link else []
            for start, rate in [("", "rate"), *measured]:
                row[f"{start}megabits_per_second"] = self.value(rate) * hertz / 1e6
                time = self.mean_time(rate).mean
                never = time.value * self.draws * LEAST_RATE >= 1  # a user was out of reach
                values = time.value, *self.time_interval(rate)
                for end, value in zip(("", "_low", "_high"), values, strict=True):
                    row[f"{start}seconds{end}"] = math.inf if never else value / hertz
        return row

    def _link_row(self, link: LinkFacts) -> Row:
        totals = self._totals
        bits, uses = max(totals["bits"], 1), totals["uses"] or 1
        ber, (low, high) = totals["bit_errors"] / bits, self._ber_interval(link)
        return {
            "bits": totals["bits"],
            "bit_errors": totals["bit_errors"],
            **{"ber": ber, "ber_low": min(low, ber), "ber_high": max(high, ber)},
            "ber_predicted": totals["predicted_errors"] / bits if link.symbol_bits else None,
            "packets": totals["packets"],
            "packet_errors": totals["packet_errors"],
            **self._with_interval("throughput", "throughput", *self.throughput_by_packets()),
            "files_intact": totals["intact"] / (self.draws * link.users),
            "transmissions": totals["attempts"] / (totals["offered"] or 1),
            "transmit_power_db": 10 * math.log10(max(totals["radiated"] / uses, 1e-30)),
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
        ceiling = self.value("ceiling")  # if nothing were lost
        if not totals["uses"]:
            return ceiling, ceiling
        arrived = min(self.value("throughput") / ceiling, 1.0)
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
