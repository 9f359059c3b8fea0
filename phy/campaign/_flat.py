"""The fast path of `Part`, for flat and still channels that the users know.

Such rates have closed forms and need no clock, so a batch runs over intervals and draws at once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from phy._seeds import Purpose
from phy._types import Complex, Flags, Real
from phy.air import FlatAir
from phy.campaign._sender import Finishing, Sender
from phy.channel import ChannelEstimate, Channels, Csit
from phy.link import Forecast, Planner, common_format
from phy.receiver import (
    Filters,
    Quality,
    Transmission,
    analyse,
    effective_gains,
    form_filters,
    quality_of,
)
from phy.results import Columns
from phy.scenario import Curve
from phy.schemes import Plan
from scheduler import Batch


def flat_counts(
    curve: Curve,
    plan: Plan,
    matrix: Complex | None,
    channels: Channels,
    batch: Batch,
    senders: Mapping[float, Sender | None],
    finishing: Finishing,
) -> list[Columns]:
    """As `Part.counts`, for each SNR of `senders`."""
    true, draws, counts = channels.flat(batch.numbers, batch.users), len(channels.draws), []
    known, unit, waits = ChannelEstimate(true), None, partial(finishing, batch.numbers)
    if curve.csit_error:
        csit = Csit(channels.statistics(batch.users), plan.options.robust, curve.csit_error)
        noise = channels.still(Purpose.ESTIMATE, batch.numbers, batch.users)
        known = csit.observe(true[..., None], noise)
    # Users' own LMMSE filters change with the power.
    scalable = plan.cost.closed_form and (known.exact or plan.size.receive_antennas == 1)
    quick = plan.quality(batch.pattern, matrix, known)
    for snr_db, sender in senders.items():
        power = 10 ** (snr_db / 10)
        if not scalable:
            designed = _Designed.of(plan.design(batch.pattern, matrix, known, power), true, known)
            own = designed.counts(draws, waits)
        elif sender or not quick:
            unit = unit or _Designed.of(plan.design(batch.pattern, matrix, known, 1.0), true, known)
            designed = unit.boosted(power) if sender else unit
            own = {} if quick else unit.counts(draws, waits, power)
        if quick:
            airtime = quick.boosted(power).airtime().reshape(draws, -1)
            own = _sums(airtime, airtime, None, waits)
        if sender:
            air = FlatAir.of(designed.sent, true, designed.filters, designed.actual.sinr())
            own |= sender.send(batch, air, partial(designed.planner, sender))
        counts.append(own)
    return counts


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
    filters: Filters
    actual: Quality
    expected: tuple[Quality, ...]

    @classmethod
    def of(cls, sent: Transmission, true: Complex, known: ChannelEstimate) -> "_Designed":
        gains = effective_gains(sent, true)
        filters = form_filters(sent, gains)
        actual = analyse(sent, filters, gains)
        if known.exact:
            return cls(sent, filters, actual, (actual,))
        possible = [known.mean] if known.variance is None else known.samples()
        return cls(sent, filters, actual, tuple(quality_of(sent, each) for each in possible))

    def boosted(self, power: float) -> "_Designed":
        """A closed-form design for unit power, at another."""
        return _Designed(
            replace(self.sent, precoder=np.sqrt(power) * self.sent.precoder),
            self.filters.boosted(power),
            self.actual.boosted(power),
            tuple(each.boosted(power) for each in self.expected),
        )

    def planner(self, sender: Sender, place: int) -> Planner:
        """Link adaptation for one interval of the batch."""
        likely = [1 / (each.interference[place] + each.noise[place]) for each in self.expected]
        link, size = sender.modem.link, sender.modem.payload_bits
        return partial(
            common_format, link, size, self.sent, Forecast(np.array(likely)), sender.backoff_db
        )

    def counts(self, draws: int, waits: Callable[[Real], Real], boost: float = 1.0) -> Columns:
        """The expected airtime of a robust design has a column for each sample."""
        airtime = expected = self.actual.boosted(boost).airtime().reshape(draws, -1)
        if self.expected[0] is not self.actual:
            each = [own.boosted(boost).airtime().reshape(draws, -1) for own in self.expected]
            expected = np.stack(each, axis=1) if len(each) > 1 else each[0]
        return _sums(airtime, expected, self.sent.converged, waits)
