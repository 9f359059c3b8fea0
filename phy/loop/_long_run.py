"""Ideal codes where a scheduler chooses a slot in each period: the time of a very long delivery.

A trial delivers files that take some hundred periods. Its start and its end are left out, since a
long delivery has no such edges. In between, each need's progress is weighed by what a bit of it
costs, which makes up for any that are ahead or behind.
"""

from collections import defaultdict
from math import ceil
from typing import NamedTuple

import numpy as np

from phy._types import Real
from phy.channel import ChannelEstimate
from phy.loop._backlog import Backlog
from phy.loop._downlink import ANALYST
from phy.loop._loop import Grant, deliver
from phy.loop._opportunistic import Opportunistic
from phy.loop._period_rates import PeriodRates, Truth
from phy.loop._scheduler import Scheduler
from phy.receiver import Transmission
from phy.slot_search import Problem, Slot

_PERIODS, _NEED_PERIODS = 600, 8  # of a whole trial: at least, and for each need
_PATIENCE = 3  # times that many periods, after which it stops wherever it is
_SETTLED = 0.15, 0.85  # the stretch of the trial in which the prices are steady
_BATCH, _LEAST_BATCH = 64, 4  # periods whose true rates are found together
_RECORDED_SLOTS = 200
_MET = 1e-9  # of a need, which is only rounding


