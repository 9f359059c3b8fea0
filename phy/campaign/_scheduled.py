"""A draw of a scheduled delivery at one SNR: its rate, and the slots that the link is given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phy._types import Indices, Real
from phy.air import Trials
from phy.campaign._part import ANALYST, Part
from phy.channel import Fading, Knowledge, Paths
from phy.link import Transmitter
from phy.receiver import Transmission
from phy.results import SCHEDULE_FIGURES, Columns
from phy.scheduling import (
    Pacing,
    Problem,
    Slot,
    allot,
    best_slot,
    dirty_paper,
    fair_beams,
    share_time,
    shortest_delivery,
    without_slivers,
)
from phy.schemes import FIXED, fixed_slots, proposed_slots, transmission_of
from scheduler import Needs

_PROPOSAL_ROUNDS = 8
_LEAST_SHARE = 0.01  # of its planned rate, which keeps every need within reach of some slot
_PERIODS, _NEED_PERIODS = 600, 8  # of a trial of the long run: at least, and for each need
_SETTLED = 0.15, 0.85  # the stretch of that trial in which the prices are steady
_RECORDED_SLOTS = 200  # of a delivery whose every period has its own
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
    def trials(self) -> Trials:
        """For all users. They have no design, since each slot has its own."""
        return self.part.trials(self.fading, _no_design, None, ANALYST)

    def look(self, period: int) -> Knowledge:
        return self.fading.look(self.trials.csit, np.array([period]))

    def data_share(self, beams: int, sub_intervals: int = 1) -> float:
        """The airtime that pilots, sounding and prefixes leave; 0 where they leave none."""
        framing = replace(self.part.framing, beams=beams, spread=sub_intervals)
        return framing.data_share if framing.longest else 0.0

    def problem(self, known: Knowledge, users: Indices | slice = slice(None)) -> Problem:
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

        def design(known: Knowledge) -> Transmission:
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
        transmitter.period, transmitter.latest = part.clock.turn, first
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

    def chosen(self, known: Knowledge, pacing: Pacing, missing: Real) -> tuple[Slot | None, Real]:
        """The slot for one period, if any can serve what is missing, and the prices behind it."""
        plan, problem = self.part.plan, self.problem(known)
        prices = pacing.prices(problem, missing)
        if not (function := plan.scheme.extension):
            return best_slot(problem, self.needs, prices), prices
        slots = proposed_slots(function, plan.options.parameters, problem, self.needs, prices)
        return max(slots, key=lambda slot: np.sum(prices[slot.needs] * slot.rates)), prices

    def counts(self) -> Columns:
        """As `Part.counts`, for a delivery that is one interval."""
        part, more = self.part, dict[str, float]()
        if not len(self.needs):
            time, expected = 0.0, np.zeros(1)
            if part.plan.scheme.kind == "searched" and not self.trials.csit.renewed:
                more = dict.fromkeys(SCHEDULE_FIGURES, 0.0)
        elif part.plan.scheme.kind == "bound":
            expected = np.array([time := self._bound()])
        elif self.trials.csit.renewed:
            time, expected = self._long_run()
        else:
            time, expected, more = self._still()
        airtime = np.ravel(time) * part.plan.file_pieces
        counts = {name: np.array([value]) for name, value in more.items()}
        return counts | {
            "intervals": np.ones(1, int),
            "airtime": airtime,
            "airtime_squared": airtime**2,
            "expected_airtime": np.ravel(expected)[None] * part.plan.file_pieces,
            "unconverged": np.zeros(1, int),
        }

    def announced_bits(self, slot: Slot) -> int:
        """What the control channel takes to tell a slot."""
        terms = sum(len(set(self.needs.data[row[row >= 0]].tolist())) for row in slot.needs)
        return terms * ((len(self.needs) - 1).bit_length() + _ANNOUNCED_BITS)

    @cached_property
    def _shares(self) -> Real:
        shares = [self.data_share(n) for n in range(1, self.part.plan.schedule.extent.streams + 1)]
        return np.array([shares[0], *filter(None, shares)])

    @property
    def _exact(self) -> bool:
        """Whether the search's rates are the true ones, and not approximations."""
        return self.trials.csit.exact and not self.part.curve.pilots

    def _still_paths(self) -> Paths:
        """The true ones, for the analyst."""
        return self.fading.at(np.zeros(1, int), np.zeros((1, 1)))

    def _bound(self) -> float:
        """On the true channel, with the prefix of OFDM but no pilots."""
        paths, needs = self._still_paths(), self.needs
        channels = np.moveaxis(paths[0, ..., 0, :].conj(), 3, 0).astype(complex)
        # Of users who need the same data, the bound counts one. That makes it looser, but a bound.
        _, first = np.unique(needs.data, return_index=True)
        sizes = np.bincount(needs.user[first], needs.size[first], needs.users).astype(float)
        rate = (
            dirty_paper(channels, self.part.power, sizes)
            * replace(self.part.framing, pilots=None, period=None).data_share
        )
        return 1 / rate if rate else np.inf

    def _still(self) -> tuple[float, Real, dict[str, float]]:
        """The delivery's time, those that the transmitter expects, and figures of the schedule."""
        needs, (slots, lengths, _) = self.needs, self.planned
        served = np.concatenate([[-1], *(slot.needs[slot.rates > 0] for slot in slots)])
        if not np.isin(np.arange(len(needs)), served).all():  # a user is out of reach
            return np.inf, np.full(1, np.inf), dict.fromkeys(SCHEDULE_FIGURES, 0.0)
        expected = np.array([lengths.sum()])
        if not self._exact:
            slots = [self._foreseen(slot, n) for n, slot in enumerate(slots)]
            slots = without_slivers(slots, share_time(slots, needs).lengths, needs)
            lengths = share_time(slots, needs).lengths
            slots, lengths = [slots[n] for n in np.flatnonzero(lengths)], lengths[lengths > 0]
        loads = [stops - starts for starts, stops in allot(slots, lengths, needs)]
        if not self._exact:
            times = [
                self._times(slot, n, own)
                for n, (slot, own) in enumerate(zip(slots, loads, strict=True))
            ]
            lengths = np.array([own for own, _ in times])
            expected = sum((own for _, own in times), np.zeros(1))
        self._record(slots, lengths, loads)
        fixed = sum(
            length for slot, length in zip(slots, lengths, strict=True) if slot.origin == FIXED
        )
        figures = len(slots), sum(map(self.announced_bits, slots)), fixed / lengths.sum()
        return (
            float(lengths.sum()),
            expected,
            dict(zip(SCHEDULE_FIGURES, map(float, figures), strict=True)),
        )

    def _foreseen(self, slot: Slot, number: int) -> Slot:
        """With the mean rates that the transmitter's trials find."""
        _, transmitter = self.transmitter(slot, number)
        sent = transmitter.current()
        bits = transmitter.mean_nats() / np.log(2) / sent.sub_intervals
        own = self.rated(slot, bits * self.data_share(sent.beams, sent.sub_intervals))
        return replace(own, rates=np.maximum(own.rates, _LEAST_SHARE * slot.rates))

    def rated(self, slot: Slot, rates: Real) -> Slot:
        """With the rates (served, wanted) that its receptions would have alone."""
        return slot.with_rates(
            rates, self.part.plan.options.xor == "coded-bits", self.needs.data[slot.needs]
        )

    def _times(self, slot: Slot, number: int, loads: Real) -> tuple[float, Real]:
        """Until the slowest member has its load: truly, and as the transmitter expects it."""
        if not loads.any():
            return 0.0, np.zeros(1)
        if self.part.plan.options.xor == "pieces":  # every member decodes the longest piece
            loads = np.where(slot.needs < 0, 0, loads.max(axis=1, keepdims=True))
        by_reception, sent = np.zeros(slot.pattern.wanted.size), slot.needs >= 0
        by_reception[slot.pattern.receptions[sent]] = loads[sent]
        fading, transmitter = self.transmitter(slot, number)
        transmitter.trials.loads = by_reception
        analyst = replace(self.part.trials(fading, _no_design, None, ANALYST), loads=by_reception)
        time = self.part.achieved(fading, transmitter, analyst)
        self.part.snapshot(fading, transmitter)
        return time, np.array(
            [time]
        ) if self.trials.csit.complete else transmitter.expected_airtime()

    def _long_run(self) -> tuple[float, Real]:
        """The time of a file in a very long delivery, truly and as the transmitter expects it.

        A trial delivers files that take some hundred periods. Its start and its end are left out,
        and in between the needs' progress is weighed by their mean prices, which makes up for any
        that are ahead or behind.
        """
        needs, trials = self.needs, self.trials
        periods = max(_PERIODS, _NEED_PERIODS * len(needs))
        missing, pacing, step = needs.size.copy(), Pacing(needs), 0.0
        progress, weights, count, slots = np.zeros((2, len(needs))), np.zeros(len(needs)), 0, []
        for known, paths in self._periods(10 * periods):
            slot, prices = self.chosen(known, pacing, missing)
            done = 1 - missing.sum() / needs.size.sum()
            if slot is None or done > _SETTLED[1]:
                break
            rates = slot.rates if self._exact else self._true_rates(slot, paths)
            own = np.stack(
                [
                    np.bincount(slot.needs.ravel() + 1, each.ravel(), len(needs) + 1)[1:]
                    for each in (rates, slot.rates)
                ]
            )
            # Until the prices settle, a period's length is fitted to the trial's size.
            if done < _SETTLED[0]:
                slots.append(replace(slot, rates=rates))
                mean = np.mean([each.rates.sum() for each in slots[-64:]])
                step = needs.size.sum() / periods / mean if mean else 0.0
            else:
                progress = progress + own
                weights = weights + prices / prices.sum()
                count = count + 1
            missing = np.maximum(missing - step * own[0], 0)
        recorded = slots[:_RECORDED_SLOTS]
        self._record(
            recorded, np.full(len(recorded), step), [step * slot.rates for slot in recorded]
        )
        unreached = not count or not weights.all()
        with np.errstate(divide="ignore"):
            times = (
                np.full(2, np.inf)
                if unreached
                else count * (weights @ needs.size) / (progress @ weights)
            )
        csit = trials.csit
        if not csit.statistics.model.changing:  # the later looks at this channel are yet to come
            return times[0], np.array([self.planned[1].sum() or np.inf])
        return times[0], times[[int(csit.believed is not csit)]]

    def _true_rates(self, slot: Slot, paths: Paths) -> Real:
        """(streams, members), on one period's paths of all users."""
        sent, trials = transmission_of(slot, paths.shape[2]), self.trials
        probe = replace(trials.probe, statistics=trials.csit.statistics.of_users(slot.users))
        bits = np.maximum(probe.rates(sent, paths[:, slot.users]).nats[0], 0) / np.log(2)
        return self.rated(slot, bits * self.data_share(sent.beams)).rates

    def _periods(self, count: int) -> Iterator[tuple[Knowledge, Paths]]:
        """What is known in each of some independent periods, and the paths that are true then."""
        truth = None if self.part.curve.channel.changing else self._still_paths()
        for _ in range(0, count, 32):
            for known, paths in self.trials.periods(32, truth):
                yield from zip(known.looks(), paths[:, None], strict=True)

    def _record(self, slots: Sequence[Slot], lengths: Real, loads: Sequence[Real]) -> None:
        """The rows of slots.csv."""
        needs, outcome = self.needs, self.part.outcome
        if outcome is None:
            return
        for number, (slot, length, own) in enumerate(zip(slots, lengths, loads, strict=True), 1):
            for stream, member in np.argwhere((slot.needs >= 0) & (own > 0)).tolist():
                need, size = slot.needs[stream, member], float(own[stream, member])
                cached = "+".join(map(str, np.flatnonzero(needs.cached[needs.subfile[need]]) + 1))
                start = [number, float(length / lengths.sum()), slot.origin, stream + 1]
                which = [
                    int(needs.user[need]) + 1,
                    int(needs.file[need]) + 1,
                    int(needs.subfile[need]) + 1,
                ]
                outcome.first_draw.setdefault("slots.csv", []).append(
                    [*start, *which, cached or "none", size, size / float(length)]
                )


def _no_design(known: Knowledge) -> Transmission:
    raise TypeError("these trials are only handed designs")
