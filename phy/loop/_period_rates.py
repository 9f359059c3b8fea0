"""The true rates of slots that each last one period, by the rule of the fixed schemes.

Receptions of different slots go through the users' estimators and filters together, wherever they
are alike: in their user's mean gain, their slot's streams, and how many of those they subtract.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from phy._types import Complex, Real
from phy.air import Probe, RateMonteCarlo
from phy.channel import Paths, Statistics
from phy.loop._scheduler import Scheduler
from phy.receiver import Transmission
from phy.slot_search import Slot
from scheduler import Pattern

_GAIN_STEP_DB = 3

_Kind = tuple[int, int, int]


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
    _count: int = 0

    def of(self, slots: Sequence[Slot], paths: Sequence[Paths]) -> list[Real]:
        """(streams, members) for each slot, on the paths of all users in its period."""
        if self.scheduler.exact and self._in_blocks:
            return [slot.rates for slot in slots]
        bits = self._bits(slots, paths)
        if self._in_blocks:
            pairs = zip(slots, bits, strict=True)
            return [self.scheduler.rated(slot, own.clip(0)[:, None]).rates for slot, own in pairs]
        return list(map(self._long_code, slots, bits))

    def _long_code(self, slot: Slot, bits: Real) -> Real:
        """A term's weakest member is picked by the earlier periods, or its luck would count."""
        scheduler, members, rates = self.scheduler, slot.pattern.members, np.zeros(slot.needs.shape)
        terms = defaultdict[tuple[int, int], list[int]](list)
        for stream, member in np.argwhere(members >= 0).tolist():
            data = scheduler.needs.data[slot.needs[stream, member]] * scheduler.coded_bits
            terms[stream, data].append(member)
        for (stream, _), own in terms.items():
            places = members[stream, own]
            if len(own) > 1:
                places = np.sort(places)
                users = slot.users[places]
                gathered = self._gathered.setdefault(tuple(users.tolist()), self._usual[users])
                weakest = gathered.argmin()
                gathered += bits[places]
                places = places[weakest, None]
            rates[stream, own] = bits[places[0]]
        return rates * scheduler.data_share(len(members))

    def _bits(self, slots: Sequence[Slot], paths: Sequence[Paths]) -> list[Real]:
        """(served,) for each slot: the bits in a symbol of each user's stream."""
        alike = defaultdict[_Kind, list[tuple[int, int, Complex, Paths]]](list)
        for n, (slot, true) in enumerate(zip(slots, paths, strict=True)):
            precoder, true = self._part_of_band(slot.precoder, true)
            pattern = slot.pattern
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
            for start in range(0, len(receptions), size := 4 * self.trials.probe.at_once):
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

    def _part_of_band(self, precoder: Complex, paths: Paths) -> tuple[Complex, Paths]:
        """A long code on a moving channel meets all subbands alike, so they take turns."""
        grid = self._statistics.grid
        if not grid or len(precoder) == self._statistics.subbands:
            return precoder, paths
        self._count += 1
        n, width = self._count % len(precoder), grid.subcarriers
        return precoder[n : n + 1], paths[..., n * width : (n + 1) * width]

    @cached_property
    def _statistics(self) -> Statistics:
        statistics = self.trials.csit.statistics
        if statistics.grid and statistics.model.moving:
            return replace(statistics, grid=statistics.grid.narrowed)
        return statistics

    @cached_property
    def _levels(self) -> list[int]:
        gains_db = 10 * np.log10(self._statistics.gains[0])
        return list(np.round(gains_db / _GAIN_STEP_DB).astype(int).tolist())

    @cached_property
    def _usual(self) -> Real:
        """(users,): rough rates, which tell a stream's weakest member before it has been sent."""
        return np.asarray(np.log2(1 + self.trials.power * self._statistics.gains[0]))

    @property
    def _in_blocks(self) -> bool:
        return self._statistics.model.fading == "block"


def _pattern(streams: int, cached: int) -> Pattern:
    """One user, who subtracts the last so many streams and wants the one before them."""
    places, own = np.arange(streams), streams - cached - 1
    return Pattern(np.where(places == own, 0, -1)[:, None], (places > own)[None])
