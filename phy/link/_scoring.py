"""Counting errors: the only code that sees both what was sent and what arrived."""

import numpy as np

from phy._types import Bytes, Indices, Real
from phy.kernels import kernel
from phy.link._arrival import Arrival
from phy.link._content import Cargo
from phy.link._counts import LinkCounts
from phy.link._modem import Modem
from phy.link._theory import bit_error_rate


def score(
    cargo: Cargo, span: slice, received: Bytes, arrival: Arrival, modem: Modem, sinr: Real | None
) -> LinkCounts:
    """Count a stretch of the pieces, `received` as (draws, intervals, served, wanted, bytes)."""
    draws, length, link = len(received), span.stop - span.start, modem.link
    valid = np.clip(cargo.lengths - span.start, 0, length)
    sent = np.ascontiguousarray(cargo.truth(span)).reshape(-1, length)
    errors = packet_errors(received.reshape(-1, length), sent, valid.ravel(), modem.payload_bits)
    errors = errors.reshape(*received.shape[:-1], -1)
    needed = -(-8 * valid // modem.payload_bits)
    spoilt = first_spoilt = errors > 0
    if arrival.missed is not None and arrival.lost is not None:
        is_needed = np.arange(errors.shape[-1]) < needed[..., None]
        first_spoilt, spoilt = (
            spoilt | (is_needed & crc) for crc in (arrival.missed, arrival.lost)
        )
    predicted = np.zeros(draws)
    if link.symbol_bits and not link.coded and sinr is not None:
        rates = bit_error_rate(sinr.reshape(draws, -1), link.symbol_bits)
        predicted = (8 * valid.ravel() * rates).sum(axis=1)
    users = len(cargo.content.demands)
    owners = (np.arange(draws)[:, None] * users + cargo.users.ravel()).ravel()

    def by_user(counts: Indices) -> Indices:
        """(draws, users) from (draws, intervals, served)."""
        totals = np.bincount(owners, counts.ravel(), draws * users)
        return totals.reshape(draws, users).astype(np.int64)

    offered = np.full(draws, len(cargo.users) * cargo.pattern.streams * errors.shape[-1])
    return LinkCounts(
        bits=np.full(draws, 8 * valid.sum()),
        bit_errors=errors.reshape(draws, -1).sum(axis=1),
        predicted_errors=predicted,
        packet_errors=first_spoilt.reshape(draws, -1).sum(axis=1),
        offered=offered,
        attempts=offered + arrival.repeats,
        uses=np.full(draws, arrival.uses),
        radiated=arrival.radiated,
        needed=by_user(np.tile(needed.sum(axis=2), (draws, 1, 1))),
        spoilt=by_user(spoilt.reshape(len(owners), -1).sum(axis=1)),
    )


@kernel
def packet_errors(received: Bytes, sent: Bytes, valid: Indices, packet_bits: int) -> Indices:
    """(rows, packets): the wrong bits among the first `valid` bytes of each of (rows, bytes).

    `sent` and `valid` may have fewer rows than `received`, and then repeat.
    """
    rows, length = received.shape
    errors = np.zeros((rows, -(-8 * length // packet_bits)), dtype=np.int64)
    wrong = np.empty(length, dtype=np.uint8)
    for row in range(rows):
        source, any_wrong = row % len(sent), np.uint8(0)
        for n in range(length):
            wrong[n] = received[row, n] ^ sent[source, n]
            any_wrong = np.uint8(any_wrong | wrong[n])
        for packet in range(-(-8 * valid[source] // packet_bits) if any_wrong else 0):
            start, stop = packet * packet_bits, min((packet + 1) * packet_bits, 8 * valid[source])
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
