"""The mean gain of an array of channels."""

import math

import numpy as np

from phy._types import Array

FAR_FROM_UNIT_DB = 10.0
"""Fading alone rarely takes a mean gain further than this from 0 dB."""


def mean_gain_db(values: Array) -> float:
    """The mean of |entry|² in dB.

    >>> round(mean_gain_db(np.array([1e-200, 1e-200j])))
    -4000
    """
    magnitudes = np.abs(values.astype(np.result_type(values, float), copy=False))
    if not (peak := float(magnitudes.max())):
        return -math.inf
    magnitudes /= peak  # the squares of tiny entries would underflow
    return 20 * math.log10(peak) + 10 * math.log10(np.square(magnitudes, out=magnitudes).mean())
