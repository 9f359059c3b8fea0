"""One transmission, frame by frame: precode, propagate, add noise, estimate and filter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phy._transmission import RECEIVERS, Transmission
from phy._types import Array, Flags, Indices, Labels, Samples, Single
from phy.channel import DelayLine, Paths
from phy.link.trained._designs import Designs
from phy.receiver import (
    CACHED,
    OTHER,
    WANTED,
    Estimate,
    Estimator,
    Frame,
    Framing,
    Layout,
    Output,
    Roles,
    Table,
    equalise,
)

Propagation = Callable[[Samples], tuple[Samples, Paths, Samples | None]]
"""From what is sent to what arrives, its paths, and the part that leaked from other elements."""
Noise = Callable[[Samples], None]
"""Adds to all the samples of some frames, flattened."""

_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Audience:
    """What the users of an interval know before anything is sent.

    Attributes:
        example: any of the interval's transmissions. Only what they all share is read.
        line: the channel's long-term statistics.
        selective: whether channels differ between subcarriers.
    """

    example: Transmission
    framing: Framing
    line: DelayLine | None
    selective: bool

    @cached_property
    def wanted(self) -> Indices:
        """(served, wanted × layers)."""
        return self.example.wanted

    @property
    def streams(self) -> Indices:
        """(served, wanted)."""
        return self.example.pattern.wanted

    @property
    def cached(self) -> Indices:
        """(pairs, 2)."""
        return self.example.pattern.cached

    @property
    def layers(self) -> int:
        """Of a stream."""
        return self.example.layers

    @property
    def successive(self) -> bool:
        """Whether a decoded stream is cancelled before the next."""
        return self.example.receiver == "successive"

    @cached_property
    def kinds(self) -> Indices:
        """(served, streams × layers): what each is to each user."""
        pattern = self.example.pattern
        kinds = np.where(pattern.member, WANTED, np.where(pattern.rebuilds, CACHED, OTHER))
        return kinds.repeat(self.layers, axis=1)

    def frames_at_once(self, frame: Frame) -> int:
        """Few enough that their tables stay near the processor's cache."""
        antennas, sounders = self.example.precoder.shape[2], self.framing.sounders
        each = sounders * max(self.framing.beams, antennas)
        elements = frame.shape[0] * frame.shape[1]
        numbers = elements * each if self.framing.grid else elements * (sounders + antennas) + each
        return max(_NUMBERS_AT_ONCE // int(numbers), 1)


class Passage:
    """The symbols of a transmission on their way. `add` sends the next frames.

    Attributes:
        output: for all the symbols, once they have been sent.
        order: (served, wanted × layers), of decoding. Users choose it in the first frames.
        radiated: the energy at the antennas so far, without the prefix.
    """

    def __init__(
        self, users: Audience, labels: Labels, rebuilt: Labels, points: Samples, analysed: bool
    ) -> None:
        """`labels` (streams, symbols) and `rebuilt` (pairs, symbols) fill whole frames."""
        self._users, self._labels, self._points = users, labels, points
        self.analysed = analysed
        self._active: Flags = (points != 0).take(labels)
        self._rebuilt, self._start, self.radiated = points.take(rebuilt), 0, 0.0
        kinds = np.tile(users.kinds.T, (users.framing.beams // len(labels), 1))
        nulling = users.example.receiver == "lmmse"
        self._estimator = Estimator(kinds, nulling, users.line, users.selective)
        (served, wanted), symbols = users.wanted.shape, labels.shape[1]
        self.order = np.tile(np.arange(wanted), (served, 1))
        self.output = Output(
            np.empty((served, wanted, symbols), np.complex64),
            np.empty((served, wanted, symbols), np.float32),
            np.empty((served, wanted, wanted, symbols * users.successive), np.complex64),
            *np.empty((2, served, wanted, symbols * analysed), np.float32),
        )

    def add(
        self, frame: Frame, designs: Designs, in_use: Indices, channel: Propagation, noise: Noise
    ) -> tuple[Estimate, Samples | None]:
        """Send frames whose groups have the designs `in_use` (frames, groups).

        Returns the users' estimate, and the true gains if anyone needed them.
        """
        stop = self._start + len(in_use) * len(frame.cells)
        if stop > self._labels.shape[1]:
            raise ValueError(f"{self._labels.shape[1]} symbols cannot fill {stop} cells")
        groups = frame.groups[frame.cells[:, 0] % frame.shape[1]]
        mixing = designs.coefficients, designs.beam_numbers
        layout = Layout(
            frame.cells, frame.turns, groups, in_use, *mixing, self._active, self._start
        )
        sent = designs.precode(frame, layout, self._labels, self._points)
        self.radiated += float(np.vdot(sent, sent).real)
        received, paths, leaked = channel(sent)
        noise(received.reshape(-1))
        received = designs.combined(frame, in_use, received)

        analysed, pilots = self.analysed, frame.framing.pilots
        true = designs.gains(frame, in_use, paths) if analysed or not pilots else None
        if true is not None and not pilots:
            estimate = self._estimator.told(frame, received, true)
        else:
            estimate = self._estimator.estimate(frame, received)
        if self._start == 0 and self._users.successive:
            self.order = self._strongest_first(estimate)
        believed = truth = _table(
            frame, estimate.planes, estimate.noise[None, :, None], estimate.in_time
        )
        if analysed and true is not None:
            floor = np.ones((1, received.shape[1], 1, 1, 1), np.float32)
            if leaked is not None:
                floor = floor + np.abs(designs.combined(frame, in_use, leaked)) ** 2
            truth = _table(frame, true, floor)
        flat, roles = received.reshape(*received.shape[:3], -1), self._roles(estimate)
        equalise(flat, self._rebuilt, layout, roles, believed, truth, self.output)
        self._start = stop
        return estimate, true

    def _strongest_first(self, estimate: Estimate) -> Indices:
        """By the mean level in dB, since one order must serve a whole codeword."""
        power: Array = np.abs(estimate.gains(columns=slice(None, None, 3))[..., ::3, :]) ** 2
        power = np.stack(np.split(power, len(power) // len(self._labels))).sum(axis=(0, 4))
        levels = np.log(power + 1e-30).mean(axis=(1, 3, 4)).T
        return np.argsort(-np.take_along_axis(levels, self._users.wanted, 1), 1, kind="stable")

    def _roles(self, estimate: Estimate) -> Roles:
        users = self._users
        cached = np.full(users.kinds.shape, -1)
        cached[tuple(users.cached.T)] = np.arange(len(users.cached))
        own = users.wanted[..., None] == np.arange(len(self._labels))
        removed = own | (cached >= 0)[:, None]
        if users.successive:
            stage = self.order.argsort(axis=1)
            removed |= (stage[:, :, None] > stage[:, None]) @ own
        belief = np.where(users.kinds == OTHER, estimate.belief[:, None], 1).astype(np.float32)
        counts = users.example.pattern.counts * users.layers
        receiver = RECEIVERS.index(users.example.receiver)
        return Roles(users.wanted, counts, cached, removed, belief, receiver)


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
