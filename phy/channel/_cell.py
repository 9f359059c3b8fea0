"""A cell: where its users are in each draw, and what their signals lose on the way."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phy._types import Flags, Real

_USER_HEIGHT, _LIGHT = 1.5, 299_792_458
_ALWAYS_IN_SIGHT = 18.0  # metres
_FREE_SPACE_DB = 32.4  # over 1 m, at 1 GHz
UNIFORMS = 5
"""The random numbers behind one user's place and loss."""


class _Urban(NamedTuple):
    """A row of TR 38.901's tables 7.4.1-1 and 7.4.2-1, for outdoor users at a height of 1.5 m.

    A loss in dB is the sum of its coefficients times 1, lg(distance in m) and lg(carrier in GHz).
    """

    mast: float
    sight_decay: float
    in_sight: tuple[float, float, float]
    hidden: tuple[float, float, float]
    shadowing_db: tuple[float, float]  # in sight, and hidden
    nearest: float  # the distance that 3GPP's own studies keep from the mast


URBAN = {
    "uma": _Urban(25, 63, (28, 22, 20), (13.54, 39.08, 20), (4, 6), 35),
    "umi": _Urban(10, 36, (32.4, 21, 20), (22.4, 35.3, 21.3), (4, 7.82), 10),
}


class Drop(NamedTuple):
    """The users of some draws. Each array is (draws, users).

    Attributes:
        distance: from the mast along the ground, in m.
        angle: from the broadside of the antennas, in radians.
        gain_db: the mean power received, over that at the edge without sight or shadowing.
    """

    distance: Real
    angle: Real
    in_sight: Flags
    gain_db: Real


@dataclass(frozen=True)
class Cell:
    """Users are uniform over the area of a ring, and their losses are independent.

    Attributes:
        path_loss: one of `URBAN`, or the exponent of a power law. That law starts from the loss of
            free space over 1 m, and has the log-normal `shadowing_db`.

    >>> Cell(100, 10, 3.5, carrier_ghz=1).edge_loss_db
    102.4
    """

    radius: float
    min_distance: float
    path_loss: str | float
    carrier_ghz: float
    shadowing_db: float = 0.0

    @property
    def edge_loss_db(self) -> float:
        """Without a line of sight or shadowing."""
        return float(self.loss_db(np.array(self.radius), np.array(False)))

    @property
    def nearest_gain_db(self) -> float:
        """The highest gain before shadowing."""
        return self.edge_loss_db - float(self.loss_db(np.array(self.min_distance), np.array(True)))

    def drop(self, uniform: Real) -> Drop:
        """From (draws, users, `UNIFORMS`) numbers in [0, 1)."""
        area, turn, sight, size, phase = np.moveaxis(uniform, 2, 0)
        distance = np.sqrt(self.min_distance**2 + area * (self.radius**2 - self.min_distance**2))
        in_sight, spread = np.zeros(distance.shape, bool), np.array(self.shadowing_db)
        if isinstance(self.path_loss, str):
            urban, near = URBAN[self.path_loss], np.minimum(_ALWAYS_IN_SIGHT / distance, 1)
            in_sight = sight < near + np.exp(-distance / urban.sight_decay) * (1 - near)
            spread = np.where(in_sight, *urban.shadowing_db)
        shadowing = spread * np.sqrt(-2 * np.log1p(-size)) * np.cos(2 * np.pi * phase)
        gain_db = self.edge_loss_db - self.loss_db(distance, in_sight) - shadowing
        return Drop(distance, np.pi * (2 * turn - 1), in_sight, gain_db)

    def loss_db(self, distance: Real, in_sight: Flags) -> Real:
        """Before shadowing."""
        carrier = np.log10(self.carrier_ghz)
        if not isinstance(self.path_loss, str):
            return np.asarray(
                _FREE_SPACE_DB + 20 * carrier + 10 * self.path_loss * np.log10(distance)
            )
        urban = URBAN[self.path_loss]
        rise = urban.mast - _USER_HEIGHT
        direct = np.log10(np.hypot(distance, rise))
        seen, hidden = (a + b * direct + c * carrier for a, b, c in (urban.in_sight, urban.hidden))
        # Past the breakpoint the ground's reflection makes the loss grow by 40 dB a decade.
        bend = 4 * (urban.mast - 1) * (_USER_HEIGHT - 1) * 1e9 * self.carrier_ghz / _LIGHT
        seen += (40 - urban.in_sight[1]) * np.maximum(direct - np.log10(np.hypot(bend, rise)), 0)
        return np.asarray(np.where(in_sight, seen, np.maximum(seen, hidden)))
