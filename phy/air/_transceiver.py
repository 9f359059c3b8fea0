"""One transmission, frame by frame: precode, propagate, add noise, estimate and filter."""

from collections.abc import Callable

import numpy as np

from phy._types import Flags, Indices, Labels, Samples, Single
from phy.air._bulk import add_noise
from phy.air._noise import State
from phy.air._precoders import Precoders
from phy.channel import Paths, Statistics
from phy.receiver import (
    CACHED,
    OTHER,
    RECEIVERS,
    WANTED,
    Allocation,
    Estimate,
    Estimator,
    Frame,
    Output,
    Roles,
    Table,
    Transmission,
    equalise,
    form_filters,
)

Propagation = Callable[[Samples], tuple[Samples, Paths, Samples | None]]
"""From what is sent to what arrives, its paths, and the part that leaked from other elements."""

_NUMBERS_AT_ONCE = 2**20
_ORDER_COLUMNS = 16  # of a frame, on which users choose their order of decoding


def frames_at_once(frame: Frame, antennas: int) -> int:
    """Few enough that their tables stay near the processor's cache."""
    framing, elements = frame.framing, frame.shape[0] * frame.shape[1]
    each = framing.sounders * max(framing.beams, antennas)
    numbers = elements * each if framing.grid else elements * (framing.sounders + antennas) + each
    return max(_NUMBERS_AT_ONCE // (numbers + framing.spread * framing.beams * antennas), 1)


class Transceiver:
    """Both ends of a transmission. `add` sends the next frames.

    Attributes:
        output: for all the symbols, once they have been sent.
        stages: (served, wanted × layers, symbols), when successive users decode each stream.
        radiated: the energy at the antennas so far, without the prefix.
    """

    def __init__(
        self,
        sent: Transmission,
        statistics: Statistics,
        labels: Labels,
        rebuilt: Labels,
        points: Samples,
        analysed: bool,
        order_frames: int | None = None,
    ) -> None:
        """`labels` (streams, symbols) and `rebuilt` (pairs, symbols) fill whole frames.

        Of `sent`, only what all designs share is read. Users choose their order of decoding anew
        after every `order_frames`, or else keep that of the first frames.
        """
        self._sent, self._labels, self._points = sent, labels, points
        self.analysed, self._order_frames = analysed, order_frames
        self._active: Flags = (points != 0).take(labels)
        self._rebuilt, self._start, self.radiated = points.take(rebuilt), 0, 0.0
        pattern = sent.pattern
        kinds = np.where(pattern.member, WANTED, np.where(pattern.rebuilds, CACHED, OTHER))
        self._kinds = kinds.repeat(sent.layers, axis=1)
        by_beam = np.tile(self._kinds.T, (sent.beams // len(labels), 1))
        several = sent.combiners is None and statistics.model.receive_antennas > 1
        nulling = sent.receiver == "lmmse" or (sent.successive and several)
        self._estimator = Estimator(by_beam, nulling, statistics.line, statistics.selective)
        (served, wanted), symbols = sent.wanted.shape, labels.shape[1]
        self._stage = np.tile(np.arange(wanted), (1, served, 1))
        self.stages = np.empty((served, wanted, symbols * sent.successive), np.uint8)
        self.output = Output(
            np.empty((served, wanted, symbols), np.complex64),
            np.empty((served, wanted, symbols), np.float32),
            np.empty((served, wanted, wanted, symbols * sent.successive), np.complex64),
            *np.empty((2, served, wanted, symbols * analysed), np.float32),
        )

    def add(
        self, frame: Frame, designs: Precoders, in_use: Indices, channel: Propagation, noise: State
    ) -> tuple[Estimate, Samples | None]:
        """Send frames whose subbands have the designs `in_use` (frames, subbands).

        Returns the users' estimate, and the true gains if anyone needed them.
        """
        start, stop = self._start, self._start + len(in_use) * len(frame.cells)
        if stop > self._labels.shape[1]:
            raise ValueError(f"{self._labels.shape[1]} symbols cannot fill {stop} cells")
        subbands = frame.subbands[frame.cells[:, 0] % frame.shape[1]]
        mixing = designs.coefficients, designs.beam_numbers
        cells = Allocation(frame.cells, frame.turns, subbands, in_use, *mixing, self._active, start)
        sent = designs.precode(frame, cells, self._labels, self._points)
        self.radiated += float(np.vdot(sent, sent).real)
        received, paths, leaked = channel(sent)
        add_noise(noise, received.reshape(-1))
        received = designs.combined(frame, in_use, received)

        analysed, pilots = self.analysed, frame.framing.pilots
        true = designs.gains(frame, in_use, paths) if analysed or not pilots else None
        if true is not None and not pilots:
            estimate = self._estimator.told(frame, received, true)
        else:
            estimate = self._estimator.estimate(frame, received)
        if self._sent.successive:
            if start == 0 or self._order_frames:
                self._stage = self._chosen_stages(estimate)
            each = (stop - start) // len(self._stage)
            self.stages[..., start:stop] = np.moveaxis(self._stage, 0, 2).repeat(each, axis=2)
        noises = estimate.noise[None, :, None]
        believed = truth = _table(frame, estimate.planes, noises, estimate.in_time)
        if analysed and true is not None:
            floor = np.ones((1, received.shape[1], 1, 1, 1), np.float32)
            if leaked is not None:
                floor = floor + np.abs(designs.combined(frame, in_use, leaked)) ** 2
            truth = _table(frame, true, floor)
        flat, roles = received.reshape(*received.shape[:3], -1), self._roles(estimate)
        equalise(flat, self._rebuilt, cells, roles, believed, truth, self.output)
        self._start = stop
        return estimate, true

    def _chosen_stages(self, estimate: Estimate) -> Indices:
        """(frames or 1, served, wanted): by the mean stage that each stream would have alone."""
        step = -(-estimate.planes.shape[5] // _ORDER_COLUMNS)
        gains = estimate.gains(columns=slice(step // 2, None, step))[..., ::7, :]
        frames, shape = gains.shape[1], (-1, *gains.shape[2:4], len(gains))
        by_element = np.ascontiguousarray(gains.transpose(1, 4, 5, 2, 3, 0), complex).reshape(shape)
        stages = form_filters(self._sent, by_element).order.argsort(axis=2)
        sharing = self._order_frames or frames
        means = stages.reshape(frames // sharing, -1, *stages.shape[1:]).mean(axis=1)
        chosen: Indices = means.argsort(axis=2, kind="stable").argsort(axis=2)
        return chosen.repeat(sharing if self._order_frames else 1, axis=0)

    def _roles(self, estimate: Estimate) -> Roles:
        sent, stage = self._sent, self._stage
        cached = np.full(self._kinds.shape, -1)
        cached[tuple(sent.pattern.cached.T)] = np.arange(len(sent.pattern.cached))
        removed = (sent.own | (cached >= 0)[:, None])[None]
        if sent.successive:
            removed = removed | (stage[..., None] > stage[..., None, :]) @ sent.own
        present = np.ascontiguousarray(~removed, np.float32)
        belief = np.where(self._kinds == OTHER, estimate.belief[:, None], 1).astype(np.float32)
        counts, receiver = sent.pattern.counts * sent.layers, RECEIVERS.index(sent.receiver)
        return Roles(sent.wanted, counts, cached, present, np.ascontiguousarray(belief), receiver)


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
