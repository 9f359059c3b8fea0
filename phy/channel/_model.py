"""Which channels the users have."""

from dataclasses import dataclass

import numpy as np

from phy._types import Complex, Real
from phy.channel._cell import Cell
from phy.channel._profiles import DelayLine


@dataclass(frozen=True)
class ChannelModel:
    """h = √loss × (√(κ/(κ+1)) a(θ) + √(1/(κ+1)) R^½ g), for each antenna of each user.

    g ~ CN(0, I), R_ij = ρ^|i−j| and a(θ)_l = exp(jπ l sin θ).

    Attributes:
        path_loss_db: one for each user.
        scattered: whether the channel fades, as one from a file does too. If not, every gain is 1.
        rician_factor: κ, or None for no line of sight.
        angles_deg: θ of each user, or None to draw them.
        correlation: ρ.
        fading: whether g is drawn anew for each "draw", each "interval", or each "block" of
            `coherence_uses` channel uses.
        line: with OFDM, the taps that g is spread over. They bring their own κ.
        cell: where there is one, it gives each draw the users' losses and angles.
    """

    antennas: int
    receive_antennas: int
    path_loss_db: tuple[float, ...]
    scattered: bool = True
    rician_factor: float | None = None
    angles_deg: tuple[float, ...] | None = None
    correlation: float = 0.0
    fading: str = "draw"
    coherence_uses: int | None = None
    line: DelayLine | None = None
    cell: Cell | None = None

    @property
    def correlation_root(self) -> Real:
        """R^½, as a lower triangle."""
        antennas = np.arange(self.antennas)
        return np.linalg.cholesky(self.correlation ** abs(antennas[:, None] - antennas))

    @property
    def users(self) -> int:
        """K."""
        return len(self.path_loss_db)

    def selective(self, given: Complex | None) -> bool:
        """Whether the channels differ between subcarriers, with any `given` in a file."""
        return bool(self.line.delay_spread) if self.line else given is not None and given.ndim == 5

    @property
    def moving(self) -> bool:
        """Whether the taps of a delay line change with time."""
        return bool(self.line and self.line.doppler_hz)

    @property
    def changing(self) -> bool:
        """Whether the channels change with the clock, in blocks or all the time."""
        return self.moving or self.fading == "block"
