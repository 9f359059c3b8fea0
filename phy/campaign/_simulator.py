"""One piece of work: schedule, design, link and counts."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from phy._types import Complex, Indices, Real, Samples
from phy.campaign._channels import ChannelDraw
from phy.campaign._outcome import RECORDED_DRAWS, RECORDED_STREAMS, Item, Outcome, RateCounts
from phy.campaign._plan import Plan, saves_files
from phy.campaign._seeds import Purpose, generator, link_generator
from phy.link._air import Air
from phy.link._content import Content
from phy.link._delivery import Delivery, deliver, intervals_at_once
from phy.link._modes import Modem, uncoded_points
from phy.link._theory import decibels
from phy.scenario._model import Scenario
from phy.schemes._catalog import Designer
from phy.schemes._reception import Reception, receive
from phy.schemes._transmission import Setting, Transmission

_BATCH_NUMBERS = 2**18  # complex numbers in a batch's precoders and couplings
_CACHED_BYTES = 10**9


@dataclass(frozen=True)
class _Designed:
    """A batch as the transmitter expects it and as the users get it."""

    transmission: Transmission
    expected: Reception
    actual: Reception

    @classmethod
    def of(cls, transmission: Transmission, true: Complex, estimate: Complex) -> "_Designed":
        actual = receive(transmission, true)
        return cls(
            transmission, actual if estimate is true else receive(transmission, estimate), actual
        )

    def counts(self, boost: float) -> RateCounts:
        airtime = self.actual.airtime(boost)
        expected = airtime if self.expected is self.actual else self.expected.airtime(boost)
        total, squares, hoped = (float(part.sum()) for part in (airtime, airtime**2, expected))
        return RateCounts(len(airtime), total, squares, hoped, self.transmission.unconverged)


@dataclass(eq=False)
class Simulator:
    """A scenario in a worker. Its answer to an item depends on nothing but the item."""

    scenario: Scenario
    designers: tuple[Designer, ...]
    _contents: dict[tuple[str, int], Content] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Freeing one large array teaches glibc's allocator to keep its memory. Otherwise every
        # batch's buffers are returned to the system and faulted in again, at a fifth of the time.
        np.empty(30_000_000, dtype=np.uint8)

    def run(self, item: Item) -> list[Outcome]:
        """An outcome for each of the item's SNRs."""
        scenario, designer = self.scenario, self.designers[item.scheme]
        plan, setting = self._plans[item.scheme], self.setting(item.scheme, item.draw)
        channels = ChannelDraw(scenario, item.draw, item.channel)
        outcomes = [Outcome() for _ in item.snrs_db]
        rngs = [
            link_generator(scenario.seed, item.draw, item.part, snr_db)
            for snr_db in (item.snrs_db if scenario.link else ())
        ]
        for numbers in self._batches(item):
            users = designer.traffic.intervals.members(numbers)
            true, estimate = channels.seen(numbers, users, designer.scheme.csit_error)
            if plan.closed_form:
                unit = _Designed.of(designer.design(setting, estimate, 1.0), true, estimate)
            for n, (snr_db, outcome) in enumerate(zip(item.snrs_db, outcomes, strict=True)):
                power = 10 ** (snr_db / 10)
                if plan.closed_form:
                    outcome.rates += unit.counts(power)
                    if not scenario.link:
                        continue
                    precoder = np.sqrt(power) * unit.transmission.precoder
                    designed = _Designed.of(
                        replace(unit.transmission, precoder=precoder), true, estimate
                    )
                else:
                    designed = _Designed.of(
                        designer.design(setting, estimate, power), true, estimate
                    )
                    outcome.rates += designed.counts(1)
                if scenario.link:
                    self._send(item, snr_db, numbers, users, true, designed, rngs[n], outcome)
        return outcomes

    def setting(self, scheme: int, draw: int) -> Setting:
        """What stays fixed for a scheme over a draw."""
        return self.designers[scheme].setting(
            generator(self.scenario.seed, Purpose.COEFFICIENTS, draw)
        )

    def content(self, scheme: int) -> Content:
        """The library and the caches, as that scheme places them."""
        designer, network = self.designers[scheme], self.scenario.network
        delivery = designer.scheme.delivery
        key = (
            delivery if delivery in ("no-cc", "signal-level") else "",
            designer.scheme.multiplexing,
        )
        content = self._contents.get(key)
        if content is None:
            size = (network.caching_gain + 1) * sum(map(len, self.files))
            if size * len(self._contents) > _CACHED_BYTES:
                self._contents.clear()
            demands = [demand - 1 for demand in network.demands]
            content = self._contents[key] = Content(self.files, demands, designer.traffic)
        return content

    @cached_property
    def files(self) -> tuple[bytes, ...]:
        """The user's files, or random ones. All draws send them, each with new scrambling."""
        scenario = self.scenario
        return scenario.inputs.files or tuple(
            generator(scenario.seed, Purpose.LIBRARY, file).bytes(scenario.library.file_bytes or 0)
            for file in range(scenario.network.files)
        )

    @cached_property
    def points(self) -> Samples | None:
        """The constellation of an uncoded link. Workers are handed it, and never load commpy."""
        return uncoded_points(self.scenario.link)

    @cached_property
    def _plans(self) -> list[Plan]:
        return [Plan.of(self.scenario, scheme) for scheme in self.scenario.schemes]

    def _batches(self, item: Item) -> list[Indices]:
        """The item's interval numbers, in runs that bound the memory."""
        plan, traffic = self._plans[item.scheme], self.designers[item.scheme].traffic
        start = item.part * plan.part_intervals
        numbers = np.arange(start, min(start + plan.part_intervals, plan.used))
        if plan.used < plan.intervals:
            rng = generator(self.scenario.seed, Purpose.SAMPLE, item.draw)
            numbers = np.sort(rng.choice(plan.intervals, plan.used, replace=False))[numbers]
        rows = plan.sub_intervals * self.scenario.network.antennas + traffic.wanted.size
        size = max(_BATCH_NUMBERS // (rows * plan.streams), 1)
        return [numbers[n : n + size] for n in range(0, len(numbers), size)]

    def _send(
        self,
        item: Item,
        snr_db: float,
        numbers: Indices,
        users: Indices,
        true: Complex,
        designed: _Designed,
        rng: np.random.Generator,
        outcome: Outcome,
    ) -> None:
        scenario, content = self.scenario, self.content(item.scheme)
        assert scenario.link is not None
        keep = saves_files(scenario, item.scheme, snr_db, item.draw)
        air, sinr = Air.of(designed.transmission, true, designed.actual), designed.actual.sinr()
        target_db = decibels(designed.expected.layer_sinr())
        target_db -= scenario.schemes[item.scheme].backoff_db
        size, modem = intervals_at_once(content), Modem(scenario.link, self.points, content.width)
        for start in range(0, len(numbers), size):
            run = slice(start, start + size)
            delivery = deliver(
                content, modem, users[run], air.part(run), sinr[run], target_db[run], rng, keep
            )
            outcome.link += delivery.counts
            if item.draw == item.part == 0 and not outcome.samples:
                outcome.samples = delivery.samples.view(np.float32).reshape(-1, 2).tolist()
            if item.draw < RECORDED_DRAWS and item.part == 0:
                rows = _stream_rows(content, numbers[run], users[run], sinr[run], delivery)
                outcome.streams += islice(rows, RECORDED_STREAMS - len(outcome.streams))
            if delivery.data is not None:
                for user in np.unique(users[run]).tolist():
                    own = users[run] == user
                    data = delivery.data[own].reshape(-1, content.width)
                    outcome.received.setdefault(user, []).append(
                        (delivery.pieces[own].ravel(), data)
                    )


def _stream_rows(
    content: Content, numbers: Indices, users: Indices, sinr: Real, delivery: Delivery
) -> Iterator[list[int | str | float]]:
    traffic = content.traffic
    for i, k, n in np.ndindex(sinr.shape):
        group = "+".join(map(str, users[i, traffic.members[traffic.wanted[k, n]]] + 1))
        levels = decibels(np.append(sinr[i, k, n], delivery.sinr[i, k, n])).tolist()
        yield [int(numbers[i]), int(users[i, k]) + 1, group, int(delivery.symbols[i]), *levels]
