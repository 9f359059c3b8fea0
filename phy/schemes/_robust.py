"""The transmitter's error, counted as noise."""

import numpy as np

from phy._types import Complex, Real
from scheduler import Pattern

_WEIGHT = 1.0


def whitened(pattern: Pattern, channels: Complex, variance: Real, power: float) -> Complex:
    """Channels on which unit noise stands for the noise and the leakage together.

    Through an error of variance σ², a user hears σ² times the power of the streams that disturb
    it, whatever their beams. Dividing its channel by the root of that and the noise makes any
    design allow for it.
    """
    leakage = _WEIGHT * variance * power * pattern.disturbs.mean(axis=1)
    return np.asarray(channels / np.sqrt(1 + leakage)[..., None, None])
