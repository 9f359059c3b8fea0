"""The transmitter's error, counted as noise.

Through an error of variance σ², a user hears σ² times the power of the streams that disturb it,
whatever their beams. If its channel is divided by the root of that leakage and the noise together,
any design for unit noise allows for it.
"""

from collections.abc import Callable

import numpy as np

from phy import receiver
from phy._knowledge import Knowledge
from phy._transmission import Transmission
from phy._types import Complex, Real
from phy.schemes._choice import best_of, rates
from scheduler import Pattern

# The weakest stream meets more than the mean leakage, and the error moves its signal too. How much
# to allow for that depends on the scheme and the channel, so each of these multiples is tried.
_WEIGHTS = (0.4, 1.1, 3.0)
# The rate is predicted on other samples than these, or the winner's luck would be counted.
_SEED = 1


def design(
    plain: Callable[[Complex], Transmission], pattern: Pattern, known: Knowledge, power: float
) -> Transmission:
    """The design with the highest mean rate over channels that might be the true ones."""
    leakage = (known.variance * power * pattern.disturbs.mean(axis=1))[..., None, None]
    if not pattern.disturbs.any():
        return plain(known.mean)
    designs = [plain(known.mean / np.sqrt(1 + weight * leakage)) for weight in _WEIGHTS]
    scores: list[Real] = [np.zeros(len(leakage)) for _ in designs]
    for sample in known.samples(_SEED):
        for score, each in zip(scores, designs, strict=True):
            score += rates(receiver.retuned(each, sample), sample)
    return best_of(designs, scores)
