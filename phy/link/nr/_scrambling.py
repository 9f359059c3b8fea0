"""The length-31 Gold sequences of 3GPP TS 38.211, section 5.2.1."""

import numpy as np

from phy._jit import kernel
from phy._types import Bits, Bytes, Indices

_DISCARDED_BITS = 1600


def gold_sequences(seeds: Indices, length: int) -> Bits:
    """(seeds, length): the sequence of each c_init, from 0 to 2³¹ − 1."""
    seeds = np.ascontiguousarray(seeds, dtype=np.int64)
    if (seeds >> 31).any():
        raise ValueError("a scrambling seed must be from 0 to 2**31 - 1")
    packed = _packed_sequences(seeds, -(-length // 16))
    return np.unpackbits(packed, axis=1, count=length, bitorder="little")


@kernel
def _packed_sequences(seeds: Indices, steps: int) -> Bytes:
    """(seeds, 2 × steps). The taps lie close together, so a register can step 16 bits at once."""
    packed = np.empty((len(seeds), 2 * steps), dtype=np.uint8)
    for row in range(len(seeds)):
        first, second = 1, seeds[row]
        for step in range(-_DISCARDED_BITS // 16, steps):
            if step >= 0:
                packed[row, 2 * step] = (first ^ second) & 0xFF
                packed[row, 2 * step + 1] = (first ^ second) >> 8 & 0xFF
            first = first >> 16 | ((first ^ first >> 3) & 0xFFFF) << 15
            feedback = second ^ second >> 1 ^ second >> 2 ^ second >> 3
            second = second >> 16 | (feedback & 0xFFFF) << 15
    return packed
