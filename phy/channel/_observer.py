"""What a transmitter knows of channels that vary: a look at them that is old, noisy or both."""

from dataclasses import dataclass, replace

import numpy as np

from phy._types import Complex, Indices, Real, Samples
from phy.channel._fading import Fading, Paths, Still, gaussian
from phy.channel._profiles import DelayLine

_LEAST_TRUST = 0.05  # keeps a direction to design for, where the look says nothing
_POWER_ITERATIONS = 4


@dataclass(frozen=True, eq=False)
class Observer:
    """A look is `Paths` with one row, and a frame for each time at which it was taken.

    Attributes:
        widths: (groups,), the columns of each group. A look has one error for each.
        gains: (users,), the mean |h|² of an entry.
        errors: (users,), the variance of a look's error.
        age: of a look when it is first used, in seconds.
    """

    widths: Indices
    gains: Real
    errors: Real
    line: DelayLine | None = None
    age: float = 0.0

    @property
    def signal_shares(self) -> Real:
        """(users,): the share of a look's power that is the channel's."""
        return np.asarray(self.gains / np.maximum(self.gains + self.errors, 1e-300))

    def scaled_to(self, look: Paths) -> "Observer":
        """With gains in the same ratios, but at the level that a look shows."""
        level = float(
            np.mean(np.abs(look.astype(complex)) ** 2 / self.gains[:, None, None, None, None])
        )
        entries = look[..., 0].size * len(self.widths)
        level = max(level - float(np.mean(self.errors / self.gains)), level / entries)
        return replace(self, gains=level * self.gains)

    def blurred(self, paths: Paths, rng: np.random.Generator) -> Paths:
        """With a look's error."""
        return paths + self._scattered(self.errors, paths, rng) if self.errors.any() else paths

    def stand_in(self, like: Paths, rng: np.random.Generator) -> Still:
        """Channels that have nothing but their mean gains in common with the true ones."""
        return Still(self._scattered(self.gains, like, rng))

    def trust(self, delays: Real) -> Samples:
        """(frames, users, 1, 1, rows, 1): the MMSE factor on a look, `delays` after first use."""
        kept = self.line.time_correlation(delays + self.age) if self.line else np.ones((1, 1))
        share = self.signal_shares
        return (share[:, None, None, None, None] * kept[:, None, None, None, :, None]).astype("c8")

    def imagine(self, look: Paths, other: Fading, other_look: Paths, delays: Real) -> Paths:
        """Paths that might be the true ones at `delays` (frames, rows) after the look's first use.

        Any `other` channels of the same kind, with their look at time 0, become such a sample
        once the difference of the two looks is added in the MMSE proportion.
        """
        return np.asarray(other.at(delays) + self.trust(delays) * (look - other_look))

    def summary(self, looks: Paths, delay: float) -> tuple[Complex, Real, Real]:
        """One channel for each group, to design for.

        It is the principal component over the group's subcarriers, since their mean would cancel
        wherever a delay turns their phases.

        Returns:
            h (frames × groups, users, receive antennas, antennas) as it was seen; the factor
            (users,) that makes it the mean of the channel `delay` after the look's first use; and
            the variance (frames × groups, users) of an entry about that mean.
        """
        frames, users, *entry = looks.shape[:4]
        seen = looks.conj().reshape(frames, users, -1, looks.shape[-1]).astype(complex)
        if seen.shape[-1] == 1:
            channels = np.repeat(seen.transpose(0, 3, 1, 2), len(self.widths), axis=1)
            spread = np.zeros(channels.shape[:3])
        else:
            last = int(self.widths[-1])
            runs = [(seen[..., :-last], int(self.widths[0])), (seen[..., -last:], last)]
            found = [_principal(run, width) for run, width in runs if run.size]
            channels, spread = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
        trust = np.abs(self.trust(np.array([[delay]]))).ravel().astype(float)
        unknown = np.maximum(self.gains - trust**2 * (self.gains + self.errors), 0)
        variance = (trust**2 * spread + unknown).reshape(-1, users)
        return channels.reshape(-1, users, *entry), np.maximum(trust, _LEAST_TRUST), variance

    def _scattered(self, variances: Real, like: Paths, rng: np.random.Generator) -> Paths:
        values = gaussian(rng, *like.shape[:4], 1, len(self.widths))
        values *= np.sqrt(variances)[:, None, None, None, None]
        return values.repeat(self.widths, axis=-1)


def _principal(seen: Complex, width: int) -> tuple[Complex, Real]:
    """(frames, groups, users, entries), and the power that it leaves in an entry."""
    vectors = seen.reshape(*seen.shape[:3], -1, width).transpose(0, 3, 1, 2, 4)
    covariance = vectors @ vectors.conj().swapaxes(3, 4) / width
    strongest = (np.abs(vectors) ** 2).sum(axis=3, keepdims=True).argmax(axis=4, keepdims=True)
    direction = np.take_along_axis(vectors, strongest, axis=4)
    for _ in range(_POWER_ITERATIONS):
        direction = covariance @ direction
        power = np.linalg.norm(direction, axis=3, keepdims=True)
        direction /= np.maximum(power, 1e-300)
    total = np.trace(covariance, axis1=3, axis2=4).real
    rest = np.maximum(total - power[..., 0, 0], 0) / seen.shape[2]
    return (np.sqrt(power) * direction)[..., 0], rest
