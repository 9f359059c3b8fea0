"""Exact bit error rates of the Gray-labelled constellations in Gaussian noise."""

from functools import cache

import numpy as np
from scipy.special import ndtr, owens_t

from phy._types import Real


def bit_error_rate(sinr: Real, bits: int) -> Real:
    """The BER at each linear SINR, with `bits` bits a symbol.

    >>> bit_error_rate(np.array([0.0, 1.0]), 1).round(4)
    array([0.5   , 0.0786])
    """
    if bits == 1:
        return np.asarray(ndtr(-np.sqrt(2 * sinr)))
    if bits == 3:
        # A phase error beyond π/8 costs one bit, and beyond 3π/8 one more on average.
        angles = np.array([np.pi / 8, 3 * np.pi / 8])
        height = np.sqrt(2 * sinr)[..., None] * np.sin(angles)
        return np.asarray(np.sum(ndtr(-height) + 2 * owens_t(height, 1 / np.tan(angles)), -1) / 3)
    weights = _crossing_weights(bits // 2)
    distance = np.sqrt(3 * sinr / (2**bits - 1))[..., None] * (2 * np.arange(len(weights)) + 1)
    return np.asarray(np.sum(ndtr(-distance) * weights, axis=-1))


@cache
def _crossing_weights(bits: int) -> Real:
    """The mean share of an axis's bits that changes when noise crosses one more boundary."""
    levels = np.arange(2**bits)
    gray = levels ^ (levels >> 1)
    wrong = np.bitwise_count(gray[:, None] ^ gray).astype(float)
    steps = [
        (np.diagonal(wrong, n + 1) - np.diagonal(wrong, n)[:-1]).sum() for n in levels[:-1].tolist()
    ]
    return np.asarray(2 * np.array(steps) / (bits * len(levels)))


def decibels(ratio: Real) -> Real:
    """Power ratios in dB, within ±300."""
    return np.asarray(10 * np.log10(np.clip(ratio, 1e-30, 1e30)))
