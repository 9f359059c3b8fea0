"""Ideal codes where a scheduler chooses a slot in each period: the time of a very long delivery.

A trial delivers files that take some hundred periods. Its start and its end are left out, since a
long delivery has no such edges. In between, each need's progress is weighed by what a bit of it
costs, which makes up for any that are ahead or behind.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phy._types import Real
from phy.channel import ChannelEstimate, Paths
from phy.loop._backlog import Backlog
from phy.loop._downlink import ANALYST
from phy.loop._loop import Grant, deliver
from phy.loop._opportunistic import Opportunistic
from phy.loop._period_rates import PeriodRates
from phy.loop._scheduler import Scheduler
from phy.receiver import Transmission
from phy.slot_search import Slot

_PERIODS, _NEED_PERIODS = 600, 8  # of a trial: at least, and for each need
_PATIENCE = 3  # times that many periods, after which it stops wherever it is
_SETTLED = 0.15, 0.85  # the stretch of the trial in which the prices are steady
_BATCH, _LEAST_BATCH = 64, 4  # periods whose true rates are found together
_RECORDED_SLOTS = 200
_MET = 1e-9  # of a need, which is only rounding


class _Period(NamedTuple):
    """A slot on its way, with the paths that it meets, its prices and its planned length."""

    slot: Slot
    paths: Paths
    prices: Real
    length: float


class LongRunLink:
    """A `Link` that works out the true progress of some periods at a time.

    Until then the backlog goes by the progress that is expected.

    Attributes:
        first: the slots of the trial's start, each with its length and its loads.
    """

    def __init__(self, scheduler: Scheduler) -> None:
        downlink, needs = scheduler.downlink, scheduler.needs
        self._scheduler, self._needs = scheduler, needs
        self._trials = downlink.trials(downlink.everyone, _no_design, ANALYST)
        self._rates = PeriodRates(scheduler, self._trials)
        self._planned = max(_PERIODS, _NEED_PERIODS * len(needs))
        self._policy = Opportunistic(scheduler, self._next_estimate, None)
        self._periods, self._paths = self._draw_periods(), np.zeros(0)
        self._pending: list[_Period] = []
        self._count, self._streamed = 0, 0.0
        self._missing = needs.size.copy()
        self._by_user = np.zeros((2, needs.users))  # the true progress, and the expected one
        # In the settled stretch and outside it: the time, each need's true and expected progress,
        # and the sum of its costs over the slots that served it, with their count.
        self._time, self._sums = np.zeros(2), np.zeros((2, 4, len(needs)))
        self.first: list[tuple[Slot, float, Real]] = []

    def run(self) -> tuple[float, float, float]:
        """The time for each bit of a file: truly, and by the search's rates. And the load."""
        needs = self._needs
        deliver(self._policy, self, Backlog(needs.user, needs.subfile, needs.size.copy()))
        alone = self._policy.pacing.mean_rates[needs.user]
        if not alone.all():  # a user is out of reach
            return np.inf, np.inf, 0.0
        settled = self._sums[0, 3].any()
        time, (true, expected, _, _) = (self._time[0], self._sums[0])
        if not settled:
            time, (true, expected, _, _) = self._time.sum(), self._sums.sum(axis=0)
        costs = 1 / alone
        for _, _, total, count in self._sums[::-1]:
            costs = np.divide(total, count, out=costs, where=count > 0)
        worth = np.array([true, expected]) @ costs
        times = [time * (costs @ needs.size) / each if each > 0 else np.inf for each in worth]
        return times[0], times[1], self._streamed + float(self._missing.sum())

    def send(self, grant: Grant, backlog: Backlog) -> None:
        slot, needs = grant.route.slot, self._needs
        assert slot
        length = self._length(slot)
        self._pending.append(_Period(slot, self._paths, self._policy.prices, length))
        true, expected = self._by_user[:, needs.user[slot.needs]]
        rates = slot.rates * np.divide(true, expected, out=np.ones(true.shape), where=true > 0)
        length = _until_met(length, rates, grant.lengths)
        backlog.take(slot.needs, grant.offsets, _progress(length, rates, grant.lengths))
        self._count += 1
        if len(self._pending) >= np.clip(self._count // 2, _LEAST_BATCH, _BATCH):
            self.wait(backlog)

    def wait(self, backlog: Backlog) -> bool:
        if not (pending := self._pending):
            return False
        self._pending = []
        found = self._rates.of([each.slot for each in pending], [each.paths for each in pending])
        for period, rates in zip(pending, found, strict=True):
            self._account(period, rates)
        backlog.correct(self._missing * (self._count < _PATIENCE * self._planned))
        return True

    def _account(self, period: _Period, rates: Real) -> None:
        """Let one slot run at its true rates, until its period ends or one of its needs is met."""
        slot, needs = period.slot, self._needs
        sent, missing = slot.needs >= 0, self._missing[slot.needs] * (slot.needs >= 0)
        if not missing.any():
            return
        length = _until_met(period.length, rates, missing)
        progress, served = _progress(length, rates, missing), slot.needs[sent]
        done = 1 - self._alone_time(self._missing) / self._alone_time(needs.size)
        outside = int(not _SETTLED[0] <= done <= _SETTLED[1])
        expected, worth = (
            length * slot.rates * (missing > 0),
            np.sum(period.prices[slot.needs] * slot.rates),
        )
        counted = (missing > 0) & (slot.rates > 0) & (worth > 0)
        costs = period.prices[slot.needs] * counted / (worth or 1)
        self._sums[outside][:, served] += np.array([progress, expected, costs, counted])[:, sent]
        self._by_user[:, needs.user[served]] += progress[sent], expected[sent]
        self._time[outside] += length
        self._missing[served] -= progress[sent]
        self._streamed += float(np.where(sent, progress, -np.inf).max(axis=1).sum())
        if len(self.first) < _RECORDED_SLOTS and done < _SETTLED[0] and length:
            self.first.append((slot, length, progress))

    def _length(self, slot: Slot) -> float:
        """That of a period, such that the trial takes about as many as planned."""
        whole, left = self._alone_time(self._needs.size), self._alone_time(self._missing)
        elapsed = self._time.sum()
        pace = elapsed / (whole - left) if 0 < left < whole and elapsed else 1 / slot.needs.size
        periods = max(self._planned - self._count + len(self._pending), self._planned // 10, 1)
        return float(min(pace, 1e9) * left / periods)

    def _alone_time(self, amounts: Real) -> float:
        """That of those amounts of the needs, if each user were served alone."""
        rates = self._policy.pacing.mean_rates[self._needs.user]
        return float(amounts @ np.divide(1, rates, out=0 * rates, where=rates > 0)) or 1e-300

    def _next_estimate(self) -> ChannelEstimate:
        known, self._paths = next(self._periods)
        return known

    def _draw_periods(self) -> Iterator[tuple[ChannelEstimate, Paths]]:
        """What is known in each of some independent periods, and the paths that are true then."""
        downlink = self._scheduler.downlink
        still = downlink.everyone.at(np.zeros(1, int), np.zeros((1, 1)))
        while True:
            runs = self._trials.periods(32, None if downlink.channels.model.changing else still)
            for known, paths in runs:
                yield from zip(known.looks(), paths, strict=True)


def _until_met(length: float, rates: Real, missing: Real) -> float:
    """That length, or less if a need is met before."""
    moving = (missing > 0) & (rates > 0)
    return float(np.min(missing[moving] / rates[moving], initial=length))


def _progress(length: float, rates: Real, missing: Real) -> Real:
    progress = length * rates * (missing > 0)
    return np.where(progress > (1 - _MET) * missing, missing, progress)


def _no_design(known: ChannelEstimate) -> Transmission:
    raise TypeError("the trials of all users are only handed designs")
