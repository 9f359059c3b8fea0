"""The link without a code. It has no CRC, so users cannot answer, and nothing is sent again."""

from dataclasses import dataclass, field

import numpy as np

from phy._types import Indices
from phy.air import Medium, constellation
from phy.kernels import Generators, remembered
from phy.link import StreamPayloads, score, send_uncoded
from phy.loop._backlog import Backlog
from phy.loop._loop import Grant
from phy.loop._records import Measurement
from phy.loop._sending import Airtime, Finishing, Sending, span_bytes
from phy.results import Columns, added, joined
from scheduler import Batch


@dataclass(eq=False)
class UncodedLink:
    """A `Link` that sends each grant's pieces whole."""

    sending: Sending
    airtime: Airtime
    _counts: list[Columns] = field(default_factory=list)

    def send(self, grant: Grant, backlog: Backlog) -> None:
        route, pieces = grant.route, np.where(grant.needs < 0, -1, backlog.piece[grant.needs])
        self.airtime.begin(route.number)
        air = route.air(measured=self.sending.room > 0, predicts=True)
        pattern, numbers = air.transmission.pattern, np.array([route.number])
        batch = Batch(pattern, numbers, route.users[None], lambda: pieces[None])
        self._counts.append(send_batch(self.sending, batch, air))
        self.airtime.sent(route.number, route.users)
        backlog.take(grant.needs, grant.offsets, grant.lengths)

    def wait(self, backlog: Backlog) -> bool:
        return False

    def counts(self) -> Columns:
        """The sums over all that it has sent."""
        return self.airtime.billed(added(self._counts))


def send_batch(
    sending: Sending, batch: Batch, air: Medium, finishing: Finishing | None = None
) -> Columns:
    """The counts of each draw. `air` has the batch's intervals for each of them in turn."""
    content, pieces, intervals = sending.content, batch.pieces(), len(batch.numbers)
    # Short codewords go many draws at a time, and long ones a few intervals of one draw.
    room, draws = max(span_bytes(batch.pattern) // max(content.width, 1), 1), len(sending.draws)
    together, runs = max(room // intervals, 1), []
    for start in range(0, intervals, room):
        run, counts = slice(start, min(start + room, intervals)), []
        payloads = StreamPayloads.whole(content, batch.pattern, batch.users[run], pieces[run])
        for first in range(0, draws, together):
            some = slice(first, min(first + together, draws))
            own = air.part(slice(first * intervals + start, (some.stop - 1) * intervals + run.stop))
            counts.append(_send(sending, some, batch.numbers[run], payloads, own, finishing))
        runs.append(joined(counts))
    return added(runs)


def _send(
    sending: Sending,
    some: slice,
    numbers: Indices,
    payloads: StreamPayloads,
    air: Medium,
    finishing: Finishing | None,
) -> Columns:
    """Those intervals in some of the draws, from the library to the users' pieces."""
    content, link, draws, pattern = (
        sending.content,
        sending.link,
        sending.draws[some],
        payloads.pattern,
    )
    assert link.symbol_bits
    noise = sending.noise if len(sending.noise) == 1 else Generators(sending.noise.states[some])
    points, size = (
        remembered(constellation, link.symbol_bits, "commpy"),
        link.payload_bits(content.width),
    )
    most_bytes = span_bytes(pattern)
    if air.most_symbols:
        most_bytes = min(most_bytes, air.most_symbols * link.symbol_bits // 8)
    measurement = Measurement(air, pattern, numbers, payloads.users, pattern.not_padding)
    counts, kept, useful = [], [], payloads.useful_bits(content.library)
    for span in link.spans(content.width, most_bytes):
        sent = payloads.codewords(content.library, span), payloads.rebuilt(content.caches, span)
        data, symbols, measures, samples = send_uncoded(air, *sent, points, noise)
        received = data.reshape(len(draws), *useful.shape, -1)
        payloads.cancel(content.caches, received, span)
        packets = np.full((1, -(-8 * received.shape[-1] // size)), size)
        own = score(content, payloads, span, received, packets)
        assert measures.predicted is not None
        bits = np.clip(useful - 8 * span.start, 0, 8 * received.shape[-1]).ravel()
        own["predicted_errors"] = (bits * measures.predicted.reshape(len(draws), -1)).sum(axis=1)
        counts.append(own | {"attempts": own["offered"], "radiated": measures.radiated})
        measurement.add(symbols, measures.energies)
        if sending.recording and draws[0] == 0:
            sending.records.add_samples(samples)
        if sending.keeping and draws[0] == 0:
            kept.append(received[0])
    if sending.recording:
        sending.records.add_streams(draws, measurement)
    for user in np.unique(payloads.users).tolist() if kept else ():
        places = (payloads.users == user)[..., None] & pattern.not_padding
        data = np.concatenate([each[places] for each in kept], axis=1)
        sending.records.received.setdefault(user, []).append((payloads.own[1][places], data))
    uses = np.full((len(draws), len(numbers)), air.transmission.sub_intervals * measurement.symbols)
    arrived: Columns = {"arrived": finishing(numbers, uses)} if finishing else {}
    return added(counts) | {"uses": uses.sum(axis=1)} | arrived
