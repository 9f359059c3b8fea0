"""What users make of a transmission whose quality changes from symbol to symbol."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phy._types import Array, Flags, Indices, Labels, Real, Samples, Single
from phy.air._bulk import decisions
from phy.receiver import Layout


@dataclass(frozen=True, eq=False)
class SymbolStatistics:
    """The `EqualiserStatistics` of users who have a filter for each symbol.

    Attributes:
        errors: like `variances`, the true ones, if they were analysed.
        uncancelled: for the analyst too, the samples before any stage was cancelled.
    """

    layout: Layout
    stages: Array
    variances: Single
    coupling: Samples
    errors: Single
    uncancelled: Samples

    @property
    def order(self) -> Indices:
        if self.layout.successive:
            return np.asarray(self.stages[..., 0].argsort(axis=1))
        return np.tile(np.arange(self.stages.shape[1]), (len(self.stages), 1))

    def clearest(self, layers: int) -> int:
        return int(self.variances[0, :layers, 0].argmin())

    def variance(self, rows: Indices, present: Real, symbols: int) -> Single:
        everyone, packets = np.arange(len(rows))[:, None], present.shape[2]
        used = slice(packets * symbols)
        variance = self.variances[everyone, rows, used].reshape(*rows.shape, packets, -1)
        if not self.layout.successive:
            return variance
        # An earlier stage whose packet failed is still there.
        stage = self.stages[..., 0]
        left = present[everyone, self.layout.wanted] * (stage < stage[everyone, rows])[..., None]
        for user, earlier in np.argwhere(left.any(axis=2)):
            leak = np.abs(self.coupling[user, rows[user, 0], earlier, used]) ** 2
            variance[user, 0] += leak.reshape(packets, -1) * left[user, earlier, :, None]
        return variance

    def subtract(self, samples: Samples, rows: Indices, turn: Indices, symbols: Samples) -> None:
        everyone = np.arange(len(rows))
        samples[everyone, rows] -= self.coupling[everyone, rows, turn] * symbols

    def energy(self, errors: Samples) -> Real:
        """Each symbol counts as much as it does in a decoder, or the deepest fade would be all."""
        return self.weighted(np.abs(errors) ** 2)

    def sinr(self, symbols: slice) -> Real:
        return np.asarray(np.expm1(np.log1p(1 / self.variances[..., symbols]).mean(2, float)))

    def weighted(self, values: Single) -> Real:
        """(served, wanted): sums over the symbols, each divided by its variance."""
        return np.asarray((values / self.variances).sum(axis=2, dtype=float))

    def cleaned(self, sent: Samples) -> Samples:
        """For scoring: the samples, had every earlier stage been removed correctly."""
        samples = self.uncancelled
        if not self.layout.successive:
            return samples
        return np.asarray(samples - (self.coupling * self._earlier * sent[:, None]).sum(axis=2))

    def decide(self, samples: Samples, points: Samples, bits: int) -> Labels:
        """Hard decisions, each taken out of the later stages' samples if users cancel."""
        if not self.layout.successive:
            return decisions(samples.ravel(), bits).reshape(samples.shape)
        decided, orders = np.empty(samples.shape, np.uint16), self.stages.argsort(axis=1)
        for stage in range(samples.shape[1]):
            turn = orders[:, stage, None]
            own = np.take_along_axis(samples, turn, axis=1)
            guesses = decisions(own.ravel(), bits).reshape(own.shape)
            np.put_along_axis(decided, turn, guesses, axis=1)
            gains = np.take_along_axis(self.coupling, turn[:, None], axis=2)[:, :, 0]
            samples -= gains * (self.stages > stage) * points[guesses]
        return decided

    @cached_property
    def _earlier(self) -> Flags:
        """(served, wanted, wanted, symbols): whether the second is decoded before the first."""
        return np.asarray(self.stages[:, :, None] > self.stages[:, None])
