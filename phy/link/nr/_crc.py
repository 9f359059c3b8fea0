"""The cyclic redundancy checks of 3GPP TS 38.212, section 5.1.

A CRC is linear: it is the XOR of one weight for each set bit. That sum vectorises, which a shift
register does not.
"""

import numpy as np
from numpy.typing import NDArray

from phy._jit import kernel
from phy._types import Bits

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


@kernel
def remainders(words: Bits, polynomial: int) -> Weights:
    """(words,): each row modulo the polynomial, which is zero where it ends in a valid CRC."""
    weights = crc_weights(words.shape[1], polynomial)
    result = np.empty(len(words), dtype=np.uint32)
    for n in range(len(words)):
        result[n] = remainder(words[n], weights)
    return result


@kernel
def crc_weights(length: int, polynomial: int) -> Weights:
    """(length,): the remainder of each word that has a single set bit."""
    weights = np.empty(length, dtype=np.uint32)
    power = 1
    for n in range(length):
        weights[length - 1 - n] = power
        power = min(2 * power, 2 * power ^ polynomial)
    return weights


@kernel
def remainder(word: Bits, weights: Weights) -> np.uint32:
    """The remainder of one word."""
    total = np.uint32(0)
    for n in range(len(weights)):
        total = np.uint32(total ^ np.uint32(weights[n] * word[n]))
    return total
