"""The base station in one interval: its designs, the rate that it expects, and its codes.

It has the clock, the public statistics and its knowledge. It has no way to the true channel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from phy._types import Flags, Indices, Real
from phy.air import Clock, RateMonteCarlo, framed, weakest
from phy.channel import ChannelEstimate
from phy.link._adaptation import Forecast, Format, common_format, fitted_format
from phy.link._forecasts import (
    blocks_forecast,
    moving_forecast,
    period_forecast,
    still_forecast,
    still_trials,
)
from phy.link._settings import LinkSettings
from phy.receiver import Framing, Transmission, quality_of

_RATE_SECONDS = 0.01  # a moving channel gets a new code at least once in each of NR's radio frames
_TIMING_SHARE = 0.7  # of the rate, to guess how long a packet lasts
_FEWEST_BLOCK_BITS = 100  # fewer would be mostly CRC, so packets span such blocks
_MOST_SILENT_BLOCKS = 64
_EXPECTED_FRAMES = 32


@dataclass(eq=False)
class Transmitter:
    """It serves `users` (served,), and can `look` up what it knows in some periods of the clock.

    Attributes:
        repeating: (streams × layers,), those on the air, while it sends repeats.
    """

    trials: RateMonteCarlo
    look: Callable[[Indices], ChannelEstimate]
    clock: Clock
    users: Indices
    repeating: Flags | None = None
    _period: int = -1
    _latest: Transmission | None = None  # the designs that it made last, for that period
    _only_repeats: bool = False  # whether those leave the other streams without beams

    def adopt(self, sent: Transmission) -> None:
        """Take designs for the clock's period that were made elsewhere."""
        self._period, self._latest = self.clock.turn, sent

    def announce(self, repeating: Flags | None) -> None:
        """A transmission is about to begin."""
        self.repeating = repeating
        if repeating is None and self._only_repeats:
            self._latest = None

    def designs(self, periods: Indices) -> Transmission:
        """For each subband in each of some ascending periods."""
        kept = [self._latest] if self._latest and periods[0] == self._period else []
        if len(new := periods[len(kept) :]):
            kept.append(self.trials.design(self.look(new)))
            silent = not kept[-1].precoder.any(axis=(1, 2)).all()
            self._only_repeats = silent and self.repeating is not None
        designs = Transmission.joined(kept)
        self._period = int(periods[-1])
        self._latest = designs.take(slice(-self.trials.csit.subbands, None))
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
        known, sent = self.look(first), self.designs(first)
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
            still_trials(self.trials, self._known(), self.current(), frames)[0]
            .nats.mean(axis=0)
            .clip(0)
        )

    def slot_forecast(self, cells: float) -> Forecast:
        """For packets of about so many cells that begin now, and end with the clock's period."""
        sent, statistics = self.current(), self.trials.csit.statistics
        framing = framed(self.trials.framing, sent, statistics)
        if not statistics.model.moving:
            return self._still(framing, cells)
        periods = cells / framing.period_cells
        return period_forecast(self.trials, self._known(), sent, max(1 - periods, 0), periods)

    def format(
        self, link: LinkSettings, payload_bits: int, backoff_db: float, left: Indices
    ) -> Format:
        """A `Planner`: the codes for as many of the bits `left` as it can foresee."""
        statistics, sent = self.trials.csit.statistics, self.current()
        framing, bits = framed(self.trials.framing, sent, statistics), self._cell_bits(link, sent)
        if statistics.model.fading == "block" and bits * framing.period_cells >= _FEWEST_BLOCK_BITS:
            return self._block_format(link, framing, backoff_db, left)
        if forecast := _unneeded(link, sent):
            return common_format(link, payload_bits, sent, forecast, backoff_db, left)
        cells = payload_bits / bits
        while True:
            forecast, packets = self._forecast(framing, cells, int(-(-left.max() // payload_bits)))
            own = np.minimum(left, packets * payload_bits)
            chosen = common_format(link, payload_bits, sent, forecast, backoff_db, own)
            # A slow code outlasts the fade that it was chosen for, and may then be faster.
            symbols = max(code.symbols for code in chosen.codes if code)
            if not statistics.model.changing or symbols < 1.5 * cells:
                return chosen
            cells *= 1.5

    def _forecast(self, framing: Framing, cells: float, packets: int) -> tuple[Forecast, int]:
        """For packets of about so many cells each, and for how many of them it holds."""
        trials, csit, periods = self.trials, self.trials.csit, cells / framing.period_cells
        room = framing.cells_within(self.clock.enter(framing, self.users))
        if csit.statistics.model.moving:
            horizon = _RATE_SECONDS / csit.lifetime
            if horizon < 2.5:  # the periods are long, and the next begins with fresher knowledge
                horizon = min(horizon, room / framing.period_cells)
            packets = ceil(packets / ceil(packets / max(round(horizon / periods), 1)))
            phase, known = 1 - room / framing.period_cells, self._known()
            return moving_forecast(trials, known, self.current(), phase, periods, packets), packets
        if csit.statistics.model.changing:
            return blocks_forecast(trials, periods)._replace(independent=packets), packets
        if csit.sounded and csit.believed.noisy:
            if periods < 0.5:  # the next period's look will say more of its own designs
                packets = min(packets, ceil(room / cells))
            elif packets * cells > room:
                return still_forecast(trials, self._known(), self.current(), periods, True), packets
        forecast = self._still(framing, cells)
        if csit.believed.complete:  # then only the pilots' noise is left to chance
            frames = ceil(packets * cells / framing.cells(framing.longest))
            forecast = forecast._replace(independent=min(packets, frames))
        return forecast, packets

    def _block_format(
        self, link: LinkSettings, framing: Framing, backoff_db: float, left: Indices
    ) -> Format:
        """Packets end with their block. One that is too poor or short for any is passed over."""
        silent = 0
        while True:
            room = framing.cells_within(self.clock.enter(framing, self.users))
            sent, insist = self.current(), silent >= _MOST_SILENT_BLOCKS
            forecast = _unneeded(link, sent) or self._still(framing, room)
            chosen = fitted_format(link, room, sent, forecast, backoff_db, left, insist)
            if chosen.packets.any():
                return chosen
            self.clock.wait()
            silent += 1

    def _still(self, framing: Framing, cells: float) -> Forecast:
        """For packets of so many cells under the current designs. Any fills a frame's band."""
        frames = max(cells / framing.cells(framing.longest), 1)
        return still_forecast(self.trials, self._known(), self.current(), frames)

    def _known(self) -> ChannelEstimate:
        return self.look(np.array([self.clock.turn]))

    def _cell_bits(self, link: LinkSettings, sent: Transmission) -> float:
        """About how many data bits a stream has in a cell. It tells how long packets will last."""
        if link.symbol_bits and link.code_rate:
            return link.symbol_bits * link.code_rate * sent.layers
        trials = self.trials
        if trials.csit.statistics.model.changing:
            airtime = trials.ergodic(believed=True).airtime
            share = framed(trials.framing, sent, trials.csit.statistics).data_share
            rate = 1 / (airtime * share)
        else:
            rate = float(np.mean(1 / quality_of(sent, self._known().mean).airtime()))
        return float(np.clip(_TIMING_SHARE * rate * sent.precoder.shape[1], 0.05, 9 * sent.layers))


def _unneeded(link: LinkSettings, sent: Transmission) -> Forecast | None:
    """Any forecast will do where there is nothing to choose."""
    fixed = link.symbol_bits and sent.layers == 1
    return Forecast(np.ones((1, *sent.wanted.shape))) if fixed else None
