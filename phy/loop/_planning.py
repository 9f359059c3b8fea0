"""A scheduler's timetable for a channel that stays as it is: slots, their order and their loads."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, count
from math import ceil

import numpy as np

from phy._types import Indices, Real
from phy.air import shared_means
from phy.link import LinkSettings
from phy.loop._backlog import Backlog, BitBacklog
from phy.loop._coded_link import CodedLink
from phy.loop._ideal_link import true_nats
from phy.loop._loop import Grant
from phy.loop._route import Route
from phy.loop._scheduler import Scheduler, with_helpful
from phy.slot_search import Slot, allot, beams_for, share_time, shared_terms, soonest_first
from scheduler import Needs

_MOST_POOL = 600  # slots whose codes are worked out, where that is quick
_MOST_SYMBOLS = 40_000  # of a slot that is sent at once
_SLOT_SYMBOLS = 60  # about what a slot's CRCs and its short last packets cost
_SHORT_SLOT = 4  # times that cost
_ANNOUNCEMENT_BITS = 170  # about, with its CRC
_REWEIGHTINGS = 6
_CUTS = 256  # the fewest places at which an announced slot may cut a need


@dataclass(eq=False)
class Planner:
    """The transmitter chooses its slots by the rates that it foresees."""

    scheduler: Scheduler
    _numbers: Iterator[int] = field(default_factory=count)

    @cached_property
    def foreseen(self) -> tuple[Sequence[Slot], Real]:
        """The slots in use and their lengths, by the mean rates of the transmitter's trials."""
        scheduler, search = self.scheduler, self.scheduler.search
        if scheduler.exact:
            return search.slots, search.lengths

        def rate(slots: Sequence[Slot]) -> list[Slot]:
            routes = (scheduler.route(slot, next(self._numbers)) for slot in slots)
            nats = (route.precoding.mean_nats() for route in routes)
            return [
                scheduler.rated(slot, n / np.log(2)) for slot, n in zip(slots, nats, strict=True)
            ]

        slots = with_helpful(rate(search.slots), search.others(), scheduler.needs, rate)
        lengths = share_time(slots, scheduler.needs).lengths
        return list(compress(slots, lengths)), lengths[lengths > 0]

    def ideal_grants(self) -> list[Grant]:
        """For ideal codes, whose progress the base station learns at once. None if it cannot end.

        So the slots last as long as their true rates ask for. Where those are worse than it could
        foresee, it soon falls back on others.
        """
        scheduler, needs, (slots, lengths) = self.scheduler, self.scheduler.needs, self.foreseen
        if not scheduler.exact:
            numbers = count()

            def rate(some: Sequence[Slot]) -> list[Slot]:
                return [self._truly(scheduler.route(slot, next(numbers))) for slot in some]

            slots = rate(slots)
            if not scheduler.downlink.csit.complete or np.isinf(share_time(slots, needs).time):
                slots = with_helpful(slots, scheduler.search.others(), needs, rate)
            lengths = share_time(slots, needs).lengths
        served = np.concatenate([[-1], *(slot.needs[slot.rates > 0] for slot in slots)])
        if not np.isin(np.arange(len(needs)), served).all():  # a user is out of reach
            return []
        order = soonest_first(slots, lengths, needs)
        slots, lengths = [slots[n] for n in order], lengths[order]
        return [
            Grant(
                scheduler.route(slots[n], n),
                slots[n].needs,
                starts,
                stops - starts,
                None,
                lengths[n],
            )
            for n, (starts, stops) in enumerate(allot(slots, lengths, needs))
        ]

    def _truly(self, route: Route) -> Slot:
        """The route's slot with the rates that it has on the true channel."""
        slot, scheduler = route.slot, self.scheduler
        assert slot
        terms = scheduler.needs.data[slot.needs] if scheduler.coded_bits else 0 * slot.needs
        nats = shared_means(true_nats(route), slot.pattern, terms).clip(0)
        return scheduler.rated(slot, nats / np.log(2))


