"""Counting errors: the only code that sees both what was sent and what arrived."""

import numpy as np

from phy._types import Array, Bytes, Indices
from phy.kernels import kernel
from phy.link._arrival import Arrival
from phy.link._content import StreamPayloads


def score(
    cargo: StreamPayloads, span: slice, received: Bytes, arrival: Arrival, by_bits: bool
) -> dict[str, Array]:
    """Count a stretch of the pieces, `received` as (draws, intervals, served, wanted, bytes).

    Returns:
        These sums, each (draws,), and the last two (draws, users):
        bits, bit_errors: the file bits that users needed over the air, and the wrong ones.
        predicted_errors: the bit errors that the SINRs predict, without a code.
        packet_errors: needed packets that a user's first reception did not get right.
        offered, attempts: the packets of all streams, without and with repeats.
        uses, radiated: the channel uses of data, and the energy at the antennas.
        needed, spoilt: the packets that hold bits of a user's file, and those that it did not have
            intact in the end. With `by_bits` these count their bits, and `packets` counts them.
    """
    draws, length, pattern = len(received), span.stop - span.start, cargo.pattern
    valid, sizes = np.clip(cargo.lengths - span.start, 0, length), arrival.packets
    offered = np.count_nonzero(sizes) * (len(valid) * pattern.streams // sizes[..., 0].size)
    sizes = sizes[:, pattern.wanted] if sizes.shape[1] > 1 else sizes[:, None]
    ends = sizes.cumsum(axis=3)
    is_needed = (ends - sizes < 8 * valid[..., None]) & (sizes > 0)
    sent = np.ascontiguousarray(cargo.truth(span)).reshape(-1, length)
    ends = ends if ends[..., 0].size == 1 else np.broadcast_to(ends, is_needed.shape)
    ends = np.array(ends.reshape(-1, ends.shape[3]))
    errors = packet_errors(received.reshape(-1, length), sent, valid.ravel(), ends)
    errors = errors.reshape(*received.shape[:-1], -1)
    spoilt = first_spoilt = errors > 0
    if arrival.missed is not None and arrival.lost is not None:
        first_spoilt, spoilt = (
            spoilt | (is_needed & crc) for crc in (arrival.missed, arrival.lost)
        )
    predicted = np.zeros(draws)
    if arrival.predicted is not None:
        predicted = (8 * valid.ravel() * arrival.predicted.reshape(draws, -1)).sum(axis=1)
    users = len(cargo.content.demands)
    owners = (np.arange(draws)[:, None] * users + cargo.users.ravel()).ravel()

    def by_user(packets: Array) -> Indices:
        """(draws, users) from flags (draws or 1, intervals, served, wanted, packets)."""
        counts = (packets * sizes if by_bits else packets).reshape(
            len(packets), cargo.users.size, -1
        )
        counts = np.broadcast_to(counts.sum(axis=2), (draws, cargo.users.size))
        totals = np.bincount(owners, counts.ravel(), draws * users)
        return totals.reshape(draws, users).astype(np.int64)

    return {
        "bits": np.full(draws, 8 * valid.sum()),
        "bit_errors": errors.reshape(draws, -1).sum(axis=1),
        "predicted_errors": predicted,
        "packet_errors": first_spoilt.reshape(draws, -1).sum(axis=1),
        "offered": np.full(draws, offered),
        "attempts": np.full(draws, offered + arrival.repeats),
        "uses": np.full(draws, arrival.uses.sum()),
        "radiated": arrival.radiated,
        "needed": by_user(is_needed[None]),
        "spoilt": by_user(spoilt),
    } | ({"packets": np.full(draws, is_needed.sum())} if by_bits else {})


@kernel
def packet_errors(received: Bytes, sent: Bytes, valid: Indices, ends: Indices) -> Indices:
    """(rows, packets): the wrong bits among the first `valid` bytes of each of (rows, bytes).

    `ends` (rows, packets) are the bits after each packet. They, `sent` and `valid` may have fewer
    rows than `received`, and then repeat.
    """
    rows, length = received.shape
    errors = np.zeros((rows, ends.shape[1]), dtype=np.int64)
    wrong = np.empty(length, dtype=np.uint8)
    for row in range(rows):
        source, any_wrong, stop = row % len(sent), np.uint8(0), 0
        for n in range(length):
            wrong[n] = received[row, n] ^ sent[source, n]
            any_wrong = np.uint8(any_wrong | wrong[n])
        for packet in range(ends.shape[1] if any_wrong else 0):
            start, stop = stop, min(ends[row % len(ends), packet], 8 * valid[source])
            if stop <= start:
                continue
            first, last = start // 8, (stop - 1) // 8
            whole, total = wrong[first : last + 1], np.uint32(0)
            for n in range(len(whole)):
                total = np.uint32(total + _ones(whole[n]))
            before = _ones(np.uint8(wrong[first] >> (8 - start % 8)))
            after = _ones(np.uint8(wrong[last] << (stop - 8 * last)))
            errors[row, packet] = total - before - after
    return errors


@kernel
def _ones(byte: np.uint8) -> np.uint8:
    pairs = np.uint8(byte - ((byte >> 1) & 0x55))
    nibbles = np.uint8((pairs & 0x33) + ((pairs >> 2) & 0x33))
    return np.uint8((nibbles + (nibbles >> 4)) & 0x0F)
