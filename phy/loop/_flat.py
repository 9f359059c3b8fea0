"""The fast path of a fixed scheme, for flat and still channels that the users know.

Such rates have closed forms and need no clock, so a batch runs over intervals and draws at once.
So do the bits of a link without a code. A coded link takes the designs into the general loop.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from phy._seeds import Purpose
from phy._types import Complex, Flags, Real
from phy.air import FlatAir
from phy.channel import ChannelEstimate, Csit
from phy.link import Forecast
from phy.loop._downlink import Downlink
from phy.loop._fixed import Interval, intervals_of, send_intervals
from phy.loop._sending import Finishing, Sending
from phy.loop._uncoded_link import send_batch
from phy.receiver import (
    Filters,
    Quality,
    Transmission,
    analyse,
    effective_gains,
    form_filters,
    quality_of,
)
from phy.results import Columns, added
from scheduler import Batch


def flat_counts(
    points: Sequence[tuple[Downlink, Sending | None]],
    batches: Iterable[Batch],
    finishing: Finishing,
) -> list[Columns]:
    """As `fixed_counts`, for each of some SNRs. Their downlinks differ in nothing else."""
    counts: list[list[Columns]] = [[] for _ in points]
    coded: list[list[Interval]] = [[] for _ in points]
    for batch in batches:
        for n, (own, designed) in enumerate(_designs(points, batch, finishing)):
            downlink, sending = points[n]
            if sending and designed and sending.link.coded:
                coded[n] += designed.intervals(downlink, batch)
            elif sending and designed:
                own |= send_batch(sending, batch, designed.air(), finishing)
            counts[n].append(own)
    return [
        added(own) | send_intervals(downlink, intervals, finishing, sending)
        if sending and intervals
        else added(own)
        for own, intervals, (downlink, sending) in zip(counts, coded, points, strict=True)
    ]


def _designs(
    points: Sequence[tuple[Downlink, Sending | None]], batch: Batch, finishing: Finishing
) -> Iterator[tuple[Columns, "_Designed | None"]]:
    """At each SNR: the batch's sums, and its designs if bits are to be sent."""
    first = points[0][0]
    channels, plan, matrix = first.channels, first.plan, first.matrix
    true, draws = channels.flat(batch.numbers, batch.users), len(channels.draws)
    known, unit, waits = ChannelEstimate(true), None, partial(finishing, batch.numbers)
    if not (source := first.csit_source).faithful:
        csit = Csit(channels.statistics(batch.users), plan.options.robust, source)
        noise = channels.still(Purpose.ESTIMATE, batch.numbers, batch.users)
        looked_at = source.looked_at(channels)
        seen = true if looked_at is channels else looked_at.flat(batch.numbers, batch.users)
        known = csit.observe(seen[..., None], noise)
    # Users' own LMMSE filters change with the power.
    scalable = plan.cost.closed_form and (known.exact or plan.size.receive_antennas == 1)
    quick = plan.quality(batch.pattern, matrix, known)
    for downlink, sending in points:
        power, designed = downlink.power, None
        if not scalable:
            designed = _Designed.of(plan.design(batch.pattern, matrix, known, power), true, known)
            own = designed.counts(draws, waits)
        elif sending or not quick:
            unit = unit or _Designed.of(plan.design(batch.pattern, matrix, known, 1.0), true, known)
            designed = unit.boosted(power) if sending else None
            own = {} if quick else unit.counts(draws, waits, power)
        if quick:
            airtime = quick.boosted(power).airtime().reshape(draws, -1)
            own = _sums(airtime, airtime, None, waits)
        yield own, designed


def _sums(
    airtime: Real, expected: Real, converged: Flags | None, waits: Callable[[Real], Real]
) -> Columns:
    """Over each draw's intervals, from their (draws, intervals) channel uses for a bit a stream."""
    failed = np.zeros(airtime.shape, bool) if converged is None else ~converged
    return {
        "intervals": np.full(len(airtime), airtime.shape[1]),
        "airtime": airtime.sum(axis=1),
        "airtime_squared": (airtime**2).sum(axis=1),
        "expected_airtime": expected.sum(axis=-1),
        "finished": waits(airtime),
        "unconverged": failed.reshape(airtime.shape).sum(axis=1),
    }


@dataclass(frozen=True, eq=False)
class _Designed:
    """A batch as the users get it, and on each channel that the transmitter holds possible."""

    sent: Transmission
    true: Complex
    filters: Filters
    actual: Quality
    expected: tuple[Quality, ...]

    @classmethod
    def of(cls, sent: Transmission, true: Complex, known: ChannelEstimate) -> "_Designed":
        gains = effective_gains(sent, true)
        filters = form_filters(sent, gains)
        actual = analyse(sent, filters, gains)
        if known.exact:
            return cls(sent, true, filters, actual, (actual,))
        possible = [known.mean] if known.variance is None else known.samples()
        return cls(sent, true, filters, actual, tuple(quality_of(sent, each) for each in possible))

    def boosted(self, power: float) -> "_Designed":
        """A closed-form design for unit power, at another."""
        return _Designed(
            replace(self.sent, precoder=np.sqrt(power) * self.sent.precoder),
            self.true,
            self.filters.boosted(power),
            self.actual.boosted(power),
            tuple(each.boosted(power) for each in self.expected),
        )

    def air(self) -> FlatAir:
        return FlatAir.of(self.sent, self.true, self.filters, self.actual.layer_sinr())

    def intervals(self, downlink: Downlink, batch: Batch) -> list[Interval]:
        """For the general loop, with their designs, their air and their forecasts made already."""
        intervals, air = intervals_of(downlink, batch), self.air()
        likely = np.stack([each.layer_sinr() for each in self.expected], axis=1)
        for n, (route, _, _) in enumerate(intervals):
            route.first, route.fused = self.sent.take(slice(n, n + 1)), air.part(slice(n, n + 1))
            route.forecast = Forecast(likely[n])
        return intervals

    def counts(self, draws: int, waits: Callable[[Real], Real], boost: float = 1.0) -> Columns:
        """The expected airtime of a robust design has a column for each sample."""
        airtime = expected = self.actual.boosted(boost).airtime().reshape(draws, -1)
        if self.expected[0] is not self.actual:
            each = [own.boosted(boost).airtime().reshape(draws, -1) for own in self.expected]
            expected = np.stack(each, axis=1) if len(each) > 1 else each[0]
        return _sums(airtime, expected, self.sent.converged, waits)
