"""Limited feedback by random vector quantisation (Jindal, arXiv:cs/0603065).

A user reports its channel's norm, and the nearest of 2^B random unit vectors in L dimensions. The
angle θ to that vector has sin²θ = (1 − U^(2^−B))^(1/(L−1)) for a uniform U, and the error points in
any direction alike. So the nearest vector can be drawn directly, and no codebook is stored.

Arrays have the antennas on their fourth axis.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from phy._types import Array, Complex, Real
from phy.channel._csit_sources import CsitSource
from phy.channel._statistics import Statistics

_ANTENNAS = 3


@dataclass(frozen=True)
class Quantiser(CsitSource):
    """Each antenna of a user reports each subband, from a new codebook of 2^`codebook_bits`."""

    codebook_bits: float
    sparse: ClassVar[bool] = True

    @property
    def noisy(self) -> bool:
        return math.isfinite(self.codebook_bits)

    @property
    def bits(self) -> float:
        return self.codebook_bits

    def without_error(self) -> "Quantiser":
        return Quantiser(math.inf)

    def distortion(self, antennas: int) -> float:
        """The mean of sin²θ, which is 2^B Beta(2^B, L/(L−1)).

        >>> round(Quantiser(6).distortion(antennas=4), 4)
        0.2225
        """
        from scipy.special import poch  # slow to import, so not on the way to a refusal

        if not self.noisy:
            return 0.0
        exponent = 1 / (antennas - 1)
        return math.gamma(1 + exponent) / float(poch(2.0**self.codebook_bits + 1, exponent))

    def measure(
        self, channels: Array, noise: Array, statistics: Statistics, averaged: Real
    ) -> Array:
        """The codeword times the norm. A codeword's phase says nothing of the channel's."""
        turned, phase = self._turned(channels, noise)
        return turned * phase

    def infer(
        self, seen: Array, statistics: Statistics, averaged: Real, robust: bool
    ) -> tuple[Array, Real]:
        """A mean m and a variance v such that mmᴴ + vI is the mean of hhᴴ, given the report.

        So a beam in any direction has its true mean gain, and a null its true mean leakage.
        """
        if not robust:
            return seen, np.zeros(seen.shape[:2])
        antennas = seen.shape[_ANTENNAS]
        powers = np.moveaxis((_norm(seen) ** 2).mean(axis=(2, 3)), 2, 1).reshape(-1, seen.shape[1])
        return self._kept(antennas) * seen, powers * self.distortion(antennas) / (antennas - 1)

    def around(self, estimate: Array, deviation: Real, noise: Array) -> Array:
        """The channel has the reported norm, and lies at the quantiser's angle to the codeword."""
        return self._turned(estimate / self._kept(estimate.shape[_ANTENNAS]), noise)[0]

    def correction(
        self, estimate: Array, other: Array, other_estimate: Array, noise: Array | None
    ) -> Array:
        """The report leaves the phase open, so the `other` channel keeps its own."""
        possible = estimate if noise is None else self.around(estimate, np.zeros(()), noise)
        return np.asarray(possible * np.exp(1j * np.angle(_inner(possible, other))) - other)

    def _kept(self, antennas: int) -> float:
        """The length of a robust transmitter's mean, as a share of the reported norm."""
        return math.sqrt(1 - self.distortion(antennas) * antennas / (antennas - 1))

    def _turned(self, vectors: Array, noise: Array) -> tuple[Complex, Complex]:
        """The vectors turned by a random θ, and a uniform phase for each.

        The part of the noise across a vector gives the error's direction. The part along it is
        independent of that: its power is −ln U, and its phase is uniform.
        """
        norm = _norm(vectors := vectors.astype(complex))
        direction = vectors / np.where(norm > 0, norm, 1)
        along = _inner(direction, noise)
        across = noise - along * direction
        smallest = -np.expm1(-(np.abs(along) ** 2) * 2.0**-self.codebook_bits)
        sine_squared = smallest ** (1 / (vectors.shape[_ANTENNAS] - 1))
        error = np.sqrt(sine_squared) * across / _norm(across)
        return np.sqrt(1 - sine_squared) * vectors + norm * error, np.exp(1j * np.angle(along))


def _inner(left: Array, right: Array) -> Complex:
    """leftᴴ right. It adds the antennas in order, so the rounding is the same in any batch."""
    return np.asarray(sum(np.split(left.conj() * right, left.shape[_ANTENNAS], _ANTENNAS)))


def _norm(vectors: Array) -> Real:
    return np.asarray(np.sqrt(_inner(vectors, vectors).real))