@dataclass(eq=False)
class CodedPlanner:
    """It solves the linear programme again, in bytes, with the rates that the codes reach.

    Attributes:
        planned: every slot that it has put into a timetable.
    """

    planner: Planner
    link: CodedLink
    settings: LinkSettings
    planned: list[Slot] = field(default_factory=list)
    _routes: dict[int, Route] = field(default_factory=dict)  # by the identity of their precoders

    def grants(self, backlog: Backlog) -> Iterator[Grant]:
        """For all that is missing, at first and whenever some of it has come back."""
        assert isinstance(backlog, BitBacklog)
        scheduler, again = self.planner.scheduler, bool(self.planned)
        needs = replace(scheduler.needs, size=np.ceil(backlog.missing / 8))
        slots = self._candidates(needs, backlog, again)
        lengths = self._without_short(slots, share_time(slots, needs).lengths, needs)
        if announced := self.settings.control:  # which calls for few slots, and round cuts
            rates = np.concatenate([s.rates[s.rates > 0] for s in compress(slots, lengths)])
            telling = _ANNOUNCEMENT_BITS / 8 / np.median(rates)  # at about the rate of the data
            lengths = _fewer_slots(slots, lengths, needs, self._slot_cost + telling)
        order = soonest_first(slots, lengths, needs)
        slots, lengths = [slots[n] for n in order], lengths[order]
        for slot, length, portions in zip(
            slots, lengths, allot(slots, lengths, needs), strict=True
        ):
            route, (offsets, sizes) = self._route(slot), portions.in_bytes()
            if announced and not again:
                offsets, sizes = _coarse(offsets, sizes, needs.size[slot.needs].astype(np.int64))
            route.number = len(self.planned)  # the records count the slots as they are sent
            self.planned.append(slot)
            if again:  # what has come back lies anywhere in its need
                yield Grant(route, slot.needs, 0 * offsets, 8 * sizes)
                continue
            if len(slots) == 1 and not scheduler.exact:
                whole = Grant(route, slot.needs, 8 * offsets, 8 * sizes)
                yield scheduler.as_fixed(whole, self.settings, int(backlog.size.max()))
                continue
            runs = 1 if announced else ceil(8 * length / _MOST_SYMBOLS)
            edges = sizes[..., None] * np.arange(runs + 1) // runs
            for n in range(runs):
                parts = offsets + edges[..., n], edges[..., n + 1] - edges[..., n]
                yield Grant(route, slot.needs, 8 * parts[0], 8 * parts[1])

    def _candidates(self, needs: Needs, backlog: BitBacklog, again: bool) -> list[Slot]:
        """With their codes' rates, after any reports on them."""
        scheduler, (used, _) = self.planner.scheduler, self.planner.foreseen
        pool, problem = scheduler.search.pool, scheduler.problem(0)
        quick = scheduler.downlink.plain and scheduler.exact and len(pool) <= _MOST_POOL
        slots = list(pool if quick and not again else self.planned or used)
        if again and scheduler.downlink.plan.scheme.extension:
            missing = scheduler.needs.size * backlog.missing / np.maximum(backlog.size, 1)
            slots += scheduler.proposals(problem, None, missing)
        if again:  # users who need the same data have lost different parts of it
            slots = [slot for slot in slots if not shared_terms(slot, needs).any()]
        bits = backlog.missing.sum() / sum(np.count_nonzero(slot.rates) for slot in used or slots)

        def rate(some: list[Slot]) -> list[Slot]:
            routes = [self._route(slot) for slot in some]
            wishes = [(route, slot.needs, bits) for route, slot in zip(routes, some, strict=True)]
            self.link.ask_for_reports(wishes, backlog)
            return [
                scheduler.rated(slot, self.link.efficiencies(route, slot.needs, backlog))
                for route, slot in zip(routes, some, strict=True)
            ]

        if scheduler.only_stream and not (scheduler.exact or again):  # its rate decides nothing
            return [slot.with_rates(np.ones(slot.pattern.wanted.shape), False) for slot in pool]
        slots = rate(slots)
        if not (scheduler.exact or again):
            slots = with_helpful(slots, scheduler.search.others(), needs, rate)
        unserved = np.flatnonzero(np.isinf(share_time(slots, needs).prices) & (needs.size > 0))
        return slots + rate([beams_for(problem, needs, [[need]]) for need in unserved.tolist()])

    def _route(self, slot: Slot) -> Route:
        if id(slot.precoder) not in self._routes:
            self._routes[id(slot.precoder)] = self.planner.scheduler.route(slot, len(self._routes))
        return self._routes[id(slot.precoder)]

    @property
    def _slot_cost(self) -> float:
        """In the unit of the lengths, which go with bytes."""
        framing = self.planner.scheduler.downlink.framing
        return (_SLOT_SYMBOLS + framing.ticks(0) * framing.tick_uses) / 8

    def _without_short(self, slots: Sequence[Slot], lengths: Real, needs: Needs) -> Real:
        """Without slots that are too short for their packets, where others do as well."""
        cost, kept = self._slot_cost, np.ones(len(slots), bool)
        while (short := (lengths > 0) & (lengths < _SHORT_SLOT * cost)).any():
            kept &= ~short
            share = share_time(list(compress(slots, kept)), needs)
            fewer = np.zeros(len(slots))
            fewer[kept] = share.lengths
            saved = cost * (np.count_nonzero(lengths) - np.count_nonzero(fewer))
            if np.isinf(share.prices[needs.size > 0]).any() or fewer.sum() >= lengths.sum() + saved:
                break
            lengths = fewer
        return lengths


def _fewer_slots(slots: Sequence[Slot], lengths: Real, needs: Needs, cost: float) -> Real:
    """The lengths, where each slot that is used at all takes that much more time.

    A slot of the length τ then has the share τ / (τ + cost) of its rates. Solving again and again
    with those rates makes short slots ever shorter, until they drop out.
    """
    best, lengths = lengths, lengths.copy()
    for _ in range(_REWEIGHTINGS):
        used = np.flatnonzero(lengths).tolist()
        shares = lengths[used] / (lengths[used] + cost)
        slower = [
            replace(slots[n], rates=slots[n].rates * x) for n, x in zip(used, shares, strict=True)
        ]
        lengths[used] = share_time(slower, needs).lengths * shares
        if np.sum(lengths + cost * (lengths > 0)) < np.sum(best + cost * (best > 0)):
            best = lengths.copy()
    return best


def _coarse(offsets: Indices, sizes: Indices, wholes: Indices) -> tuple[Indices, Indices]:
    """Parts of needs of so many bytes, cut at multiples of a power of two: short to tell."""
    units = 1 << np.log2(np.maximum(wholes // _CUTS, 1)).astype(np.int64)
    starts, stops = (
        np.where(edges == wholes, wholes, np.minimum((edges + units // 2) // units * units, wholes))
        for edges in (offsets, offsets + sizes)
    )
    return starts, stops - starts
