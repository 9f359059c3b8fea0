"""The modem with the NR code: packets and their retransmissions."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phy._types import Bits, Bytes, Flags, Indices, Real, Samples
from phy.link._arrival import KEPT_SAMPLES, Arrival
from phy.link._harq import Listeners, Round
from phy.link._layers import Mapper
from phy.link._medium import Format, Medium
from phy.link._noise import noise_state
from phy.link.nr._scrambling import gold_sequences
from phy.link.nr._transport import TransportCode

_BURST_SAMPLES = 2**21


def scrambling_seeds(rng: np.random.Generator, count: int) -> Indices:
    """Values of c_init that all differ, since an odd stride repeats none below 2³¹."""
    return (rng.integers(2**31) + 0x4F1BBCDD * np.arange(count)) % 2**31


class _Burst(NamedTuple):
    payloads: Bits  # (served, wanted, packets, bits)
    missed: Flags
    lost: Flags
    symbols: int  # that each stream had time for, repeats included
    attempts: int
    radiated: float
    energies: Real
    samples: Samples


def send_coded(
    air: Medium,
    codewords: Bytes,
    rebuilt: Bytes,
    size: int,
    formats: Sequence[Callable[[int], Format]],
    lengths: Sequence[float],
    rng: np.random.Generator,
) -> Arrival:
    """Carry codewords (intervals, streams, bytes) in packets of `size` data bits.

    Args:
        rebuilt: (intervals, pairs, bytes), from the users' own caches.
        formats: for each interval, what chooses a code when told how many packets are left.
        lengths: one for each transmission allowed, as a share of the first.
    """
    shape = (len(formats), *air.receivers.streams.shape)
    length, firsts = codewords.shape[2], np.zeros(len(formats), dtype=np.int64)
    packets = -(-8 * length // size)
    data = np.empty((*shape, length), dtype=np.uint8)
    missed, lost = np.empty((2, *shape, packets), dtype=bool)
    energies, bursts = np.zeros((len(formats), *air.receivers.wanted.shape, 3)), []
    listening = air.receivers.streams.size + len(air.receivers.cached)
    for i, choose in enumerate(formats):
        payloads, known = (_packets(part[i], packets, size) for part in (codewords, rebuilt))
        decoded = np.empty((*shape[1:], packets, size), dtype=np.uint8)
        for span, code, mapper in _bursts(choose, packets, listening):
            burst = _send_burst(
                air.part(slice(i, i + 1)),
                code,
                mapper,
                payloads[:, span],
                known[:, span],
                lengths,
                rng,
            )
            decoded[:, :, span] = burst.payloads
            missed[i, :, :, span], lost[i, :, :, span] = burst.missed, burst.lost
            energies[i] += burst.energies
            firsts[i] += (span.stop - span.start) * code.symbols
            bursts.append((burst.symbols, burst.attempts, burst.radiated, burst.samples))
        data[i] = np.packbits(decoded.reshape(*decoded.shape[:2], -1), axis=-1)[..., :length]
    symbols, attempts, radiated, samples = zip(*bursts, strict=True)
    return Arrival(
        data=data,
        uses=air.spread * sum(symbols),
        radiated=np.array([sum(radiated)]),
        symbols=firsts,
        energies=energies,
        samples=samples[0],
        repeats=sum(attempts) - packets * codewords[..., 0].size,
        missed=missed,
        lost=lost,
    )


def _packets(data: Bytes, packets: int, size: int) -> Bits:
    """(..., packets, size) from (..., bytes), the last packet padded with zeros."""
    bits = np.unpackbits(data, axis=-1, count=packets * size)
    return bits.reshape(*data.shape[:-1], packets, size)


def _bursts(
    choose: Callable[[int], Format], packets: int, listening: int
) -> Iterator[tuple[slice, TransportCode, Mapper]]:
    """Near-equal runs of packets that share a code and their repeats, sized to fit memory."""
    start = 0
    while start < packets:
        code, mapper, lasting = choose(packets - start)
        samples_a_slot = listening * max(code.symbols, code.payload_bits // 2)
        count = -(-lasting // max(_BURST_SAMPLES // samples_a_slot, 1))
        for n in range(count):
            yield (
                slice(start + n * lasting // count, start + (n + 1) * lasting // count),
                code,
                mapper,
            )
        start += lasting


def _send_burst(
    air: Medium,
    code: TransportCode,
    mapper: Mapper,
    payloads: Bits,
    known: Bits,
    lengths: Sequence[float],
    rng: np.random.Generator,
) -> _Burst:
    """Send payloads (streams, packets, bits), and again what any member of a group missed."""
    users, (streams, packets, _) = air.receivers, payloads.shape
    listeners = Listeners(users, code, packets)
    pending = np.ones((streams, packets), dtype=bool)
    symbols, attempts, radiated = 0, 0, 0.0
    for attempt, (cut, version) in enumerate(code.transmissions(lengths)):
        sent = _plan_round(cut, mapper, version, pending, rng)
        labels = sent.labels(payloads, np.arange(streams))
        rebuilt = sent.labels(known, users.cached[:, 1])
        length = labels[0].size
        rebuilt = rebuilt.reshape(1, len(users.cached), length)
        flat, state = labels.reshape(1, -1, length), noise_state(rng)[None]
        heard = air.transmit(flat, rebuilt, mapper.points, 0, length, state, repeat=attempt > 0)
        samples = heard.samples.reshape(*users.wanted.shape, *labels.shape[1:])
        listeners.listen(sent, samples, heard.beliefs)
        if attempt == 0:
            missed, energies = ~listeners.passed, heard.energies[0]
            first = samples[0, heard.beliefs.clearest].ravel()[:KEPT_SAMPLES].copy()
            if users.successive:  # the decoders' input exists only now
                error = samples - mapper.points[labels[users.wanted]]
                energies[..., 2] = heard.beliefs.energy(error)
        symbols, attempts = symbols + length, attempts + int(pending.sum())
        radiated += heard.radiated[0]
        pending[:] = False
        np.logical_or.at(pending, users.streams, ~listeners.passed)
        if not pending.any():
            break
    return _Burst(
        listeners.payloads, missed, ~listeners.passed, symbols, attempts, radiated, energies, first
    )


def _plan_round(
    code: TransportCode, mapper: Mapper, version: int, pending: Flags, rng: np.random.Generator
) -> Round:
    """Each stream sends its pending packets in turn, and falls silent when it has none left."""
    queue = np.argsort(~pending, axis=1, kind="stable")[:, : pending.sum(axis=1).max()]
    queue[~np.take_along_axis(pending, queue, axis=1)] = -1
    bits = code.symbols * code.bits_per_symbol
    sequences = gold_sequences(scrambling_seeds(rng, queue.size), bits)
    return Round(code, mapper, version, queue, sequences.reshape(*queue.shape, bits), rng)
