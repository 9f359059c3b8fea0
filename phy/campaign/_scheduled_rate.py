"""The analyst's figures for a scheduled draw: on a still channel, or in the long run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phy._types import Real
from phy.campaign._part import ANALYST
from phy.campaign._scheduled import Scheduling, no_design
from phy.channel import ChannelEstimate, Paths
from phy.results import Columns
from phy.schemes import FIXED, transmission_of
from phy.slot_search import (
    Pacing,
    Slot,
    allot,
    dirty_paper,
    share_time,
    soonest_first,
    without_slivers,
)

_STILL_FIGURES = ("load", "slots", "announcement_bits", "fixed_share")
_LEAST_SHARE = 0.01  # of its planned rate, which keeps every need within reach of some slot
_PERIODS, _NEED_PERIODS = 600, 8  # of a trial of the long run: at least, and for each need
_SETTLED = 0.15, 0.85  # the stretch of that trial in which the prices are steady
_RECORDED_SLOTS = 200  # of a delivery whose every period has its own


class _Times(NamedTuple):
    """In channel uses for each bit of a file.

    Attributes:
        expected: (samples,), of the whole delivery, by the transmitter.
        finished: (users,), when each has its file; None if all who need anything end together.
    """

    time: float
    expected: Real
    figures: dict[str, float]
    finished: Real | None = None


@dataclass(frozen=True, eq=False)
class ScheduledRate:
    """What the choices of the `scheduling` achieve on the true channel."""

    scheduling: Scheduling

    def counts(self) -> Columns:
        """As `Part.counts`, for a delivery that is one interval."""
        plan, needs = self.scheduling.part.plan, self.scheduling.needs
        if plan.scheme.kind == "bound":
            times = self._bound()
        else:
            times = self._long_run() if self.scheduling.trials.csit.renewed else self._still()
        finished = times.finished
        if finished is None:
            finished = np.where(np.bincount(needs.user, minlength=needs.users), times.time, 0.0)
        airtime, figures = np.array([times.time]) * plan.file_pieces, times.figures
        figures = figures | {"missing": needs.size.sum()}
        return {name: np.array([value], float) for name, value in figures.items()} | {
            "intervals": np.ones(1, int),
            "airtime": airtime,
            "airtime_squared": airtime**2,
            "expected_airtime": np.ravel(times.expected)[None] * plan.file_pieces,
            "finished": finished[None] * plan.file_pieces,
            "unconverged": np.zeros(1, int),
        }

    @property
    def _exact(self) -> bool:
        """Whether the search's rates are the true ones, and not approximations."""
        return self.scheduling.trials.csit.exact and not self.scheduling.part.curve.pilots

    def _still_paths(self) -> Paths:
        """The true ones, for the analyst."""
        return self.scheduling.fading.at(np.zeros(1, int), np.zeros((1, 1)))

    def _bound(self) -> _Times:
        """On the true channel, with the prefix of OFDM but no pilots."""
        paths, needs = self._still_paths(), self.scheduling.needs
        channels = np.moveaxis(paths[0, ..., 0, :].conj(), 3, 0).astype(complex)
        # Of users who need the same data, the bound counts one. That makes it looser, but a bound.
        _, first = np.unique(needs.data, return_index=True)
        sizes = np.bincount(needs.user[first], needs.size[first], needs.users).astype(float)
        rate = (
            dirty_paper(channels, self.scheduling.part.power, sizes)
            * replace(self.scheduling.part.framing, pilots=None, period=None).data_share
        )
        time = 1 / rate if rate else np.inf
        return _Times(time, np.array([time]), {"load": sizes.sum()})

    def _still(self) -> _Times:
        """On a channel that the transmitter looks at once."""
        needs, nothing = self.scheduling.needs, dict.fromkeys(_STILL_FIGURES, 0.0)
        if not len(needs):
            return _Times(0.0, np.zeros(1), nothing)
        slots, lengths, _ = self.scheduling.planned
        served = np.concatenate([[-1], *(slot.needs[slot.rates > 0] for slot in slots)])
        if not np.isin(np.arange(len(needs)), served).all():  # a user is out of reach
            return _Times(np.inf, np.full(1, np.inf), nothing)
        expected = np.array([lengths.sum()])
        if not self._exact:
            slots = [self._foreseen(slot, n) for n, slot in enumerate(slots)]
            slots = without_slivers(slots, share_time(slots, needs).lengths, needs)
            lengths = share_time(slots, needs).lengths
        order = soonest_first(slots, lengths, needs)
        slots, lengths = [slots[n] for n in order], lengths[order]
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
        finished, load = np.zeros(needs.users), sum(own.max(axis=1).sum() for own in loads)
        for slot, own, end in zip(slots, loads, lengths.cumsum(), strict=True):
            finished[needs.user[slot.needs[own > 0]]] = end
        announced = sum(map(self.scheduling.announced_bits, slots))
        figures = zip(
            _STILL_FIGURES, (load, len(slots), announced, fixed / lengths.sum()), strict=True
        )
        return _Times(float(lengths.sum()), expected, dict(figures), finished)

    def _foreseen(self, slot: Slot, number: int) -> Slot:
        """With the mean rates that the transmitter's trials find."""
        _, transmitter = self.scheduling.transmitter(slot, number)
        sent = transmitter.current()
        bits = transmitter.mean_nats() / np.log(2) / sent.sub_intervals
        own = self.scheduling.rated(
            slot, bits * self.scheduling.data_share(sent.beams, sent.sub_intervals)
        )
        return replace(own, rates=np.maximum(own.rates, _LEAST_SHARE * slot.rates))

    def _times(self, slot: Slot, number: int, loads: Real) -> tuple[float, Real]:
        """Until the slowest member has its load: truly, and as the transmitter expects it."""
        if not loads.any():
            return 0.0, np.zeros(1)
        if (
            self.scheduling.part.plan.options.xor == "pieces"
        ):  # every member decodes the longest piece
            loads = np.where(slot.needs < 0, 0, loads.max(axis=1, keepdims=True))
        by_reception, sent = np.zeros(slot.pattern.wanted.size), slot.needs >= 0
        by_reception[slot.pattern.receptions[sent]] = loads[sent]
        fading, transmitter = self.scheduling.transmitter(slot, number)
        transmitter.trials.loads = by_reception
        analyst = replace(
            self.scheduling.part.trials(fading, no_design, None, ANALYST), loads=by_reception
        )
        time = self.scheduling.part.achieved(fading, transmitter, analyst)
        self.scheduling.part.snapshot(fading, transmitter)
        return time, np.array(
            [time]
        ) if self.scheduling.trials.csit.complete else transmitter.expected_airtime()

    def _long_run(self) -> _Times:
        """The time of a file in a very long delivery, truly and as the transmitter expects it.

        A trial delivers files that take some hundred periods. Its start and its end are left out,
        and in between the needs' progress is weighed by their mean prices, which makes up for any
        that are ahead or behind.
        """
        needs, trials = self.scheduling.needs, self.scheduling.trials
        if not len(needs):
            return _Times(0.0, np.zeros(1), {"load": 0.0})
        periods, streamed = max(_PERIODS, _NEED_PERIODS * len(needs)), 0.0
        missing, pacing, step = needs.size.copy(), Pacing(needs), 0.0
        progress, weights, count, slots = np.zeros((2, len(needs))), np.zeros(len(needs)), 0, []
        for known, paths in self._periods(10 * periods):
            slot, prices = self.scheduling.chosen(known, pacing, missing)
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
                count, streamed = count + 1, streamed + rates.max(axis=1).sum()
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
        csit, figures = trials.csit, {"load": 0.0 if unreached else times[0] * streamed / count}
        if not csit.statistics.model.changing:  # the later looks at this channel are yet to come
            return _Times(times[0], np.array([self.scheduling.planned[1].sum() or np.inf]), figures)
        return _Times(times[0], times[[int(csit.believed is not csit)]], figures)

    def _true_rates(self, slot: Slot, paths: Paths) -> Real:
        """(streams, members), on one period's paths of all users."""
        sent, trials = transmission_of(slot, paths.shape[2]), self.scheduling.trials
        probe = replace(trials.probe, statistics=trials.csit.statistics.of_users(slot.users))
        bits = np.maximum(probe.rates(sent, paths[:, slot.users]).nats[0], 0) / np.log(2)
        return self.scheduling.rated(slot, bits * self.scheduling.data_share(sent.beams)).rates

    def _periods(self, count: int) -> Iterator[tuple[ChannelEstimate, Paths]]:
        """What is known in each of some independent periods, and the paths that are true then."""
        truth = None if self.scheduling.part.curve.channel.changing else self._still_paths()
        for _ in range(0, count, 32):
            for known, paths in self.scheduling.trials.periods(32, truth):
                yield from zip(known.looks(), paths[:, None], strict=True)

    def _record(self, slots: Sequence[Slot], lengths: Real, loads: Sequence[Real]) -> None:
        """The rows of slots.csv."""
        needs, outcome = self.scheduling.needs, self.scheduling.part.outcome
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
