"""Cache-sized blocks of complex signals, and their linear combinations.

A block is a float32 array (signals, 2 × BLOCK). Each row holds real parts, then imaginary parts.
"""

import numpy as np

from phy._jit import kernel
from phy._types import Samples, Single
from phy.link._vectors import WIDTH, add_scaled, load, store, zeros

BLOCK = 256


@kernel
def new_block(signals: int) -> Single:
    """A block of zeros. Rows are padded, or they would all compete for the same cache sets."""
    return np.zeros((signals, 2 * BLOCK + 16), dtype=np.float32)


@kernel
def combine(
    out: Single, first: int, weights: Samples, signals: Single, offset: int, count: int, add: bool
) -> None:
    """out[first + r] = (or +=) Σ_s weights[r, s] × signals[offset + s], over `count` samples."""
    for row in range(weights.shape[0]):
        for start in range(0, count, WIDTH):
            real = load(out, first + row, start) if add else zeros()
            imag = load(out, first + row, BLOCK + start) if add else zeros()
            for signal in range(weights.shape[1]):
                weight = weights[np.uint64(row), np.uint64(signal)]
                if weight.real == 0 and weight.imag == 0:
                    continue
                part = load(signals, offset + signal, start)
                real = add_scaled(real, weight.real, part)
                imag = add_scaled(imag, weight.imag, part)
                part = load(signals, offset + signal, BLOCK + start)
                real = add_scaled(real, -weight.imag, part)
                imag = add_scaled(imag, weight.real, part)
            store(out, first + row, start, real)
            store(out, first + row, BLOCK + start, imag)


@kernel
def energy(block: Single, row: int, count: int) -> float:
    """Σ|x|² over the first `count` samples of a row."""
    total = np.float32(0)
    for n in range(count):
        total += block[row, n] * block[row, n] + block[row, BLOCK + n] * block[row, BLOCK + n]
    return float(total)


@kernel
def distance(first: Single, first_row: int, second: Single, second_row: int, count: int) -> float:
    """Σ|x − y|² over the first `count` samples of two rows."""
    total = np.float32(0)
    for n in range(count):
        real = first[first_row, n] - second[second_row, n]
        imag = first[first_row, BLOCK + n] - second[second_row, BLOCK + n]
        total += real * real + imag * imag
    return float(total)
