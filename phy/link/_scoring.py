"""Counting errors: the only code that sees both what was sent and what arrived."""

import numpy as np

from phy._jit import kernel
from phy._types import Bytes, Indices


@kernel
def packet_errors(received: Bytes, sent: Bytes, valid: Indices, packet_bits: int) -> Indices:
    """(rows, packets): the wrong bits among the first `valid` bytes of each of (rows, bytes)."""
    rows, length = sent.shape
    errors = np.zeros((rows, -(-8 * length // packet_bits)), dtype=np.int64)
    wrong = np.empty(length, dtype=np.uint8)
    for row in range(rows):
        for n in range(length):
            wrong[n] = received[row, n] ^ sent[row, n]
        for packet in range(-(-8 * valid[row] // packet_bits)):
            start, stop = packet * packet_bits, min((packet + 1) * packet_bits, 8 * valid[row])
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
