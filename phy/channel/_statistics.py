"""What anyone may know of the channels without looking at them, and channels drawn from that.

`Paths` are what the signal meets, and so the conjugate of h. Their shape is (frames, users,
receive antennas, antennas, rows, columns), where a frame's rows are OFDM symbols and its columns
subcarriers. An axis along which nothing varies may have the length 1.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from phy._types import Array, Complex, Indices, Real, Samples
from phy.channel._grid import Grid
from phy.channel._model import ChannelModel
from phy.channel._profiles import DelayLine

Paths = Array

_NEGLIGIBLE_LEAKAGE = 0.01  # interference of this share of the noise costs 0.04 dB


@dataclass(frozen=True, eq=False)
class Statistics:
    """The long-term statistics of some users' channels.

    Attributes:
        gains: (batch or 1, users), the mean |h|² of an entry.
        selective: whether channels differ between subcarriers.
        calibrated: whether `gains` have the right level. A file's are right only in their ratios.
        direct: (users, receive antennas, antennas), any line of sight's part of h at unit gain.
            Where it is None, all of the channel counts as scattered.
    """

    model: ChannelModel
    grid: Grid | None
    gains: Real
    selective: bool = False
    calibrated: bool = True
    direct: Complex | None = None

    @property
    def line(self) -> DelayLine | None:
        return self.model.line

    @property
    def subbands(self) -> int:
        """Those that need designs of their own."""
        return len(self.grid.widths) if self.grid and self.selective else 1

    @property
    def tap_powers(self) -> Real:
        """(taps,), of the scattered part. A flat channel has one tap."""
        powers = self.line.powers.copy() if self.line else np.ones(1)
        if self.direct is not None:
            powers[0] = max(powers[0] - abs(self.direct.flat[0]) ** 2, 0)
        return powers

    def of_users(self, users: Indices) -> "Statistics":
        """Of those among its users."""
        direct = None if self.direct is None else self.direct[users]
        return replace(self, gains=self.gains[:, users], direct=direct)

    def leaks(self, power: float) -> bool:
        """Whether any user can notice what Doppler and late taps bring from other elements."""
        if not (self.line and self.grid):
            return False
        # What leaks is independent of the beams, unless the antennas' channels hang together.
        steered = self.model.correlation or self.line.direct_power
        received = power * self.gains.max() * (self.model.antennas if steered else 1)
        return bool(self.line.leakage(self.grid) * received > _NEGLIGIBLE_LEAKAGE)

    def scattered(self, white: Array) -> Samples:
        """Taps, from CN(0, 1) of the shape (frames, users, receive antennas, antennas, n, taps)."""
        scale = np.sqrt(self.gains[0, :, None, None, None, None] * self.tap_powers)
        taps = white.astype(np.complex64) * scale.astype(np.float32)
        if self.model.correlation:
            root = self.model.correlation_root.astype(np.float32)
            taps = (root @ taps.reshape(*taps.shape[:4], -1)).reshape(taps.shape)
        return np.asarray(taps)

    def with_direct(self, taps: Samples) -> Samples:
        """Add the line of sight to the first of the scattered taps, in place."""
        if self.direct is not None:
            taps[..., 0] += (np.sqrt(self.gains[0, :, None, None]) * self.direct.conj())[..., None]
        return taps

    def response(self, taps: Array, subband: int | None = None) -> Paths:
        """The frequency response, on the band or on one of its equal subbands.

        Without a delay line, the last axis holds it already.
        """
        if not (self.line and self.grid):
            return taps
        if not self.selective:
            return np.asarray(taps.sum(axis=-1, keepdims=True))
        phases = delay_phases(self.line, self.grid)
        if subband is not None:
            phases = np.split(phases, self.subbands, axis=1)[subband]
        flat = taps.reshape(-1, taps.shape[-1]) @ phases
        return np.asarray(flat.reshape(*taps.shape[:-1], -1))

    def sample(self, rng: np.random.Generator, seconds: Real) -> Paths:
        """Independent channels, one for each row of `seconds`, each at that row's times."""
        return self.response(self.sample_taps(rng, seconds))

    def sample_taps(self, rng: np.random.Generator, seconds: Real) -> Samples:
        """The same as taps."""
        model, factors = self.model, None
        if self.line and model.moving:
            factors = _time_factors(self.line, seconds)
        shape = (self.gains.shape[1], model.receive_antennas, model.antennas)
        modes = 1 if factors is None else factors.shape[2]
        taps = self.scattered(gaussian(rng, len(seconds), *shape, modes, len(self.tap_powers)))
        if factors is not None:
            taps = factors[:, None, None, None] @ taps
        return self.with_direct(taps)


def _time_factors(line: DelayLine, seconds: Real) -> Samples:
    """(frames, times, modes): a root of the covariance over each frame's times."""
    rows = [row.tobytes() for row in seconds - seconds[:, :1]]
    distinct = tuple(sorted(set(rows)))
    return _roots(line, distinct)[[distinct.index(row) for row in rows]]


@lru_cache(maxsize=16)  # trials ask for the same few slots of a period again and again
def _roots(line: DelayLine, rows: tuple[bytes, ...]) -> Samples:
    distinct = np.array([np.frombuffer(row) for row in rows])
    powers, modes = np.linalg.eigh(
        line.scattered_correlation(distinct[:, :, None] - distinct[:, None])
    )
    kept = (powers > 1e-10).any(axis=0)
    factors = modes[..., kept] * np.sqrt(np.maximum(powers[:, None, kept], 0))
    return np.asarray(factors.astype(np.complex64))


@lru_cache(maxsize=8)
def delay_phases(line: DelayLine, grid: Grid) -> Samples:
    """(taps, subcarriers): what each tap's delay does to each subcarrier."""
    turns = line.delays[:, None] * grid.spacing_hz * grid.offsets
    return np.asarray(np.exp(-2j * np.pi * turns).astype(np.complex64))


def gaussian(rng: np.random.Generator, *shape: int) -> Samples:
    """CN(0, 1)."""
    return np.asarray(
        rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5
    )
