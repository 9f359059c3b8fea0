"""Sending designed batches through the link, and keeping a few records of what arrived."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from phy._types import Indices, Real
from phy.campaign._designed import Designed
from phy.campaign._outcome import Outcome
from phy.kernels import Generators
from phy.link import (
    Air,
    Cargo,
    Content,
    Delivery,
    Modem,
    TrainedAir,
    decibels,
    deliver,
    intervals_at_once,
)
from phy.results import RECORDED_DRAWS, RECORDED_STREAMS, Columns, added, joined
from scheduler import Batch


@dataclass(frozen=True, eq=False)
class Sender:
    """The link for one part of some draws, at one SNR.

    Attributes:
        noise: a generator for each draw.
        outcome: takes the records.
        recording: whether streams and samples are recorded.
        keeping: whether the pieces received in draw 0 are kept.
    """

    content: Content
    modem: Modem
    backoff_db: float
    draws: Indices
    noise: Generators
    outcome: Outcome
    recording: bool
    keeping: bool

    def send(self, batch: Batch, designed: Designed) -> Columns:
        """The link's counts for each draw."""
        air = Air.of(designed.transmission, designed.channels, designed.filters)
        sinr, pieces, intervals = designed.actual.sinr(), batch.pieces(), len(batch.numbers)
        coded = self.modem.link.coded
        planned_db = designed.planned_db(self.modem) - self.backoff_db if coded else None
        # Short codewords go many draws at a time, and long ones a few intervals of one draw.
        room = intervals_at_once(batch.pattern, self.modem.width)
        together, runs = max(room // intervals, 1), []
        for start in range(0, intervals, room):
            run = slice(start, min(start + room, intervals))
            cargo, counts = Cargo(self.content, batch.pattern, batch.users[run], pieces[run]), []
            for first in range(0, len(self.draws), together):
                some = slice(first, min(first + together, len(self.draws)))
                span = slice(first * intervals + start, (some.stop - 1) * intervals + run.stop)
                delivery = deliver(
                    cargo,
                    self.modem,
                    air.part(span),
                    sinr[span],
                    None if planned_db is None else planned_db[span],
                    self.noise if len(self.noise) == 1 else Generators(self.noise.states[some]),
                    self.keeping and self.draws[first] == 0,
                )
                counts.append(vars(delivery.counts))
                self._record(self.draws[some], batch.numbers[run], cargo, sinr[span], delivery)
            runs.append(joined(counts))
        return added(runs)

    @property
    def measures(self) -> bool:
        """Whether the next streams of the first draw will be recorded."""
        draw = int(self.draws[0])
        room = len(self.outcome.streams.get(draw, ())) < RECORDED_STREAMS
        return self.recording and draw < RECORDED_DRAWS and room

    def send_trained(self, batch: Batch, air: TrainedAir) -> Columns:
        """The counts of one interval of one draw. Its `uses` include all that the air spent."""
        cargo = Cargo(self.content, batch.pattern, batch.users, batch.pieces())
        keep = self.keeping and self.draws[0] == 0
        delivery = deliver(
            cargo,
            self.modem,
            air,
            None,
            air.format,
            self.noise,
            keep,
            air.span_bytes(self.modem.link),
        )
        self._record(self.draws, batch.numbers, cargo, air.sinr(), delivery)
        counts = vars(delivery.counts) | {
            "uses": delivery.counts.uses + air.overhead + air.idle,
            "overhead": np.array([air.overhead]),
            "idle": np.array([air.idle]),
        }
        if not self.modem.link.coded:
            counts["predicted_errors"] = (8 * cargo.lengths * air.error_rates()).sum(axis=(1, 2))
        return counts

    def _record(
        self, draws: Indices, numbers: Indices, cargo: Cargo, sinr: Real, delivery: Delivery
    ) -> None:
        outcome = self.outcome
        if delivery.data is not None:
            for user in np.unique(cargo.users).tolist():
                own = (cargo.users == user)[..., None] & cargo.pattern.genuine
                outcome.received.setdefault(user, []).append(
                    (cargo.pieces[own], delivery.data[own])
                )
        if not self.recording:
            return
        if draws[0] == 0 and not outcome.samples:
            outcome.samples = delivery.samples.view(np.float32).reshape(-1, 2).tolist()
        for place, draw in enumerate(draws[draws < RECORDED_DRAWS].tolist()):
            rows = outcome.streams.setdefault(draw, [])
            if len(rows) < RECORDED_STREAMS:
                run = slice(place * len(numbers), (place + 1) * len(numbers))
                levels = np.concatenate([sinr[run, ..., None], delivery.sinr(run)], axis=3)
                new = _stream_rows(numbers, cargo, delivery.symbols[run], decibels(levels))
                rows += islice(new, RECORDED_STREAMS - len(rows))


def _stream_rows(
    numbers: Indices, cargo: Cargo, symbols: Indices, levels: Real
) -> Iterator[list[int | str | float]]:
    pattern = cargo.pattern
    for i, users in enumerate(cargo.users + 1):
        for k, n in np.argwhere(pattern.genuine).tolist():
            members = pattern.members[pattern.wanted[k, n]]
            group = "+".join(map(str, users[members[members >= 0]]))
            yield [
                int(numbers[i]),
                int(users[k]),
                group,
                int(symbols[i]),
                *levels[i, k, n].tolist(),
            ]
