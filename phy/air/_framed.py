"""The air of one interval on any channel, frame by frame on the draw's clock."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil

import numpy as np

from phy._types import Array, Flags, Indices, Labels, Real, Samples
from phy.air._clock import Clock
from phy.air._frames import Modulator, Propagation, SentFrames, frames_at_once
from phy.air._medium import Capture, Heard, Measures, Meter, SideInformation
from phy.air._noise import State
from phy.air._precoders import Precoders
from phy.air._symbol_statistics import SymbolStatistics
from phy.air._theory import bit_error_rate
from phy.channel import Fading, Paths, Statistics, through, through_time
from phy.receiver import (
    Demodulator,
    Frame,
    Framing,
    ReceivedFrames,
    Transmission,
    frame_of,
    pooled,
)

_SAMPLES_AT_ONCE = 2**22
_AHEAD_NUMBERS = 2**17  # in the precoders that are designed in one call
_PREDICTED_SYMBOLS = 4096  # of a transmission, for its predicted bit errors
_SILENCE = np.complex64(0)


@dataclass(frozen=True, eq=False)
class FrameCapture:
    """A `Capture` of frames, which are received as they are read.

    Attributes:
        frames: runs of them, each with the periods of its designs.
        cells: how many they hold in all.
        statistics: the channel's, which are public.
        analysed: whether the frames come with the true gains, for the analyst.
    """

    frames: Iterable[tuple[Indices, ReceivedFrames]]
    cells: int
    symbols: int
    statistics: Statistics
    analysed: bool = False

    def equalised(self, side: SideInformation, bits: int, kept: int) -> Heard:
        layout, own = side.layout, np.s_[..., : self.symbols]
        active = np.zeros((layout.columns, self.cells), bool)
        active[own] = True if side.active is None else side.active
        rebuilt = _filled(side.points.take(side.rebuilt[0]), self.cells, 0)
        # Without a code, nothing ties one block's order of decoding to the next one's.
        order_frames = 1 if bits and self.statistics.model.fading == "block" else None
        users = Demodulator(layout, self.statistics, active, rebuilt, self.analysed, order_frames)
        for periods, frames in self.frames:
            if (told := side.coefficients) is not None:
                coefficients = told[periods - side.first_period].reshape(-1, *told.shape[2:])
                spreading = replace(frames.spreading, coefficients=coefficients)
                frames = frames._replace(spreading=spreading)
            users.add(frames)
        out, samples = users.output, np.ascontiguousarray(users.output.samples[own])
        before = samples.copy() if layout.successive and self.analysed else samples
        statistics = SymbolStatistics(
            layout, users.stages[own], out.variance[own], out.coupling[own], out.error[own], before
        )
        decided = np.empty((*layout.wanted.shape, 0), np.uint16)
        if bits:
            decided = statistics.decide(samples, side.points, bits)
        return Heard(decided[None], samples, statistics)


@dataclass(eq=False)
class Air:
    """A `Medium` for a batch of one. Each transmission starts a frame, and so pays for pilots.

    Attributes:
        designs: gives the transmitter's designs for some ascending periods, subband by subband.
        measured: whether SINRs are measured and analysed, which takes time.
        predicts: whether bit errors are predicted, as they are without a code.
        begin: is told which of the (streams × layers,) a repeat carries; None for new packets.
    """

    transmission: Transmission
    designs: Callable[[Indices], Transmission]
    framing: Framing
    fading: Fading
    clock: Clock
    power: float
    measured: bool
    predicts: bool
    begin: Callable[[Flags | None], None]
    _sums: Real = field(init=False)  # over first transmissions: of weights, and weighted errors

    def __post_init__(self) -> None:
        self._sums = np.zeros((2, 1, *self.transmission.wanted.shape))

    @property
    def sinr(self) -> Real:
        return pooled(self._sums[0] / np.maximum(self._sums[1], 1e-300), self.transmission.layers)

    @property
    def audible(self) -> Flags:
        return np.ones(self._sums.shape[1:], dtype=bool)

    @property
    def most_symbols(self) -> int:
        sent, wanted = self.transmission, self._sums.shape[3]
        samples = sent.wanted.size * (1 + sent.successive * wanted) + len(sent.pattern.cached)
        return int(_SAMPLES_AT_ONCE // samples)

    def part(self, run: slice) -> "Air":
        return self

    def send(
        self, labels: Labels, points: Samples, noise: State, repeat: bool = False
    ) -> tuple[Capture, Meter]:
        framing, symbols = self.framing, labels.shape[2]
        runs = self.clock.reserve(framing, self.fading.users, symbols)
        self.begin(np.asarray(labels[0, :, 0] != len(points) - 1) if repeat else None)
        cells = sum(framing.cells(length) * len(starts) for length, starts in runs)
        modulator = Modulator(_filled(labels[0], cells, len(points)), np.append(points, _SILENCE))
        analysed = not repeat and (self.measured or self.predicts)
        frames = (
            (periods, sent.received(self._channel(sent, starts, analysed), noise[0], analysed))
            for periods, starts, sent in self._radiated(modulator, runs)
        )
        capture = FrameCapture(frames, cells, symbols, self.fading.statistics, analysed)
        return capture, partial(self._measures, modulator, labels[0], points, analysed)

    def _radiated(
        self, modulator: Modulator, runs: list[tuple[int, list[int]]]
    ) -> Iterator[tuple[Indices, Indices, SentFrames]]:
        """Runs of frames, each with its period's design: their periods, their ticks and samples."""
        for length, ticks in runs:
            frame = frame_of(self.framing, length)
            size = frames_at_once(frame, self.fading.statistics.model.antennas)
            ahead = size * max(_AHEAD_NUMBERS // (size * self.transmission.precoder.size), 1)
            for starts in (np.array(ticks[n : n + ahead]) for n in range(0, len(ticks), ahead)):
                periods, turns = np.unique(_periods(frame, starts), return_inverse=True)
                designs = Precoders.of(self.designs(periods))
                each = len(designs.beams) // len(periods)
                in_use = turns[:, None] * each + np.arange(frame.subbands[-1] + 1) % each
                for run in (slice(n, n + size) for n in range(0, len(starts), size)):
                    sent = modulator.send(frame, designs, in_use[run])
                    yield periods, starts[run], sent

    def _channel(self, sent: SentFrames, starts: Indices, analysed: bool) -> Propagation:
        before, self.clock.latest = self.clock.latest, sent.samples[-1, :, -1]
        return true_propagation(self.fading, self.power, sent.frame, starts, before, analysed)

    def _measures(
        self, modulator: Modulator, labels: Labels, points: Samples, analysed: bool, heard: Heard
    ) -> Measures:
        statistics, wanted, grid = heard.statistics, self.transmission.wanted, self.framing.grid
        assert isinstance(statistics, SymbolStatistics)
        energies, errors, predicted = np.zeros((1, *wanted.shape, 3)), statistics.errors, None
        if analysed and self.measured:
            meant = points[labels[wanted]]
            signals = meant, statistics.cleaned(meant) - meant, heard.samples - meant
            energies[0] = np.stack([statistics.energy(each) for each in signals], axis=2)
            self._sums[:, 0] += [statistics.weighted(x) for x in (np.ones_like(errors), errors)]
        if self.predicts:
            some = errors[..., :: ceil(labels.shape[1] / _PREDICTED_SYMBOLS)].astype(float)
            predicted = bit_error_rate(1 / some, len(points).bit_length() - 1).mean(axis=2)[None]
        with_prefix = self.framing.tick_uses / (grid.subcarriers if grid else 1)
        return Measures(energies, np.array([modulator.radiated * with_prefix]), predicted)


def _filled(values: Array, length: int, filling: int) -> Array:
    """The rows of `values`, made that long."""
    filled = np.full((len(values), length), filling, values.dtype)
    filled[:, : values.shape[1]] = values
    return filled


def true_propagation(
    fading: Fading,
    power: float,
    frame: Frame,
    starts: Indices,
    before: Samples | None = None,
    analysed: bool = True,
) -> Propagation:
    """For frames that start at those ticks, and follow the OFDM symbol `before`.

    Without one the band is taken to have been as busy as it is in their own last symbol.
    """
    statistics, grid, periods = fading.statistics, frame.framing.grid, _periods(frame, starts)
    symbols = starts[:, None] + np.arange(frame.shape[0])

    def propagate(sent: Samples) -> tuple[Samples, Paths, Samples | None]:
        if statistics.leaks(power):
            taps = partial(fading.taps, periods)
            earlier = sent[-1, :, -1] if before is None else before
            received, paths = through_time(statistics, taps, sent, symbols, earlier)
            return received, paths, received - through(paths, sent) if analysed else None
        paths = fading.at(periods, grid.middles(symbols) if grid else np.zeros(symbols.shape))
        return through(paths, sent), paths, None

    return propagate


def _periods(frame: Frame, starts: Indices) -> Indices:
    period = frame.framing.period
    return starts // period if period else 0 * starts
