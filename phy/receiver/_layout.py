"""What a user must know of a transmission in order to filter it: all but its beams."""

from dataclasses import dataclass

import numpy as np

from phy._types import Flags, Indices
from scheduler import Pattern

RECEIVERS = ("zf", "lmmse", "successive")


class HasLayout:
    """What follows from the fields that a `Layout` and a `Transmission` share."""

    pattern: Pattern
    receiver: str
    layers: int
    spread: int
    one_beam: bool

    @property
    def successive(self) -> bool:
        """Whether a decoded stream is cancelled before the next."""
        return self.receiver == "successive"

    @property
    def columns(self) -> int:
        """Those of the precoder: one for each layer of each stream."""
        return self.pattern.streams * self.layers

    @property
    def beams(self) -> int:
        """How many of them need pilots."""
        return self.columns * (1 if self.one_beam else self.spread)

    @property
    def sub_intervals(self) -> int:
        """The channel uses that one symbol of every stream takes."""
        return self.spread // self.layers

    @property
    def wanted(self) -> Indices:
        """(served, wanted × layers): the columns of the precoder that each user wants."""
        streams = self.pattern.wanted
        columns = streams[..., None] * self.layers + np.arange(self.layers)
        return columns.reshape(len(streams), -1)

    @property
    def own(self) -> Flags:
        """(served, wanted × layers, columns): `wanted` as flags."""
        return np.asarray(self.wanted[..., None] == np.arange(self.columns))

    @property
    def heard(self) -> Flags:
        """(served, columns): what a user cannot cancel with its cache."""
        return np.ascontiguousarray(~self.pattern.rebuilds.repeat(self.layers, axis=1))


@dataclass(frozen=True, eq=False)
class Layout(HasLayout):
    """The fields are as in `Transmission`."""

    pattern: Pattern
    receiver: str = "zf"
    layers: int = 1
    spread: int = 1
    one_beam: bool = True
