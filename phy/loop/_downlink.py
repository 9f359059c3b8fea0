"""One part of a draw at one SNR: its channels, its clock, and how the transmitter learns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from phy._seeds import Purpose, generator
from phy._types import Complex
from phy.air import Clock, LongRun, Medium, RateMonteCarlo
from phy.channel import ChannelEstimate, Channels, Csit, CsitSource, Fading, Statistics
from phy.receiver import Framing, Pilots, Transmission
from phy.schemes import Plan

_MOST_DESIGNS = 4096  # for one rate, where they are quick
ANALYST, TRANSMITTER, CHOICE, SNAPSHOT, CONTROL = range(5)
"""Who runs some trials. Each has random numbers of its own."""

Design = Callable[[ChannelEstimate], Transmission]


@dataclass(frozen=True, eq=False)
class Downlink:
    """`channels` are those of that draw alone, unless the fast path runs over several.

    Attributes:
        matrix: the scheme's coefficients in that draw.
        part: the number of the part within the draw.
        first_interval: the number in the draw of the plan's first, where it is a second segment.
        csit_source: how the transmitter's estimates arise, at an SNR of 0 dB.
        csit_delay: the age of the transmitter's estimate, in seconds.
    """

    channels: Channels
    plan: Plan
    matrix: Complex | None
    snr_db: float
    part: int = 0
    pilots: Pilots | None = None
    csit_source: CsitSource = field(default_factory=CsitSource)
    csit_delay: float = 0.0
    csit_history: int = 1
    first_interval: int = 0
    _ergodic_runs: dict[object, dict[bool, LongRun]] = field(default_factory=dict)

    @property
    def power(self) -> float:
        return float(10 ** (self.snr_db / 10))

    @property
    def plain(self) -> bool:
        """Whether the channels are flat and still, and the users know them."""
        return not (self.pilots or self.channels.grid or self.channels.model.changing)

    @cached_property
    def framing(self) -> Framing:
        """That of the scheme's largest transmission."""
        return self.plan.framing(self.pilots, self.channels.grid, self.channels.model)

    @cached_property
    def clock(self) -> Clock:
        rng = generator(self.channels.seed, Purpose.CLOCK, int(self.channels.draws[0]), self.part)
        clock = Clock.started(self.framing.period, self.channels.model, rng, self.part == 0)
        clock.history = self.csit_history
        return clock

    @cached_property
    def everyone(self) -> Fading:
        """The channels of all users."""
        return Fading(self.channels, 0, np.arange(self.channels.model.users))

    @cached_property
    def csit(self) -> Csit:
        """How the transmitter learns the channels of all users."""
        return self._csit(self.everyone.statistics)

    def pass_time(self, air: Medium, cells: int) -> None:
        """After a transmission. The air of a plain channel has no clock, unlike any other."""
        self.clock.now += self.plain * cells * air.transmission.spread

    def trials(
        self,
        fading: Fading,
        design: Design,
        role: int,
        kind: object = None,
        framing: Framing | None = None,
    ) -> RateMonteCarlo:
        """Streams of one `kind` share their trials of a changing channel; None is no kind."""
        statistics = fading.statistics
        alike = kind, statistics.gains.tobytes(), np.array(statistics.direct, complex).tobytes()
        runs = {} if kind is None else self._ergodic_runs.setdefault(alike, {})
        own = self._csit(statistics), framing or self.framing, self.power
        most = _MOST_DESIGNS // self.plan.effort
        return RateMonteCarlo(design, *own, self.seeds(fading.number, role), most, runs)

    def seeds(self, number: int, role: int) -> Callable[[int], np.random.Generator]:
        """The generators of the trials in that interval or slot."""
        draw = int(self.channels.draws[0])
        return partial(generator, self.channels.seed, Purpose.TRIALS, draw, number, role)

    def _csit(self, statistics: Statistics) -> Csit:
        moving = self.channels.grid if self.channels.model.moving else None
        return Csit(
            statistics,
            self.plan.options.robust,
            self.csit_source.at_power(self.power),
            self.csit_delay,
            (self.framing.period or 0) * moving.symbol_seconds if moving else 0.0,
            self.csit_history,
            foresees=self.plan.scheme.policy.searches,
        )
