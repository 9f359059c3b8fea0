"""The tapped delay lines of 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-5, and their statistics.

The tables' numbers were read from the copy in NVIDIA's Sionna.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phy._types import Complex, Real
from phy.channel._grid import Grid

# Each tap's delay in delay spreads, and its power in dB.
PROFILES = {
    "tdl-a": """
        0,-13.4 0.3819,0 0.4025,-2.2 0.5868,-4 0.461,-6 0.5375,-8.2 0.6708,-9.9 0.575,-10.5
        0.7618,-7.5 1.5375,-15.9 1.8978,-6.6 2.2242,-16.7 2.1718,-12.4 2.4942,-15.2 2.5119,-10.8
        3.0582,-11.3 4.081,-12.7 4.4579,-16.2 4.5695,-18.3 4.7966,-18.9 5.0066,-16.6 5.3043,-19.9
        9.6586,-29.7
    """,
    "tdl-b": """
        0,0 0.1072,-2.2 0.2155,-4 0.2095,-3.2 0.287,-9.8 0.2986,-1.2 0.3752,-3.4 0.5055,-5.2
        0.3681,-7.6 0.3697,-3 0.57,-8.9 0.5283,-9 1.1021,-4.8 1.2756,-5.7 1.5474,-7.5 1.7842,-1.9
        2.0169,-7.6 2.8294,-12.2 3.0219,-9.8 3.6187,-11.4 4.1067,-14.9 4.279,-9.2 4.7834,-11.3
    """,
    "tdl-c": """
        0,-4.4 0.2099,-1.2 0.2219,-3.5 0.2329,-5.2 0.2176,-2.5 0.6366,0 0.6448,-2.2 0.656,-3.9
        0.6584,-7.4 0.7935,-7.1 0.8213,-10.7 0.9336,-11.1 1.2285,-5.1 1.3083,-6.8 2.1704,-8.7
        2.7105,-13.2 4.2589,-13.9 4.6003,-13.9 5.4902,-15.8 5.6077,-17.1 6.3065,-16 6.6374,-15.7
        7.0427,-21.6 8.6523,-22.8
    """,
    "tdl-d": """
        0,-0.2 0,-13.5 0.035,-18.8 0.612,-21 1.363,-22.8 1.405,-17.9 1.804,-20.1 2.596,-21.9
        1.775,-22.9 4.042,-27.8 7.937,-23.6 9.424,-24.8 9.708,-30 12.525,-27.7
    """,
    "tdl-e": """
        0,-0.03 0,-22.03 0.5133,-15.8 0.544,-18.1 0.563,-19.8 0.544,-22.9 0.7112,-22.4 1.9092,-18.6
        1.9293,-20.8 1.9589,-22.6 2.6426,-22.3 3.7136,-25.6 5.4524,-20.2 12.0034,-29.8
        20.6519,-29.2
    """,
}
_FIRST_IS_DIRECT = ("tdl-d", "tdl-e")
DIRECT_DOPPLER = 0.7
"""The Doppler shift of a line of sight, as a share of the largest."""


@dataclass(frozen=True)
class DelayLine:
    """One of `PROFILES`, scaled to a delay spread in seconds, with Jakes's Doppler spectrum."""

    profile: str
    delay_spread: float
    doppler_hz: float = 0.0

    @cached_property
    def delays(self) -> Real:
        """(taps,), in seconds."""
        return np.asarray(self.delay_spread * self._table[0])

    @cached_property
    def powers(self) -> Real:
        """(taps,), which add up to 1."""
        powers = 10 ** (self._table[1] / 10)
        return np.asarray(powers / powers.sum())

    @property
    def direct_power(self) -> float:
        """That of the line of sight, which is the first tap; 0 without one."""
        return float(self.powers[0]) if self.profile in _FIRST_IS_DIRECT else 0.0

    def frequency_correlation(self, hertz: Real) -> Complex:
        """E[H(f + hertz) H(f)*]."""
        return np.asarray(np.exp(-2j * np.pi * hertz[..., None] * self.delays) @ self.powers)

    def time_correlation(self, seconds: Real) -> Complex:
        """E[H(t + seconds) H(t)*]."""
        from scipy.special import j0  # slow to import, and refusals come through this file

        turn, direct = 2 * np.pi * self.doppler_hz * seconds, self.direct_power
        return np.asarray((1 - direct) * j0(turn) + direct * np.exp(1j * DIRECT_DOPPLER * turn))

    def leakage(self, grid: Grid) -> float:
        """About the share of the power that reaches other subcarriers and other symbols."""
        # Jakes's spectrum has a mean square shift of ½, in units of the largest.
        shift = 0.5 + self.direct_power * (DIRECT_DOPPLER**2 - 0.5)
        doppler = shift * (np.pi * self.doppler_hz / grid.spacing_hz) ** 2 / 3
        late = np.maximum(self.delays - grid.shortest_prefix, 0) * grid.spacing_hz
        return float(doppler + self.powers @ (1 - (1 - late) ** 2))

    @property
    def _table(self) -> Real:
        return np.array([tap.split(",") for tap in PROFILES[self.profile].split()], dtype=float).T
