"""Running means, and 95% confidence intervals."""

import math
from dataclasses import dataclass

from scipy.special import gammaincinv, stdtrit

from phy._types import Array

TAIL = 0.025


def student(freedom: int) -> float:
    """How many standard errors reach the end of an interval."""
    return float(stdtrit(freedom, 1 - TAIL))


@dataclass
class Mean:
    """A running mean and variance, merged run by run as in Chan, Golub and LeVeque (1979)."""

    count: int = 0
    value: float = 0.0
    _spread: float = 0.0

    def add(self, samples: Array) -> None:
        offsets = samples - samples[0]  # so that equal samples have no spread at all
        centre, earlier = float(offsets.mean()), self.count
        step = float(samples[0]) + centre - self.value
        self.count += len(samples)
        self.value += step * (len(samples) / self.count)
        self._spread += float(((offsets - centre) ** 2).sum())
        self._spread += step**2 * earlier * len(samples) / self.count

    @property
    def variance(self) -> float:
        """Of the mean; 0 for a single sample."""
        return self._spread / max(self.count - 1, 1) / self.count

    @property
    def half_width(self) -> float:
        """Of Student's interval; 0 for a single sample."""
        return student(max(self.count - 1, 1)) * math.sqrt(self.variance)


def gamma_interval(mean: float, variance: float, unseen: float) -> tuple[float, float]:
    """The interval of Fay and Feuer (1997) for a sum of rare events, of this estimated variance.

    `unseen` is what one more event, of a kind too rare to have been met, would add.

    >>> [round(end, 2) for end in gamma_interval(0, 0, 1)]
    [0.0, 3.69]
    """

    def quantile(mean: float, spread: float, level: float) -> float:
        return spread / mean * float(gammaincinv(mean * mean / spread, level))

    high = quantile(mean + unseen, variance + unseen**2, 1 - TAIL)
    return quantile(mean, variance, TAIL) if mean else 0.0, high
