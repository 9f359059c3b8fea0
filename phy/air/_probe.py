"""The rates of designs on given channels, behind the users' real estimators and filters.

Frames with all their pilots are sent, but with only as many cells as a rate needs. Where users know
a flat channel, the closed form takes their place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from phy._errors import InputError
from phy._types import Indices, Labels, Real, Samples, Single
from phy.air._bulk import add_noise
from phy.air._frames import Modulator, Propagation, frames_at_once
from phy.air._noise import noise_state
from phy.air._precoders import Precoders
from phy.channel import PREFIX_SHARE, Paths, Statistics, through
from phy.receiver import (
    Demodulator,
    Frame,
    Framing,
    Layout,
    Transmission,
    frame_of,
    information,
    quality_of,
    rate_limits,
)

_QPSK = (np.array([1, 1j, -1, -1j]) * (1 + 1j) / np.sqrt(2)).astype(np.complex64)
_CELLS, _SUBBAND_CELLS = 32, 8  # the fewest that stand for a frame, and for each of its subbands
_PROFILE = 64  # symbols of each reception in a frame, to show how uneven its SINR is


class Rates(NamedTuple):
    """Of some frames. The arrays start with (frames, served, wanted × layers).

    Attributes:
        sent: any of their transmissions.
        nats: in a symbol.
        order: of decoding.
        sinr: (..., some), of single symbols.
    """

    sent: Transmission
    nats: Real
    order: Indices
    sinr: Single

    @classmethod
    def joined(cls, runs: Sequence["Rates"]) -> "Rates":
        """One run of frames after another."""
        return cls(runs[0].sent, *map(np.concatenate, list(zip(*runs, strict=True))[1:]))

    def limits(self, by_block: bool = False) -> Real:
        """(frames, limits): the interval's common rate is the smallest of their means.

        A long code gives each member of a stream its own mean. Rates that are chosen `by_block`
        suit each stream's weakest member in that block.
        """
        sent, frames = self.sent, len(self.nats)
        nats = self.nats.reshape(*self.nats.shape[:2], -1, sent.layers).mean(axis=3)
        nats = (rate_limits(nats, self.order) if sent.joint else nats).reshape(frames, -1)
        if not by_block:
            return nats
        by_stream = nats[:, None] if sent.joint else nats[:, sent.pattern.receptions]
        return np.asarray(np.maximum(by_stream.min(axis=2), 0))


def quantiles(values: Single, most: int) -> Single:
    """At most so many values that are distributed like those on the last axis.

    >>> quantiles(np.array([9, 1, 9, 1, 9, 1], np.float32), 2).tolist()
    [1.0, 9.0]
    """
    if (count := values.shape[-1]) <= most:
        return values
    return np.sort(values)[..., (2 * np.arange(most) + 1) * count // (2 * most)]


def framed(framing: Framing, sent: Transmission | Layout, statistics: Statistics) -> Framing:
    """The pilot layout of one transmission, given that of its scheme's largest."""
    sounders = sent.pattern.served * statistics.model.receive_antennas
    own = replace(framing, beams=sent.beams, spread=sent.spread, sounders=sounders)
    if not own.longest:  # a user's function may return any number of sub-intervals
        raise InputError(
            f"pilots: a scheme's {own.beams} beams and {own.spread} sub-intervals leave no room "
            "for data. Raise pilots.block_uses, channel.coherence_uses or ofdm.precoding_blocks."
        )
    return own


def probe_frames(
    sent: Transmission,
    statistics: Statistics,
    frame: Frame,
    count: int,
    order_frames: int | None = None,
) -> tuple[Modulator, Demodulator]:
    """The two ends, for that many frames of random symbols."""
    labels = _labels(sent.precoder.shape[3], count * len(frame.cells))
    modulator, rebuilt = Modulator(labels, _QPSK), _QPSK.take(labels[sent.pattern.cached[:, 1]])
    users = Demodulator(sent.layout, statistics, modulator.active, rebuilt, True, order_frames)
    return modulator, users


