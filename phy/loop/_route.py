"""One set of streams to some users: an interval of a fixed scheme, or a scheduler's slot."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from phy._types import Indices
from phy.air import Air, FlatAir, Medium, RateMonteCarlo, framed
from phy.channel import ChannelEstimate, Fading
from phy.link import Forecast, Precoding
from phy.loop._downlink import TRANSMITTER, Design, Downlink
from phy.receiver import Framing, Transmission, analyse, effective_gains, form_filters
from phy.slot_search import Slot


@dataclass(eq=False)
class Route:
    """Policies make routes, and only links ask them for the true channel.

    Attributes:
        number: that of the interval or the slot, which keys its random numbers.
        users: (served,).
        design: gives the beams for an estimate of those users' channels.
        kind: is equal for routes with the same design, which then share their trials.
        first: the designs for the clock's period, if they are made already.
        slot: the scheduler's, with the rates that it expects.
        forecast, fused: of a flat channel, if the fast path has made them already.
        framing: where it differs from the scheme's.
        unconverged: counts the designs that did not reach an optimum.
    """

    downlink: Downlink
    number: int
    users: Indices
    design: Design
    kind: object = None
    first: Transmission | None = None
    slot: Slot | None = None
    forecast: Forecast | None = None
    fused: FlatAir | None = None
    framing: Framing | None = None
    role: int = TRANSMITTER
    unconverged: int = field(default=0, init=False)

    @cached_property
    def fading(self) -> Fading:
        """The true channels."""
        return Fading(self.downlink.channels, self.number, self.users)

    @cached_property
    def precoding(self) -> Precoding:
        """The transmitter's side."""
        trials = self.trials(self.role)
        estimates = partial(self.fading.acquire_csit, trials.csit)
        precoding = Precoding(trials, estimates, self.downlink.clock, self.users)
        if self.first:
            precoding.adopt(self.first)
        return precoding

    @property
    def sent(self) -> Transmission:
        """The designs of the clock's period."""
        return self.fused.transmission if self.fused else self.precoding.current()

    def trials(self, role: int) -> RateMonteCarlo:
        return self.downlink.trials(self.fading, self._counted, role, self.kind, self.framing)

    def air(
        self, measured: bool = False, predicts: bool = False, framing: Framing | None = None
    ) -> Medium:
        """The way to the users. The arguments are as in `Air`."""
        downlink, sent = self.downlink, self.sent
        if not downlink.plain:
            own = framed(framing or self.framing or downlink.framing, sent, self.fading.statistics)
            facts = own, self.fading, downlink.clock, downlink.power, measured, predicts
            return Air(sent, self.precoding.designs, *facts, self.precoding.begin)
        if self.fused:
            return self.fused
        true = downlink.channels.flat(np.array([self.number]), self.users[None])
        gains = effective_gains(sent, true)
        filters = form_filters(sent, gains)
        return FlatAir.of(sent, true, filters, analyse(sent, filters, gains).layer_sinr())

    def with_own_filters(self) -> "Route":
        """For users who are told no combiners, and so filter all their antennas themselves."""
        antennas = self.downlink.channels.model.receive_antennas
        if antennas == 1:
            return self
        return Route(
            self.downlink,
            self.number,
            self.users,
            lambda known: self.design(known).with_own_filters(antennas),
            None if self.kind is None else (self.kind, "own filters"),
        )

    def _counted(self, known: ChannelEstimate) -> Transmission:
        sent = self.design(known)
        self.unconverged += 0 if sent.converged is None else int(np.sum(~sent.converged))
        return sent
