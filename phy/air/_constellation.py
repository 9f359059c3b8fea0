"""Constellations, mapping and hard decisions."""

from functools import cache

import numpy as np

from phy._types import Bytes, Labels, Samples, Single
from phy.air._blocks import BLOCK, ROW
from phy.kernels import WIDTH, at_least, at_most, kernel, load, store, to_integer, to_label

_F = np.float32


@cache
def constellation(bits: int) -> Samples:
    """(2**bits,): commpy's Gray-labelled points of unit mean power, indexed by label."""
    import commpy  # slow to import

    if not hasattr(commpy, "MQAMModulator"):
        raise ImportError(
            "the package imported as commpy is the old scikit-commpy. Run: "
            "pip uninstall scikit-commpy commpy, then pip install 'commpy>=1.2'"
        )
    modem = (commpy.MPSKModulator if bits % 2 else commpy.MQAMModulator)(2**bits)
    points = np.empty(2**bits, dtype=np.complex64)
    points[modem.bit_labels @ (1 << np.arange(bits)[::-1])] = modem.constellation
    return points


@kernel
def modulate(labels: Labels, points: Samples, out: Single, row: int) -> None:
    """Fill a block's row with the points of these labels."""
    for n in range(len(labels)):
        point = points[labels[n]]
        out[row, n] = point.real
        out[row, BLOCK + n] = point.imag


@kernel
def decide(block: Single, row: int, bits: int, labels: Labels, count: int) -> None:
    """Fill (BLOCK,) `labels` with those of the nearest points of `constellation(bits)`."""
    if bits == 1:
        for n in range(count):
            labels[n] = block[row, n] < 0
    elif bits == 3:
        cosine, sine = _F(np.cos(np.pi / 8)), _F(np.sin(np.pi / 8))
        for n in range(count):
            # Turned by half a sector, the boundaries are the axes and the diagonals.
            real = block[row, n] * cosine - block[row, BLOCK + n] * sine
            imag = block[row, n] * sine + block[row, BLOCK + n] * cosine
            labels[n] = 4 * (imag < 0) + 2 * (real < 0) + (abs(imag) > abs(real))
    else:
        side = 1 << (bits // 2)
        scale = np.sqrt((side * side - 1) / 6)
        for start in range(0, count, WIDTH):
            i = load(block, row * ROW + start) * scale + side / 2
            q = load(block, row * ROW + start + BLOCK) * scale + side / 2
            i = to_integer(at_most(at_least(i, 0), side - 1))
            q = to_integer(at_most(at_least(q, 0), side - 1))
            store(labels, start, to_label((i ^ (i >> 1)) << (bits // 2) | (q ^ (q >> 1))))


@kernel
def split_bytes(data: Bytes, bits: int, symbols: int) -> Labels:
    """(rows, symbols): the first labels of (rows, bytes), which must have enough bits."""
    labels = np.empty((len(data), symbols), dtype=np.uint16)
    for row in range(len(data)):
        if bits == 4:  # the common case, in a form that vectorises
            for n in range(symbols // 2):
                labels[row, 2 * n] = data[row, n] >> 4
                labels[row, 2 * n + 1] = data[row, n] & 15
            continue
        pending = count = read = 0
        for n in range(symbols):
            while count < bits:
                pending = (pending << 8 | data[row, read]) & 0xFFFFFF
                count += 8
                read += 1
            count -= bits
            labels[row, n] = (pending >> count) & ((1 << bits) - 1)
    return labels


@kernel
def join_labels(labels: Labels, bits: int, length: int) -> Bytes:
    """(rows, length): the inverse of `split_bytes`."""
    data = np.empty((len(labels), length), dtype=np.uint8)
    for row in range(len(labels)):
        if bits == 4:
            for n in range(length):
                data[row, n] = labels[row, 2 * n] << 4 | labels[row, 2 * n + 1]
            continue
        pending = count = read = 0
        for n in range(length):
            while count < 8:
                pending = (pending << bits | labels[row, read]) & 0xFFFFFF
                count += bits
                read += 1
            count -= 8
            data[row, n] = (pending >> count) & 0xFF
    return data
