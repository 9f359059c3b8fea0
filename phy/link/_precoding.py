"""The base station's beams for one set of streams, period by period, and the rates it expects.

It has the clock, the public statistics and its estimates. It has no way to the true channel.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from phy._types import Flags, Indices, Real
from phy.air import Clock, RateMonteCarlo, framed, weakest
from phy.channel import ChannelEstimate
from phy.link._forecasts import still_trials
from phy.receiver import Framing, Transmission

_EXPECTED_FRAMES = 32


@dataclass(eq=False)
class Precoding:
    """It serves `users` (served,), and can look up its `estimates` for some periods of the clock.

    Attributes:
        repeating: (streams × layers,), those on the air, while it sends repeats.
    """

    trials: RateMonteCarlo
    estimates: Callable[[Indices], ChannelEstimate]
    clock: Clock
    users: Indices
    repeating: Flags | None = None
    _period: int = -1
    _latest: Transmission | None = None  # the designs that it made last, for that period
    _only_repeats: bool = False  # whether those leave the other streams without beams
    _ahead: dict[int, Transmission] = field(default_factory=dict)

    def adopt(self, sent: Transmission) -> None:
        """Take designs for the clock's period that were made elsewhere."""
        self._period, self._latest = self.clock.turn, sent

    def begin(self, repeating: Flags | None) -> None:
        """A transmission is about to begin."""
        self.repeating = repeating
        if repeating is None and self._only_repeats:
            self._latest = None

    def designs(self, periods: Indices) -> Transmission:
        """For each subband in each of some ascending periods."""
        if all(period in self._ahead for period in periods.tolist()):
            return Transmission.joined([self._ahead[period] for period in periods.tolist()])
        kept = [self._latest] if self._latest and periods[0] == self._period else []
        if len(new := periods[len(kept) :]):
            kept.append(self.trials.design(self.estimates(new)))
            silent = not kept[-1].precoder.any(axis=(1, 2)).all()
            self._only_repeats = silent and self.repeating is not None
        designs = Transmission.joined(kept)
        self._period = int(periods[-1])
        self._latest = designs.take(slice(-self.trials.csit.subbands, None))
        return designs

    def prepare(self, periods: Indices) -> Transmission:
        """The `designs` of periods to come, which are then kept, since users are told of them."""
        designs, size = self.designs(periods), self.trials.csit.subbands
        self._ahead = {
            period: designs.take(slice(n * size, (n + 1) * size))
            for n, period in enumerate(periods.tolist())
        }
        return designs

    def current(self) -> Transmission:
        """The designs of the clock's period."""
        return self.designs(np.array([self.clock.turn]))

    def expected_airtime(self) -> Real:
        """(samples,): as in `LongRun`, on each channel that may be true as the draw begins."""
        trials, csit = self.trials, self.trials.csit.believed
        if csit.statistics.model.changing:
            return np.array([trials.ergodic(believed=True).airtime])
        first = np.zeros(1, dtype=np.int64)
        known, sent = self.estimates(first), self.designs(first)
        if csit.complete:
            return np.array(
                [trials.fixed(sent, known.possible(trials.rng(0), np.zeros((1, 1)))).airtime]
            )
        renewed = csit.sounded and csit.noisy
        frames = _EXPECTED_FRAMES // (8 if csit.statistics.grid else 2 if renewed else 1)
        rates, count = still_trials(trials, known, sent, frames, renewed)
        limits = trials.limits(rates)
        return trials.airtime(sent, weakest(limits.reshape(count, -1, limits.shape[1])))

    def mean_nats(self) -> Real:
        """(served, wanted × layers): each reception's expected rate on a still channel."""
        frames = _EXPECTED_FRAMES // (8 if self.trials.framing.grid else 4)
        return np.asarray(
            still_trials(self.trials, self.known(), self.current(), frames)[0]
            .nats.mean(axis=0)
            .clip(0)
        )

    def known(self) -> ChannelEstimate:
        """The estimate of the clock's period."""
        return self.estimates(np.array([self.clock.turn]))

    def framing(self) -> Framing:
        """The pilot layout of the current designs."""
        return framed(self.trials.framing, self.current(), self.trials.csit.statistics)

    def room(self, after: int = 0) -> int:
        """The cells that the period has left `after` so many more ticks.

        The clock goes on to where a frame can start.
        """
        framing = self.framing()
        return framing.cells_within(max(self.clock.enter(framing, self.users) - after, 0))
