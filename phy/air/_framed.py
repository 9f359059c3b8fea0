"""The air of one interval on any channel, frame by frame on the draw's clock."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import ceil

import numpy as np

from phy._types import Flags, Indices, Labels, Real, Samples
from phy.air._beliefs import SymbolStatistics
from phy.air._clock import Clock
from phy.air._medium import Heard
from phy.air._noise import State
from phy.air._precoders import Precoders
from phy.air._theory import bit_error_rate
from phy.air._transceiver import Propagation, Transceiver, frames_at_once
from phy.channel import Fading, Paths, through, through_time
from phy.receiver import Frame, Framing, Transmission, frame_of, pooled

_SAMPLES_AT_ONCE = 2**22
_AHEAD_NUMBERS = 2**17  # in the precoders that are designed in one call
_PREDICTED_SYMBOLS = 4096  # of a transmission, for its predicted bit errors


@dataclass(eq=False)
class Air:
    """A `Medium` for a batch of one. Each transmission starts a frame, and so pays for pilots.

    Attributes:
        designs: gives the transmitter's designs for some ascending periods, subband by subband.
        measured: whether SINRs are measured and analysed, which takes time.
        announce: is told which of the (streams × layers,) a repeat carries; None for new packets.
    """

    transmission: Transmission
    designs: Callable[[Indices], Transmission]
    framing: Framing
    fading: Fading
    clock: Clock
    power: float
    measured: bool
    announce: Callable[[Flags | None], None]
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

    def transmit(
        self,
        labels: Labels,
        rebuilt: Labels,
        points: Samples,
        bits: int,
        kept: int,
        noise: State,
        repeat: bool = False,
    ) -> Heard:
        sent, framing, symbols = self.transmission, self.framing, labels.shape[2]
        statistics = self.fading.statistics
        runs = self.clock.reserve(framing, self.fading.users, symbols)
        self.announce(np.asarray(labels[0, :, 0] != len(points) - 1) if repeat else None)
        spare = sum(framing.cells(length) * len(starts) for length, starts in runs) - symbols
        filled, known = (
            np.concatenate([each[0], np.full((each.shape[1], spare), len(points), np.uint16)], 1)
            for each in (labels, rebuilt)
        )
        analysed, silent = not repeat and (self.measured or bits > 0), np.complex64(0)
        # Without a code, nothing ties one block's order of decoding to the next one's.
        order_frames = 1 if bits and statistics.model.fading == "block" else None
        ends = Transceiver(
            sent, statistics, filled, known, np.append(points, silent), analysed, order_frames
        )
        for length, starts in runs:
            frame = frame_of(framing, length)
            size = frames_at_once(frame, statistics.model.antennas)
            ahead = size * max(_AHEAD_NUMBERS // (size * sent.precoder.size), 1)
            for first in range(0, len(starts), ahead):
                self._send(ends, frame, np.array(starts[first : first + ahead]), size, noise[0])

        out, own = ends.output, np.s_[..., :symbols]
        samples, error = np.ascontiguousarray(out.samples[own]), out.error[own]
        beliefs = SymbolStatistics(sent, ends.stages[own], out.variance[own], out.coupling[own])
        energies = np.zeros((1, *sent.wanted.shape, 3))
        if measured := analysed and self.measured:
            meant = points[labels[0, sent.wanted]]
            energies[..., 0] = beliefs.energy(meant)
            energies[..., 1] = beliefs.energy(beliefs.cleaned(samples, meant) - meant)
            self._sums[:, 0] += beliefs.weighted(np.ones_like(error)), beliefs.weighted(error)
        decided, predicted = np.empty((*sent.wanted.shape, 0), np.uint16), None
        if bits:
            decided = beliefs.decide(samples, points, bits)
            some = error[..., :: ceil(symbols / _PREDICTED_SYMBOLS)].astype(float)
            predicted = bit_error_rate(1 / some, bits).mean(axis=2)[None]
        if measured:
            energies[..., 2] = beliefs.energy(samples - meant)
        stretch = framing.tick_uses / (framing.grid.subcarriers if framing.grid else 1)
        radiated = np.array([ends.radiated * stretch])
        return Heard(decided[None], samples[..., :kept], energies, radiated, beliefs, predicted)

    def _send(
        self, ends: Transceiver, frame: Frame, starts: Indices, size: int, noise: State
    ) -> None:
        """The frames that start at those ticks, so many at once, each with its period's design."""
        clock = self.clock
        periods, turns = np.unique(_periods(frame, starts), return_inverse=True)
        designs = Precoders.of(self.designs(periods))
        each = len(designs.beams) // len(periods)
        in_use = turns[:, None] * each + np.arange(frame.subbands[-1] + 1) % each

        def remembering(own: Indices, sent: Samples) -> tuple[Samples, Paths, Samples | None]:
            before, clock.latest = clock.latest, sent[-1, :, -1]
            return true_propagation(self.fading, self.power, frame, own, before, ends.analysed)(
                sent
            )

        for run in (slice(first, first + size) for first in range(0, len(starts), size)):
            ends.add(frame, designs, in_use[run], partial(remembering, starts[run]), noise)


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
