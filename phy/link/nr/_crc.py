"""The cyclic redundancy checks of 3GPP TS 38.212, section 5.1.

A CRC is linear: it is the XOR of one weight for each set bit. That sum vectorises, which a shift
register does not.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phy._types import Bits
from phy.kernels import kernel

CRC16, CRC24A, CRC24B = 0x11021, 0x1864CFB, 0x1800063
Weights = NDArray[np.uint32]


def crc_bits(polynomial: int) -> int:
    """The length of the CRC."""
    return polynomial.bit_length() - 1


def append_crc(messages: Bits, polynomial: int) -> Bits:
    """(words, bits + CRC bits) from (words, bits)."""
    length = crc_bits(polynomial)
    words = np.zeros((len(messages), messages.shape[1] + length), dtype=np.uint8)
    words[:, :-length] = messages
    words[:, -length:] = remainders(words, polynomial)[:, None] >> np.arange(length)[::-1] & 1
    return words


def remainders(words: Bits, polynomial: int) -> Weights:
    """(words,): each row modulo the polynomial, which is zero where it ends in a valid CRC."""
    result = np.empty(len(words), dtype=np.uint32)
    _remainders(words, crc_weights(words.shape[1], polynomial), result)
    return result


@lru_cache(maxsize=32)
def crc_weights(length: int, polynomial: int) -> Weights:
    """(length,): the remainder of each word that has a single set bit."""
    weights = np.empty(length, dtype=np.uint32)
    _fill_weights(weights, polynomial)
    return weights


@kernel
def remainder(words: Bits, row: int, weights: Weights) -> np.uint32:
    """The remainder of one row."""
    total = np.uint32(0)
    for n in range(len(weights)):
        total = np.uint32(total ^ np.uint32(weights[n] * words[np.uint64(row), n]))
    return total


@kernel
def _remainders(words: Bits, weights: Weights, result: Weights) -> None:
    for row in range(len(words)):
        result[row] = remainder(words, row, weights)


@kernel
def _fill_weights(weights: Weights, polynomial: int) -> None:
    power = 1
    for n in range(len(weights)):
        weights[len(weights) - 1 - n] = power
        power = 2 * power ^ polynomial if 2 * power ^ polynomial < 2 * power else 2 * power
