"""Frames on their way: the base station's samples, and what the channel makes of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phy._types import Flags, Indices, Labels, Samples
from phy.air._bulk import add_noise
from phy.air._noise import State
from phy.air._precoders import Precoders
from phy.channel import Paths
from phy.receiver import Frame, ReceivedFrames

Propagation = Callable[[Samples], tuple[Samples, Paths, Samples | None]]
"""From what is sent to what arrives, its paths, and the part that leaked from other elements."""

_NUMBERS_AT_ONCE = 2**20


def frames_at_once(frame: Frame, antennas: int) -> int:
    """Few enough that their tables stay near the processor's cache."""
    framing, elements = frame.framing, frame.shape[0] * frame.shape[1]
    each = framing.sounders * max(framing.beams, antennas)
    numbers = elements * each if framing.grid else elements * (framing.sounders + antennas) + each
    return max(_NUMBERS_AT_ONCE // (numbers + framing.spread * framing.beams * antennas), 1)


class SentFrames(NamedTuple):
    """Frames of one shape, as they leave the antennas.

    Attributes:
        samples: (frames, antennas, rows, columns).
        in_use: (frames, subbands), which of the `designs` each subband has.
    """

    frame: Frame
    samples: Samples
    in_use: Indices
    designs: Precoders

    def received(self, channel: Propagation, noise: State, analysed: bool) -> ReceivedFrames:
        """After the channel and the noise, with the true gains if the users or the analyst ask."""
        frame, sent, in_use, designs = self
        samples, paths, leaked = channel(sent)
        add_noise(noise, samples.reshape(-1))
        wanted = analysed or not frame.framing.pilots
        gains = designs.gains(frame, in_use, paths) if wanted else None
        return ReceivedFrames(frame, samples, in_use, designs.spreading, gains, leaked)


class Modulator:
    """The base station's front end: it puts symbols and pilots into frames, and precodes them.

    Attributes:
        active: (streams, symbols), False where a stream is silent.
        radiated: the energy at the antennas so far, without the prefix.
    """

    def __init__(self, labels: Labels, points: Samples) -> None:
        """`labels` (streams, symbols) fill whole frames."""
        self._labels, self._points, self._start, self.radiated = labels, points, 0, 0.0
        self.active: Flags = (points != 0).take(labels)

    def send(self, frame: Frame, designs: Precoders, in_use: Indices) -> SentFrames:
        """The next frames, whose subbands have the designs `in_use` (frames, subbands)."""
        cells = designs.spreading.allocation(frame, in_use, self.active, self._start)
        samples = designs.precode(frame, cells, self._labels, self._points)
        self._start += len(in_use) * len(frame.cells)
        self.radiated += float(np.vdot(samples, samples).real)
        return SentFrames(frame, samples, in_use, designs)
