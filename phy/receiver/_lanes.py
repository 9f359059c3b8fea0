"""Complex arithmetic on a vector of symbols at a time, each with a channel of its own.

A complex vector is a pair of real ones. A table of them is a float32 array of `STEP` numbers each.
"""

from typing import Any

import numpy as np

from phy._types import Indices, Samples, Single
from phy.kernels import WIDTH, full, kernel, load, sqrt, store

STEP = 2 * WIDTH
Pair = tuple[Any, Any]


@kernel
def new_table(entries: int) -> Single:
    """Zeros that start on a cache line."""
    memory = np.zeros(entries * STEP + 16, dtype=np.float32)
    start = -np.int64(memory.ctypes.data) // 4 % 16
    return memory[start : start + entries * STEP]


@kernel
def get(table: Single, entry: int) -> Pair:
    return load(table, entry * STEP), load(table, entry * STEP + WIDTH)


@kernel
def put(table: Single, entry: int, value: Pair) -> None:
    store(table, entry * STEP, value[0])
    store(table, entry * STEP + WIDTH, value[1])


@kernel
def gather(table: Single, entry: int, source: Samples, base: int, at: Indices, row: int) -> None:
    """table[entry] = source[base + at[row]]."""
    for lane in range(WIDTH):
        value = source[np.uint64(base + at[np.uint64(row), lane])]
        table[np.uint64(entry * STEP + lane)] = value.real
        table[np.uint64(entry * STEP + WIDTH + lane)] = value.imag


@kernel
def gather_real(table: Single, entry: int, source: Any, base: int, at: Indices, row: int) -> None:
    """The same for the real part alone."""
    for lane in range(WIDTH):
        table[np.uint64(entry * STEP + lane)] = source[np.uint64(base + at[np.uint64(row), lane])]


@kernel
def scatter(target: Samples, base: int, at: Indices, table: Single) -> None:
    """target[base + at[0]] = table[0]."""
    for lane in range(WIDTH):
        if at[0, lane] < 0:  # never, but it keeps the compiler from a slow scatter instruction
            break
        target[np.uint64(base + at[0, lane])] = complex(table[lane], table[WIDTH + lane])


@kernel
def scatter_real(target: Single, base: int, at: Indices, table: Single) -> None:
    """The same for the real part alone."""
    for lane in range(WIDTH):
        if at[0, lane] < 0:
            break
        target[np.uint64(base + at[0, lane])] = table[lane]


@kernel
def constant(value: float) -> Pair:
    return full(value, np.float32), full(0, np.float32)


@kernel
def conjugate(a: Pair) -> Pair:
    return a[0], 0.0 - a[1]


@kernel
def scaled(a: Pair, factor: Any) -> Pair:
    return a[0] * factor, a[1] * factor


@kernel
def times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@kernel
def plus(total: Pair, a: Pair, b: Pair) -> Pair:
    """total + a b."""
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]


@kernel
def minus(total: Pair, a: Pair, b: Pair) -> Pair:
    """total − a b."""
    return total[0] - a[0] * b[0] + a[1] * b[1], total[1] - a[0] * b[1] - a[1] * b[0]


@kernel
def squared(a: Pair) -> Any:
    return a[0] * a[0] + a[1] * a[1]


@kernel
def normalise(table: Single, first: int, measured: int, length: int) -> None:
    """Scale `length` entries so that the first `measured` have unit energy. Zeros stay zeros."""
    energy = full(1e-30, np.float32)
    for entry in range(first, first + measured):
        energy = energy + squared(get(table, entry))
    factor = 1.0 / sqrt(energy)
    for entry in range(first, first + length):
        put(table, entry, scaled(get(table, entry), factor))


@kernel
def orthonormalise(rows: Single, count: int, given: int, measured: int) -> None:
    """Append an identity to `given` columns, and make the first `measured` ones orthonormal."""
    length = given + count
    for n in range(count):
        for m in range(count):
            put(rows, n * length + given + m, constant(1.0 if m == n else 0.0))
        for m in range(n):
            overlap = constant(0.0)
            for c in range(min(measured, given + m + 1)):
                earlier = conjugate(get(rows, m * length + c))
                overlap = plus(overlap, earlier, get(rows, n * length + c))
            for c in range(given + m + 1):
                rest = minus(get(rows, n * length + c), overlap, get(rows, m * length + c))
                put(rows, n * length + c, rest)
        normalise(rows, n * length, measured, length)
