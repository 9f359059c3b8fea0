"""Delivery times: their quantiles, and what rare draws leave unknown about their mean.

A time is one over a rate, so a deep fade makes it very long. The draws that matter most to the
mean are then those that a run is least likely to have met, and the spread of the others says
little about them.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv

from phy._types import Array, Real
from phy.results._intervals import TAIL, Mean, around, gamma_interval

QUANTILES = {"median": 0.5, "p95": 0.95}
"""By the end of their columns' names."""

_FEWEST_FITTED, _USUAL_FITTED, _MOST_FITTED = 2, 8, 1024
_FEW_EVENTS = 25
_EQUAL = 1e-6  # of the mean: a smaller spread is a solver's tolerance


def quantile(times: Real, share: float) -> float:
    """As `np.quantile`, but a time may be infinite. It reorders the array.

    >>> quantile(np.array([4, 1, 2, np.inf]), 0.5), quantile(np.array([1, np.inf]), 0.95)
    (3.0, inf)
    """
    place = share * (len(times) - 1)
    below, above = math.floor(place), math.ceil(place)
    times.partition([below, above])
    low, high = float(times[below]), float(times[above])
    return low if low == high else low + (place - below) * (high - low)


@dataclass
class MeanTime:
    """The running mean of a time, with its slowest draws.

    Attributes:
        fades: whether the channels are random, so that there may be slower draws than any seen.
        endless: whether the true mean is known to be infinite.
    """

    fades: bool
    endless: bool = False
    mean: Mean = field(default_factory=Mean)
    _busy: int = 0  # the draws that took any time
    _slowest: Real = field(default_factory=lambda: np.zeros((2, 0)))

    def add(self, times: Array, paired: Array | None = None) -> None:
        """`paired` are the times of another scheme in the same draws."""
        self.mean.add(times)
        self._busy += int(np.count_nonzero(times))
        pairs = np.hstack((self._slowest, [times, times if paired is None else paired]))
        kept = min(_MOST_FITTED + 1, pairs.shape[1])
        pairs = pairs[:, np.argpartition(pairs[0], -kept)[-kept:]]
        self._slowest = pairs[:, np.argsort(-pairs[0], kind="stable")]

    @property
    def slowest_share(self) -> float:
        """The share of all the time that the slowest draw took."""
        return float(self._slowest[0, 0]) / (self.mean.value * self.mean.count or 1)

    @property
    def tail(self) -> float:
        """The most that draws slower than those seen may add to the mean. It may be infinite.

        The k slowest draws are taken for a Pareto tail, P(T > x) ∝ x^(−1/γ), above the time u of
        the next one. Their mean is then u / (1 − γ), or infinite from γ = 1 on. The sum of their
        ln(T / u) is γ times a gamma variable of shape k (Hill's estimator), which bounds γ.
        """
        if self.endless:
            return math.inf
        if not self.fades or (count := self._fitted) < _FEWEST_FITTED:
            return 0.0
        slowest, threshold = self._slowest[0, :count], self._slowest[0, count]
        index = np.log(slowest / threshold).sum() / gammaincinv(count, TAIL)
        if index >= 1:
            return math.inf
        return max(float(count * threshold / (1 - index) - slowest.sum()), 0.0) / self.mean.count

    @property
    def paired_share(self) -> float:
        """The least that the other scheme took of this one's time, in this one's slowest draws."""
        if self.endless or not self._fitted:
            return 0.0
        own, other = self._slowest[:, : self._fitted]
        return float((other / own).min())

    @property
    def is_constant(self) -> bool:
        """Whether no draw took any time, or several draws all took the same."""
        mean = self.mean
        equal = mean.count > 1 and mean.variance * mean.count <= (_EQUAL * mean.value) ** 2
        return equal or not self._busy

    def by_demands(self, request: float) -> tuple[float, float]:
        """The range of the mean, where few draws or none show what other demands would change.

        Args:
            request: where `is_constant`, the time that one more request for a file would take.
        """
        mean, count = self.mean.value, self.mean.count
        if request:
            _, unseen = gamma_interval(0, 0, 1 / count)
            return max(mean - unseen * request, 0.0), mean + unseen * request
        if 0 < self._busy < min(_FEW_EVENTS, count / 2):  # the count of those is nearly Poisson
            return gamma_interval(mean, self.mean.variance, float(self._slowest[0, 0]) / count)
        return mean, mean

    def interval(self, request: float) -> tuple[float, float]:
        """The error bar of the mean. `request` is as for `by_demands`."""
        low, high = around(self.mean.value, self.mean.half_width)
        least, most = self.by_demands(request)
        return min(low, least), max(high, most, self.mean.value + self.tail)

    @property
    def _fitted(self) -> int:
        """k: the root of the draws, but at least 8 if that is no more than half of them."""
        return min(max(math.isqrt(self._busy), _USUAL_FITTED), self._busy // 2, _MOST_FITTED)
