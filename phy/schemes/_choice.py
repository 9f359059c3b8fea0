"""The best of several designs, interval by interval."""

from collections.abc import Callable, Sequence

import numpy as np

from phy import receiver
from phy._types import Complex, Real
from phy.receiver import Transmission


def rates(transmission: Transmission, channels: Complex) -> Real:
    """(intervals,): what every stream can carry."""
    return 1 / receiver.quality_of(transmission, channels).airtime()


def best_of(designs: Sequence[Transmission], score: Callable[[Transmission], Real]) -> Transmission:
    """In each interval, the first of the designs that has the highest score, but for rounding."""
    scores = np.array([score(each) for each in designs])
    chosen = np.isclose(scores, scores.max(axis=0), rtol=1e-12, atol=0).argmax(axis=0)
    return Transmission.joined(designs).take(chosen * len(chosen) + np.arange(len(chosen)))


def best_on(channels: Complex, *designs: Transmission) -> Transmission:
    """In each interval, the design with the highest rate on those channels."""
    return best_of(designs, lambda each: rates(each, channels))
