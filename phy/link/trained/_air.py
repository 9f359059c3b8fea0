"""The air of one interval with pilots, OFDM or both. It keeps the time, and the bill."""

from dataclasses import dataclass, field
from functools import partial
from math import ceil

import numpy as np

from phy._types import Flags, Labels, Real, Samples
from phy.channel import Paths
from phy.link._bulk import add_noise
from phy.link._medium import Format, Heard
from phy.link._noise import State
from phy.link._settings import LinkSettings
from phy.link._theory import bit_error_rate
from phy.link.trained._beliefs import Varying
from phy.link.trained._designs import Designs
from phy.link.trained._outlook import Outlook
from phy.link.trained._passage import Audience, Passage
from phy.link.trained._propagation import on_true_channel
from phy.link.trained._rehearsal import Rehearsal
from phy.receiver import Frame, frame_of, pooled

_RATE_SECONDS = 0.01  # a moving channel gets a new code at least once in each of NR's radio frames
_SAMPLES_AT_ONCE = 2**22
_PREDICTED_SYMBOLS = 4096  # of a transmission, for its predicted bit errors


@dataclass
class Clock:
    """The OFDM symbols sent so far, and the last of them (antennas, subcarriers)."""

    symbols: int = 0
    latest: Samples | None = None


@dataclass(eq=False)
class TrainedAir:
    """A `Medium` for a batch of one. Each transmission starts a frame, and so pays for pilots.

    Attributes:
        measured: whether SINRs are measured and analysed, which takes time.
        overhead: the channel uses spent so far on pilots, sounding and prefixes.
        idle: those left empty in the last symbols of OFDM transmissions, and between cells.
    """

    rehearsal: Rehearsal
    clock: Clock
    backoff_db: float
    measured: bool
    overhead: float = 0.0
    idle: int = 0
    _frames: int = 0
    _epoch: tuple[int, float] = (-1, 0.0)
    _outlook: Outlook | None = None
    # Sums over first transmissions: of weights, weighted errors, error rates and their symbols.
    _sums: Real = field(init=False)

    def __post_init__(self) -> None:
        self._sums = np.zeros((4, *self.receivers.wanted.shape))

    @property
    def receivers(self) -> Audience:
        return self.rehearsal.transmitter.users

    @property
    def spread(self) -> int:
        return self.receivers.framing.spread

    @property
    def audible(self) -> Flags:
        return np.ones((1, *self.receivers.wanted.shape), dtype=bool)

    def span_bytes(self, link: LinkSettings) -> int | None:
        """The most of an uncoded codeword to send at once, since all its samples are held."""
        users = self.receivers
        samples = users.wanted.size * (1 + users.successive * users.wanted.shape[1])
        samples += len(users.cached)
        return None if link.coded else _SAMPLES_AT_ONCE * (link.symbol_bits or 1) // (8 * samples)

    def part(self, run: slice) -> "TrainedAir":
        return self

    def sinr(self) -> Real:
        """(1, served, wanted): the analytical SINR of the filters that were really used."""
        return pooled(
            (self._sums[0] / np.maximum(self._sums[1], 1e-300))[None], self.receivers.layers
        )

    def error_rates(self) -> Real:
        """(served, wanted): the BER that they predict without a code, and 0 with one."""
        return np.asarray(self._sums[2] / np.maximum(self._sums[3], 1))

    def format(self, link: LinkSettings, payload_bits: int, packets: int) -> Format:
        """Link adaptation, for as many of that many packets as it can foresee."""
        rehearsal, framing = self.rehearsal, self.receivers.framing
        transmitter, line = rehearsal.transmitter, self.receivers.line
        if not (line and transmitter.moving) or (link.symbol_bits and self.receivers.layers == 1):
            outlook = rehearsal.expected
            return Format(*outlook.format(link, payload_bits, self.backoff_db, 1.0), packets)
        slot = transmitter.epoch_seconds / framing.designs_frames
        packet = slot * (self._outlook or rehearsal.expected).packet_frames(payload_bits)
        count = ceil(packets / ceil(packets / max(_RATE_SECONDS // packet, 1)))
        self._outlook = rehearsal.ahead(*self._epoch_of(self._frames, 0), count * packet)
        fades = 2 * line.doppler_hz * packet
        return Format(*self._outlook.format(link, payload_bits, self.backoff_db, fades), count)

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
        users, framing, symbols = self.receivers, self.receivers.framing, labels.shape[2]
        whole, rest = divmod(symbols, framing.cells(framing.room))
        runs = [(frame_of(framing, framing.room), whole)] if whole else []
        runs += [(frame_of(framing, framing.length_for(rest)), 1)] if rest else []
        spare = sum(len(frame.cells) * count for frame, count in runs) - symbols
        filled, known = (
            np.concatenate([each[0], np.full((each.shape[1], spare), len(points), np.uint16)], 1)
            for each in (labels, rebuilt)
        )
        analysed = not repeat and (self.measured or bits > 0)
        passage = Passage(users, filled, known, np.append(points, np.complex64(0)), analysed)
        for frame, count in runs:
            size = users.frames_at_once(frame)
            for start in range(0, count, size):
                self._send(passage, frame, min(size, count - start), noise[0])
        self.idle -= symbols * framing.spread

        out, own = passage.output, np.s_[..., :symbols]
        samples, error = np.ascontiguousarray(out.samples[own]), out.error[own]
        beliefs = Varying(users, passage.order[None], out.variance[own], out.coupling[own])
        energies = np.zeros((1, *users.wanted.shape, 3))
        if measured := analysed and self.measured:
            sent = points[labels[0, users.wanted]]
            energies[..., 0] = beliefs.energy(sent)
            energies[..., 1] = beliefs.energy(beliefs.cleaned(samples, sent) - sent)
            self._sums[:2] += beliefs.weighted(np.ones_like(error)), beliefs.weighted(error)
        decided = np.empty((*users.wanted.shape, 0), np.uint16)
        if bits:
            decided = beliefs.decide(samples, points, bits)
            some = error[..., :: ceil(symbols / _PREDICTED_SYMBOLS)].astype(float)
            self._sums[2] += symbols * bit_error_rate(1 / some, bits).mean(axis=2)
            self._sums[3] += symbols
        if measured:
            energies[..., 2] = beliefs.energy(samples - sent)
        radiated = np.array([passage.radiated * framing.stretch])
        return Heard(decided[None], samples[..., :kept], energies, radiated, beliefs)

    def _send(self, passage: Passage, frame: Frame, count: int, noise: State) -> None:
        """The next frames, each with the design of its epoch."""
        transmitter, framing, (rows, columns) = (
            self.rehearsal.transmitter,
            frame.framing,
            frame.shape,
        )
        begun, groups = self._epoch[0], len(transmitter.observer.widths)
        if transmitter.moving or transmitter.sounds:
            epochs = [self._enter(self._frames + n, n * rows) for n in range(count)]
            distinct = list(dict.fromkeys(epochs))
            turns = np.array([number for number, _ in epochs]) - distinct[0][0]
        else:
            distinct, turns = [(0, 0.0)], np.zeros(count, int)
        designs = Designs.joined(transmitter.designs(distinct))
        symbols = self.clock.symbols + np.arange(count * rows).reshape(count, rows)
        channel = on_true_channel(transmitter, symbols, self.clock.latest, passage.analysed)

        def remembering(sent: Samples) -> tuple[Samples, Paths, Samples | None]:
            self.clock.latest = sent[-1, :, -1]
            return channel(sent)

        passage.add(
            frame,
            designs,
            turns[:, None] * groups + np.arange(groups),
            remembering,
            partial(add_noise, noise),
        )
        self._frames, self.clock.symbols = self._frames + count, self.clock.symbols + count * rows
        pilots = framing.trainings * framing.training_length * (columns if framing.grid else 1)
        data = count * (rows * columns - pilots)
        uses = count * rows * columns + (self._epoch[0] - begun) * framing.sounding_uses
        self.overhead, self.idle = self.overhead + uses * framing.stretch - data, self.idle + data

    def _enter(self, frame: int, later: int) -> tuple[int, float]:
        self._epoch = self._epoch_of(frame, later)
        return self._epoch

    def _epoch_of(self, frame: int, later: int) -> tuple[int, float]:
        """The number and the start of the epoch of a frame that begins so many symbols `later`."""
        framing = self.receivers.framing
        if (number := frame // framing.designs_frames) == self._epoch[0]:
            return self._epoch
        seconds = framing.grid.symbol_seconds if framing.grid else 0.0
        return number, (self.clock.symbols + later) * seconds
