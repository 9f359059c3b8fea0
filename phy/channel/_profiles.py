"""The tapped delay lines of 3GPP, and their statistics.

Those of TR 38.901, tables 7.7.2-1 to 7.7.2-5, were read from the copy in NVIDIA's Sionna.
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
# The profiles of TS 38.104, annex G.2.1, whose delays are in ns.
FIXED_PROFILES = {
    "tdla30": """
        0,-15.5 10,0 15,-5.1 20,-5.1 25,-9.6 50,-8.2 65,-13.1 75,-11.5 105,-11 135,-16.2 150,-16.6
        290,-26.2
    """,
    "tdlb100": """
        0,0 10,-2.2 20,-0.6 30,-0.6 35,-0.3 45,-1.2 55,-5.9 120,-2.2 170,-0.8 245,-6.3 330,-7.5
        480,-7.1
    """,
    "tdlc300": """
        0,-6.9 65,0 70,-7.7 190,-2.5 195,-2.4 200,-9.9 240,-8 325,-6.6 520,-7.1 1045,-13 1510,-14.2
        2595,-16
    """,
}
PROFILES |= FIXED_PROFILES
_FIRST_IS_DIRECT = ("tdl-d", "tdl-e")
_DIRECT_DOPPLER = 0.7  # the Doppler shift of a line of sight, as a share of the largest


@dataclass(frozen=True)
class DelayLine:
    """One of `PROFILES` with Jakes's Doppler spectrum, as a user hears it.

    A user's oscillator locks onto any line of sight. That path then stands still, and the spectrum
    of the others is moved by `offset_hz`.

    Attributes:
        delay_spread: the unit of the profile's delays, in seconds.
    """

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

    @property
    def offset_hz(self) -> float:
        """The Doppler shift of the line of sight; 0 without one."""
        return _DIRECT_DOPPLER * self.doppler_hz * (self.profile in _FIRST_IS_DIRECT)

    def frequency_correlation(self, hertz: Real) -> Complex:
        """E[H(f + hertz) H(f)*]."""
        return np.asarray(np.exp(-2j * np.pi * hertz[..., None] * self.delays) @ self.powers)

    def time_correlation(self, seconds: Real) -> Complex:
        """E[H(t + seconds) H(t)*]."""
        return self.direct_power + (1 - self.direct_power) * self.scattered_correlation(seconds)

    def scattered_correlation(self, seconds: Real) -> Complex:
        """The same without the line of sight, at unit power."""
        from scipy.special import j0  # slow to import, and refusals come through this file

        turn = 2 * np.pi * seconds
        return np.asarray(j0(self.doppler_hz * turn) * np.exp(-1j * self.offset_hz * turn))

    def leakage(self, grid: Grid) -> float:
        """The share of the power that reaches other subcarriers and other symbols."""
        return self.doppler_leakage(grid) + float(self.powers @ self.late_shares(grid))

    def doppler_leakage(self, grid: Grid) -> float:
        """What movement sends to other subcarriers. A wave keeps the sinc² of its shift."""
        shifts = self.doppler_hz * np.cos(np.pi * (np.arange(16) + 0.5) / 16) - self.offset_hz
        return float((1 - self.direct_power) * np.mean(1 - np.sinc(shifts / grid.spacing_hz) ** 2))

    def late_shares(self, grid: Grid) -> Real:
        """(taps,): the share of each one's power that leaks, as it comes after the prefix."""
        late = np.maximum(self.delays - grid.shortest_prefix, 0) * grid.spacing_hz
        return np.asarray(1 - (1 - late) ** 2)

    @property
    def _table(self) -> Real:
        return np.array([tap.split(",") for tap in PROFILES[self.profile].split()], dtype=float).T
