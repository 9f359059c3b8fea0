"""The constellations of 3GPP TS 38.211, section 5.1, and their exact soft demapper."""

from functools import cache

import numpy as np

from phy._jit import kernel
from phy._types import Bits, Complex, Labels, Real, Samples, Single

_F = np.float32
_CHUNK = 256
_LEAST_VARIANCE = 1e-30  # leaves float32 room for sums of LLRs
_MAX_LOG_FROM = 60  # beyond this LLR the smaller likelihood nears the end of float32


@cache
def nr_constellation(bits_per_symbol: int) -> Complex:
    """(2**bits,): points of unit mean power by label. NR has no 8-PSK: that is commpy's.

    >>> nr_constellation(4)[0b0001] * np.sqrt(10)
    np.complex128(1+3j)
    """
    places = np.arange(bits_per_symbol)[::-1]
    signs = np.where(np.arange(2**bits_per_symbol)[:, None] >> places & 1, -1.0, 1.0)
    if bits_per_symbol == 1:
        points = signs[:, 0] * (1 + 1j)
    elif bits_per_symbol == 3:
        from phy.link._modem import constellation

        points = constellation(3).astype(np.complex128)
    else:
        points = _amplitudes(signs[:, 0::2]) + 1j * _amplitudes(signs[:, 1::2])
    unit: Complex = points / np.sqrt(np.mean(np.abs(points) ** 2))
    unit.flags.writeable = False
    return unit


def _amplitudes(signs: Real) -> Real:
    """(points,): the odd integers that Gray labels (points, bits), given as ±1, stand for."""
    levels = np.zeros(len(signs))
    for depth, sign in enumerate(signs.T[::-1]):
        levels = sign * (2**depth - levels)
    return levels


