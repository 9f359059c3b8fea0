"""The modem with the NR code: packets and their retransmissions, for streams of any rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from phy._types import Array, Bits, Bytes, Flags, Indices, Samples
from phy.air import Medium, noise_state
from phy.link._adaptation import Format, Planner
from phy.link._arrival import KEPT_SAMPLES, Arrival
from phy.link._harq import Decoders, listen
from phy.link._layers import Mapper
from phy.link._round import Round
from phy.link.nr._scrambling import gold_sequences
from phy.link.nr._transport import TransportCode

_BURST_SAMPLES = 2**21


def scrambling_seeds(rng: np.random.Generator, count: int) -> Indices:
    """Values of c_init that all differ, since an odd stride repeats none below 2³¹."""
    return (rng.integers(2**31) + 0x4F1BBCDD * np.arange(count)) % 2**31


def send_coded(
    air: Medium,
    codewords: Bytes,
    rebuilt: Bytes,
    lengths: Indices,
    planners: Sequence[Planner],
    repeats: Sequence[float],
    rng: np.random.Generator,
) -> Arrival:
    """Carry the first `lengths` (intervals, streams) of codewords (intervals, streams, bytes).

    Args:
        rebuilt: (intervals, pairs, bytes), from the users' own caches.
        repeats: the length of each transmission allowed, as a share of the first.
    """
    intervals, data = [], []
    for i, planner in enumerate(planners):
        bits, known = (np.unpackbits(each[i], axis=1) for each in (codewords, rebuilt))
        interval = _Interval(air.part(slice(i, i + 1)), bits, known, repeats, rng)
        while (left := np.maximum(8 * lengths[i] - interval.sent, 0)).any():
            for burst in _bursts(planner(left), interval.listening):
                interval.send(burst)
        data.append(np.packbits(interval.decoded, axis=2))
        intervals.append(interval.totals)
    packets, missed, lost = (
        _padded([np.concatenate(getattr(each, name), axis=-1) for each in intervals])
        for name in ("packets", "missed", "lost")
    )
    return Arrival(
        data=np.stack(data),
        uses=air.transmission.precoder.shape[1] * np.array([each.symbols for each in intervals]),
        radiated=np.array([sum(each.radiated for each in intervals)]),
        symbols=np.array([each.first_symbols for each in intervals]),
        energies=np.stack([sum(each.energies) for each in intervals]),
        samples=intervals[0].samples[0],
        packets=packets,
        repeats=sum(each.attempts for each in intervals) - int(np.count_nonzero(packets)),
        missed=missed,
        lost=lost,
    )


@dataclass
class _Totals:
    """Of one interval, as in `Arrival`. The lists but `samples` have an entry for each burst."""

    symbols: int = 0
    first_symbols: int = 0
    attempts: int = 0
    radiated: float = 0.0
    energies: list[Array] = field(default_factory=list)
    samples: list[Samples] = field(default_factory=list)
    packets: list[Indices] = field(default_factory=list)
    missed: list[Flags] = field(default_factory=list)
    lost: list[Flags] = field(default_factory=list)


@dataclass(eq=False)
class _Queues:
    """The packets of a burst's streams that share a code, at the base station and in the caches."""

    code: TransportCode
    streams: Indices
    payloads: Bits  # (streams, packets, bits)
    pairs: Indices  # the pairs of a user and a cached stream that are of these streams
    known: Bits  # (pairs, packets, bits)
    pending: Flags  # (streams, packets)
    decoders: Decoders


