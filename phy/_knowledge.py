"""What a transmitter can infer of the channels from its estimate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phy._types import Complex, Real

SAMPLES = 32


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Each channel is `mean` plus an error of CN(0, `variance`) in each entry, independent of it.

    Attributes:
        mean: (batch, served, receive antennas, antennas).
        variance: (batch, served).
    """

    mean: Complex
    variance: Real

    def __post_init__(self) -> None:
        if self.mean.ndim != 4 or self.variance.shape != self.mean.shape[:2]:
            raise ValueError(f"{self.mean.shape} channels cannot have {self.variance.shape} errors")

    @classmethod
    def from_noisy(
        cls, estimate: Complex, loss: Real, error: float, unit_gain: bool
    ) -> "Knowledge":
        """The linear MMSE estimate from h + e, where e has the variance `loss` × `error`.

        Args:
            loss: (batch, served), each user's path gain.
            unit_gain: whether the mean |h|² is known to be `loss`. If not, it is inferred.

        >>> known = Knowledge.from_noisy(np.full((1, 1, 1, 1), 4 + 0j), np.ones((1, 1)), 1.0, True)
        >>> known.mean.item(), known.variance.item()
        ((2+0j), 0.5)
        """
        kept = np.full((len(loss), 1), 1 / (1 + error))
        if not unit_gain:
            # James and Stein's factor. Its floor keeps a direction where the error hides all else.
            power = (np.abs(estimate) ** 2 / loss[..., None, None]).reshape(len(loss), -1)
            entries = power.shape[1]
            noise_share = (entries - 1) * error / power.sum(axis=1, keepdims=True)
            kept = np.maximum(1 - noise_share, 1 / entries)
        return cls(kept[..., None, None] * estimate, kept * loss * error)

    def samples(self, seed: int = 0) -> Iterator[Complex]:
        """`SAMPLES` channels that might be the true ones. A seed always gives the same errors."""
        spread = np.sqrt(self.variance)[..., None, None]
        return (self.mean + spread * error for error in _unit_errors(seed, *self.mean.shape[1:]))


@lru_cache(maxsize=16)
def _unit_errors(seed: int, *shape: int) -> Complex:
    """Every interval uses the same ones, so each user's are given exactly the right mean power."""
    errors = np.random.default_rng(seed).normal(size=(SAMPLES, *shape, 2)).view(complex)[..., 0]
    errors -= errors.mean(axis=0)
    return np.asarray(errors / np.sqrt(np.mean(np.abs(errors) ** 2, (0, 2, 3), keepdims=True)))
