"""The base station's scheduler: from its estimates and what users lack to slots."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from phy._types import Indices, Real
from phy.channel import ChannelEstimate
from phy.link import LEAST_TRUST, LinkSettings
from phy.loop._downlink import Downlink
from phy.loop._loop import Grant
from phy.loop._route import Route
from phy.receiver import Transmission
from phy.schemes import (
    expected_rates,
    fixed_slots,
    proposed_slots,
    round_robin_slots,
    transmission_of,
)
from phy.slot_search import (
    Designer,
    Problem,
    Slot,
    beams_for,
    fair_beams,
    share_time,
    shortest_delivery,
)
from scheduler import Needs

_PROPOSAL_ROUNDS = 8
_ANNOUNCED_BITS = 34  # of a term, beside its need's number: two flags, its length and its code
_UNKNOWN_GAIN = 0.56  # a Rayleigh gain has the mean rate of this share of its mean power
_HELPFUL = 1.002  # the worth of a slot, for each unit of its time, from which it is added


class Search(NamedTuple):
    """What the search found for one estimate.

    Attributes:
        slots, lengths: those in use.
        pool: all that it considered.
        others: gives slots to fall back on where its rates prove wrong: the fixed schemes' and
            those of one stream. They have rates that they could reach at best.
    """

    slots: Sequence[Slot]
    lengths: Real
    pool: Sequence[Slot]
    others: Callable[[], list[Slot]]


@dataclass(frozen=True, eq=False)
class Scheduler:
    """For a whole draw. The sizes of its `needs` are in files."""

    downlink: Downlink
    needs: Needs
    _lasting: dict[bytes, Route] = field(default_factory=dict)

    @property
    def exact(self) -> bool:
        """Whether the search's rates are the true ones, and not approximations."""
        return self.downlink.csit.exact and not self.downlink.pilots

    @cached_property
    def only_stream(self) -> list[int] | None:
        """Its needs, where the whole delivery is one stream and no other slot can gain anything.

        That is so for one XOR of equal parts from one antenna, unless some periods are known to be
        better than others. The delivery then waits for its weakest member whatever else is sent.
        """
        plan, needs, csit = self.downlink.plan, self.needs, self.downlink.csit
        varying = csit.statistics.model.changing and csit.trust >= LEAST_TRUST
        if plan.size.antennas > 1 or plan.scheme.extension or varying or not len(needs):
            return None
        first, *others = needs.classical_streams
        return None if others or np.ptp(needs.size) else first

    @cached_property
    def coded_bits(self) -> bool:
        """Whether each term of an XOR has a code of its own."""
        return self.downlink.plan.options.xor == "coded-bits" and not self.only_stream

    def as_fixed(self, grant: Grant, link: LinkSettings, bits: int) -> Grant:
        """One stream that serves the whole delivery is sent as a fixed scheme would send it.

        Any other grant stays as it is. The longest need has so many `bits`.
        """
        one_code = not (self.coded_bits and np.ptp(self.needs.data))
        if not (one_code and grant.needs.shape == (1, len(self.needs)) and grant.route.slot):
            return grant
        if (order := grant.needs.tobytes()) not in self._lasting:
            self._lasting[order] = self.route(grant.route.slot, grant.route.number)
            self._lasting[order].kind = "everything"
        return replace(
            grant, route=self._lasting[order], payload_bits=link.payload_bits(-(-bits // 8))
        )

    def data_share(self, beams: int, sub_intervals: int = 1) -> float:
        """The airtime that pilots, sounding and prefixes leave; 0 where they leave none."""
        if sub_intervals == 1 and beams < len(self._shares):
            return float(self._shares[beams])
        return self._share(beams, sub_intervals)

    def problems(
        self, known: ChannelEstimate, users: Indices | slice = slice(None)
    ) -> Iterator[Problem]:
        """One for each period of an estimate of some users. The others count as out of reach."""
        options, shape = self.downlink.plan.options, (len(known.mean), self.needs.users)
        channels, variance = np.zeros((*shape, *known.mean.shape[2:]), complex), np.zeros(shape)
        channels[:, users] = known.mean
        if known.variance is not None:
            # A user also hears its own beam through the part of the channel that is not known.
            variance[:, users] = known.variance
            power = np.sum(channels.real**2 + channels.imag**2, axis=(2, 3))
            unknown = _UNKNOWN_GAIN * variance * channels.shape[2]
            channels *= np.sqrt(1 + unknown / np.maximum(power, 1e-300))[..., None, None]
        power, size = self.downlink.power, self.downlink.csit.subbands
        rest = self.coded_bits, options.subtract_cached, len(self._shares) - 1, self._shares
        for run in (slice(start, start + size) for start in range(0, len(channels), size)):
            yield Problem(channels[run], variance[run], power, *rest, self._gain_errors)

    def problem(self, period: int) -> Problem:
        """From the estimate of all users' channels in that period of the clock."""
        downlink = self.downlink
        return next(
            self.problems(downlink.everyone.acquire_csit(downlink.csit, np.array([period])))
        )

    def route(self, slot: Slot, number: int) -> Route:
        """In later periods, the same streams get new beams."""
        first = transmission_of(slot, self.downlink.plan.size.receive_antennas)

        def design(known: ChannelEstimate) -> Transmission:
            if not self.downlink.csit.renewed:
                return first
            busy = np.arange(len(slot.needs))
            if route.precoding.repeating is not None:  # the others need neither power nor nulls
                busy = busy[route.precoding.repeating]
            streams = [row[row >= 0].tolist() for row in slot.needs[busy]]
            problems = self.problems(known, slot.users)
            beams = np.concatenate([fair_beams(n, self.needs, streams).precoder for n in problems])
            precoder = np.zeros((*beams.shape[:-1], len(slot.needs)), complex)
            precoder[..., busy] = beams
            return replace(first, precoder=precoder)

        route = Route(self.downlink, number, slot.users, design, first=first, slot=slot)
        return route

    @cached_property
    def search(self) -> Search:
        """From the first estimate."""
        plan, needs, problem = self.downlink.plan, self.needs, self.problem(0)
        if plan.scheme.extension:
            pool, prices = list[Slot](), None
            for _ in range(_PROPOSAL_ROUNDS):  # other beams for the same streams may serve better
                pool += self.proposals(problem, prices)
                lengths, prices = share_time(pool, needs)
                prices = np.nan_to_num(prices, posinf=0)
            used = [pool[n] for n in np.flatnonzero(lengths)]
            return Search(used, lengths[lengths > 0], pool, lambda: self._at_best(problem, pool))
        if self.only_stream and not self.exact:
            only = [beams_for(problem, needs, [self.only_stream])]
            return Search(only, share_time(only, needs).lengths, only, list)
        # The fixed schemes' designs get the estimate that they would have by themselves.
        theirs = replace(self.downlink.csit, foresees=False)
        known = self.downlink.everyone.acquire_csit(theirs, np.zeros(1, int))
        sparse = fixed_slots(plan, known, problem, needs, self.data_share)
        found = shortest_delivery(problem, needs, sparse)

        def others() -> list[Slot]:
            unicast = round_robin_slots(plan, known, problem, needs)
            return self._at_best(problem, [*sparse, *unicast, *found.pool[found.alone]])

        return Search(found.slots, found.lengths, found.pool, cache(others))

    def proposals(
        self, problem: Problem, prices: Real | None, missing: Real | None = None
    ) -> list[Slot]:
        """Those of a registered scheduler."""
        plan = self.downlink.plan
        assert plan.scheme.extension
        facts = plan.options.parameters, problem, self.needs
        return proposed_slots(plan.scheme.extension, *facts, prices, missing)

    def best_slot(
        self, problem: Problem, prices: Real, missing: Real, usual_rates: Real | None
    ) -> Slot | None:
        """The slot for one period, if any can serve what is missing. See also `Designer`."""
        if self.only_stream and missing.all():
            return beams_for(problem, self.needs, [self.only_stream])
        if not self.downlink.plan.scheme.extension:
            return self._designer.best_slot(problem, prices, usual_rates)
        slots = self.proposals(problem, prices, missing)
        return max(slots, key=lambda slot: np.sum(prices[slot.needs] * slot.rates), default=None)

    def rated(self, slot: Slot, bits: Real) -> Slot:
        """With the rates that follow from the `bits` (served, wanted) in a symbol."""
        spread = slot.precoder.shape[1]
        rates = bits * (self.data_share(slot.pattern.streams, spread) / spread)
        return slot.with_rates(rates, self.coded_bits, self.needs.data[slot.needs])

    def announced_bits(self, slot: Slot) -> int:
        """What it would take to tell a slot in fields of fixed widths."""
        terms = sum(len(set(self.needs.data[row[row >= 0]].tolist())) for row in slot.needs)
        return terms * ((len(self.needs) - 1).bit_length() + _ANNOUNCED_BITS)

    def _at_best(self, problem: Problem, slots: Sequence[Slot]) -> list[Slot]:
        """With the rates that they would have if nothing leaked."""
        clean = replace(problem, variance=0 * problem.variance)
        shares = (self.data_share(each.pattern.streams, each.precoder.shape[1]) for each in slots)
        return [
            expected_rates(slot, clean, share, self.needs.data[slot.needs])
            for slot, share in zip(slots, shares, strict=True)
        ]

    @cached_property
    def _designer(self) -> Designer:
        plan, users = self.downlink.plan, self.needs.users
        shape = (self.downlink.csit.subbands, users, plan.size.receive_antennas, plan.size.antennas)
        return Designer(next(self.problems(ChannelEstimate(np.ones(shape, complex)))), self.needs)

    def _share(self, beams: int, sub_intervals: int = 1) -> float:
        framing = replace(self.downlink.framing, beams=beams, spread=sub_intervals)
        return framing.data_share if framing.longest else 0.0

    @cached_property
    def _shares(self) -> Real:
        shares = [self._share(n) for n in range(1, self.downlink.plan.schedule.extent.streams + 1)]
        return np.array([shares[0], *filter(None, shares)])

    @cached_property
    def _gain_errors(self) -> Real:
        framings = (replace(self.downlink.framing, beams=n or 1) for n in range(len(self._shares)))
        return np.array([each.gain_error for each in framings])


def with_helpful(
    rated: list[Slot],
    others: Sequence[Slot],
    needs: Needs,
    rate: Callable[[list[Slot]], list[Slot]],
) -> list[Slot]:
    """The `rated` slots, and those of the others that might shorten their delivery, rated too.

    Finding a slot's rates takes long. So one is passed over if even the rates that it comes with
    are not worth its time, at the prices that the slots so far put on the needs.
    """
    rated, left = list(rated), list(others)
    while left:
        prices = np.append(share_time(rated, needs).prices.clip(max=1e30) * (needs.size > 0), 0)
        worth = np.array([np.sum(prices[slot.needs] * slot.rates) for slot in left])
        best = np.argsort(-worth)[: min(np.sum(worth > _HELPFUL), 8 + len(needs) // 4)].tolist()
        if not best:
            break
        rated += rate([left[n] for n in best])
        left = [slot for n, slot in enumerate(left) if n not in best]
    return rated
