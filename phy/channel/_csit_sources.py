"""The ways in which the transmitter's estimate of a channel arises, with a class for each.

Channels, estimates and noise have the shape (looks, served, receive antennas, antennas, columns).
The noise is CN(0, 1). `averaged` is the share of a look's error variance that is left once several
looks are combined. Random vector quantisation is in `_quantiser.py`.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from phy._types import Array, Real
from phy.channel._statistics import Statistics

if TYPE_CHECKING:
    from phy.channel._channels import Channels


@dataclass(frozen=True)
class CsitSource:
    """The transmitter is told the true channel. The subclasses put an error in the way.

    Attributes:
        sounded: whether each period of the clock has uplink pilots, which give a new estimate.
        sparse: whether only the middle subcarrier of each subband is looked at.
    """

    sounded: ClassVar[bool] = False
    sparse: ClassVar[bool] = False

    @property
    def noisy(self) -> bool:
        """Whether the transmitter could know of an error."""
        return False

    @property
    def faithful(self) -> bool:
        """Whether a look gives the true channel, where and when it is taken."""
        return not self.noisy

    @property
    def bits(self) -> float:
        """Those that a user sends up for each of its antennas and each subband, in a look."""
        return 0

    def without_error(self) -> "CsitSource":
        """The source as a transmitter imagines it that takes its estimates for the truth."""
        return CsitSource()

    def at_power(self, power: float) -> "CsitSource":
        """The source at that SNR, from that at 0 dB."""
        return self

    def looked_at(self, channels: "Channels") -> "Channels":
        """The channels that `measure` is to be given."""
        return channels

    def variance(self, gains: Real) -> Real:
        """The variance of the additive error in an entry of one look, for users of those gains."""
        return 0 * gains

    def measure(
        self, channels: Array, noise: Array, statistics: Statistics, averaged: Real
    ) -> Array:
        """What reaches the transmitter."""
        variance = self.variance(statistics.gains) * averaged
        return np.asarray(channels + np.sqrt(variance)[..., None, None, None] * noise)

    def infer(
        self, seen: Array, statistics: Statistics, averaged: Real, robust: bool
    ) -> tuple[Array, Real]:
        """The estimate from what was `seen`, and its error's variance as `ChannelEstimate.error`.

        Only a `robust` transmitter believes in an error.
        """
        if not (robust or self.sounded):
            return seen, np.zeros(seen.shape[:2])
        variance = self.variance(statistics.gains) * averaged
        kept = _mmse_factor(seen, variance / statistics.gains, statistics)
        kept = np.broadcast_to(kept, seen.shape[:2])
        return kept[..., None, None, None] * seen, kept * variance * robust

    def around(self, estimate: Array, deviation: Real, noise: Array) -> Array:
        """A channel that might be true, where an entry of the estimate has that `deviation`."""
        return np.asarray(estimate + deviation * noise)

    def correction(
        self, estimate: Array, other: Array, other_estimate: Array, noise: Array | None
    ) -> Array:
        """What to add to an `other`, independent channel, so that it might lie behind `estimate`.

        `other_estimate` is what the transmitter would make of that channel under the `noise`.
        """
        return np.asarray(estimate - other_estimate)


@dataclass(frozen=True)
class GaussianError(CsitSource):
    """The true channel plus an error, whose variance is `relative` to each user's gain."""

    relative: float

    @property
    def noisy(self) -> bool:
        return bool(self.relative)

    def variance(self, gains: Real) -> Real:
        return self.relative * gains

    def measure(
        self, channels: Array, noise: Array, statistics: Statistics, averaged: Real
    ) -> Array:
        if statistics.line:  # the error has the echoes of the channel
            noise = statistics.response(noise * np.sqrt(statistics.line.powers)).conj()
        return super().measure(channels, noise, statistics, averaged)


@dataclass(frozen=True)
class Sounding(CsitSource):
    """One uplink pilot in each subband, which is received with `noise` of that variance."""

    noise: float
    sounded: ClassVar[bool] = True
    sparse: ClassVar[bool] = True

    @property
    def noisy(self) -> bool:
        return bool(self.noise)

    def without_error(self) -> "Sounding":
        return Sounding(0.0)

    def at_power(self, power: float) -> "Sounding":
        return Sounding(self.noise / power)

    def variance(self, gains: Real) -> Real:
        return np.full_like(gains, self.noise, float)


@dataclass(frozen=True)
class EstimateFile(GaussianError):
    """The user's own estimates. They have their errors already, so `relative` only states them.

    They need not be the true channels even where that is 0.
    """

    @property
    def faithful(self) -> bool:
        return False

    def looked_at(self, channels: "Channels") -> "Channels":
        assert channels.estimates is not None
        return replace(channels, given=channels.estimates)

    def measure(
        self, channels: Array, noise: Array, statistics: Statistics, averaged: Real
    ) -> Array:
        return channels


def _mmse_factor(seen: Array, ratios: Real, statistics: Statistics) -> Real:
    """The linear MMSE factor, for errors of those `ratios` to the gains."""
    if statistics.calibrated:
        return 1 / (1 + ratios)
    # James and Stein's factor. Its floor keeps a direction where the error hides all else.
    power = np.mean(np.abs(seen) ** 2, axis=4) / statistics.gains[..., None, None]
    power, ratio = power.reshape(len(seen), -1), ratios.mean(axis=1, keepdims=True)
    entries, total = power.shape[1], np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
    kept = np.maximum(1 - (entries - 1) * ratio / total, 1 / entries)
    return np.asarray(kept / (kept + (1 - kept) * ratios / ratio))
