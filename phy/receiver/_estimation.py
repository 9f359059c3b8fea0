"""What each user makes of its own pilot samples: its gains, its noise, and their errors.

Gains come from one frame alone. Levels change slowly, so they are averaged over a transmission:
the noise, and the mean power of the beams that a user wants, has cached, and is disturbed by.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from phy._types import Indices, Real, Samples, Single
from phy.channel import DelayLine
from phy.receiver._frame import Comb, Frame
from phy.receiver._interpolation import axes_of

WANTED, CACHED, OTHER = range(3)
_FLOOR_SAMPLES = 16  # what a receiver's knowledge of its own noise floor is worth
_QUIET = 0.05  # a mode with less signal than this share of the noise measures the noise
_FAINTEST = 0.01  # the least power that is assumed of a beam, beside that of an estimate's noise


@dataclass(frozen=True, eq=False)
class Estimate:
    """An axis of rows or columns has the length 1 where nothing varies along it.

    Attributes:
        planes: (beams, frames, users, outputs, planes, columns). Without `in_time` these are the
            gains, with a plane for each row.
        in_time: (beams, rows, planes), the weights that make each row's gains. The equaliser
            applies them as it goes, since a whole slot's gains would not fit the cache.
        noise: (users, rows, columns), with all that leaks in, and the errors of the gains.
        belief: (users,), the share of the disturbing beams' estimated power that is real.
    """

    planes: Samples
    noise: Single
    belief: Real
    in_time: Samples | None = None

    def gains(self, columns: slice = slice(None)) -> Samples:
        """(beams, frames, users, outputs, rows, columns)."""
        planes = self.planes[..., columns]
        return planes if self.in_time is None else self.in_time[:, None, None, None] @ planes


@dataclass(eq=False)
class Estimator:
    """The users of one transmission.

    Attributes:
        kinds: (beams, users), each `WANTED`, `CACHED` or `OTHER`.
        nulling: whether the filters use the estimates of the other beams too.
        line: the long-term statistics, which are public.
        selective: whether channels differ between subcarriers.
    """

    kinds: Indices
    nulling: bool
    line: DelayLine | None
    selective: bool
    _powers: Real = field(init=False)
    _changes: Real = field(init=False)
    _noises: Real = field(init=False)

    def __post_init__(self) -> None:
        users = self.kinds.shape[1]
        # Running sums, each with its count or weight.
        self._powers, self._changes = np.zeros((2, 2, 3, users))
        self._noises = np.zeros((2, users))

    def told(self, frame: Frame, received: Samples, gains: Samples) -> Estimate:
        """Perfect knowledge, for receivers that need no pilots."""
        noise = np.broadcast_to(
            self._floor(frame, received)[:, None, None], gains[0, 0, :, 0].shape
        )
        return Estimate(gains, noise.astype(np.float32, order="C"), np.ones(len(noise)))

    def estimate(self, frame: Frame, received: Samples) -> Estimate:
        """From samples (frames, users, outputs, rows, columns)."""
        flat = received.reshape(*received.shape[:3], -1)
        # Each is (beams, frames, users, outputs, trainings, subbands, teeth): least squares.
        raws = [
            np.moveaxis(flat.take(comb.elements, 3) * (1 / comb.values), 3, 0)
            for comb in frame.combs
        ]
        floor = self._floor(frame, received)
        if not frame.framing.grid:
            return self._in_blocks(frame, raws[0][..., 0, 0, :], floor)
        parts = [self._on_grid(frame, *pair, floor) for pair in zip(frame.combs, raws, strict=True)]
        if len(parts) == 1:
            return parts[0]
        planes = np.concatenate([part.planes for part in parts], axis=-1)
        noise = np.concatenate([part.noise for part in parts], axis=-1)
        return replace(parts[0], planes=planes, noise=noise)

    def _in_blocks(self, frame: Frame, raw: Samples, floor: Real) -> Estimate:
        """The mean of a beam's pilots has all that they say of it, and their spread is noise."""
        energy, teeth, gains = frame.combs[0].energy, raw.shape[-1], raw.mean(axis=-1)
        spread = _squared(raw - gains[..., None]).sum(axis=(0, 1, 3, 4), dtype=float)
        noise = self._noise(energy * spread, gains[:, :, 0].size * (teeth - 1), floor)
        pilot_noise = noise / (energy * teeth)
        power = self._power(_squared(gains).mean(axis=(1, 3)), gains[0, :, 0].size, pilot_noise)
        errors = np.broadcast_to(pilot_noise, power.shape)
        if self._lmmse(frame):
            kept = power / (power + pilot_noise)
            gains, errors = gains * kept[:, None, :, None].astype(np.float32), kept * pilot_noise
        gains = np.ascontiguousarray(gains)[..., None, None]
        return self._with_errors(frame, gains, noise, errors[..., None, None], power, 1)

    def _on_grid(self, frame: Frame, comb: Comb, raw: Samples, floor: Real) -> Estimate:
        assert frame.framing.grid
        rows, (beams, frames, _, outputs, trainings, subbands, teeth) = frame.shape[0], raw.shape
        time, band = axes_of(comb, rows, frame.framing.grid, self.line, self.selective)
        modes = raw.reshape(beams, -1, teeth) @ band.analysis.swapaxes(1, 2)
        modes = time.analysis[:, None] @ modes.reshape(beams, -1, trainings, subbands * teeth)
        modes = modes.reshape(raw.shape)
        # (beams, users, trainings, teeth), from here on.
        seen, samples = _squared(modes).sum(axis=(1, 3, 5)), frames * outputs * subbands
        strengths = (time.strengths[:, :, None] * band.strengths[:, None])[:, None]
        levels = seen.mean(axis=(2, 3)) / samples
        quiet = strengths * levels[..., None, None] < _QUIET * (floor / comb.energy)[:, None, None]
        spread, count = comb.energy * (seen * quiet).sum(axis=(0, 2, 3)), quiet.sum(axis=(0, 2, 3))
        noise = self._noise(spread, samples * count, floor)
        pilot_noise = noise / comb.energy
        power = self._power(levels, samples * trainings * teeth, pilot_noise)
        change = self._change(
            seen - samples * pilot_noise[:, None, None], samples, strengths, pilot_noise, power
        )
        if self._lmmse(frame):
            weights = 1 / (strengths + np.maximum(pilot_noise / change, 1e-6)[..., None, None])
            removed, main = weights.copy(), strengths[..., -1, -1]
            weights[..., -1, -1] = 1 / (main + pilot_noise / power)
            removed[..., -1, -1] = (1 - weights[..., -1, -1] * pilot_noise / change) / main
            modes *= weights[:, None, :, None, :, None].astype(np.float32)
            in_time, in_band = time.shared, band.shared
            known = _squared(in_time)[:, None] @ removed @ _squared(in_band).swapaxes(1, 2)[:, None]
            errors = change[..., None, None] * np.maximum(1 - known, 0)
        else:
            in_time, in_band = time.linear, band.linear
            of_noise, own, of_power = (
                first[:, None, :, None] * second[:, None, None]
                for first, second in zip(time.linear_errors(), band.linear_errors(), strict=True)
            )
            missed = np.maximum(1 - 2 * own.real + of_power, 0)
            errors = pilot_noise[:, None, None] * of_noise + change[..., None, None] * missed
        planes = np.asarray(modes, np.complex64).reshape(beams, -1, teeth) @ in_band.swapaxes(1, 2)
        planes = planes.reshape(*raw.shape[:5], -1)
        return replace(
            self._with_errors(frame, planes, noise, errors, power, subbands), in_time=in_time
        )

    def _with_errors(
        self, frame: Frame, gains: Samples, noise: Real, errors: Real, power: Real, subbands: int
    ) -> Estimate:
        """The `errors` (beams, users, rows, columns of a subband) act as further noise."""
        others, belief = self.kinds == OTHER, np.ones(len(noise))
        counted = np.ones_like(others)
        if not (self.nulling or self._lmmse(frame)):
            # A least-squares gain has its error's power on top of its own, and no filter uses it.
            real, false = ((each * others).sum(axis=0) for each in (power, errors.mean((2, 3))))
            counted, belief = ~others, real / np.maximum(real + false, 1e-300)
        added = np.einsum("bk,bkrc->krc", counted / frame.framing.spread, errors)
        total = (noise[:, None, None] + added).astype(np.float32)
        return Estimate(gains, np.tile(total, subbands), belief)

    def _floor(self, frame: Frame, received: Samples) -> Real:
        """(users,): the thermal noise, and what leaks in at the power that a user receives."""
        if not (self.line and frame.framing.grid):
            return np.ones(received.shape[1])
        power = _squared(received[..., ::5]).mean(axis=(0, 2, 3, 4))
        return np.asarray(1 + self.line.leakage(frame.framing.grid) * power.astype(float))

    def _noise(self, energy: Real, samples: int | Indices, floor: Real) -> Real:
        """(users,), after that many more samples that hold no signal."""
        self._noises[0] += energy
        self._noises[1] += samples
        total, count = self._noises
        return np.asarray((total + _FLOOR_SAMPLES * floor) / (count + _FLOOR_SAMPLES))

    def _power(self, levels: Single, samples: int, pilot_noise: Real) -> Real:
        """(beams, users), after `levels` of that shape, each over so many noisy estimates."""
        of_kind = self.kinds == np.arange(3)[:, None, None]
        self._powers[0] += samples * (of_kind * (levels - pilot_noise)).sum(axis=1)
        self._powers[1] += samples * of_kind.sum(axis=1)
        means = np.maximum(
            self._powers[0] / np.maximum(self._powers[1], 1), _FAINTEST * pilot_noise
        )
        return np.take_along_axis(means, self.kinds, axis=0)

    def _change(
        self, signal: Real, samples: int, strengths: Real, pilot_noise: Real, power: Real
    ) -> Real:
        """(beams, users): the power that the gains' changes over time and frequency point to.

        It differs from their mean power. A beam that is nulled in the middle of a subband is weak,
        yet changes as fast as any. Until the weaker modes show more, a wanted beam's is assumed.
        """
        weaker = np.broadcast_to(strengths, signal.shape).copy()
        weaker[..., -1, -1] = 0
        of_kind = self.kinds == np.arange(3)[:, None, None]
        self._changes[0] += (of_kind * (weaker * signal).sum(axis=(2, 3))).sum(axis=1)
        self._changes[1] += (of_kind * (weaker**2).sum(axis=(2, 3))).sum(axis=1) * samples
        guess = power.max(axis=0, where=self.kinds == WANTED, initial=0)
        weight = (pilot_noise / guess) ** 2
        means = (self._changes[0] + weight * guess) / (self._changes[1] + weight)
        return np.take_along_axis(np.maximum(means, _FAINTEST * pilot_noise), self.kinds, axis=0)

    @staticmethod
    def _lmmse(frame: Frame) -> bool:
        return bool(frame.framing.pilots and frame.framing.pilots.estimator == "lmmse")


def _squared(values: Samples) -> Single:
    return np.asarray(values.real**2 + values.imag**2)
