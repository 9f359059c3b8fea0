"""Counting errors: the only code that sees both what was sent and what arrived."""

from typing import NamedTuple

import numpy as np

from phy._types import Array, Bytes, Flags, Indices
from phy.kernels import kernel
from phy.link._content import Content, StreamPayloads


class Checks(NamedTuple):
    """What became of a coded link's packets. Each is (served, wanted, packets).

    Attributes:
        missed: where the CRC failed the first time.
        lost: where it never passed.
        returned: the lost ones that went back into the backlog. Their bits count when they return.
    """

    missed: Flags
    lost: Flags
    returned: Flags


def score(
    content: Content,
    payloads: StreamPayloads,
    span: slice,
    received: Bytes,
    packets: Indices,
    checks: Checks | None = None,
    by_bits: bool = False,
) -> dict[str, Array]:
    """Count a span of the terms, `received` as (draws, intervals, served, wanted, bytes).

    `packets` (streams or 1, packets) has the data bits of each, and 0 for none.

    Returns:
        These sums, each (draws,), and the last two (draws, users):
        bits, bit_errors: the file bits that users needed over the air, and the wrong ones.
        packet_errors: needed packets that a user's first reception did not get right.
        offered: the packets of all streams, without repeats.
        needed, spoilt: the packets that hold bits of a user's file, and those that it did not have
            intact in the end. With `by_bits` these count their bits, and `packets` counts them.
    """
    draws, length, pattern = len(received), span.stop - span.start, payloads.pattern
    valid = np.clip(payloads.useful_bits(content.library) - 8 * span.start, 0, 8 * length)
    offered = np.count_nonzero(packets) * (len(valid) * pattern.streams // len(packets))
    sizes = packets[None, pattern.wanted] if len(packets) > 1 else packets[None, None]
    ends = sizes.cumsum(axis=3)
    useful = (valid[..., None] - (ends - sizes)).clip(0, sizes)
    sent = np.ascontiguousarray(payloads.truth(content.library, span)).reshape(-1, length)
    ends = ends if ends[..., 0].size == 1 else np.broadcast_to(ends, useful.shape)
    ends = np.array(ends.reshape(-1, ends.shape[3]))
    errors = packet_errors(received.reshape(-1, length), sent, valid.ravel(), ends)
    errors = errors.reshape(*received.shape[:-1], -1)
    spoilt = first_spoilt = errors > 0
    is_needed = is_final = useful > 0
    if checks:
        is_final, first_spoilt = is_needed & ~checks.returned, spoilt | (is_needed & checks.missed)
        spoilt, errors = (spoilt | checks.lost) & is_final, errors * is_final
    users = len(content.demands)
    owners = (np.arange(draws)[:, None] * users + payloads.users.ravel()).ravel()

    def by_user(flags: Array) -> Indices:
        """(draws, users) from flags (draws or 1, intervals, served, wanted, packets)."""
        counts = (flags * sizes if by_bits else flags).reshape(len(flags), payloads.users.size, -1)
        counts = np.broadcast_to(counts.sum(axis=2), (draws, payloads.users.size))
        totals = np.bincount(owners, counts.ravel(), draws * users)
        return totals.reshape(draws, users).astype(np.int64)

    return {
        "bits": np.full(draws, useful.sum(where=is_final)),
        "bit_errors": errors.reshape(draws, -1).sum(axis=1),
        "packet_errors": first_spoilt.reshape(draws, -1).sum(axis=1),
        "offered": np.full(draws, offered),
        "needed": by_user(is_final[None]),
        "spoilt": by_user(spoilt),
    } | ({"packets": np.full(draws, is_needed.sum())} if by_bits else {})


@kernel
def packet_errors(received: Bytes, sent: Bytes, valid: Indices, ends: Indices) -> Indices:
    """(rows, packets): the wrong bits among the first `valid` bits of each of (rows, bytes).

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
            start, stop = stop, min(ends[row % len(ends), packet], valid[source])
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
