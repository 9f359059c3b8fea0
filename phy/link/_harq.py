"""The users of one interval on a coded link: soft combining, decoding and cancellation."""

from dataclasses import dataclass

import numpy as np

from phy._types import Bits, Flags, Indices, Labels, Real, Samples, Single
from phy.kernels import kernel
from phy.link._layers import Mapper
from phy.link._medium import Beliefs, Users
from phy.link.nr._mapping import qpsk_gains
from phy.link.nr._transport import TransportCode


@dataclass(frozen=True, eq=False)
class Round:
    """What the control channel tells everyone about one round of transmissions.

    Attributes:
        queue: (streams, slots), the packet that each stream sends in each slot, or −1 for silence.
        sequences: (streams, slots, coded bits), the scrambling.
        filler: the symbols of layers that carry no data.
    """

    code: TransportCode
    mapper: Mapper
    version: int
    queue: Indices
    sequences: Bits
    filler: np.random.Generator

    def labels(self, payloads: Bits, streams: Indices) -> Labels:
        """(rows × layers, slots, symbols) for payloads (rows, packets, bits) of (rows,) streams."""
        queue, mapper = self.queue[streams], self.mapper
        shape = (len(queue), mapper.layers, queue.shape[1], self.code.symbols)
        labels = np.full(shape, len(mapper.points) - 1, dtype=np.uint16)
        row, slot = np.nonzero(queue >= 0)
        if len(row):
            coded = self.code.encode(payloads[row, queue[row, slot]], self.version)
            coded ^= self.sequences[streams[row], slot]
            labels[row, :, slot] = mapper.labels(coded, streams[row], self.filler)
        return labels.reshape(-1, *shape[2:])

    def soft_bits(
        self,
        samples: Samples,
        variance: Real,
        users: Indices,
        rows: Indices,
        slots: Indices,
        streams: Indices,
    ) -> Single:
        """(packets, coded bits): the descrambled LLRs of some of the packets in `samples`.

        Args:
            samples: (served, wanted × layers, slots, symbols).
            variance: (packets, layers), or with an axis of symbols.
            rows: (packets, layers). `users`, `slots` and `streams` are (packets,).
        """
        if self.code.bits_per_symbol == 2 and variance.shape[1:] == (1,):
            # QPSK has the most samples for each bit, so it is worth taking them in one pass.
            places = np.stack([users, rows[:, 0], slots, streams], axis=1)
            parts = np.ascontiguousarray(samples).view(np.float32)
            return _qpsk_llrs(parts, qpsk_gains(variance[:, 0]), self.sequences, places)
        own = samples[users[:, None], rows, slots[:, None]]
        llrs = self.mapper.soft_bits(own, variance, streams)
        _descramble(llrs, self.sequences, streams, slots)
        return llrs


class Listeners:
    """The receivers' state over the rounds of a burst of packets. They see no data but their own.

    Attributes:
        payloads: (served, wanted, packets, bits), the decoders' latest output.
        passed: (served, wanted, packets), where the CRC has passed.
    """

    def __init__(self, users: Users, code: TransportCode, packets: int) -> None:
        self._users = users
        self._buffers: dict[tuple[int, int, int], Single] = {}
        self.passed = np.zeros((*users.streams.shape, packets), dtype=bool)
        self.payloads = np.zeros((*self.passed.shape, code.payload_bits), dtype=np.uint8)

    def listen(self, sent: Round, samples: Samples, beliefs: Beliefs) -> None:
        """Decode samples (served, wanted × layers, slots, symbols), which cancellation alters."""
        users, layers = self._users, self._users.layers
        everyone = np.arange(len(users.wanted))
        # (served, streams × layers, slots): what is on the air and has not been removed.
        present = np.tile(np.repeat(sent.queue >= 0, layers, axis=0), (len(everyone), 1, 1))
        present[tuple(users.cached.T)] = False
        for stage, turn in enumerate(beliefs.order[0, :, ::layers].T // layers):
            streams = users.streams[everyone, turn]
            rows = turn[:, None] * layers + np.arange(layers)
            queue = sent.queue[streams]
            user, slot = np.nonzero((queue >= 0) & ~self._has(turn, queue))
            if len(user):
                variance = beliefs.variance(rows, present)[user, :, slot]
                llrs = sent.soft_bits(samples, variance, user, rows[user], slot, streams[user])
                self._decode(sent, llrs, user, turn[user], queue[user, slot])
            later = beliefs.order[0, :, stage + 1 :]
            if users.successive and later.size:
                # Only a packet that passed its CRC is subtracted. Any other stays as noise.
                known = self._has(turn, queue)
                symbols = sent.mapper.points[sent.labels(self.payloads[everyone, turn], streams)]
                symbols[~known] = 0
                for target in later.T:
                    beliefs.subtract(samples, target, turn, symbols)
                present[everyone, streams] &= ~known

    def _has(self, turn: Indices, queue: Indices) -> Flags:
        """(served, slots): whether each user already has the packet queued on its stream."""
        everyone = np.arange(len(turn))[:, None]
        return np.asarray(self.passed[everyone, turn[:, None], queue] & (queue >= 0))

    def _decode(
        self, sent: Round, llrs: Single, user: Indices, turn: Indices, packet: Indices
    ) -> None:
        keys = list(zip(user.tolist(), turn.tolist(), packet.tolist(), strict=True))
        buffers = sent.code.soft_buffers(len(keys))
        for row, key in enumerate(keys):
            if key in self._buffers:
                buffers[row] = self._buffers.pop(key)
        sent.code.combine(buffers, llrs, sent.version)
        self.payloads[user, turn, packet], passed = sent.code.decode(buffers)
        self.passed[user, turn, packet] = passed
        self._buffers |= {keys[row]: buffers[row].copy() for row in np.flatnonzero(~passed)}


@kernel
def _qpsk_llrs(parts: Single, gains: Single, sequences: Bits, places: Indices) -> Single:
    """Each row of `places` is a packet's user, row, slot and stream."""
    llrs = np.empty((len(places), parts.shape[3]), np.float32)
    for packet in range(len(places)):
        values = parts[places[packet, 0], places[packet, 1], places[packet, 2]]
        sequence, gain = sequences[places[packet, 3], places[packet, 2]], gains[packet]
        for n in range(len(values)):
            llr = values[n] * (-gain if sequence[n] else gain)
            llrs[packet, n] = llr if gain > 0 else 0  # an unheard stream need not be finite
    return llrs


@kernel
def _descramble(llrs: Single, sequences: Bits, streams: Indices, slots: Indices) -> None:
    for row in range(len(llrs)):
        values, sequence = llrs[row], sequences[streams[row], slots[row]]
        for n in range(len(values)):
            values[n] *= np.float32(1) - np.float32(2) * np.float32(sequence[n])
