"""The channel models, and the transmitter's estimate of them.

h_k = √loss_k × (√(κ/(κ+1)) a(θ_k) + √(1/(κ+1)) R^½ g_k), with g_k ~ CN(0, I), R_ij = ρ^|i−j|
and a(θ)_l = exp(jπ l sin θ). The estimate is h_k + √(loss_k × csit_error) e_k, e_k ~ CN(0, I).
"""

import math
from dataclasses import dataclass

import numpy as np

from phy._types import Complex, Indices, Real
from phy.campaign._seeds import Purpose, generator
from phy.scenario._model import Scenario


@dataclass(frozen=True, eq=False)
class ChannelDraw:
    """The channels of one draw. `given` is (users, antennas), if they come from a file."""

    scenario: Scenario
    draw: int
    given: Complex | None = None

    def seen(self, numbers: Indices, users: Indices, csit_error: float) -> tuple[Complex, Complex]:
        """The true and the estimated channels (intervals, served, antennas).

        Args:
            numbers: (intervals,), ascending.
            users: (intervals, served).
        """
        loss = 10 ** (-np.array(self.scenario.channel.path_loss_db)[users, None] / 20)
        true = loss * self._fading(numbers, users)
        if csit_error == 0:
            return true, true
        error = self._gaussian(Purpose.ESTIMATE, numbers, users)
        return true, true + loss * np.sqrt(csit_error) * error

    def _fading(self, numbers: Indices, users: Indices) -> Complex:
        channel, antennas = self.scenario.channel, np.arange(self.scenario.network.antennas)
        if self.given is not None:
            return self.given[users]
        if channel.model == "awgn":
            return np.ones((*users.shape, len(antennas)), dtype=complex)
        fading = self._gaussian(Purpose.FADING, numbers, users)
        if channel.correlation:
            fading = (
                fading
                @ np.linalg.cholesky(channel.correlation ** abs(antennas[:, None] - antennas)).T
            )
        if channel.rician_factor is None:
            return fading
        steering = np.exp(1j * np.pi * np.sin(self._angles())[users, None] * antennas)
        factor = channel.rician_factor
        return np.asarray((np.sqrt(factor) * steering + fading) / np.sqrt(factor + 1))

    def _angles(self) -> Real:
        if self.scenario.channel.angles_deg is not None:
            return np.radians(self.scenario.channel.angles_deg)
        rng = generator(self.scenario.seed, Purpose.ANGLES, self.draw)
        return rng.uniform(-np.pi / 2, np.pi / 2, self.scenario.network.users)

    def _gaussian(self, purpose: Purpose, numbers: Indices, users: Indices) -> Complex:
        """Each interval owns a fixed stretch of the stream, however a draw is cut or sampled."""
        network, rng = self.scenario.network, generator(self.scenario.seed, purpose, self.draw)
        shape = (network.users, network.antennas, 2)
        if self.scenario.channel.fading == "draw":
            return _box_muller(rng.random(shape))[users]
        uniform, position = np.empty((*users.shape, *shape[1:])), 0
        for row, number in enumerate(numbers.tolist()):
            rng.bit_generator.advance((number - position) * math.prod(shape))  # type: ignore[attr-defined]
            uniform[row], position = rng.random(shape)[users[row]], number + 1
        return _box_muller(uniform)


def _box_muller(uniform: Real) -> Complex:
    return np.asarray(np.sqrt(-np.log1p(-uniform[..., 0])) * np.exp(2j * np.pi * uniform[..., 1]))
