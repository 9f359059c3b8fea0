"""Running means, and 95% confidence intervals."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv, stdtrit

from phy._types import Array, Real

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

    @property
    def interval(self) -> tuple[float, float]:
        return self.value - self.half_width, self.value + self.half_width


@dataclass
class Moments:
    """The running means and covariances of several columns, which are not negative."""

    count: int = 0
    _means: Real = field(default_factory=lambda: np.zeros(1))
    _spread: Real = field(default_factory=lambda: np.zeros(1))

    def add(self, *columns: Array) -> None:
        samples = np.array(columns, dtype=float)
        offsets, earlier, count = samples - samples[:, :1], self.count, samples.shape[1]
        centre = offsets.mean(axis=1)
        offsets -= centre[:, None]
        step = samples[:, 0] + centre - self._means
        self.count += count
        self._means = self._means + step * (count / self.count)
        shift = np.outer(step, step) * (earlier * count / self.count)
        self._spread = self._spread + np.einsum("an,bn->ab", offsets, offsets) + shift

    def product(self, powers: Array) -> tuple[float, Real]:
        """That of the means to those powers, and its slope by each mean."""
        with np.errstate(divide="ignore", invalid="ignore"):
            value = float(np.prod(self._means**powers))
            return value, np.nan_to_num(powers * value / self._means, posinf=0, neginf=0)

    def width(self, slopes: Real) -> float:
        """Half of Student's interval for a function of the means, by the delta method."""
        variance = max(float(slopes @ self._spread @ slopes), 0) / max(self.count - 1, 1)
        return student(max(self.count - 1, 1)) * math.sqrt(variance / self.count)


class Quotient(Moments):
    """The mean of one column over that of another. It answers as a `Mean` does."""

    @property
    def value(self) -> float:
        return self.product(np.array([1, -1]))[0]

    @property
    def interval(self) -> tuple[float, float]:
        value, slopes = self.product(np.array([1, -1]))
        return around(value, self.width(slopes))


def divided(above: float, below: float) -> float:
    """As floating point divides numbers that are not negative.

    >>> divided(1, 0), divided(0, 0)
    (inf, nan)
    """
    return above / below if below else math.inf if above else math.nan


def around(value: float, half_width: float) -> tuple[float, float]:
    """The interval of a time or a quotient, which is symmetric in its logarithm."""
    factor = math.exp(min(half_width / value, 100)) if 0 < value < math.inf else 1.0
    return value / factor, value * factor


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
