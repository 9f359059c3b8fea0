"""The users' front end: from the samples of frames to equalised symbols, by their own estimates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phy._types import Flags, Indices, Samples, Single
from phy.channel import Statistics
from phy.receiver._equaliser import Allocation, Output, Roles, Table, equalise
from phy.receiver._estimation import CACHED, OTHER, WANTED, Estimate, Estimator
from phy.receiver._filters import form_filters
from phy.receiver._frame import Frame
from phy.receiver._layout import RECEIVERS, Layout

_ORDER_COLUMNS = 16  # of a frame, on which users choose their order of decoding


@dataclass(frozen=True, eq=False)
class Spreading:
    """What users are told of some designs. The first axis runs over periods, and then subbands.

    Attributes:
        coefficients: (designs, spread, streams), each stream's weight on its beam.
        beams: how many there are: one for each stream, or one in each sub-interval too.
        combiners: (designs, users, outputs, receive antennas), if the base station chose them.
    """

    coefficients: Samples
    beams: int
    combiners: Samples | None = None

    def allocation(self, frame: Frame, in_use: Indices, active: Flags, start: int) -> Allocation:
        """For frames whose subbands have the designs `in_use` (frames, subbands)."""
        if start + len(in_use) * len(frame.cells) > active.shape[1]:
            raise ValueError(f"{active.shape[1]} symbols cannot fill {len(in_use)} more frames")
        _, spread, streams = self.coefficients.shape
        numbers = np.arange(spread * streams).reshape(spread, streams) % self.beams
        numbers = np.where(self.coefficients.any(axis=0), numbers, -1)
        subbands = frame.subbands[frame.cells[:, 0] % frame.shape[1]]
        return Allocation(
            frame.cells, frame.turns, subbands, in_use, self.coefficients, numbers, active, start
        )

    def combined(self, frame: Frame, in_use: Indices, signals: Samples) -> Samples:
        """After any combiners, for (frames, users, receive antennas, ..., columns)."""
        if self.combiners is None:
            return signals
        by_column = self.combiners[in_use[:, frame.subbands] if frame.framing.grid else in_use]
        weights = np.moveaxis(by_column, 1, -1)
        weights = weights.reshape(*weights.shape[:4], *[1] * (signals.ndim - 4), -1)
        return np.ascontiguousarray((weights * signals[:, :, None]).sum(axis=3))


class ReceivedFrames(NamedTuple):
    """Frames of one shape, as they reach the users' antennas.

    Attributes:
        samples: (frames, users, receive antennas, rows, columns).
        in_use: (frames, subbands), the design of `spreading` that each subband has.
        gains: (beams, frames, users, outputs, rows or 1, columns or 1), the true ones. Users read
            them only where the scenario has no pilots. Otherwise they are for the analyst.
        leaked: like `samples`, the part that came from other elements; for the analyst.
    """

    frame: Frame
    samples: Samples
    in_use: Indices
    spreading: Spreading
    gains: Samples | None = None
    leaked: Samples | None = None


class Demodulator:
    """The users of one transmission. Each works on its own samples, with its own cache.

    Attributes:
        output: for all the symbols, once `add` has been given their frames.
        stages: (served, wanted × layers, symbols), when successive users decode each stream.
    """

    def __init__(
        self,
        layout: Layout,
        statistics: Statistics,
        active: Flags,
        rebuilt: Samples,
        analysed: bool = False,
        order_frames: int | None = None,
    ) -> None:
        """`active` (streams, symbols) and `rebuilt` (pairs, symbols) fill whole frames.

        Users choose their order of decoding anew after every `order_frames`, or else keep that of
        the first frames. If `analysed`, the output also has the true errors.
        """
        self._layout, self._statistics, self._active = layout, statistics, active
        self._rebuilt, self._analysed, self._order_frames = rebuilt, analysed, order_frames
        pattern, self._start = layout.pattern, 0
        kinds = np.where(pattern.member, WANTED, np.where(pattern.rebuilds, CACHED, OTHER))
        self._kinds = kinds.repeat(layout.layers, axis=1)
        self._estimator: Estimator | None = None
        (served, wanted), symbols = layout.wanted.shape, active.shape[1]
        self._stage = np.tile(np.arange(wanted), (1, served, 1))
        self.stages = np.empty((served, wanted, symbols * layout.successive), np.uint8)
        self.output = Output(
            np.empty((served, wanted, symbols), np.complex64),
            np.empty((served, wanted, symbols), np.float32),
            np.empty((served, wanted, wanted, symbols * layout.successive), np.complex64),
            *np.empty((2, served, wanted, symbols * analysed), np.float32),
        )

    def add(self, frames: ReceivedFrames) -> Estimate:
        """Estimate the gains in the next frames, and filter their symbols."""
        frame, _, in_use, spreading, true, leaked = frames
        cells = spreading.allocation(frame, in_use, self._active, self._start)
        start, self._start = self._start, self._start + len(in_use) * len(frame.cells)
        received = spreading.combined(frame, in_use, frames.samples)
        estimate = self._estimate(frames, received)
        if self._layout.successive:
            if start == 0 or self._order_frames:
                self._stage = self._chosen_stages(estimate)
            each = (self._start - start) // len(self._stage)
            stages = np.moveaxis(self._stage, 0, 2).repeat(each, axis=2)
            self.stages[..., start : self._start] = stages
        noises = estimate.noise[None, :, None]
        believed = truth = _table(frame, estimate.planes, noises, estimate.in_time)
        if self._analysed:
            assert true is not None
            floor = np.ones((1, received.shape[1], 1, 1, 1), np.float32)
            if leaked is not None:
                floor = floor + np.abs(spreading.combined(frame, in_use, leaked)) ** 2
            truth = _table(frame, true, floor)
        flat, roles = received.reshape(*received.shape[:3], -1), self._roles(estimate)
        equalise(flat, self._rebuilt, cells, roles, believed, truth, self.output)
        return estimate

    def _estimate(self, frames: ReceivedFrames, received: Samples) -> Estimate:
        if self._estimator is None:
            layout, statistics = self._layout, self._statistics
            by_beam = np.tile(self._kinds.T, (layout.beams // layout.columns, 1))
            several = frames.spreading.combiners is None and received.shape[2] > 1
            nulling = layout.receiver == "lmmse" or (layout.successive and several)
            self._estimator = Estimator(by_beam, nulling, statistics.line, statistics.selective)
        if frames.frame.framing.pilots:
            return self._estimator.estimate(frames.frame, received)
        assert frames.gains is not None
        return self._estimator.told(frames.frame, received, frames.gains)

    def _chosen_stages(self, estimate: Estimate) -> Indices:
        """(frames or 1, served, wanted): by the mean stage that each stream would have alone."""
        step = -(-estimate.planes.shape[5] // _ORDER_COLUMNS)
        gains = estimate.gains(columns=slice(step // 2, None, step))[..., ::7, :]
        frames, shape = gains.shape[1], (-1, *gains.shape[2:4], len(gains))
        by_element = np.ascontiguousarray(gains.transpose(1, 4, 5, 2, 3, 0), complex).reshape(shape)
        stages = form_filters(self._layout, by_element).order.argsort(axis=2)
        sharing = self._order_frames or frames
        means = stages.reshape(frames // sharing, -1, *stages.shape[1:]).mean(axis=1)
        chosen: Indices = means.argsort(axis=2, kind="stable").argsort(axis=2)
        return chosen.repeat(sharing if self._order_frames else 1, axis=0)

    def _roles(self, estimate: Estimate) -> Roles:
        layout, stage = self._layout, self._stage
        cached = np.full(self._kinds.shape, -1)
        cached[tuple(layout.pattern.cached.T)] = np.arange(len(layout.pattern.cached))
        removed = (layout.own | (cached >= 0)[:, None])[None]
        if layout.successive:
            removed = removed | (stage[..., None] > stage[..., None, :]) @ layout.own
        present = np.ascontiguousarray(~removed, np.float32)
        belief = np.where(self._kinds == OTHER, estimate.belief[:, None], 1).astype(np.float32)
        counts, receiver = layout.pattern.counts * layout.layers, RECEIVERS.index(layout.receiver)
        return Roles(layout.wanted, counts, cached, present, np.ascontiguousarray(belief), receiver)


def _table(frame: Frame, gains: Samples, noise: Single, in_time: Samples | None = None) -> Table:
    rows = gains.shape[4] if in_time is None else 1
    in_time = np.ones((len(gains), 1, 1), np.complex64) if in_time is None else in_time
    return Table(
        np.ascontiguousarray(gains).reshape(*gains.shape[:4], -1),
        frame.places(rows, gains.shape[5]),
        in_time,
        frame.places(in_time.shape[1], 1),
        np.ascontiguousarray(noise).reshape(*noise.shape[:3], -1),
        frame.places(*noise.shape[3:]),
    )
