"""The constellations of 3GPP TS 38.211, section 5.1, and their exact soft demapper."""

from functools import cache

import numpy as np

from phy._types import Bits, Complex, Labels, Real, Samples, Single
from phy.link.nr._likelihoods import fill_llrs

_LEAST_VARIANCE = 1e-30  # leaves float32 room for sums of LLRs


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
        from phy.air import constellation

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
    digits: Bits | Labels = np.ascontiguousarray(bits, dtype=np.uint8)
    step = 2 - bits_per_symbol % 2
    if step == 2:  # one product joins two bytes' bits, where a pass for each bit would be slow
        digits = digits.view("<u2") * np.uint16(0x0201)
        digits >>= 8
    places = bits_per_symbol // step
    labels = np.ascontiguousarray(digits[:, ::places], dtype=np.uint16)
    for place in range(1, places):
        labels = np.left_shift(labels, np.uint16(step))
        labels |= digits[:, place::places]
    return labels


def soft_demap(samples: Samples, variance: Real, bits_per_symbol: int) -> Single:
    """(packets, symbols × bits): ln P(0)/P(1) of each bit, in Gaussian noise.

    Args:
        samples: (packets, symbols), unbiased estimates of the points.
        variance: (packets,), the complex power of noise and interference; may be 0 or infinite.
            Or (packets, symbols), and then positive and finite.
    """
    if variance.shape not in (samples.shape[:1], samples.shape):
        raise ValueError(f"{len(samples)} packets cannot have variances of shape {variance.shape}")
    precision = _precision(variance)
    parts = np.ascontiguousarray(samples, dtype=np.complex64).view(np.float32)
    weights = None
    if variance.ndim == 2:  # a weight for each decision
        weights = precision if bits_per_symbol % 2 else np.stack([precision, precision], axis=2)
        weights, precision = weights.reshape(len(samples), -1), np.ones(len(samples), np.float32)
    if not precision.all():  # such a stream's samples need not be finite
        parts = np.where(precision[:, None] > 0, parts, np.float32(0))
    if bits_per_symbol <= 2:  # a single bit on each axis has a linear LLR
        along = parts if bits_per_symbol == 2 else parts[:, 0::2] + parts[:, 1::2]
        return along * (
            np.float32(np.sqrt(8)) * (precision[:, None] if weights is None else weights)
        )
    llrs = np.empty((len(samples), samples.shape[1] * bits_per_symbol), dtype=np.float32)
    real, imag = (
        (parts[:, 0::2].copy(), parts[:, 1::2].copy()) if bits_per_symbol % 2 else (parts, None)
    )
    fill_llrs(real, imag, precision, weights, _candidates(bits_per_symbol), llrs)
    return llrs


def qpsk_gains(variance: Real) -> Single:
    """What turns the real and imaginary parts of a QPSK sample into its LLRs, at each variance."""
    return np.asarray(np.float32(np.sqrt(8)) * _precision(variance))


def _precision(variance: Real) -> Single:
    return np.asarray(1 / np.maximum(variance, _LEAST_VARIANCE), np.float32)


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
