"""Sending designed batches through the link, and keeping a few records of what arrived."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from phy._types import Array, Bytes, Indices, Real
from phy.air import Medium, decibels
from phy.campaign._outcome import Outcome
from phy.kernels import Generators
from phy.link import Content, Delivery, Modem, Planner, StreamPayloads, deliver, intervals_at_once
from phy.results import RECORDED_DRAWS, RECORDED_STREAMS, Columns, added, joined
from scheduler import Batch

Finishing = Callable[[Indices, Array], Real]
"""Turns the numbers and the times (draws, intervals) of some intervals into each user's wait."""


@dataclass(frozen=True, eq=False)
class Sender:
    """The link for one part of some draws, at one SNR.

    Attributes:
        noise: a generator for each draw.
        outcome: takes the records.
        recording: whether streams and samples are recorded.
        keeping: whether the pieces received in draw 0 are kept.
        by_bits: whether packets differ in size, so that lost ones count by their bits.
    """

    content: Content
    modem: Modem
    backoff_db: float
    draws: Indices
    noise: Generators
    outcome: Outcome
    recording: bool
    keeping: bool
    by_bits: bool
    finishing: Finishing

    def send(self, batch: Batch, air: Medium, planner: Callable[[int], Planner]) -> Columns:
        """The link's counts for each draw. `planner` gives that of each place in `air`."""
        pieces, intervals, coded = batch.pieces(), len(batch.numbers), self.modem.link.coded
        # Short codewords go many draws at a time, and long ones a few intervals of one draw.
        room = intervals_at_once(batch.pattern, self.modem.width)
        together, runs = max(room // intervals, 1), []
        for start in range(0, intervals, room):
            run = slice(start, min(start + room, intervals))
            cargo, counts = (
                StreamPayloads(self.content, batch.pattern, batch.users[run], pieces[run]),
                [],
            )
            for first in range(0, len(self.draws), together):
                some = slice(first, min(first + together, len(self.draws)))
                span = slice(first * intervals + start, (some.stop - 1) * intervals + run.stop)
                own = air.part(span)
                delivery = deliver(
                    cargo,
                    self.modem,
                    own,
                    [planner(place) for place in range(span.start, span.stop)] if coded else (),
                    self.noise if len(self.noise) == 1 else Generators(self.noise.states[some]),
                    self.keeping and self.draws[first] == 0,
                    self.by_bits,
                )
                uses = np.broadcast_to(delivery.uses, (some.stop - first, len(cargo.users)))
                arrived = self.finishing(batch.numbers[run], uses)
                counts.append(delivery.counts | {"arrived": arrived})
                self._keep(cargo, delivery)
                self._record(self.draws[some], batch.numbers[run], cargo, own.sinr, delivery)
            runs.append(joined(counts))
        return added(runs)

    def send_slot(
        self, cargo: StreamPayloads, number: int, air: Medium, planner: Planner
    ) -> tuple[Columns, Bytes | None]:
        """The counts of one scheduled slot, and any bytes to keep, as in `Delivery`."""
        modem = replace(self.modem, width=int(cargo.widths.max()))
        keep = self.keeping and self.draws[0] == 0
        delivery = deliver(cargo, modem, air, [planner], self.noise, keep, by_bits=True)
        self._record(self.draws, np.array([number]), cargo, air.sinr, delivery)
        carried = 8 * np.sum(cargo.widths[:, cargo.pattern.wanted] * cargo.pattern.not_padding)
        return delivery.counts | {"carried": np.array([carried])}, delivery.data

    def nothing(self) -> Columns:
        """The counts of a scheduled draw in which nothing is needed."""
        whole = "bits bit_errors packet_errors offered attempts uses packets carried"
        counts: Columns = {name: np.zeros(1, int) for name in whole.split()}
        counts |= dict.fromkeys(("predicted_errors", "radiated"), np.zeros(1))
        return counts | dict.fromkeys(
            ("needed", "spoilt"), np.zeros((1, len(self.content.demands)), int)
        )

    @property
    def measures(self) -> bool:
        """Whether the next streams of the first draw will be recorded."""
        draw = int(self.draws[0])
        room = len(self.outcome.streams.get(draw, ())) < RECORDED_STREAMS
        return self.recording and draw < RECORDED_DRAWS and room

    def _keep(self, cargo: StreamPayloads, delivery: Delivery) -> None:
        if (data := delivery.data) is not None:
            for user in np.unique(cargo.users).tolist():
                own = (cargo.users == user)[..., None] & cargo.pattern.not_padding
                self.outcome.received.setdefault(user, []).append((cargo.pieces[own], data[own]))

    def _record(
        self,
        draws: Indices,
        numbers: Indices,
        cargo: StreamPayloads,
        sinr: Real,
        delivery: Delivery,
    ) -> None:
        outcome = self.outcome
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
    numbers: Indices, cargo: StreamPayloads, symbols: Indices, levels: Real
) -> Iterator[list[int | str | float]]:
    pattern = cargo.pattern
    for i, users in enumerate(cargo.users + 1):
        for k, n in np.argwhere(
            pattern.not_padding & (cargo.widths[i, pattern.wanted] > 0)
        ).tolist():
            members = pattern.members[pattern.wanted[k, n]]
            group = "+".join(map(str, users[members[members >= 0]]))
            yield [
                int(numbers[i]),
                int(users[k]),
                group,
                int(symbols[i]),
                *levels[i, k, n].tolist(),
            ]
