"""From a beam's pilots to every place along one axis of the grid, time or frequency."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phy._types import Complex, Indices, Real, Samples
from phy.channel import DelayLine, Grid
from phy.receiver._frame import Comb

Correlation = Callable[[Indices], Complex]


@dataclass(frozen=True, eq=False)
class Axis:
    """Both estimators work in the eigenvectors of the pilots' covariance, which are called modes.

    Attributes:
        analysis: (beams, modes, pilots), from the pilots to the modes.
        strengths: (beams, modes), the channel's variance in each.
        linear: (beams, places, modes), linear interpolation.
        shared: (beams, places, modes), the covariance of each place with each mode.
    """

    analysis: Samples
    strengths: Real
    linear: Samples
    shared: Samples

    @classmethod
    def of(cls, pilots: Indices, places: int, correlation: Correlation) -> "Axis":
        """For `pilots` (beams, pilots) among the places, and the correlation at a distance."""
        table = correlation(np.arange(1 - places, places))
        across = table[np.arange(places)[:, None] - pilots[:, None] + places - 1]
        strengths, modes = np.linalg.eigh(np.take_along_axis(across, pilots[:, :, None], axis=1))
        lines = np.stack([_linear(each, places) for each in pilots])
        analysis, linear, shared = (
            np.ascontiguousarray(each, np.complex64)
            for each in (modes.conj().swapaxes(1, 2), lines @ modes, across @ modes)
        )
        return cls(analysis, np.maximum(strengths, 0), linear, shared)

    def linear_errors(self) -> tuple[Real, Complex, Real]:
        """Each (beams, places): the gain on noise, on the place's own channel, and on power."""
        squares = np.abs(self.linear.astype(complex)) ** 2
        own = (self.linear * self.shared.conj()).sum(axis=2, dtype=complex)
        return squares.sum(axis=2), own, (squares * self.strengths[:, None]).sum(axis=2)


@lru_cache(maxsize=128)
def axes_of(
    comb: Comb, rows: int, grid: Grid, line: DelayLine | None, selective: bool
) -> tuple[Axis, Axis]:
    """Time and frequency.

    Of `selective` channels without a `line`, a user knows only that it has set its timing to their
    mean delay. It expects echoes to both sides of that, ever weaker, up to a prefix away.
    """

    def in_time(symbols: Indices) -> Complex:
        seconds = symbols.astype(float) * grid.symbol_seconds
        return line.time_correlation(seconds) if line else np.ones(len(symbols), complex)

    def in_frequency(subcarriers: Indices) -> Complex:
        if line:
            return line.frequency_correlation(subcarriers.astype(float) * grid.spacing_hz)
        turns = selective * subcarriers * grid.spacing_hz * grid.shortest_prefix
        return np.asarray(np.sinc(turns / 2) ** 4, complex)

    return Axis.of(comb.rows, rows, in_time), Axis.of(comb.columns, comb.width, in_frequency)


def _linear(pilots: Indices, places: int) -> Real:
    """(places, pilots): straight lines between neighbours, which go on beyond the last ones.

    >>> _linear(np.array([0, 2]), 4)[:, 1]
    array([0. , 0.5, 1. , 1.5])
    """
    if len(pilots) == 1:
        return np.ones((places, 1))
    every, weights = np.arange(places), np.zeros((places, len(pilots)))
    left = np.clip(np.searchsorted(pilots, every) - 1, 0, len(pilots) - 2)
    share = (every - pilots[left]) / (pilots[left + 1] - pilots[left])
    weights[every, left], weights[every, left + 1] = 1 - share, share
    return weights
