"""The transmitter of one interval: it looks at the channel, and designs for what it sees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from phy._transmission import Transmission
from phy._types import Complex, Real
from phy.channel import SLOT_SYMBOLS, Fading, Grid, Observer, Paths
from phy.link.trained._designs import Designs
from phy.link.trained._passage import Audience
from phy.receiver import Framing, Pilots


@dataclass(eq=False)
class Transmitter:
    """An epoch is the frames that share a design. Times are in seconds from the draw's start.

    Attributes:
        scheme: designs for channels (batch, served, receive antennas, antennas), given the
            variance (batch, served) of their errors if the design is robust.
        one_beam: whether each stream keeps one beam over its sub-intervals.
        fading: the true channels, which only `look` may read.
        look_noise: the generator of an epoch's look.
        given: a look to use throughout, in place of any of its own.
    """

    scheme: Callable[[Complex, Real | None], Transmission]
    robust: bool
    one_beam: bool
    power: float
    pilots: Pilots | None
    grid: Grid | None
    observer: Observer
    fading: Fading
    look_noise: Callable[[int], np.random.Generator]
    given: Paths | None = None
    _latest: dict[tuple[int, float], Designs] = field(default_factory=dict)

    @property
    def moving(self) -> bool:
        """Whether the channels change with time."""
        return bool(self.observer.line and self.observer.line.doppler_hz)

    @property
    def sounds(self) -> bool:
        """Whether each look is taken from uplink pilots."""
        return bool(self.pilots and self.pilots.sounding_loss_db is not None)

    @property
    def epoch_seconds(self) -> float:
        """The length of an epoch of whole slots; 0 on a flat channel, which has no clock."""
        grid = self.grid
        return grid.precoding_slots * SLOT_SYMBOLS * grid.symbol_seconds if grid else 0.0

    @cached_property
    def users(self) -> Audience:
        """The facts that all designs share, taken from the first."""
        first = self._transmission(self.look(0, 0.0))
        self._latest[0, 0.0] = designs = Designs.of(first, self.one_beam)
        paths = self.fading.at(np.zeros((1, 1)))
        beams, spread = designs.beams.shape[1], first.precoder.shape[1]
        framing = Framing(self.pilots, self.grid, beams, spread, paths.shape[1] * paths.shape[2])
        return Audience(first, framing, self.observer.line, paths.shape[-1] > 1)

    def look(self, epoch: int, time: float) -> Paths:
        """What it knows in an epoch that starts at that time."""
        epoch, time = self._key(epoch, time)
        if self.given is not None:
            return self.given
        paths = self.fading.at(np.array([[time - self.observer.age]]))
        noisy = self.observer.errors.any()
        return self.observer.blurred(paths, self.look_noise(epoch)) if noisy else paths

    def designs(self, epochs: Sequence[tuple[int, float]]) -> list[Designs]:
        """For each number of an epoch and its start. Those that know the same are one object."""
        keys = [self._key(*epoch) for epoch in epochs]
        if new := [key for key in dict.fromkeys(keys) if key not in self._latest]:
            made = self.design_for(np.concatenate([self.look(*key) for key in new]))
            groups = len(self.observer.widths)
            self._latest = {key: self._latest[key] for key in keys if key not in new} | {
                key: made.part(slice(n * groups, (n + 1) * groups)) for n, key in enumerate(new)
            }
        return [self._latest[key] for key in keys]

    def design_for(self, looks: Paths) -> Designs:
        """For each group of each look."""
        return Designs.of(self._transmission(looks), self.one_beam)

    def _transmission(self, looks: Paths) -> Transmission:
        channels, trust, variance = self.observer.summary(looks, self.epoch_seconds / 2)
        if self.robust:
            return self.scheme(trust[:, None, None] * channels, variance)
        if self.sounds:  # the MMSE estimate, which a plain design takes for the truth
            channels = self.observer.signal_shares[:, None, None] * channels
        return self.scheme(channels, None)

    def _key(self, epoch: int, time: float) -> tuple[int, float]:
        """Where nothing new can be learnt, every epoch is the first."""
        return epoch * (self.moving or self.sounds), time * self.moving
