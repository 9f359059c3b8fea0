"""Cache-sized blocks of complex signals, and their linear combinations.

A block is a float32 array (signals, ROW). Each row holds BLOCK real parts, then the imaginary
ones. Kernels work in whole vectors, so a row may hold leftovers after the samples in use.
"""

import numpy as np

from phy._types import Samples, Single
from phy.kernels import WIDTH, full, kernel, load, store

BLOCK = 512
ROW = 2 * BLOCK + 16  # padded, or all rows would compete for the same cache sets
_BUT_SIGNS = 0x7FFFFFFF_7FFFFFFF


@kernel
def new_block(signals: int) -> Single:
    """A block of zeros that starts on a cache line."""
    memory = np.zeros(signals * ROW + 16, dtype=np.float32)
    start = -np.int64(memory.ctypes.data) // 4 % 16
    return memory[start : start + signals * ROW].reshape(signals, ROW)


@kernel
def combine(
    out: Single,
    first: int,
    weights: Samples,
    signals: Single,
    offset: int,
    step: int,
    count: int,
    add: bool,
) -> None:
    """out[first + r] = (or +=) Σ_s weights[r, s] × signals[offset + step × s]."""
    patterns = weights.view(np.int64)  # one integer test finds a zero weight
    for row in range(weights.shape[0]):
        for start in range(0, count, WIDTH):
            target = (first + row) * ROW + start
            real = load(out, target) if add else full(0, np.float32)
            imag = load(out, target + BLOCK) if add else full(0, np.float32)
            for signal in range(weights.shape[1]):
                weight = weights[np.uint64(row), np.uint64(signal)]
                if patterns[np.uint64(row), np.uint64(signal)] & _BUT_SIGNS == 0:
                    continue
                source = (offset + step * signal) * ROW + start
                part = load(signals, source)
                real, imag = real + weight.real * part, imag + weight.imag * part
                part = load(signals, source + BLOCK)
                real, imag = real - weight.imag * part, imag + weight.real * part
            store(out, target, real)
            store(out, target + BLOCK, imag)


@kernel
def subtract(
    out: Single, row: int, gain: np.complex64, signals: Single, signal: int, count: int
) -> None:
    """out[row] −= gain × signals[signal], over `count` samples."""
    if gain.real == 0 and gain.imag == 0:
        return
    for start in range(0, count, WIDTH):
        source, target = signal * ROW + start, row * ROW + start
        real, imag = load(signals, source), load(signals, source + BLOCK)
        store(out, target, load(out, target) - gain.real * real + gain.imag * imag)
        store(out, target + BLOCK, load(out, target + BLOCK) - gain.real * imag - gain.imag * real)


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
