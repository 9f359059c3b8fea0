"""The users of one interval on a coded link: soft combining, decoding and cancellation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phy._types import Bits, Flags, Indices, Labels, Real, Samples, Single
from phy.air import Beliefs
from phy.kernels import kernel
from phy.link._label_xor import XorBeliefs
from phy.link._layers import Mapper
from phy.link.nr._mapping import qpsk_gains
from phy.link.nr._transport import TransportCode
from phy.receiver import Transmission


@dataclass(frozen=True, eq=False)
class Round:
    """What the control channel tells everyone about one round, for the streams that share a code.

    Below, a *row* is a place in `streams`.

    Attributes:
        queue: (rows, turns), the packets that each sends one after another, and then −1.
        sequences: (rows, turns, coded bits), the scrambling.
        filler: the symbols of layers that carry no data.
    """

    code: TransportCode
    mapper: Mapper
    version: int
    streams: Indices
    queue: Indices
    sequences: Bits
    filler: np.random.Generator

    @property
    def symbols(self) -> int:
        """Of the longest queue."""
        return int(self.queue.shape[1]) * self.code.symbols

    def labels(self, payloads: Bits, rows: Indices) -> Labels:
        """(n, layers, symbols) for payloads (n, packets, bits) of (n,) rows."""
        queue, mapper = self.queue[rows], self.mapper
        shape = (len(queue), mapper.layers, queue.shape[1], self.code.symbols)
        labels = np.full(shape, len(mapper.points) - 1, dtype=np.uint16)
        n, turn = np.nonzero(queue >= 0)
        if len(n):
            coded = self.code.encode(payloads[n, queue[n, turn]], self.version)
            coded ^= self.sequences[rows[n], turn]
            labels[n, :, turn] = mapper.labels(coded, self.streams[rows[n]], self.filler)
        return labels.reshape(*shape[:2], self.symbols)

    def soft_bits(
        self,
        samples: Samples,
        variance: Real,
        users: Indices,
        filters: Indices,
        turns: Indices,
        rows: Indices,
        xor: XorBeliefs | None = None,
    ) -> Single:
        """(packets, coded bits): the descrambled LLRs of some of the packets in `samples`.

        Args:
            samples: (served, wanted × layers, symbols).
            variance: (packets, layers), or with an axis of symbols.
            filters: (packets, layers). `users`, `turns` and `rows` are (packets,).
            xor: what users know of the other terms, where labels are XORed.
        """
        if not xor and self.code.bits_per_symbol == 2 and variance.shape[1:] == (1,):
            # QPSK has the most samples for each bit, so it is worth taking them in one pass.
            places = np.stack([users, filters[:, 0], turns, rows], axis=1)
            parts = np.ascontiguousarray(samples).view(np.float32)
            return _qpsk_llrs(parts, qpsk_gains(variance[:, 0]), self.sequences, places)
        by_turn = samples[..., : self.symbols].reshape(*samples.shape[:2], -1, self.code.symbols)
        own = by_turn[users[:, None], filters, turns[:, None]]
        if xor:
            where, bits = (users, filters[:, 0], turns), self.code.bits_per_symbol
            llrs = xor.soft_bits(own[:, 0], variance[:, 0], where, bits)
        else:
            llrs = self.mapper.soft_bits(own, variance, self.streams[rows])
        _descramble(llrs, self.sequences, rows, turns)
        return llrs


class Decoders:
    """The users' state over the rounds of streams that share a code. They see only their own data.

    Attributes:
        places: (served, wanted), the number of each of their receptions, or −1 for another stream.
        rows: (receptions,), each one's row in a `Round`.
        payloads: (receptions, packets, bits), the latest output.
        passed: (receptions, packets), where the CRC has passed.
    """

    def __init__(self, wanted: Indices, streams: Indices, packets: int, payload_bits: int) -> None:
        own = (wanted[..., None] == streams).any(axis=2)
        self.places = np.where(own, own.cumsum().reshape(own.shape) - 1, -1)
        self.rows = np.searchsorted(streams, wanted[own])
        self.passed = np.zeros((len(self.rows), packets), dtype=bool)
        self.payloads = np.zeros((*self.passed.shape, payload_bits), dtype=np.uint8)
        self._buffers: dict[tuple[int, int], Single] = {}

    def has(self, receptions: Indices, queue: Indices) -> Flags:
        """(receptions, turns): whether each already has the packets of its queue."""
        return np.asarray(self.passed[receptions[:, None], queue] & (queue >= 0))

    def decode(self, sent: Round, llrs: Single, receptions: Indices, packets: Indices) -> None:
        """Add one more transmission of those packets to the earlier ones, and decode them."""
        keys = list(zip(receptions.tolist(), packets.tolist(), strict=True))
        buffers = sent.code.soft_buffers(len(keys))
        for row, key in enumerate(keys):
            if key in self._buffers:
                buffers[row] = self._buffers.pop(key)
        sent.code.combine(buffers, llrs, sent.version)
        self.payloads[receptions, packets], passed = sent.code.decode(buffers)
        self.passed[receptions, packets] = passed
        self._buffers |= {keys[row]: buffers[row].copy() for row in np.flatnonzero(~passed)}


def listen(
    sent: Transmission, rounds: Sequence[tuple[Round, Decoders]], samples: Samples, beliefs: Beliefs
) -> None:
    """Decode samples (served, wanted × layers, symbols), which cancellation alters."""
    pattern, layers, order = sent.pattern, sent.layers, beliefs.order
    everyone, xor = np.arange(pattern.served), beliefs if isinstance(beliefs, XorBeliefs) else None
    # For each round, (served, rows, turns): what is on the air and has not been removed.
    on_air = [(each.queue >= 0) & ~pattern.rebuilds[:, each.streams, None] for each, _ in rounds]
    present: dict[int, Real] = {}
    for stage, wanted in enumerate(order[:, ::layers].T // layers):
        filters, later = wanted[:, None] * layers + np.arange(layers), order[:, stage + 1 :]
        cancelling = sent.successive and later.size > 0
        known = np.zeros((len(everyone), samples.shape[2] * cancelling), np.complex64)
        for number, (own, decoders) in enumerate(rounds):
            users = np.flatnonzero(decoders.places[everyone, wanted] >= 0)
            receptions = decoders.places[users, wanted[users]]
            rows = decoders.rows[receptions]
            queue = own.queue[rows]
            n, turn = np.nonzero((queue >= 0) & ~decoders.has(receptions, queue))
            if len(n):
                if sent.successive or number not in present:
                    present[number] = _present(sent, own, [each for each, _ in rounds], on_air)
                variance = beliefs.variance(filters, present[number], own.code.symbols)
                user = users[n]
                llrs = own.soft_bits(
                    samples, variance[user, :, turn], user, filters[user], turn, rows[n], xor
                )
                decoders.decode(own, llrs, receptions[n], queue[n, turn])
            if cancelling and len(users):
                # Only a packet that passed its CRC is subtracted. Any other stays as noise.
                passed = decoders.has(receptions, queue)
                symbols = own.mapper.points[own.labels(decoders.payloads[receptions], rows)[:, 0]]
                symbols.reshape(*passed.shape, -1)[~passed] = 0
                known[users, : own.symbols] = symbols
                on_air[number][users, rows] &= ~passed
        for target in later.T if cancelling else ():
            beliefs.subtract(samples, target, wanted, known)


def _present(
    sent: Transmission, own: Round, rounds: Sequence[Round], on_air: Sequence[Flags]
) -> Real:
    """(served, streams × layers, turns): the share of each turn of `own` that a stream fills."""
    edges = own.code.symbols * np.arange(own.queue.shape[1] + 1)
    present = np.zeros((sent.pattern.served, sent.pattern.streams, len(edges) - 1))
    for other, flags in zip(rounds, on_air, strict=True):
        if other is own:
            present[:, own.streams] = flags
            continue
        # The symbols that the other stream has sent by each edge.
        turns, rest = np.divmod(np.minimum(edges, other.symbols), other.code.symbols)
        padded = np.concatenate([flags, flags[..., :1]], axis=2)
        sent_by = (padded.cumsum(axis=2) - padded)[..., turns] * other.code.symbols
        present[:, other.streams] = np.diff(sent_by + padded[..., turns] * rest) / own.code.symbols
    return present.repeat(sent.layers, axis=1)


@kernel
def _qpsk_llrs(parts: Single, gains: Single, sequences: Bits, places: Indices) -> Single:
    """Each row of `places` is a packet's user, filter, turn and row."""
    length = sequences.shape[2]
    llrs = np.empty((len(places), length), np.float32)
    for packet in range(len(places)):
        start = places[packet, 2] * length
        values = parts[places[packet, 0], places[packet, 1], start : start + length]
        sequence, gain = sequences[places[packet, 3], places[packet, 2]], gains[packet]
        for n in range(len(values)):
            llr = values[n] * (-gain if sequence[n] else gain)
            llrs[packet, n] = llr if gain > 0 else 0  # an unheard stream need not be finite
    return llrs


@kernel
def _descramble(llrs: Single, sequences: Bits, rows: Indices, turns: Indices) -> None:
    for packet in range(len(llrs)):
        values, sequence = llrs[packet], sequences[rows[packet], turns[packet]]
        for n in range(len(values)):
            values[n] *= np.float32(1) - np.float32(2) * np.float32(sequence[n])
