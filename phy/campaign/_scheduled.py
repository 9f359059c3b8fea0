"""A draw of a scheduled delivery at one SNR: what the base station knows, and chooses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phy._types import Indices, Real
from phy.air import RateMonteCarlo
from phy.campaign._part import ANALYST, Part
from phy.channel import ChannelEstimate, Fading
from phy.link import Transmitter
from phy.receiver import Transmission
from phy.schemes import fixed_slots, proposed_slots, transmission_of
from phy.slot_search import (
    Pacing,
    Problem,
    Slot,
    best_slot,
    fair_beams,
    share_time,
    shortest_delivery,
)
from scheduler import Needs

_PROPOSAL_ROUNDS = 8
_ANNOUNCED_BITS = 34  # of a term, beside its need's number: two flags, its length and its code


@dataclass(frozen=True, eq=False)
class Scheduling:
    """The base station's side of a `part` that is a whole scheduled draw."""

    part: Part
    needs: Needs

    @cached_property
    def fading(self) -> Fading:
        """Of all users. Only `look` and the analyst read it."""
        return Fading(self.part.channels, 0, np.arange(self.needs.users))

    @cached_property
    def trials(self) -> RateMonteCarlo:
        """For all users. They have no design, since each slot has its own."""
        return self.part.trials(self.fading, no_design, None, ANALYST)

    def look(self, period: int) -> ChannelEstimate:
        return self.fading.acquire_csit(self.trials.csit, np.array([period]))

    def data_share(self, beams: int, sub_intervals: int = 1) -> float:
        """The airtime that pilots, sounding and prefixes leave; 0 where they leave none."""
        framing = replace(self.part.framing, beams=beams, spread=sub_intervals)
        return framing.data_share if framing.longest else 0.0

    def problem(self, known: ChannelEstimate, users: Indices | slice = slice(None)) -> Problem:
        """For what is known of some users. The others then count as out of reach."""
        options, shape = self.part.plan.options, (len(known.mean), self.needs.users)
        channels, variance = np.zeros((*shape, *known.mean.shape[2:]), complex), np.zeros(shape)
        channels[:, users] = known.mean
        variance[:, users] = 0 if known.variance is None else known.variance
        receiver = options.xor == "coded-bits", options.subtract_cached
        return Problem(
            channels, variance, self.part.power, *receiver, len(self._shares) - 1, self._shares
        )

    def transmitter(self, slot: Slot, number: int) -> tuple[Fading, Transmitter]:
        """A slot's true channels, and its transmitter. In later periods it designs new beams."""
        part, antennas = self.part, self.part.plan.size.receive_antennas
        fading, first = Fading(part.channels, number, slot.users), transmission_of(slot, antennas)
        streams = [row[row >= 0].tolist() for row in slot.needs]

        def design(known: ChannelEstimate) -> Transmission:
            if not self.trials.csit.renewed:
                return first
            busy = np.arange(len(streams))
            if transmitter.repeating is not None:  # the others need neither power nor nulls
                busy = busy[transmitter.repeating]
            own = [streams[n] for n in busy]
            problems = (self.problem(each, slot.users) for each in known.looks())
            beams = np.concatenate(
                [fair_beams(each, self.needs, own).precoder for each in problems]
            )
            precoder = np.zeros((*beams.shape[:-1], len(streams)), complex)
            precoder[..., busy] = beams
            return replace(first, precoder=precoder)

        transmitter = part.transmitter(fading, design, None)
        transmitter.adopt(first)
        return fading, transmitter

    @cached_property
    def planned(self) -> tuple[Sequence[Slot], Real, Sequence[Slot]]:
        """From the first look: the slots in use, their lengths, and all that were considered."""
        plan, needs, known = self.part.plan, self.needs, self.look(0)
        problem = self.problem(known)
        if function := plan.scheme.extension:
            pool, prices = list[Slot](), None
            for _ in range(_PROPOSAL_ROUNDS):  # other beams for the same streams may serve better
                pool += proposed_slots(function, plan.options.parameters, problem, needs, prices)
                lengths, prices = share_time(pool, needs)
                prices = np.nan_to_num(prices, posinf=0)
            return [pool[n] for n in np.flatnonzero(lengths)], lengths[lengths > 0], pool
        delivery = shortest_delivery(
            problem, needs, fixed_slots(plan, known, problem, needs, self.data_share)
        )
        return delivery.slots, delivery.lengths, delivery.pool

    def chosen(
        self, known: ChannelEstimate, pacing: Pacing, missing: Real
    ) -> tuple[Slot | None, Real]:
        """The slot for one period, if any can serve what is missing, and the prices behind it."""
        plan, problem = self.part.plan, self.problem(known)
        prices = pacing.prices(problem, missing)
        if not (function := plan.scheme.extension):
            return best_slot(problem, self.needs, prices), prices
        slots = proposed_slots(function, plan.options.parameters, problem, self.needs, prices)
        return max(slots, key=lambda slot: np.sum(prices[slot.needs] * slot.rates)), prices

    def announced_bits(self, slot: Slot) -> int:
        """What the control channel takes to tell a slot."""
        terms = sum(len(set(self.needs.data[row[row >= 0]].tolist())) for row in slot.needs)
        return terms * ((len(self.needs) - 1).bit_length() + _ANNOUNCED_BITS)

    @cached_property
    def _shares(self) -> Real:
        shares = [self.data_share(n) for n in range(1, self.part.plan.schedule.extent.streams + 1)]
        return np.array([shares[0], *filter(None, shares)])

    def rated(self, slot: Slot, rates: Real) -> Slot:
        """With the rates (served, wanted) that its receptions would have alone."""
        return slot.with_rates(
            rates, self.part.plan.options.xor == "coded-bits", self.needs.data[slot.needs]
        )


def no_design(known: ChannelEstimate) -> Transmission:
    raise TypeError("these trials are only handed designs")
