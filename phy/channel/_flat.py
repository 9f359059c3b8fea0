"""Flat channels of many draws, and the transmitter's estimate of them."""

from dataclasses import dataclass

import numpy as np

from phy._seeds import Purpose
from phy._types import Complex, Indices, Real
from phy.channel._model import ChannelModel
from phy.kernels import Generators


@dataclass(frozen=True, eq=False)
class FlatChannels:
    """The channels of some draws. A draw's do not depend on which others are asked for.

    Attributes:
        draws: (draws,), their numbers.
        given: (draws, users, receive antennas, antennas), if they come from a file.
    """

    model: ChannelModel
    seed: int
    draws: Indices
    given: Complex | None = None

    def only(self, places: Indices) -> "FlatChannels":
        """The draws at those places."""
        given = None if self.given is None else self.given[places]
        return FlatChannels(self.model, self.seed, self.draws[places], given)

    def seen(self, numbers: Indices, users: Indices, csit_error: float) -> tuple[Complex, Complex]:
        """The true channels and the estimated ones.

        Each is (draws × intervals, served, receive antennas, antennas).
        The estimate is h + √(loss × csit_error) e, with e ~ CN(0, I).

        Args:
            numbers: (intervals,).
            users: (intervals, served).
        """
        loss = 10 ** (-np.array(self.model.path_loss_db)[users, None, None] / 20)
        shape = (-1, users.shape[1], self.model.receive_antennas, self.model.antennas)
        true = (loss * self._fading(numbers, users)).reshape(shape)
        if csit_error == 0:
            return true, true
        error = loss * np.sqrt(csit_error) * self._gaussian(Purpose.ESTIMATE, numbers, users)
        return true, true + error.reshape(shape)

    def _fading(self, numbers: Indices, users: Indices) -> Complex:
        model, antennas = self.model, np.arange(self.model.antennas)
        if self.given is not None:
            return self.given.take(users, axis=1)
        if not model.scattered:
            shape = (len(self.draws), *users.shape, model.receive_antennas, model.antennas)
            return np.ones(shape, dtype=complex)
        fading = self._gaussian(Purpose.FADING, numbers, users)
        if model.correlation:
            spacing = abs(antennas[:, None] - antennas)
            fading = fading @ np.linalg.cholesky(model.correlation**spacing).T
        if model.rician_factor is None:
            return fading
        # The user's antennas are a second half-wavelength array, parallel to the first.
        steps = antennas - np.arange(model.receive_antennas)[:, None]
        steering = np.exp(1j * np.pi * np.sin(self._angles())[:, users, None, None] * steps)
        factor = model.rician_factor
        return np.asarray((np.sqrt(factor) * steering + fading) / np.sqrt(factor + 1))

    def _angles(self) -> Real:
        """(draws or 1, users)."""
        if self.model.angles_deg is not None:
            return np.radians([self.model.angles_deg])
        generators = Generators.of(self.seed, Purpose.ANGLES, self.draws)
        return np.pi * generators.uniform(_START, self.model.users)[:, 0] - np.pi / 2

    def _gaussian(self, purpose: Purpose, numbers: Indices, users: Indices) -> Complex:
        """Each further receive antenna has its own generator, so the first keeps its channel."""
        keys = [(), *((antenna,) for antenna in range(1, self.model.receive_antennas))]
        generators = (Generators.of(self.seed, purpose, self.draws, *key) for key in keys)
        return np.stack([self._one_antenna(each, numbers, users) for each in generators], axis=3)

    def _one_antenna(self, generators: Generators, numbers: Indices, users: Indices) -> Complex:
        everyone, count = self.model.users, 2 * self.model.antennas
        if not self.model.per_interval:
            uniform = generators.uniform(_START, everyone * count)
            return _box_muller(uniform.reshape(len(generators), everyone, -1, 2)).take(users, 1)
        # Each interval owns a fixed stretch of the sequence, however a draw is cut or sampled.
        offsets = (numbers[:, None] * everyone + users) * count
        uniform = generators.uniform(offsets.ravel(), count)
        return _box_muller(uniform.reshape(len(generators), *users.shape, -1, 2))


_START = np.zeros(1, dtype=np.int64)


def _box_muller(uniform: Real) -> Complex:
    return np.asarray(np.sqrt(-np.log1p(-uniform[..., 0])) * np.exp(2j * np.pi * uniform[..., 1]))
