"""The true channels of many draws, and the errors of the transmitter's estimates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phy._seeds import Purpose
from phy._types import Complex, Indices, Real
from phy.channel._cell import UNIFORMS, Drop
from phy.channel._grid import Grid
from phy.channel._model import ChannelModel
from phy.channel._statistics import Statistics
from phy.kernels import Generators

_START = np.zeros(1, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Channels:
    """The channels of some draws. A draw's do not depend on which others are asked for.

    Below, `users` is (batch, served). `numbers` (batch,) are those of the intervals or of the
    blocks, where the fading is drawn anew for each. Results start with (draws × batch, served).

    Attributes:
        draws: (draws,), their numbers.
        given: (draws, users, receive antennas, antennas), if they come from a file. With OFDM
            there may be an axis of subcarriers after the draws.
        estimates: like `given`, the transmitter's estimates of them, if a file has those too.
    """

    model: ChannelModel
    seed: int
    draws: Indices
    given: Complex | None = None
    grid: Grid | None = None
    estimates: Complex | None = None

    def only(self, places: Indices) -> "Channels":
        """The draws at those places."""
        given = None if self.given is None else self.given[places]
        estimates = None if self.estimates is None else self.estimates[places]
        return replace(self, draws=self.draws[places], given=given, estimates=estimates)

    def statistics(self, users: Indices) -> Statistics:
        """Without any line of sight, whose direction is part of the draw."""
        shape = (len(self.draws), *users.shape)
        gains = np.full(shape, self.amplitudes(users) ** 2).reshape(-1, shape[-1])
        selective = self.model.selective(self.given)
        return Statistics(self.model, self.grid, gains, selective, calibrated=self.given is None)

    def amplitudes(self, users: Indices) -> Real:
        """(draws or 1, *users.shape): the root of each user's path gain."""
        return np.asarray(10 ** (self.gains_db[:, users] / 20))

    @cached_property
    def gains_db(self) -> Real:
        """(draws or 1, users)."""
        return self.drop.gain_db if self.drop else 0 - np.array([self.model.path_loss_db], float)

    @cached_property
    def drop(self) -> Drop | None:
        """That of any cell. A user keeps its place if more users join."""
        if not (cell := self.model.cell):
            return None
        generators = Generators.of(self.seed, Purpose.DROP, self.draws)
        uniform = generators.uniform(_START, self.model.users * UNIFORMS)
        return cell.drop(uniform.reshape(len(self.draws), -1, UNIFORMS))

    def flat(self, numbers: Indices, users: Indices) -> Complex:
        """h (..., receive antennas, antennas) of a channel that has no taps or subcarriers."""
        channels = self.amplitudes(users)[..., None, None] * self._fading(numbers, users)
        return np.asarray(channels.reshape(-1, *channels.shape[2:]))

    def steering(self, users: Indices) -> Complex:
        """(draws or 1, *users.shape, receive antennas, antennas): the lines of sight."""
        model = self.model
        if self.drop:
            angles = self.drop.angle
        elif model.angles_deg is not None:
            angles = np.radians([model.angles_deg])
        else:
            generators = Generators.of(self.seed, Purpose.ANGLES, self.draws)
            angles = np.pi * generators.uniform(_START, model.users)[:, 0] - np.pi / 2
        # The user's antennas are a second half-wavelength array, parallel to the first.
        steps = np.arange(model.antennas) - np.arange(model.receive_antennas)[:, None]
        return np.asarray(np.exp(1j * np.pi * np.sin(angles)[:, users, None, None] * steps))

    def gaussian(
        self, purpose: Purpose, numbers: Indices | None, users: Indices, size: int = 1, *key: int
    ) -> Complex:
        """(..., receive antennas, antennas, size) of CN(0, 1); without `numbers`, once a draw."""
        # Each further receive antenna has its own generator, so the first keeps its channel.
        keys = [(n, *key) if n or key else () for n in range(self.model.receive_antennas)]
        generators = (Generators.of(self.seed, purpose, self.draws, *each) for each in keys)
        values = np.stack([self._antenna(each, numbers, users, size) for each in generators], 3)
        return values.reshape(-1, *values.shape[2:4], self.model.antennas, size)

    def still(self, purpose: Purpose, numbers: Indices, users: Indices, size: int = 1) -> Complex:
        """`gaussian` numbers that are drawn anew whenever the fading is."""
        return self.gaussian(purpose, None if self.model.fading == "draw" else numbers, users, size)

    def _fading(self, numbers: Indices, users: Indices) -> Complex:
        model = self.model
        shape = (len(self.draws), *users.shape, model.receive_antennas, model.antennas)
        if self.given is not None:
            return self.given.take(users, axis=1)
        if not model.scattered:
            return np.ones(shape, dtype=complex)
        fading = self.still(Purpose.FADING, numbers, users).reshape(shape)
        if model.correlation:
            fading = fading @ model.correlation_root.T
        if (factor := model.rician_factor) is None:
            return fading
        return np.asarray((np.sqrt(factor) * self.steering(users) + fading) / np.sqrt(factor + 1))

    def _antenna(
        self, generators: Generators, numbers: Indices | None, users: Indices, size: int
    ) -> Complex:
        everyone, count = self.model.users, 2 * self.model.antennas * size
        if numbers is None and users.size >= everyone:
            uniform = generators.uniform(_START, everyone * count)
            return _box_muller(uniform.reshape(len(generators), everyone, -1, 2)).take(users, 1)
        # Each number owns a fixed stretch of the sequence, however a draw is cut or sampled.
        offsets = ((0 if numbers is None else numbers[:, None]) * everyone + users) * count
        uniform = generators.uniform(offsets.ravel(), count)
        return _box_muller(uniform.reshape(len(generators), *users.shape, -1, 2))


def _box_muller(uniform: Real) -> Complex:
    """The phase's tangent is NumPy's quickest way to its sine and cosine."""
    tangent = np.tan(np.pi * uniform[..., 1])
    square = tangent * tangent
    scale, values = (
        np.sqrt(-np.log1p(-uniform[..., 0])) / (1 + square),
        np.empty(square.shape, complex),
    )
    values.real, values.imag = scale * (1 - square), 2 * scale * tangent
    return values
