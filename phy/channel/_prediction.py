"""The channel of the coming period, predicted from the transmitter's past estimates."""

from dataclasses import dataclass

import numpy as np

from phy._types import Array, Complex, Real
from phy.channel._statistics import Paths, Statistics

# Exact estimates of a Jakes process have a covariance that is all but singular. They count as
# having an error of this share of the channel's power, which keeps rounding from being amplified.
_LEAST_NOISE = 1e-6
_MOMENTS = 64  # of a period, over which a correlation is averaged


def ages_in_use(age: float, lifetime: float) -> Real:
    """Evenly spread ages, in seconds, that an estimate has while designs rest on it."""
    return age + lifetime * (np.arange(_MOMENTS) + 0.5) / _MOMENTS


@dataclass(frozen=True, eq=False)
class Predictor:
    """The linear MMSE estimate of a moving channel's mean over a period, entry by entry.

    From estimates y with the covariance R + σ²I it is rᴴ(R + σ²I)⁻¹y, where r is their correlation
    with the channel in that period. A line of sight is known, so only the rest is predicted.

    Attributes:
        lags: (estimates,), the time of each in seconds from the latest: 0 or less.
        weights: (users, estimates), on the `Paths`.
        explained: (users,), the prediction's share of the scattered power, rᴴ(R + σ²I)⁻¹r.
    """

    statistics: Statistics
    lags: Real
    weights: Complex
    explained: Real

    @classmethod
    def of(cls, statistics: Statistics, lags: Real, ages: Real, noise: Real) -> "Predictor":
        """For use at the `ages`, where each user's estimates have errors of variance `noise`."""
        line = statistics.line
        assert line
        ratios = noise / (statistics.gains[0] * statistics.tap_powers.sum())
        covariance = line.scattered_correlation(lags[:, None] - lags)
        covariance = covariance + np.maximum(ratios, _LEAST_NOISE)[:, None, None] * np.eye(
            len(lags)
        )
        correlation = line.scattered_correlation(ages[:, None] - lags).mean(axis=0)
        weights = np.linalg.solve(covariance, correlation.conj()[:, None])[..., 0].conj()
        return cls(statistics, lags, weights, (weights @ correlation.conj()).real)

    @property
    def error(self) -> Real:
        """(users,): the variance of an entry about the prediction, over the period."""
        scattered = self.statistics.gains[0] * self.statistics.tap_powers.sum()
        return np.asarray(scattered * (1 - self.explained))

    def predicted(self, past: Paths) -> Paths:
        """From paths with a row for each of the `lags`, to paths without that axis."""
        statistics, direct = self.statistics, np.zeros(1, complex)
        if statistics.direct is not None:
            direct = (np.sqrt(statistics.gains[0, :, None, None]) * statistics.direct.conj())[
                ..., None
            ]
        weights = self.weights[:, None, None, None]
        return np.asarray(direct + (weights @ (past - direct[..., None]))[..., 0, :])

    def regression(self, ages: Real) -> Array:
        """(trials, users, rows): the channel's mean at those ages, for each unit of prediction."""
        assert self.statistics.line
        correlation = self.statistics.line.scattered_correlation(ages[..., None] - self.lags)
        scaled = self.weights.conj() / np.maximum(self.explained, 1e-12)[:, None]
        return np.asarray(np.einsum("trm,um->tur", correlation, scaled))
