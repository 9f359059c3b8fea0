"""The best of several designs, interval by interval."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phy import receiver
from phy._transmission import Transmission
from phy._types import Complex, Real


def rates(transmission: Transmission, channels: Complex) -> Real:
    """(intervals,): what every stream can carry."""
    return 1 / receiver.quality_of(transmission, channels).airtime()


def best_of(designs: Sequence[Transmission], scores: Sequence[Real]) -> Transmission:
    """In each interval, the first of the designs that has the highest score."""
    chosen = np.argmax(scores, axis=0), np.arange(len(scores[0]))
    parts: dict[str, Any] = {
        name: np.array([getattr(each, name) for each in designs])[chosen]
        for name in ("precoder", "converged", "combiners")
        if getattr(designs[0], name) is not None
    }
    return replace(designs[0], **parts)
