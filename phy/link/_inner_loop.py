"""The inner loop of link adaptation: the SINRs to expect of one set of streams.

They come from trials on the transmitter's estimate, or from what the users report.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from phy._types import Flags, Indices, Real
from phy.channel import SLOT_SYMBOLS, Csit
from phy.link._forecasts import (
    blocks_forecast,
    moving_forecast,
    period_forecast,
    report_gain,
    still_forecast,
    tracked_forecast,
)
from phy.link._formats import Forecast
from phy.link._precoding import Precoding
from phy.link._settings import LinkSettings
from phy.receiver import Transmission, quality_of

_RATE_SECONDS = 0.01  # a moving channel gets a new code at least once in each of NR's radio frames
_TIMING_SHARE = 0.7  # of the rate, to guess how long a packet lasts
LEAST_TRUST = 0.5  # under this correlation, an estimate gives no reason to end with its period
_LEAST_TRACKED = 0.5  # the correlation of a report's power with a packet's, for it to be of use
_TRACKED_TURNS = 0.04  # of the Doppler shift: how long packets last before the next report
_REPORT_SYMBOLS, _CUT_SYMBOLS = 2, 4  # about what a report costs, and ending packets with a period
_QUANTILES = ndtri((np.arange(16) + 0.5) / 16)[:, None, None]


class Report(NamedTuple):
    """The SINRs (served, wanted × layers) that users measured at a tick, on so many frames.

    `active` (streams,) are those that were on the air. `step_db` is that of the rounding.
    """

    sinr_db: Real
    tick: float
    frames: float
    active: Flags
    step_db: float = 1.0


@dataclass(eq=False)
class InnerLoop:
    """For the `users` (served,) of one set of streams.

    Attributes:
        precoding_of: gives their `Precoding`, which is made only if it is needed.
        doubtful: whether the transmitter's estimate leaves their SINRs in doubt.
        renewed: whether each period of the clock has its own beams.
        given: the forecast on a still channel, where it is known already.
        typical_rate: about the bits in a channel use of the fastest stream, if that is known.
        gains: what reports gain on a moving channel, by the number of streams. Routes share it.
        latest: the latest report that has arrived.
        active: (streams,), those that have bits left; None if that is not to be counted.
    """

    link: LinkSettings
    users: Indices
    precoding_of: Callable[[], Precoding]
    doubtful: bool
    renewed: bool
    given: Forecast | None = None
    typical_rate: float | None = None
    gains: dict[int, float] = field(default_factory=dict)
    latest: Report | None = None
    active: Flags | None = None

    @cached_property
    def precoding(self) -> Precoding:
        return self.precoding_of()

    @property
    def wants_reports(self) -> bool:
        """Whether users are to report, which on a moving channel they do only if it pays."""
        feedback = self.link.feedback
        if not (feedback and feedback.sinr_reports and self.doubtful) or self.link.symbol_bits:
            return False
        line, grid = self._csit.statistics.line, self._csit.statistics.grid
        if not (line and grid and line.doppler_hz):
            return True
        age = np.array((feedback.delay + SLOT_SYMBOLS) * grid.symbol_seconds)
        if np.abs(line.scattered_correlation(age)) ** 2 < _LEAST_TRACKED:
            return False
        if self._csit.believed is not self._csit:  # its trials leave out its estimate's error
            return True
        precoding, slots = self.precoding, self._tracked_share * grid.precoding_slots
        if (streams := precoding.current().columns) not in self.gains:
            middles = (
                np.array([0, 0.25, 0.75]) * slots
                + np.array([0, 1, 1]) * feedback.delay / SLOT_SYMBOLS
            )
            middles += (grid.precoding_slots - slots) / 2
            facts = precoding.trials, precoding.known(), precoding.current()
            self.gains[streams] = report_gain(*facts, middles - 0.5)
        cost = _REPORT_SYMBOLS + _CUT_SYMBOLS * (self.typical_rate is None)
        return self.gains[streams] > cost / (slots * SLOT_SYMBOLS)

    @property
    def report(self) -> Report | None:
        """The latest, if it is about the beams of the clock's period and all active streams."""
        if not (report := self.latest):
            return None
        clock, active = self.precoding.clock, True if self.active is None else self.active
        fresh = not self.renewed or report.tick // (clock.period or 1) == clock.turn
        return report if fresh and not (active & ~report.active).any() else None

    @property
    def blind(self) -> bool:
        """Whether its forecast is a guess that no report has checked."""
        return self.doubtful and not self.report

    @property
    def in_blocks(self) -> bool:
        return self._csit.statistics.model.fading == "block"

    def period_bits(self, after: int) -> float:
        """About how many data bits a stream has in a whole period, `after` so many ticks."""
        framing = self.precoding.framing()
        return self.cell_bits() * (framing.period_cells - framing.cells_within(after))

    def horizon(self, after: int) -> int:
        """The cells for which one choice of fitted packets holds: mostly the rest of the period."""
        room, csit, framing = self.precoding.room(after), self._csit, self.precoding.framing()
        line, cells = csit.statistics.line, framing.period_cells
        if not (line and line.doppler_hz):
            return room
        if self.report:
            return room // max(round(room / (self._tracked_share * cells)), 1)
        if csit.trust < LEAST_TRUST:
            return room + cells * max(int(_RATE_SECONDS / csit.lifetime) - 1, 0)
        return room

    def within(self, cells: int, after: int = 0) -> Forecast:
        """For packets that fill so many cells, and begin `after` so many more ticks."""
        precoding = self.precoding
        if unneeded := self._unneeded():
            return unneeded
        if not self._csit.statistics.model.moving:
            return self._reported(cells) or self._still(cells)
        facts, sent = (precoding.trials, precoding.known()), self._on_air(self.active)
        whole, grid = precoding.framing().period_cells, precoding.trials.framing.grid
        phase = 1 - precoding.room(after) / whole
        if not (report := self.report):
            packets = ceil(cells * self.cell_bits() / self.link.packet_bits)
            return period_forecast(*facts, sent, phase, cells / whole / packets, packets)
        assert grid and precoding.clock.period
        start, slots = phase * grid.precoding_slots, cells / whole * grid.precoding_slots
        count = min(ceil(slots / 2), 2)
        moments = start + (np.arange(count) + 0.5) / count * slots
        measured = report.tick / precoding.clock.period % 1 * grid.precoding_slots
        middles = np.array([measured, *moments])
        designs = [self._on_air(report.active), *[sent] * count]
        return tracked_forecast(*facts, designs, middles - 0.5, 10 ** (report.sinr_db / 10))

    def lasting(self, cells: float | None = None) -> Forecast:
        """On beams that never change, for packets of so many cells, or else for whole ones."""
        cells = cells or self.link.packet_bits / max(self.typical_rate or 1, 0.05)
        if self.given is None and not self.report:
            self.given = self._still(cells)
        forecast = self._reported(cells) or self.given
        assert forecast
        return forecast

    def spanning(
        self, size: int, packets: int, cells: float | None = None
    ) -> tuple[Forecast, int, float | None]:
        """For packets of one `size`, of about so many cells, which may outlast their period.

        Returns:
            The forecast, for how many of the packets it holds, and the cells if it depends on them.
        """
        if self.given or self.report:
            return self.lasting(), packets, None
        bits = self.cell_bits()
        if unneeded := self._unneeded():
            return unneeded, packets, None
        cells = cells or size / bits
        changing = self._csit.statistics.model.changing
        return *self._spanning(cells, packets), cells if changing else None

    def _spanning(self, cells: float, packets: int) -> tuple[Forecast, int]:
        precoding, csit, framing = self.precoding, self._csit, self.precoding.framing()
        trials, room, periods = precoding.trials, precoding.room(), cells / framing.period_cells
        if csit.statistics.model.moving:
            horizon = _RATE_SECONDS / csit.lifetime
            if horizon < 2.5:  # the periods are long, and the next begins with fresher knowledge
                horizon = min(horizon, room / framing.period_cells)
            packets = ceil(packets / ceil(packets / max(round(horizon / periods), 1)))
            facts = trials, precoding.known(), precoding.current()
            return moving_forecast(
                *facts, 1 - room / framing.period_cells, periods, packets
            ), packets
        if csit.statistics.model.changing:
            return blocks_forecast(trials, periods)._replace(independent=packets), packets
        if csit.sounded and csit.believed.noisy:
            if periods < 0.5:  # the next period's estimate will say more of its own designs
                packets = min(packets, ceil(room / cells))
            elif packets * cells > room:
                facts = trials, precoding.known(), precoding.current()
                return still_forecast(*facts, periods, renewed=True), packets
        forecast = self._still(cells)
        if csit.believed.complete:  # then only the pilots' noise is left to chance
            frames = ceil(packets * cells / self.frame_cells)
            forecast = forecast._replace(independent=min(packets, frames))
        return forecast, packets

    def _still(self, cells: float) -> Forecast:
        """For packets of so many cells under the current designs. Any fills a frame's band."""
        precoding, frames = self.precoding, max(cells / self.frame_cells, 1)
        return still_forecast(precoding.trials, precoding.known(), precoding.current(), frames)

    def _reported(self, cells: float) -> Forecast | None:
        """From a report on a channel that has not changed since."""
        if not (report := self.report):
            return None
        framing, sinr = self.precoding.framing(), 10 ** (report.sinr_db / 10)
        profile = None
        if self._csit.statistics.selective:
            profile = (self.given or self._still(cells)).profile
        if not framing.pilots:  # then only the report's rounding is unknown
            return Forecast(sinr[None] / 10 ** (report.step_db / 20), profile)
        # An estimate's error moves both the signal and the interference that a user measures.
        measurements = report.frames * self._csit.subbands
        variance = (20 / np.log(10)) ** 2 * framing.gain_error / (1 + sinr) / measurements
        variance += report.step_db**2 / 12
        return Forecast(sinr * 10 ** (np.sqrt(variance) * _QUANTILES / 10), profile)

    def _on_air(self, active: Flags | None) -> Transmission:
        """The current designs, without the streams that are silent."""
        sent = self.precoding.current()
        if active is None or active.all():
            return sent
        return replace(sent, precoder=sent.precoder * active.repeat(sent.layers))

    def _unneeded(self) -> Forecast | None:
        """Any forecast will do where there is nothing to choose."""
        sent = self.precoding.current()
        fixed = self.link.symbol_bits and sent.layers == 1
        return Forecast(np.ones((1, *sent.wanted.shape))) if fixed else None

    def cell_bits(self) -> float:
        """About how many data bits a stream has in a cell. It tells how long packets will last."""
        link, precoding, sent = self.link, self.precoding, self.precoding.current()
        if link.symbol_bits and link.code_rate:
            return link.symbol_bits * link.code_rate * sent.layers
        if self.typical_rate is not None:
            rate = self.typical_rate
        elif self._csit.statistics.model.changing:
            airtime = precoding.trials.ergodic(believed=True).airtime
            rate = 1 / (airtime * precoding.framing().data_share)
        else:
            rate = float(np.mean(1 / quality_of(sent, precoding.known().mean).airtime()))
        return float(np.clip(_TIMING_SHARE * rate * sent.spread, 0.05, 9 * sent.layers))

    @property
    def _tracked_share(self) -> float:
        """That of a moving channel's period which one report serves. It is at least a slot."""
        line, grid = self._csit.statistics.line, self._csit.statistics.grid
        assert line and grid
        share = _TRACKED_TURNS / line.doppler_hz / self._csit.lifetime
        return float(np.clip(share, 1 / grid.precoding_slots, 1))

    @property
    def _csit(self) -> Csit:
        return self.precoding.trials.csit

    @property
    def frame_cells(self) -> int:
        framing = self.precoding.framing()
        return framing.cells(framing.longest)
