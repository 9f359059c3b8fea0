"""What users make of a transmission whose quality changes from symbol to symbol."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phy._types import Flags, Indices, Labels, Real, Samples, Single
from phy.link._bulk import decisions
from phy.link.trained._passage import Audience


@dataclass(frozen=True, eq=False)
class Varying:
    """The `Beliefs` of users with a filter for each symbol; see `Output` for the arrays."""

    users: Audience
    order: Indices
    variances: Single
    coupling: Samples

    @property
    def clearest(self) -> int:
        return int(self.variances[0, : self.users.layers, 0].argmin())

    def variance(self, rows: Indices, present: Flags) -> Single:
        everyone, slots = np.arange(len(rows))[:, None], present.shape[2]
        variance = self.variances[everyone, rows].reshape(*rows.shape, slots, -1)
        if not self.users.successive:
            return variance
        # An earlier stage whose packet failed is still there.
        left = present[everyone, self.users.wanted] & self._earlier[everyone, rows][:, 0, :, None]
        for user, stage in np.argwhere(left.any(axis=2)):
            leak = np.abs(self.coupling[user, rows[user, 0], stage].reshape(slots, -1)) ** 2
            variance[user, 0] += leak * left[user, stage, :, None]
        return variance

    def subtract(self, samples: Samples, rows: Indices, turn: Indices, symbols: Samples) -> None:
        everyone = np.arange(len(rows))
        samples[everyone, rows] -= (
            self.coupling[everyone, rows, turn].reshape(symbols.shape) * symbols
        )

    def energy(self, errors: Samples) -> Real:
        """Each symbol counts as much as it does in a decoder, or the deepest fade would be all."""
        return self.weighted(np.abs(errors.reshape(self.variances.shape)) ** 2)

    def weighted(self, values: Single) -> Real:
        """(served, wanted): sums over the symbols, each divided by its variance."""
        return np.asarray((values / self.variances).sum(axis=2, dtype=float))

    def cleaned(self, samples: Samples, sent: Samples) -> Samples:
        """For scoring: the samples, had every earlier stage been removed correctly."""
        if not self.users.successive:
            return samples
        return np.asarray(
            samples - (self.coupling * self._earlier[..., None] * sent[:, None]).sum(axis=2)
        )

    def decide(self, samples: Samples, points: Samples, bits: int) -> Labels:
        """Hard decisions, each taken out of the later stages' samples if users cancel."""
        if not self.users.successive:
            return decisions(samples.ravel(), bits).reshape(samples.shape)
        decided, everyone = np.empty(samples.shape, np.uint16), np.arange(len(samples))
        for stage, turn in enumerate(self.order[0].T):
            guesses = decisions(samples[everyone, turn].ravel(), bits).reshape(len(turn), -1)
            decided[everyone, turn] = guesses
            for later in self.order[0].T[stage + 1 :]:
                self.subtract(samples, later, turn, points[guesses])
        return decided

    @cached_property
    def _earlier(self) -> Flags:
        """(served, wanted, wanted): whether the second is decoded before the first."""
        stage = self.order[0].argsort(axis=1)
        return np.asarray(stage[:, :, None] > stage[:, None])
