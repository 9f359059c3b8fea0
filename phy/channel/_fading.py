"""The true channels of an interval's users over time and frequency, and the looks at them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phy._seeds import Purpose, generator
from phy._types import Array, Complex, Indices, Real, Samples
from phy.channel._channels import Channels
from phy.channel._csit import ChannelEstimate, Csit
from phy.channel._statistics import Paths, Statistics, gaussian

_WAVES = 32
_PERIOD_NUMBERS = 2**32  # periods before the first are numbered down from here


@dataclass(frozen=True, eq=False)
class Fading:
    """Those of `users` (served,) in the interval of that `number`, in the one draw of `channels`.

    Frames are placed by the number of their period on the clock, (frames,), and by the times of
    their rows in seconds, (frames, rows). Block fading goes by the first, movement by the second.
    """

    channels: Channels
    number: int
    users: Indices

    @cached_property
    def statistics(self) -> Statistics:
        """What is public. A line of sight stands out only once the rest has been seen to change."""
        changing = self.channels.model.changing
        return self._statistics if changing else replace(self._statistics, direct=None)

    def at(self, periods: Indices, seconds: Real) -> Paths:
        """The frequency response."""
        if not self.channels.model.changing:
            return self._still_response
        return self._statistics.response(self.taps(periods, seconds))

    def taps(self, periods: Indices, seconds: Real) -> Array:
        """(frames or 1, users, receive antennas, antennas, rows or 1, taps)."""
        model = self.channels.model
        if not model.moving:
            return self._still(periods if model.fading == "block" else np.array([self.number]))
        amplitudes, shifts = self._waves
        turns = (shifts[:, :, None] * seconds.ravel() % 1 * 2 * np.pi).astype(np.float32)
        taps = amplitudes @ (np.cos(turns) + 1j * np.sin(turns))
        shape = (len(taps), model.receive_antennas, model.antennas, -1, *seconds.shape)
        return self._statistics.with_direct(taps.reshape(shape).transpose(4, 0, 1, 2, 5, 3).copy())

    def acquire_csit(self, csit: Csit, periods: Indices) -> ChannelEstimate:
        """What the transmitter learns for each of those periods. It gets nothing else."""
        channels, noise = self.channels, None
        latest = periods.astype(float) * csit.lifetime - csit.age
        source = csit.source.looked_at(channels)
        fading = self if source is channels else replace(self, channels=source)
        paths = fading.at(periods, latest[:, None] + csit.lags)
        users, size = np.tile(self.users, (len(periods), 1)), csit.noise_size
        if csit.sounded or (csit.noisy and channels.model.changing):
            past = ((periods - back) % _PERIOD_NUMBERS for back in range(csit.history))
            each = [channels.gaussian(Purpose.LOOK, own, users, size, *self._key) for own in past]
            noise = csit.combined_noise(np.stack(each)) if csit.history > 1 else each[0]
        elif csit.noisy:
            noise = channels.still(Purpose.ESTIMATE, np.array([self.number]), users[:1], size)
        return csit.observe(csit.combined(paths), noise)

    @property
    def _key(self) -> tuple[int, ...]:
        return (self.number,) if self.channels.model.fading == "interval" else ()

    @cached_property
    def _statistics(self) -> Statistics:
        model, statistics = self.channels.model, self.channels.statistics(self.users[None])
        factor = model.rician_factor or 0.0
        if not (share := model.line.direct_power if model.line else factor / (factor + 1)):
            return statistics
        return replace(statistics, direct=np.sqrt(share) * self.channels.steering(self.users)[0])

    @cached_property
    def _still_response(self) -> Paths:
        return self._statistics.response(self._still(np.array([self.number])))

    def _still(self, numbers: Indices) -> Array:
        channels, statistics = self.channels, self._statistics
        users = np.tile(self.users, (len(numbers), 1))
        if statistics.line:
            white = channels.still(Purpose.TAPS, numbers, users, len(statistics.tap_powers))
            return statistics.with_direct(statistics.scattered(white[..., None, :]))
        if channels.given is None or not statistics.selective:
            return channels.flat(numbers, users).conj()[..., None, None]
        response = _timed(np.moveaxis(channels.given[0], 0, -1)[self.users].conj())
        return (channels.amplitudes(self.users)[..., None, None, None] * response)[..., None, :]

    @cached_property
    def _waves(self) -> tuple[Samples, Real]:
        """Amplitudes (users, receive antennas × antennas × taps, waves), and (users, waves) in Hz.

        A tap is a sum of waves with Gaussian amplitudes, and so exactly Rayleigh at any time. The
        waves come from evenly spaced directions, turned at random, which gives it exactly Jakes's
        autocorrelation over the draws.
        """
        channels, model, line = self.channels, self.channels.model, self.channels.model.line
        assert line is not None
        key = (int(channels.draws[0]), *self._key)
        generators = [
            generator(channels.seed, Purpose.TAPS, *key, user) for user in self.users.tolist()
        ]
        turns = np.array([rng.random(1) for rng in generators])
        shape = (model.receive_antennas, model.antennas, _WAVES, len(line.delays))
        white = np.stack([gaussian(rng, *shape) for rng in generators]) / np.float32(_WAVES**0.5)
        amplitudes = self._statistics.scattered(white[None])[0].swapaxes(3, 4)
        shifts = line.doppler_hz * np.cos(np.pi * (np.arange(_WAVES) + turns) / _WAVES)
        return amplitudes.reshape(len(white), -1, _WAVES), shifts - line.offset_hz


def _timed(response: Complex) -> Complex:
    """(users, ..., subcarriers), once each user has set its timing to its echoes' mean delay.

    That delay shows as the mean turn of the phase from one subcarrier to the next.

    >>> _timed(np.array([[[[1, 1j, -1]]]])).round(12).real
    array([[[[1., 1., 1.]]]])
    """
    turns = np.angle(
        np.sum(response[..., 1:] * response[..., :-1].conj(), (1, 2, 3), keepdims=True)
    )
    return np.asarray(response * np.exp(-1j * turns * np.arange(response.shape[3])))
