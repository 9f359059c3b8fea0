"""One part of a draw at one SNR, interval by interval on its clock: the general chain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np

from phy._seeds import Purpose, generator
from phy._types import Complex, Indices
from phy.air import Air, Clock, LongRun, RateMonteCarlo, framed, snapshot, true_propagation
from phy.campaign._outcome import Outcome
from phy.campaign._sender import Finishing, Sender
from phy.channel import ChannelEstimate, Channels, Csit, Fading
from phy.link import Transmitter
from phy.receiver import Framing, Transmission
from phy.results import Columns, added
from phy.scenario import Curve
from phy.schemes import Plan
from scheduler import Batch

_MOST_DESIGNS = 4096  # for one rate, where they are quick
ANALYST, _TRANSMITTER, _CHOICE, _SNAPSHOT = range(4)


@dataclass(frozen=True, eq=False)
class Part:
    """`channels` are those of that draw alone.

    Attributes:
        sender: None where only the rates are wanted.
        outcome: takes a snapshot of the first interval; None for no record.
        choosing: whether just the expected rate is wanted, to choose among plans. It then has
            trials of its own, or the winner's luck would be counted in its rate.
    """

    curve: Curve
    plan: Plan
    matrix: Complex | None
    channels: Channels
    number: int
    snr_db: float
    sender: Sender | None = None
    outcome: Outcome | None = None
    choosing: bool = False
    _ergodic_runs: dict[object, dict[bool, LongRun]] = field(default_factory=dict)

    def counts(self, batch: Batch, finishing: Finishing) -> Columns:
        """Sums over the intervals, with those of the link if there is a sender."""
        intervals = [self._interval(each) for each in _one_by_one(batch)]
        return added(intervals) | {
            name: finishing(batch.numbers, np.array([each[time] for each in intervals]).T)
            for name, time in (("finished", "airtime"), ("arrived", "uses"))
            if time in intervals[0]
        }

    def _interval(self, batch: Batch) -> Columns:
        fading = Fading(self.channels, int(batch.numbers[0]), batch.users[0])
        unconverged = []

        def design(known: ChannelEstimate) -> Transmission:
            sent = self.plan.design(batch.pattern, self.matrix, known, self.power)
            unconverged.append(0 if sent.converged is None else np.sum(~sent.converged))
            return sent

        transmitter = self.transmitter(fading, design, batch.pattern)
        csit = transmitter.trials.csit
        if self.choosing:
            return {
                "intervals": np.ones(1, int),
                "expected_airtime": transmitter.expected_airtime()[None],
            }
        airtime = self.achieved(
            fading, transmitter, self.trials(fading, design, batch.pattern, ANALYST)
        )
        expected = (
            np.array([airtime])
            if csit.complete and not csit.renewed
            else transmitter.expected_airtime()
        )
        counts = {
            "intervals": np.ones(1, int),
            "airtime": np.array([airtime]),
            "airtime_squared": np.array([airtime**2]),
            "expected_airtime": expected[None],
            "unconverged": np.array([sum(unconverged)]),
        }
        self.snapshot(fading, transmitter)
        if not (sender := self.sender):
            return counts
        if self.curve.channel.fading == "interval":
            self.clock.forget_sounding()
        start, modem = (self.clock.now, self.clock.training), sender.modem
        planner = partial(transmitter.format, modem.link, modem.payload_bits, sender.backoff_db)
        sent = sender.send(batch, self.air(fading, transmitter), lambda _: planner)
        return counts | self.billed(sent, *start)

    def transmitter(
        self, fading: Fading, design: Callable[[ChannelEstimate], Transmission], kind: object
    ) -> Transmitter:
        """That of an interval. Those of one `kind` have the same design."""
        trials = self.trials(fading, design, kind, _CHOICE if self.choosing else _TRANSMITTER)
        return Transmitter(
            trials, partial(fading.acquire_csit, trials.csit), self.clock, fading.users
        )

    def achieved(self, fading: Fading, transmitter: Transmitter, trials: RateMonteCarlo) -> float:
        """The analyst's airtime: on the true channel, or over all that a changing one may be."""
        if self.curve.channel.changing:
            return trials.ergodic().airtime
        first = np.zeros(1, dtype=np.int64)
        paths = fading.at(first, np.zeros((1, 1)))
        if trials.csit.sounded:
            return trials.sounded(paths).airtime
        truth = partial(true_propagation, fading, self.power)
        return trials.fixed(transmitter.designs(first), paths, truth).airtime

    def snapshot(self, fading: Fading, transmitter: Transmitter) -> None:
        """Record the pilots and an estimate, if none is recorded yet."""
        framed_air = self.curve.pilots or self.curve.grid
        if self.outcome and framed_air and "estimates.csv" not in self.outcome.first_draw:
            first, rng = transmitter.designs(np.zeros(1, int)), self._seeds(fading, _SNAPSHOT)(0)
            self.outcome.first_draw["estimates.csv"] = snapshot(
                first, self.framing, fading, self.power, rng
            )

    def air(self, fading: Fading, transmitter: Transmitter) -> Air:
        """That of an interval which begins now."""
        sent, measured = transmitter.current(), bool(self.sender and self.sender.measures)
        framing = framed(self.framing, sent, fading.statistics)
        facts = framing, fading, self.clock, self.power, measured
        return Air(sent, transmitter.designs, *facts, transmitter.announce)

    def billed(self, counts: Columns, start: int, training: int) -> Columns:
        """The link's counts, with all the time since the clock showed those two as `uses`."""
        ticks, grid = self.clock.now - start, self.framing.grid
        room = (ticks - (self.clock.training - training)) * (grid.subcarriers if grid else 1)
        uses = np.array([(ticks + self.clock.owed) * self.framing.tick_uses])
        self.clock.owed = 0
        return counts | {"uses": uses, "overhead": uses - room, "idle": room - counts["uses"]}

    @property
    def power(self) -> float:
        return float(10 ** (self.snr_db / 10))

    @cached_property
    def framing(self) -> Framing:
        return self.plan.framing(self.curve.pilots, self.curve.grid, self.curve.channel)

    @cached_property
    def clock(self) -> Clock:
        rng = generator(self.curve.seed, Purpose.CLOCK, int(self.channels.draws[0]), self.number)
        clock = Clock.started(self.framing.period, self.curve.channel, rng, self.number == 0)
        clock.history = self.curve.csit_history
        return clock

    def trials(
        self,
        fading: Fading,
        design: Callable[[ChannelEstimate], Transmission],
        kind: object,
        role: int,
    ) -> RateMonteCarlo:
        """Intervals of one `kind` share their trials of a changing channel; None is no kind."""
        curve, plan, statistics = self.curve, self.plan, fading.statistics
        loss_db = curve.pilots.sounding_loss_db if curve.pilots else None
        moving = curve.grid if curve.channel.moving else None
        csit = Csit(
            statistics,
            plan.options.robust,
            curve.csit_error,
            None if loss_db is None else 10 ** (loss_db / 10) / self.power,
            curve.csit_delay,
            (self.framing.period or 0) * moving.symbol_seconds if moving else 0.0,
            curve.csit_history,
        )
        alike = kind, statistics.gains.tobytes(), np.array(statistics.direct, complex).tobytes()
        runs = {} if kind is None else self._ergodic_runs.setdefault(alike, {})
        most = _MOST_DESIGNS // plan.effort
        return RateMonteCarlo(
            design, csit, self.framing, self.power, self._seeds(fading, role), most, runs
        )

    def _seeds(self, fading: Fading, role: int) -> Callable[[int], np.random.Generator]:
        draw = int(self.channels.draws[0])
        return partial(generator, self.curve.seed, Purpose.TRIALS, draw, fading.number, role)


def _one_by_one(batch: Batch) -> Iterator[Batch]:
    pieces = cache(batch.pieces)

    def own_pieces(run: slice) -> Indices:
        return pieces()[run]

    for n in range(len(batch.numbers)):
        run = slice(n, n + 1)
        yield Batch(batch.pattern, batch.numbers[run], batch.users[run], partial(own_pieces, run))