class _Interval:
    """One interval's bits (streams, bits) on their way, and those (pairs, bits) of the caches.

    Attributes:
        sent: (streams,), how many of them have had all their transmissions.
        decoded: (served, wanted, bits).
    """

    def __init__(
        self,
        air: Medium,
        bits: Bits,
        rebuilt: Bits,
        repeats: Sequence[float],
        rng: np.random.Generator,
    ) -> None:
        self._air = air
        self._bits = bits
        self._rebuilt = rebuilt
        self._repeats = repeats
        self._rng = rng
        self._pattern, self.totals = air.transmission.pattern, _Totals()
        self.listening = self._pattern.wanted.size + len(rebuilt)
        self.sent = np.zeros(len(bits), dtype=np.int64)
        self.decoded = np.zeros((*self._pattern.wanted.shape, bits.shape[1]), dtype=np.uint8)

    def send(self, burst: Format) -> None:
        """Send the packets, and again what any member of a group missed."""
        sharing: dict[TransportCode, list[int]] = {}
        for stream, code in enumerate(burst.codes):
            if code and burst.packets[stream]:
                sharing.setdefault(code, []).append(stream)
        queues = [self._queues(code, np.array(own), burst.packets) for code, own in sharing.items()]
        sizes = np.array([code.payload_bits if code else 0 for code in burst.codes])
        packets = sizes[:, None] * (np.arange(burst.packets.max()) < burst.packets[:, None])
        self.totals.packets.append(packets)
        for attempt, cuts in enumerate(
            zip(*(each.code.transmissions(self._repeats) for each in queues), strict=True)
        ):
            waiting = [
                (own, cut) for own, cut in zip(queues, cuts, strict=True) if own.pending.any()
            ]
            if not waiting:
                break
            rounds = [
                (own, _round(cut[0], cut[1], burst.mapper, own, self._rng)) for own, cut in waiting
            ]
            self._send_round(rounds, burst.mapper, first=attempt == 0)
            if attempt == 0:
                self.totals.missed.append(self._failed(queues, packets.shape[1]))
        self.totals.lost.append(self._failed(queues, packets.shape[1]))
        for own in queues:
            places = own.decoders.places
            for k, n in np.argwhere(places >= 0).tolist():
                stream = self._pattern.wanted[k, n]
                target = self.decoded[k, n, self.sent[stream] :][: packets[stream].sum()]
                target[:] = own.decoders.payloads[places[k, n]].ravel()[: len(target)]
        self.sent += packets.sum(axis=1)

    def _queues(self, code: TransportCode, streams: Indices, packets: Indices) -> _Queues:
        cached, most = self._pattern.cached[:, 1], int(packets[streams].max())
        pairs = np.flatnonzero((cached[:, None] == streams).any(axis=1))

        def cut(bits: Bits, rows: Indices, of: Indices) -> Bits:
            """The last packet is padded with zeros."""
            payloads = np.zeros((len(rows), most * code.payload_bits), dtype=np.uint8)
            for payload, row, start in zip(
                payloads, rows.tolist(), self.sent[of].tolist(), strict=True
            ):
                own = bits[row, start : start + len(payload)]
                payload[: len(own)] = own
            return payloads.reshape(len(rows), most, code.payload_bits)

        return _Queues(
            code,
            streams,
            cut(self._bits, streams, streams),
            pairs,
            cut(self._rebuilt, pairs, cached[pairs]),
            np.arange(most) < packets[streams, None],
            Decoders(self._pattern.wanted, streams, most, code.payload_bits),
        )

    def _send_round(
        self, rounds: Sequence[tuple[_Queues, Round]], mapper: Mapper, first: bool
    ) -> None:
        """Each stream sends its pending packets in turn, and falls silent when it has none left."""
        sent, totals, cached = self._air.transmission, self.totals, self._pattern.cached[:, 1]
        length, silence = max(each.symbols for _, each in rounds), len(mapper.points) - 1
        labels, rebuilt = (
            np.full((count, sent.layers, length), silence, np.uint16)
            for count in (len(self._bits), len(cached))
        )
        for own, each in rounds:
            labels[own.streams, :, : each.symbols] = each.labels(
                own.payloads, np.arange(len(own.streams))
            )
            rows = np.searchsorted(own.streams, cached[own.pairs])
            rebuilt[own.pairs, :, : each.symbols] = each.labels(own.known, rows)
        labels, rebuilt = (
            each.reshape(1, len(each) * sent.layers, length) for each in (labels, rebuilt)
        )
        state = noise_state(self._rng)[None]
        heard = self._air.transmit(
            labels, rebuilt, mapper.points, 0, length, state, repeat=not first
        )
        listen(sent, [(each, own.decoders) for own, each in rounds], heard.samples, heard.beliefs)
        if first:
            if sent.successive:  # the decoders' input exists only now
                error = heard.samples - mapper.points[labels[0, sent.wanted]]
                heard.energies[0, ..., 2] = heard.beliefs.energy(error)
            totals.energies.append(heard.energies[0])
            totals.first_symbols += length
            if not totals.samples:
                clearest = heard.beliefs.clearest(sent.layers)
                totals.samples.append(heard.samples[0, clearest, :KEPT_SAMPLES].copy())
        totals.symbols = totals.symbols + length
        totals.radiated = totals.radiated + heard.radiated[0]
        for own, _ in rounds:
            totals.attempts += int(own.pending.sum())
            failed = np.zeros_like(own.pending)
            np.logical_or.at(failed, own.decoders.rows, ~own.decoders.passed)
            own.pending &= failed

    def _failed(self, queues: Sequence[_Queues], packets: int) -> Flags:
        """(served, wanted, packets): where no CRC has passed."""
        failed = np.zeros((*self._pattern.wanted.shape, packets), dtype=bool)
        for own in queues:
            failed[own.decoders.places >= 0, : own.pending.shape[1]] = ~own.decoders.passed
        return failed


def _bursts(format: Format, listening: int) -> Iterator[Format]:
    """Near-equal runs of the packets, which share their repeats, sized to fit memory."""
    fullest = int(format.packets.max())
    samples = max(
        int(count) * max(code.symbols, code.payload_bits // 2)
        for code, count in zip(format.codes, format.packets, strict=True)
        if code
    )
    count = -(-fullest // max(_BURST_SAMPLES * fullest // (listening * samples), 1))
    for n in range(count):
        yield format._replace(
            packets=(n + 1) * format.packets // count - n * format.packets // count
        )


def _round(
    code: TransportCode, version: int, mapper: Mapper, queues: _Queues, rng: np.random.Generator
) -> Round:
    pending, bits = queues.pending, code.symbols * code.bits_per_symbol
    queue = np.argsort(~pending, axis=1, kind="stable")[:, : pending.sum(axis=1).max()]
    queue[~np.take_along_axis(pending, queue, axis=1)] = -1
    sequences = gold_sequences(scrambling_seeds(rng, queue.size), bits)
    return Round(
        code, mapper, version, queues.streams, queue, sequences.reshape(*queue.shape, bits), rng
    )


def _padded(arrays: Sequence[Array]) -> Array:
    """Stacked, with zeros after the shorter ones on the last axis."""
    most = max(each.shape[-1] for each in arrays)
    stacked = np.zeros((len(arrays), *arrays[0].shape[:-1], most), arrays[0].dtype)
    for target, each in zip(stacked, arrays, strict=True):
        target[..., : each.shape[-1]] = each
    return stacked