@dataclass(frozen=True, eq=False)
class Probe:
    """`rng` gives its noise, so that no plan knows the noise that the link will meet.

    Attributes:
        earlier: as in `information`, for a caller who comes again and again with few frames.
    """

    framing: Framing
    statistics: Statistics
    power: float
    rng: np.random.Generator
    earlier: list[Real] | None = None

    def frame(self, framing: Framing | None = None) -> Frame:
        """The cells of a flat pilot block are all alike, and so are a flat channel's subbands."""
        framing, grid = framing or self.framing, self.statistics.grid
        if grid and not self.statistics.selective:
            grid = grid.narrowed
        return frame_of(replace(framing, grid=grid), framing.longest if grid else 1)

    @cached_property
    def at_once(self) -> int:
        """How many channels `rates` should be given together."""
        return frames_at_once(self.frame(), self.statistics.model.antennas)

    def rates(
        self,
        sent: Transmission,
        paths: Paths,
        repeats: int = 1,
        apart: bool = False,
        whole: bool = False,
        truth: Callable[[Frame, Indices], Propagation] | None = None,
    ) -> Rates:
        """Of `repeats` frames in a row on each of the `paths`.

        Args:
            sent: the designs for all of the paths, or for each.
            apart: whether users choose an order of decoding for each.
            whole: whether to use every cell.
            truth: the propagation of frames that start at some ticks, in place of the paths'.
        """
        statistics, subbands = self.statistics, self.statistics.subbands
        channels = np.arange(len(paths) * repeats) // repeats
        if not self.framing.pilots and paths.shape[4:] == (1, 1):
            each = (
                sent if len(sent.precoder) == len(paths) else sent.take(0 * np.arange(len(paths)))
            )
            quality = quality_of(each, paths[..., 0, 0].conj().astype(complex))
            sinr = quality.layer_sinr()[channels]
            order = (
                np.zeros(sinr.shape, int)
                if quality.joint_order is None
                else quality.joint_order[channels]
            )
            return Rates(sent, np.log1p(sinr), order, sinr[..., None].astype(np.float32))
        frame, designs = self.frame(framed(self.framing, sent, statistics)), Precoders.of(sent)
        if not whole:
            frame = frame.thinned(max(_CELLS, _SUBBAND_CELLS * subbands), self.rng.random())
        places = np.arange(frame.subbands[-1] + 1) % subbands
        in_use = (channels[:, None] * subbands + places) % len(designs.beams)
        order_frames = repeats if apart else None
        modulator, users = probe_frames(sent, statistics, frame, len(channels), order_frames)
        size, state = frames_at_once(frame, statistics.model.antennas), noise_state(self.rng)
        size = max(size // repeats, 1) * repeats if apart else size
        for start in range(0, len(channels), size):
            run = slice(start, start + size)
            own = paths if len(paths) == 1 else paths[channels[run]]
            channel = self._through(own, frame, designs, in_use[run])
            if truth:
                channel = truth(frame, 0 * channels[run])
            users.add(modulator.send(frame, designs, in_use[run]).received(channel, state, True))
        _, variance, _, error, gain = users.output
        shape = (*error.shape[:2], len(channels), -1)
        nats = (
            information(variance, error, gain, self.earlier)
            .reshape(shape)
            .mean(axis=3, dtype=float)
        )
        order = np.zeros(nats.shape, int)
        if sent.successive:
            order = users.stages[..., :: len(frame.cells)].argsort(axis=1)
        profile = np.reciprocal(quantiles(np.moveaxis(error.reshape(shape), 2, 0), _PROFILE))
        return Rates(sent, np.moveaxis(nats, 2, 0), np.moveaxis(order, 2, 0), profile)

    def _through(
        self, paths: Paths, frame: Frame, designs: Precoders, in_use: Indices
    ) -> Propagation:
        """Sampled channels, on which what leaks between elements is drawn as noise."""

        def propagate(sent: Samples) -> tuple[Samples, Paths, Samples | None]:
            received = through(paths, sent)
            if not self.statistics.leaks(self.power):
                return received, paths, None
            middle = slice(paths.shape[4] // 2 - 1, paths.shape[4] // 2 + 1)
            power = self._leakage(designs, designs.gains(frame, in_use, paths[..., middle, :]))
            leaked = np.zeros_like(received)
            add_noise(noise_state(self.rng), leaked.reshape(-1))
            leaked *= np.sqrt(power, dtype=np.float32)
            return received + leaked, paths, leaked

        return propagate

    def _leakage(self, designs: Precoders, gains: Samples) -> Real:
        """(frames, users, outputs, 1, 1), from the gains of two neighbouring OFDM symbols.

        Movement leaks as much as the gains change. A late tap leaks the power that comes through
        it, of which a beam that is matched to all the taps steers that tap's share.
        """
        statistics, line, grid = self.statistics, self.statistics.line, self.statistics.grid
        assert line and grid

        def heard(values: Samples) -> Real:
            total = np.mean(np.abs(values) ** 2, axis=(4, 5), keepdims=True).sum(axis=0)
            return np.asarray(total / designs.spreading.coefficients.shape[1])

        late, spread = line.powers * line.late_shares(grid), self.power * statistics.gains[0]
        steered = line.powers * (1 - 1 / statistics.model.antennas)
        power = late @ (1 - steered) * spread[:, None, None, None] + late @ steered * heard(gains)
        if gains.shape[4] > 1:
            step = np.array(1 / grid.spacing_hz / (1 - PREFIX_SHARE))
            usual = 2 * (1 - line.time_correlation(step).real)
            if usual > 0:  # or else the speed is lost in rounding
                power += line.doppler_leakage(grid) / usual * heard(np.diff(gains, axis=4))
        return np.asarray(power)


@lru_cache(maxsize=8)
def _labels(streams: int, symbols: int) -> Labels:
    return np.random.default_rng(0).integers(len(_QPSK), size=(streams, symbols), dtype=np.uint16)
