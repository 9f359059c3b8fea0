"""The users of one interval on a coded link: soft combining, decoding and cancellation."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from phy._types import Flags, Indices, Real, Samples, Single
from phy.air import EqualiserStatistics
from phy.link._label_xor import XorStatistics
from phy.link._round import Round
from phy.link._soft_bits import SoftBits
from phy.receiver import Layout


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

    def decode(self, heard: SoftBits, receptions: Indices, packets: Indices) -> None:
        """Add one more transmission of those packets to the earlier ones, and decode them."""
        code, version = heard.sent.code, heard.sent.version
        keys = list(zip(receptions.tolist(), packets.tolist(), strict=True))

        def combined(some: Indices) -> Single:
            buffers = code.soft_buffers(len(some))
            for row, number in enumerate(some.tolist()):
                if keys[number] in self._buffers:
                    buffers[row] = self._buffers[keys[number]]
            code.combine(buffers, heard.llrs(some), version)
            return buffers

        if not code.decodes_alone or not self._buffers.keys().isdisjoint(keys):
            buffers = combined(np.arange(len(keys)))
            payloads, passed = code.decode(buffers)
            kept = buffers[~passed]
        else:  # there is nothing to combine, so only packets that fail need their full LLRs
            payloads, passed = code.decode_alone(heard.steps(), version, combined)
            kept = code.soft_buffers(0) if passed.all() else combined(np.flatnonzero(~passed))
        self.payloads[receptions, packets], self.passed[receptions, packets] = payloads, passed
        for key in keys if self._buffers else ():
            self._buffers.pop(key, None)
        self._buffers |= dict(zip(compress(keys, ~passed), kept, strict=True))


def listen(
    layout: Layout,
    rounds: Sequence[tuple[Round, Decoders]],
    samples: Samples,
    statistics: EqualiserStatistics,
    listening: Flags,
) -> None:
    """Decode samples (served, wanted × layers, symbols), which cancellation alters.

    Only the users who are `listening` (served,) take part.
    """
    pattern, layers, order = layout.pattern, layout.layers, statistics.order
    everyone, xor = (
        np.arange(pattern.served),
        statistics if isinstance(statistics, XorStatistics) else None,
    )
    # For each round, (served, rows, turns): what is on the air and has not been removed.
    on_air = [(each.queue >= 0) & ~pattern.rebuilds[:, each.streams, None] for each, _ in rounds]
    present: dict[int, Real] = {}
    for stage, wanted in enumerate(order[:, ::layers].T // layers):
        filters, later = wanted[:, None] * layers + np.arange(layers), order[:, stage + 1 :]
        cancelling = layout.successive and later.size > 0
        known = np.zeros((len(everyone), samples.shape[2] * cancelling), np.complex64)
        for number, (own, decoders) in enumerate(rounds):
            users = np.flatnonzero((decoders.places[everyone, wanted] >= 0) & listening)
            receptions = decoders.places[users, wanted[users]]
            rows = decoders.rows[receptions]
            queue = own.queue[rows]
            n, turn = np.nonzero((queue >= 0) & ~decoders.has(receptions, queue))
            if len(n):
                if layout.successive or number not in present:
                    present[number] = _present(layout, own, [each for each, _ in rounds], on_air)
                variance = statistics.variance(filters, present[number], own.code.symbols)
                user = users[n]
                where = user, filters[user], turn, rows[n]
                heard = SoftBits(own, samples, variance[user, :, turn], *where, xor)
                decoders.decode(heard, receptions[n], queue[n, turn])
            if cancelling and len(users):
                # Only a packet that passed its CRC is subtracted. Any other stays as noise.
                passed = decoders.has(receptions, queue)
                symbols = own.mapper.points[own.labels(decoders.payloads[receptions], rows)[:, 0]]
                symbols.reshape(*passed.shape, -1)[~passed] = 0
                known[users, : own.symbols] = symbols
                on_air[number][users, rows] &= ~passed
        for target in later.T if cancelling else ():
            statistics.subtract(samples, target, wanted, known)


def _present(layout: Layout, own: Round, rounds: Sequence[Round], on_air: Sequence[Flags]) -> Real:
    """(served, streams × layers, turns): the share of each turn of `own` that a stream fills."""
    edges = own.code.symbols * np.arange(own.queue.shape[1] + 1)
    present = np.zeros((layout.pattern.served, layout.pattern.streams, len(edges) - 1))
    for other, flags in zip(rounds, on_air, strict=True):
        if other is own:
            present[:, own.streams] = flags
            continue
        # The symbols that the other stream has sent by each edge.
        turns, rest = np.divmod(np.minimum(edges, other.symbols), other.code.symbols)
        padded = np.concatenate([flags, flags[..., :1]], axis=2)
        sent_by = (padded.cumsum(axis=2) - padded)[..., turns] * other.code.symbols
        present[:, other.streams] = np.diff(sent_by + padded[..., turns] * rest) / own.code.symbols
    return present.repeat(layout.layers, axis=1)