class _Period(NamedTuple):
    """A slot on its way, with the channel that it meets, its prices and its planned length."""

    slot: Slot
    truth: Truth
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
        self._rates = PeriodRates(
            scheduler, downlink.trials(downlink.everyone, _no_design, ANALYST)
        )
        self._needs, self._periods = needs, self._rates.periods()
        self._planned = max(_PERIODS, _NEED_PERIODS * len(needs))
        self._policy = Opportunistic(scheduler, self._next_problem, None)
        self._pending: list[_Period] = []
        self._count, self._length, self._due = 0, 0.0, _BATCH
        self._missing = needs.size.copy()
        self._kept = np.ones(needs.users)  # each user's true progress, over that expected
        # What each codeword has carried for its needs. On block fading each block has new ones.
        self._carried: dict[tuple[frozenset[int], int], dict[int, float]] = {}
        # In the settled stretch and outside it: the time, each need's true and expected progress,
        # and the sum of its costs over the slots that served it, with their count.
        self._time, self._sums = np.zeros(2), np.zeros((2, 4, len(needs)))
        self.first: list[tuple[Slot, float, Real]] = []

    def run(self) -> tuple[float, float, float]:
        """The time for each bit of a file: truly, and by the search's rates. And the load."""
        needs = self._needs
        deliver(self._policy, self, Backlog(needs.user, needs.subfile, needs.size.copy()))
        if not (costs := self._alone_costs()).all():  # a user is out of reach
            return np.inf, np.inf, 0.0
        for _, _, total, count in self._sums[::-1]:
            costs = np.divide(total, count, out=costs, where=count > 0)
        stretch = slice(1 if self._time[0] else 2)
        time, worth = self._time[stretch].sum(), self._sums[stretch, :2].sum(axis=0) @ costs
        true, expected = (time * (costs @ needs.size) / n if n > 0 else np.inf for n in worth)
        return true, expected, self._load()

    def send(self, grant: Grant, backlog: Backlog) -> None:
        slot, needs = grant.route.slot, self._needs
        assert slot
        self._length = self._length or self._period_length(1 / slot.needs.size)
        self._pending.append(_Period(slot, self._truth, self._policy.prices, self._length))
        rates = slot.rates * self._kept[needs.user[slot.needs]]
        backlog.take(slot.needs, grant.offsets, _run(self._length, rates, grant.lengths)[1])
        self._count += 1
        if len(self._pending) >= max(min(self._count // 2, self._due, _BATCH), _LEAST_BATCH):
            self.wait(backlog)

    def wait(self, backlog: Backlog) -> bool:
        if not (pending := self._pending):
            return False
        self._pending, needs, costs = [], self._needs, self._alone_costs()
        shares = costs / (costs @ needs.size or 1)  # of the whole delivery, in a bit of each need
        found = self._rates.of([each.slot for each in pending], [each.truth for each in pending])
        for period, rates in zip(pending, found, strict=True):
            self._account(period, rates, float(1 - shares @ self._missing))
        true, expected = (np.bincount(needs.user, n, needs.users) for n in self._sums.sum(0)[:2])
        np.divide(true, expected, out=self._kept, where=(true > 0) & (expected > 0))
        if (progress := costs @ (needs.size - self._missing)) > 0:
            self._length = self._period_length(min(self._time.sum() / progress, 1e9))
        # It may end once the settled stretch is over, if it has seen what every need costs.
        seen = self._sums[:, 3].any(axis=0) | (costs == 0)
        left = _SETTLED[1] - 1 + shares @ self._missing
        over, self._due = (
            left < 0 and seen.all(),
            ceil(left * self._planned) if left > 0 else _BATCH,
        )
        backlog.correct(self._missing * (not over and self._count < _PATIENCE * self._planned))
        return True

    def _account(self, period: _Period, rates: Real, done: float) -> None:
        """Let one slot run at its true rates, when that share of the delivery is done."""
        slot, sent = period.slot, period.slot.needs >= 0
        served, expected = slot.needs[sent], slot.rates[sent]
        if not (missing := self._missing[served]).any():
            return
        length, progress = _run(period.length, rates[sent], missing)
        prices, outside = period.prices[served], int(not _SETTLED[0] <= done <= _SETTLED[1])
        worth, expected = prices @ expected, expected * (missing > 0)
        counted = expected * worth > 0
        costs = prices * counted / (worth or 1)
        self._sums[outside][:, served] += progress, length * expected, costs, counted
        self._time[outside] += length
        self._missing[served] -= progress
        if len(self.first) < _RECORDED_SLOTS and done < _SETTLED[0] and length:
            loads = np.zeros(sent.shape)
            loads[sent] = progress
            self.first.append((slot, length, loads))
        parts = iter(progress.tolist())
        for row in slot.needs.tolist():
            key = frozenset(row) - {-1}, len(self._carried) * self._rates.in_blocks
            codeword = self._carried.setdefault(key, defaultdict(float))
            for need in row[: len(key[0])]:
                codeword[need] += next(parts)

    def _load(self) -> float:
        """A codeword is as long as its longest member's part. Its members share that length."""
        shared, carried = np.zeros((2, len(self._needs)))
        for codeword in self._carried.values():
            parts = [max(part, 0) for part in codeword.values()]
            for need, part in zip(codeword, parts, strict=True):
                shared[need] += part * max(parts) / (sum(parts) or 1)
                carried[need] += part
        shares = np.divide(shared, carried, out=np.ones(len(shared)), where=carried > 0)
        # The trial leaves out the end, where the user who lacks most may have no one to share with.
        longest = np.bincount(self._needs.user, self._needs.size).max()
        return float(max(self._needs.size @ shares, longest))

    def _period_length(self, pace: float) -> float:
        """Such that the trial takes the planned periods, at that share of the time alone."""
        return float(pace * (self._alone_costs() @ self._needs.size) / self._planned)

    def _alone_costs(self) -> Real:
        """(needs,): the time for a bit of each if its user were served alone; 0 if out of reach."""
        rates = self._policy.pacing.mean_rates[self._needs.user]
        return np.asarray(np.divide(1, rates, out=0 * rates, where=rates > 0))

    def _next_problem(self) -> Problem:
        problem, self._truth = next(self._periods)
        return problem


def _run(length: float, rates: Real, missing: Real) -> tuple[float, Real]:
    """A slot's length and progress: until its period ends, or one of its needs is met before."""
    rates = rates * (missing > 0)
    length = min(length, 1 / max((rates / (missing + 1e-300)).max(), 1e-300))
    progress = length * rates
    return length, np.where(progress > (1 - _MET) * missing, missing, progress)


def _no_design(known: ChannelEstimate) -> Transmission:
    raise TypeError("the trials of all users are only handed designs")