def to_labels(bits: Bits, bits_per_symbol: int) -> Labels:
    """(packets, symbols) from (packets, symbols × bits_per_symbol).

    >>> to_labels(np.array([[1, 0, 0, 1]], dtype=np.uint8), 2)
    array([[2, 1]], dtype=uint16)
    """
    grouped = bits.reshape(len(bits), bits.shape[1] // bits_per_symbol, bits_per_symbol)
    labels = grouped[..., 0].astype(np.uint16)
    for place in range(1, bits_per_symbol):
        labels += labels
        labels += grouped[..., place]
    return labels


def soft_demap(samples: Samples, variance: Real, bits_per_symbol: int) -> Single:
    """(packets, symbols × bits): ln P(0)/P(1) of each bit, in Gaussian noise.

    Args:
        samples: (packets, symbols), unbiased estimates of the points.
        variance: (packets,), the complex power of noise and interference; may be 0 or infinite.
    """
    if variance.shape != samples.shape[:1]:
        raise ValueError(f"{len(samples)} packets cannot have variances of shape {variance.shape}")
    precision = (1 / np.maximum(variance, _LEAST_VARIANCE)).astype(np.float32)
    parts = np.ascontiguousarray(samples, dtype=np.complex64).view(np.float32)
    if not precision.all():  # such a stream's samples need not be finite
        parts = np.where(precision[:, None] > 0, parts, _F(0))
    if bits_per_symbol <= 2:  # a single bit on each axis has a linear LLR
        along = parts if bits_per_symbol == 2 else parts[:, 0::2] + parts[:, 1::2]
        return along * (_F(np.sqrt(8)) * precision[:, None])
    llrs = np.empty((len(samples), samples.shape[1] * bits_per_symbol), dtype=np.float32)
    _demap(parts, precision, _candidates(bits_per_symbol), bits_per_symbol, llrs)
    return llrs


def axis_levels(bits_per_symbol: int) -> Real:
    """The levels of one axis of a QAM constellation, by that axis's bits."""
    on_real_axis = (slice(None), 0) * (bits_per_symbol // 2)
    points = nr_constellation(bits_per_symbol).reshape((2,) * bits_per_symbol)
    return points[on_real_axis].real.ravel()


@cache
def _candidates(bits_per_symbol: int) -> Samples:
    """What one decision chooses among, by label: all of 8-PSK, or the levels of one QAM axis."""
    choices = nr_constellation if bits_per_symbol % 2 else axis_levels
    return choices(bits_per_symbol).astype(np.complex64)


@kernel
def _demap(parts: Single, precision: Single, points: Samples, bits: int, llrs: Single) -> None:
    """Fill `llrs` from (packets, 2 × symbols) real and imaginary parts."""
    axes = 2 - bits % 2
    depth = bits // axes
    real, imag = np.zeros(_CHUNK, dtype=np.float32), np.zeros(_CHUNK, dtype=np.float32)
    distances = np.empty((len(points), _CHUNK), dtype=np.float32)
    likelihoods = np.empty_like(distances)
    work = np.empty((5, _CHUNK), dtype=np.float32)
    decisions = parts.shape[1] // 2 * axes
    for packet in range(len(parts)):
        scale = precision[packet]
        for start in range(0, decisions, _CHUNK):
            count = min(_CHUNK, decisions - start)
            source = parts[packet, start * 2 // axes :]
            if axes == 2:
                for n in range(count):
                    real[n] = source[n]
            else:
                for n in range(count):
                    real[n], imag[n] = source[2 * n], source[2 * n + 1]
            _weigh(real, imag, count, points, scale, distances, likelihoods, work[0])
            for place in range(depth):
                _bit_llrs(distances, likelihoods, count, depth - 1 - place, scale, work)
                target = llrs[packet, start * depth + place * axes :]
                if axes == 2:
                    for n in range(count // 2):
                        target[np.uint64(n * bits)] = work[4, 2 * n]
                        target[np.uint64(n * bits + 1)] = work[4, 2 * n + 1]
                else:
                    for n in range(count):
                        target[n * bits] = work[4, n]


@kernel
def _weigh(
    real: Single,
    imag: Single,
    count: int,
    points: Samples,
    scale: np.float32,
    distances: Single,
    likelihoods: Single,
    nearest: Single,
) -> None:
    """Each point's squared distance, and its likelihood relative to the nearest point's."""
    for n in range(count):
        nearest[n] = np.inf
    for label in range(len(points)):
        x, y = points[label].real, points[label].imag
        for n in range(count):
            across, up = real[n] - x, imag[n] - y
            distances[label, n] = distance = across * across + up * up
            nearest[n] = _least(nearest[n], distance)
    for label in range(len(points)):
        for n in range(count):
            likelihoods[label, n] = _decay((distances[label, n] - nearest[n]) * scale)


@kernel
def _bit_llrs(
    distances: Single, likelihoods: Single, count: int, bit: int, scale: np.float32, work: Single
) -> None:
    """Put the LLRs of one bit of the label, 0 being the least significant, in `work[4]`."""
    for value in range(2):
        for n in range(count):
            work[value, n], work[2 + value, n] = 0, np.inf
    for label in range(len(distances)):
        total, nearest = work[label >> bit & 1], work[2 + (label >> bit & 1)]
        for n in range(count):
            total[n] += likelihoods[label, n]
            nearest[n] = _least(nearest[n], distances[label, n])
    for n in range(count):
        max_log, exact = (work[3, n] - work[2, n]) * scale, _log(work[0, n] / work[1, n])
        work[4, n] = max_log if abs(max_log) > _F(_MAX_LOG_FROM) else exact


@kernel
def _least(a: np.float32, b: np.float32) -> np.float32:
    """min(a, b) for a, b ≥ 0. On floats a running minimum compiles to slow masked stores."""
    return np.int32(min(_F(a).view(np.int32), _F(b).view(np.int32))).view(np.float32)


@kernel
def _decay(x: np.float32) -> np.float32:
    """e^−min(x, 80) for x ≥ 0, to 1e-5. A call to the C library would not vectorise."""
    power = _least(x, _F(80)) * _F(-1 / np.log(2))
    whole = np.rint(power)
    r = (power - whole) * _F(np.log(2))
    series = _F(1) + r * (
        _F(1) + r * (_F(1 / 2) + r * (_F(1 / 6) + r * (_F(1 / 24) + r / _F(120))))
    )
    return _F(series * np.int32((np.int32(whole) + 127) << 23).view(np.float32))


@kernel
def _log(x: np.float32) -> np.float32:
    """ln x to 1e-5, as 2 artanh of a mantissa between √½ and √2."""
    pattern = _F(x).view(np.int32)
    exponent = np.int32(np.int32(pattern - 0x3F3504F3) >> 23)
    mantissa = np.int32(pattern - (exponent << 23)).view(np.float32)
    r = (mantissa - _F(1)) / (mantissa + _F(1))
    return _F(_F(exponent) * _F(np.log(2)) + r * (_F(2) + r * r * (_F(2 / 3) + r * r * _F(2 / 5))))
