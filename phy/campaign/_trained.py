"""Intervals with pilots or OFDM, which go one at a time, each with its own channels and designs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from phy._errors import InputError
from phy._seeds import Purpose, generator
from phy._transmission import Transmission
from phy._types import Complex, Indices, Real
from phy.campaign._outcome import Outcome
from phy.campaign._sender import Sender
from phy.channel import Fading, FlatChannels, Observer, Still, Taps
from phy.link import Clock, Rehearsal, TrainedAir, Transmitter
from phy.results import Columns, added
from phy.scenario import Curve
from phy.schemes import Plan
from scheduler import Batch, Pattern


@dataclass(frozen=True, eq=False)
class TrainedPart:
    """One part of one draw, at one SNR. Its intervals follow each other from time 0.

    Attributes:
        channels: of that draw alone. Those of a file may have an axis of subcarriers.
        sender: None where only the rates are wanted.
        outcome: takes a snapshot of the first interval; None for no record.
    """

    curve: Curve
    plan: Plan
    matrix: Complex | None
    channels: FlatChannels
    snr_db: float
    sender: Sender | None
    outcome: Outcome | None
    _clock: Clock = field(default_factory=Clock)

    def counts(self, batch: Batch) -> Columns:
        """As `Designed.counts`, with those of the link if there is a sender."""
        return added([self._interval(each) for each in _one_by_one(batch)])

    def _interval(self, batch: Batch) -> Columns:
        rehearsal = self._rehearsal(batch.pattern, int(batch.numbers[0]), batch.users[0])
        users = rehearsal.transmitter.users
        if not users.framing.fits:  # a user's function may return any number of sub-intervals
            raise InputError(
                f"pilots: a scheme's {users.framing.beams} beams and {users.framing.spread} "
                "sub-intervals leave no room for data. Raise pilots.block_uses or, with OFDM, "
                "ofdm.precoding_blocks."
            )
        airtime, converged = rehearsal.actual.airtime(), users.example.converged
        counts = {
            "intervals": np.ones(1, int),
            "airtime": np.array([airtime]),
            "airtime_squared": np.array([airtime**2]),
            "expected_airtime": np.array([rehearsal.expected.airtime()]),
            "unconverged": np.array([0 if converged is None else np.sum(~converged)]),
        }
        if self.outcome and not self.outcome.snapshot and rehearsal.snapshot:
            self.outcome.snapshot = rehearsal.snapshot()
        if not (sender := self.sender):
            return counts
        air = TrainedAir(rehearsal, self._clock, sender.backoff_db, sender.measures)
        return counts | sender.send_trained(batch, air)

    def _rehearsal(self, pattern: Pattern, number: int, users: Indices) -> Rehearsal:
        curve, plan, model, grid = self.curve, self.plan, self.curve.channel, self.curve.grid
        draw, power = int(self.channels.draws[0]), 10 ** (self.snr_db / 10)
        key = (draw, number) if model.per_interval else (draw,)
        loss = 10 ** (-np.array(model.path_loss_db)[users] / 10)
        errors, given = loss * curve.csit_error, None
        if curve.pilots and curve.pilots.sounding_loss_db is not None:
            errors = np.full(len(users), 10 ** (curve.pilots.sounding_loss_db / 10) / power)
        fading: Fading
        gains, stand_in = loss, None
        if grid and model.line:
            drawn = partial(Taps.drawn, model, grid, users, curve.seed)
            fading, stand_in = drawn(Purpose.TAPS, *key), partial(drawn, Purpose.STAND_IN, draw)
        elif self.channels.given is not None and self.channels.given.ndim == 5:
            response = np.moveaxis(self.channels.given[0], 0, -1)[users]
            fading = Still.of(np.sqrt(loss)[:, None, None, None] * response)
        else:
            true, estimate = self.channels.seen(np.array([number]), users[None], curve.csit_error)
            fading = Still.of(true[0, ..., None])
            if curve.csit_error and not grid:
                given = Still.of(estimate[0, ..., None]).paths

        def scheme(channels: Complex, variance: Real | None) -> Transmission:
            return plan.design(pattern, self.matrix, channels, power, variance)

        widths = grid.widths if grid else np.ones(1, int)
        transmitter = Transmitter(
            scheme,
            plan.options.robust,
            plan.cost.one_beam,
            power,
            curve.pilots,
            grid,
            Observer(widths, gains, errors, model.line, curve.csit_delay),
            fading,
            partial(generator, curve.seed, Purpose.LOOK, draw, number),
            given,
        )
        if self.channels.given is not None:  # a file's mean gain is known only from the look
            transmitter.observer = transmitter.observer.scaled_to(transmitter.look(0, 0.0))
        doubts = transmitter.observer
        if curve.csit_error and not plan.options.robust:  # as on a flat channel without pilots
            doubts = replace(doubts, errors=0 * errors)
        rng = generator(curve.seed, Purpose.REHEARSAL, draw, number)
        return Rehearsal(transmitter, doubts, stand_in, rng)


def _one_by_one(batch: Batch) -> Iterator[Batch]:
    pieces = cache(batch.pieces)

    def own_pieces(run: slice) -> Indices:
        return pieces()[run]

    for n in range(len(batch.numbers)):
        run = slice(n, n + 1)
        yield Batch(batch.pattern, batch.numbers[run], batch.users[run], partial(own_pieces, run))
