"""The length-31 Gold sequences of 3GPP TS 38.211, section 5.2.1.

A sequence is the XOR of two that each obey a recurrence x[n + 31] = XOR of x[n + tap]. Such a
recurrence also holds with all its distances doubled, and so for whole words of 64 bits.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy._types import Bits, Indices

_DEGREE, _DISCARDED_BITS = 31, 1600
_FIRST_TAPS, _SECOND_TAPS = (0, 3), (0, 1, 2, 3)
Words = NDArray[np.uint64]


def gold_sequences(seeds: Indices, length: int) -> Bits:
    """(seeds, length): the sequence of each c_init, from 0 to 2³¹ − 1."""
    seeds = np.asarray(seeds, dtype=np.int64)
    if (seeds >> _DEGREE).any():
        raise ValueError("a scrambling seed must be from 0 to 2**31 - 1")
    words = -(-length // 64)
    # The second sequence is linear in its seed, so each byte of the seed adds its own share.
    start = np.zeros((min(words, _DEGREE), len(seeds)), dtype=np.uint64)
    for byte, shares in enumerate(_shares_of_seed_bytes()):
        start ^= shares[: len(start)].take(seeds >> 8 * byte & 0xFF, axis=1)
    packed = _continued(start, _SECOND_TAPS, words)
    packed ^= _first_sequence(words)
    rows = np.ascontiguousarray(packed.T).view(np.uint8)
    return np.unpackbits(rows, axis=1, count=length)


@lru_cache(maxsize=16)
def _first_sequence(words: int) -> Words:
    return _continued(_opening_words(np.array([1]), _FIRST_TAPS), _FIRST_TAPS, words)


@cache
def _shares_of_seed_bytes() -> list[Words]:
    return [_opening_words(np.arange(256) << shift, _SECOND_TAPS) for shift in (0, 8, 16, 24)]


def _opening_words(seeds: Indices, taps: tuple[int, ...]) -> Words:
    """(31, seeds): the first words that are not discarded."""
    state = (seeds >> np.arange(_DEGREE)[:, None] & 1).astype(np.uint8)
    bits = _continued(state, taps, _DISCARDED_BITS + 64 * _DEGREE)[_DISCARDED_BITS:]
    return np.ascontiguousarray(np.packbits(bits.T, axis=1)).view(np.uint64).T.copy()


def _continued(start: Words | Bits, taps: tuple[int, ...], length: int) -> NDArray[Any]:
    """(length, sequences) from the first 31 terms of each, be they bits or words."""
    terms = np.zeros((length, start.shape[1]), dtype=start.dtype)
    terms[:_DEGREE] = start[:length]
    known = _DEGREE
    while known < length:
        stride = 2 ** ((known // _DEGREE).bit_length() - 1)
        count = min((_DEGREE - max(taps)) * stride, length - known)
        for tap in taps:
            terms[known : known + count] ^= terms[known - (_DEGREE - tap) * stride :][:count]
        known += count
    return terms
