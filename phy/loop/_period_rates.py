"""The true rates of slots that each last one period, by the rule of the fixed schemes.

Receptions of different slots go through the users' estimators and filters together, wherever they
are alike: in their user's mean gain, their slot's streams, and how many of those they subtract.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from phy._types import Complex, Real
from phy.air import Probe, RateMonteCarlo
from phy.channel import Paths, Statistics
from phy.loop._scheduler import Scheduler
from phy.receiver import Transmission
from phy.slot_search import Problem, Slot
from scheduler import Pattern

_GAIN_STEP_DB = 3

_RUN = 32  # periods that are drawn together

_Kind = tuple[int, int, int]
Truth = tuple[Paths, slice]
"""The paths of all users in one period, and the subbands that they cover."""


@dataclass(eq=False)
class PeriodRates:
    """On block fading a code ends with its block, and has the rate of its weakest member there.

    Elsewhere it spans all the periods in which its stream is sent, and has the rate of the member
    who has gathered least in those.
    """

    scheduler: Scheduler
    trials: RateMonteCarlo
    _probes: dict[_Kind, Probe] = field(default_factory=dict)
    _gathered: dict[tuple[int, ...], Real] = field(default_factory=dict)

    def periods(self) -> Iterator[tuple[Problem, Truth]]:
        """Independent ones without end: what the scheduler knows in each, and what is true.

        A long code on a moving channel meets all subbands alike, so there they take turns.
        """
        downlink, subbands = self.scheduler.downlink, self.trials.csit.subbands
        still = None
        if not downlink.channels.model.changing:
            still = downlink.everyone.at(np.zeros(1, int), np.zeros((1, 1)))
        for turn in count():
            subband = turn % subbands if self._statistics.subbands < subbands else None
            band = slice(None) if subband is None else slice(subband, subband + 1)
            for known, paths in self.trials.periods(_RUN, still, subband):
                truths = ((each, band) for each in paths)
                yield from zip(self.scheduler.problems(known), truths, strict=True)

    def of(self, slots: Sequence[Slot], truths: Sequence[Truth]) -> list[Real]:
        """(streams, members) for each slot, in its period."""
        if self.scheduler.exact and self.in_blocks:
            return [slot.rates for slot in slots]
        bits = self._bits(slots, truths)
        if self.in_blocks:
            pairs = zip(slots, bits, strict=True)
            return [self.scheduler.rated(slot, own.clip(0)[:, None]).rates for slot, own in pairs]
        return list(map(self._long_code, slots, bits))

    def _long_code(self, slot: Slot, bits: Real) -> Real:
        """A term's weakest member is picked by the earlier periods, or its luck would count."""
        scheduler, users, own = self.scheduler, slot.users.tolist(), bits.tolist()
        members, rates = slot.pattern.members.tolist(), np.zeros(slot.needs.shape)
        data = (scheduler.needs.data[slot.needs] * scheduler.coded_bits).tolist()
        terms = defaultdict[tuple[int, int], list[tuple[int, int]]](list)
        for stream, row in enumerate(members):
            for member, place in enumerate(row):
                if place >= 0:
                    terms[stream, data[stream][member]].append((place, member))
        for (stream, _), sharers in terms.items():
            places = sorted(place for place, _ in sharers)
            weakest = places[0]
            if len(places) > 1:
                key = tuple(users[place] for place in places)
                gathered = self._gathered.setdefault(key, self._usual[list(key)])
                weakest = places[gathered.argmin()]
                gathered += bits[places]
            for _, member in sharers:
                rates[stream, member] = own[weakest]
        return rates * scheduler.data_share(len(members))

    def _bits(self, slots: Sequence[Slot], truths: Sequence[Truth]) -> list[Real]:
        """(served,) for each slot: the bits in a symbol of each user's stream."""
        alike = defaultdict[_Kind, list[tuple[int, int, Complex, Paths]]](list)
        for n, (slot, (true, band)) in enumerate(zip(slots, truths, strict=True)):
            pattern, precoder = slot.pattern, slot.precoder[band]
            # The streams that disturb a user come first, then its own, and then those it subtracts.
            orders = np.argsort(pattern.member + 2 * pattern.rebuilds, axis=1, kind="stable")
            cached = pattern.rebuilds.sum(axis=1).tolist()
            for k, user in enumerate(slot.users.tolist()):
                kind = self._levels[user], pattern.streams, cached[k]
                alike[kind].append((n, k, precoder[..., orders[k]], true[user]))
                if kind not in self._probes:
                    statistics = self._statistics.of_users(np.array([user]))
                    self._probes[kind] = replace(
                        self.trials.probe, statistics=statistics, earlier=[]
                    )
        bits = [np.zeros(len(slot.users)) for slot in slots]
        for kind, receptions in alike.items():
            probe = self._probes[kind]
            for start in range(0, len(receptions), size := 4 * self._at_once):
                numbers, places, precoders, own = zip(
                    *receptions[start : start + size], strict=True
                )
                sent = Transmission(
                    np.concatenate(precoders), _pattern(*kind[1:]), "zf", one_beam=True
                )
                sent = sent.with_own_filters(probe.statistics.model.receive_antennas)
                nats = self.trials.period_rates(sent, np.stack(own)[:, None], probe).nats
                for n, k, each in zip(numbers, places, nats.ravel().tolist(), strict=True):
                    bits[n][k] = each / np.log(2)
        return bits

    @cached_property
    def _statistics(self) -> Statistics:
        statistics = self.trials.csit.statistics
        if statistics.grid and statistics.model.moving:
            return replace(statistics, grid=statistics.grid.narrowed)
        return statistics

    @cached_property
    def _at_once(self) -> int:
        return self.trials.probe.at_once

    @cached_property
    def _levels(self) -> list[int]:
        gains_db = 10 * np.log10(self._statistics.gains[0])
        return list(np.round(gains_db / _GAIN_STEP_DB).astype(int).tolist())

    @cached_property
    def _usual(self) -> Real:
        """(users,): rough rates, which tell a stream's weakest member before it has been sent."""
        return np.asarray(np.log2(1 + self.trials.power * self._statistics.gains[0]))

    @property
    def in_blocks(self) -> bool:
        return self._statistics.model.fading == "block"


def _pattern(streams: int, cached: int) -> Pattern:
    """One user, who subtracts the last so many streams and wants the one before them."""
    places, own = np.arange(streams), streams - cached - 1
    return Pattern(np.where(places == own, 0, -1)[:, None], (places > own)[None])
