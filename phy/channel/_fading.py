"""Channels as they vary over time and frequency.

`Paths` are what the signal meets, and so the conjugate of h. Their shape is (frames, users,
receive antennas, antennas, rows, columns), where a frame's rows are OFDM symbols and its columns
subcarriers. An axis along which nothing varies may have the length 1.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from phy._seeds import Purpose, generator
from phy._types import Complex, Indices, Real, Samples
from phy.channel._grid import Grid
from phy.channel._model import ChannelModel
from phy.channel._profiles import DIRECT_DOPPLER, DelayLine

Paths = Samples
_WAVES = 32


@dataclass(frozen=True, eq=False)
class Still:
    """Channels that do not move. `paths` has one frame and one row."""

    paths: Paths

    @classmethod
    def of(cls, channels: Complex) -> "Still":
        """From h (users, receive antennas, antennas, columns)."""
        return cls(np.ascontiguousarray(channels.conj(), np.complex64)[None, :, :, :, None])

    def at(self, times: Real) -> Paths:
        """The same at all times."""
        return self.paths


@dataclass(frozen=True, eq=False)
class Taps:
    """Tapped delay lines, in which each tap is a sum of waves with Gaussian amplitudes.

    So a tap is exactly Rayleigh at any time. The waves come from evenly spaced directions, turned
    at random, which gives it exactly Jakes's autocorrelation over the draws.

    Attributes:
        amplitudes: (users, receive antennas × antennas × taps, waves).
        shifts: (users, waves), in Hz.
    """

    line: DelayLine
    grid: Grid
    antennas: int
    amplitudes: Samples
    shifts: Real

    @classmethod
    def drawn(
        cls, model: ChannelModel, grid: Grid, users: Indices, seed: int, purpose: Purpose, *key: int
    ) -> "Taps":
        """A user's channel depends on nothing but the seed, the key and its own number."""
        assert model.line is not None
        waves = [_waves(model, user, seed, purpose, key) for user in users.tolist()]
        amplitudes, shifts = map(np.stack, zip(*waves, strict=True))
        return cls(model.line, grid, model.antennas, amplitudes, model.line.doppler_hz * shifts)

    def gains(self, times: Real) -> Samples:
        """(frames, users, receive antennas, antennas, rows, taps) at times (frames, rows)."""
        turns = (self.shifts[:, :, None] * times.ravel() % 1 * 2 * np.pi).astype(np.float32)
        gains = self.amplitudes @ (np.cos(turns) + 1j * np.sin(turns))
        shape = (len(gains), -1, self.antennas, len(self.line.delays), *times.shape)
        return np.ascontiguousarray(gains.reshape(shape).transpose(4, 0, 1, 2, 5, 3))

    def response(self, gains: Samples) -> Paths:
        """The frequency response of taps with those `gains`."""
        flat = gains.reshape(-1, gains.shape[-1]) @ delay_phases(self.line, self.grid)
        return flat.reshape(*gains.shape[:-1], -1)

    def at(self, times: Real) -> Paths:
        """The response at times (frames, rows)."""
        return self.response(self.gains(times)) if self.line.doppler_hz else self._still

    @cached_property
    def _still(self) -> Paths:
        return self.response(self.gains(np.zeros((1, 1))))


Fading = Still | Taps


@lru_cache(maxsize=4)
def delay_phases(line: DelayLine, grid: Grid) -> Samples:
    """(taps, subcarriers): what each tap's delay does to each subcarrier."""
    turns = line.delays[:, None] * grid.spacing_hz * grid.offsets
    return np.asarray(np.exp(-2j * np.pi * turns).astype(np.complex64))


def gaussian(rng: np.random.Generator, *shape: int) -> Samples:
    """CN(0, 1)."""
    return np.asarray(
        rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5
    )


@lru_cache(maxsize=64)
def _waves(
    model: ChannelModel, user: int, seed: int, purpose: Purpose, key: tuple[int, ...]
) -> tuple[Samples, Real]:
    """The amplitudes of a user's waves, and their Doppler shifts as shares of the largest."""
    line, antennas = model.line, np.arange(model.antennas)
    assert line is not None
    rng = generator(seed, purpose, *key, user)
    turn, phase, bearing = rng.random(3)
    shifts = np.append(np.cos(np.pi * (np.arange(_WAVES) + turn) / _WAVES), DIRECT_DOPPLER)
    shape = (model.receive_antennas, model.antennas, len(line.delays), _WAVES + 1)
    amplitudes = gaussian(rng, *shape) * np.sqrt(line.powers / _WAVES, dtype=np.float32)[:, None]
    if model.correlation:
        root = np.linalg.cholesky(model.correlation ** abs(antennas[:, None] - antennas))
        amplitudes = (root @ amplitudes.reshape(*shape[:2], -1)).reshape(shape)
    amplitudes[..., -1] = 0  # the last wave is the line of sight
    if line.direct_power:
        angle = np.radians(model.angles_deg[user]) if model.angles_deg else np.pi * (bearing - 0.5)
        steps = antennas - np.arange(model.receive_antennas)[:, None]
        amplitudes[:, :, 0] = 0
        amplitudes[:, :, 0, -1] = np.sqrt(line.direct_power) * np.exp(
            1j * np.pi * (2 * phase - np.sin(angle) * steps)
        )
    amplitudes *= 10 ** (-model.path_loss_db[user] / 20)
    return amplitudes.reshape(-1, _WAVES + 1).astype(np.complex64), shifts
