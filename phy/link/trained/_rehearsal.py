"""The rates of an interval, found by sending frames through the real estimators and filters.

The analyst does this on the true channel. The transmitter does it on channels that it imagines
from its own knowledge, which lets it plan for every kind of error at once, without a formula.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from phy._types import Indices, Labels, Real, Samples
from phy.channel import Fading, Observer, Paths, through
from phy.link._bulk import add_noise
from phy.link._noise import noise_state
from phy.link.trained._designs import Designs
from phy.link.trained._outlook import Outlook
from phy.link.trained._passage import Noise, Passage, Propagation
from phy.link.trained._propagation import is_leaky, on_true_channel
from phy.link.trained._snapshot import Snapshot, snapshot_of
from phy.link.trained._transmitter import Transmitter
from phy.receiver import Frame, frame_of, information

_QPSK = (np.array([1, 1j, -1, -1j]) * (1 + 1j) / np.sqrt(2)).astype(np.complex64)
_BLOCKS, _BLOCK_TRIALS, _SOUNDINGS, _SLOTS = 512, 32, 8, 4
_PROFILE = 64  # symbols of each reception, to show how uneven its SINR is
_DRIFT = 0.05  # Doppler cycles within which a channel may be taken to stand still


@dataclass(eq=False)
class Rehearsal:
    """Its random numbers are its own, so that no plan knows the noise that the link will meet.

    Attributes:
        doubts: what the transmitter holds of its own looks, which may be too good.
        stand_in: gives channels of the true ones' kind, for each number of a trial.
    """

    transmitter: Transmitter
    doubts: Observer
    stand_in: Callable[[int], Fading] | None
    rng: np.random.Generator
    snapshot: Callable[[], Snapshot] | None = None

    @cached_property
    def actual(self) -> Outlook:
        """What users get on the true channel, from the first design of the draw."""
        transmitter, frame = self.transmitter, self._frame
        if transmitter.grid and transmitter.moving:  # a design grows old over its slots
            lasting = transmitter.grid.precoding_slots
            count = min(lasting, _SLOTS)
            slots = (2 * np.arange(count) + 1) * lasting // (2 * count)
        else:
            count = self._blocks if not transmitter.grid else _SLOTS if transmitter.pilots else 1
            slots = np.zeros(count, int)
        first = slots[:, None] * frame.shape[0] + np.arange(frame.shape[0])

        def channel(run: slice) -> Propagation:
            return on_true_channel(transmitter, first[run], None)

        return self._outlook(self._first_designs, channel, count, 1, keep=True)

    @cached_property
    def expected(self) -> Outlook:
        """What the transmitter foresees at that moment."""
        if not (self.transmitter.moving or self.doubts.errors.any()):
            return self.actual  # an average over the pilots' noise, which anyone could work out
        if self.transmitter.moving:
            return self.ahead(0, 0.0, 0.0)
        # A still channel is known better from all its soundings than from the latest.
        looks = [self.transmitter.look(epoch, 0.0) for epoch in range(len(self._first_designs))]
        look = np.mean(looks, axis=0)
        doubts = replace(self.doubts, errors=self.doubts.errors / len(looks))
        flat, now = not self.transmitter.grid, np.zeros((1, 1))
        trials = _BLOCK_TRIALS if flat else self._trials
        like = np.broadcast_to(look, (trials, *look.shape[1:]))
        other = doubts.stand_in(like, self.rng)
        paths = doubts.imagine(look, other, doubts.blurred(other.paths, self.rng), now)
        paths = paths.repeat(self._blocks // trials if flat else 1, axis=0)
        return self._outlook(self._first_designs, self._on(paths), len(paths), trials)

    def ahead(self, epoch: int, time: float, seconds: float) -> Outlook:
        """For a moving channel, over that long from the start of an epoch."""
        transmitter, doubts, trials = self.transmitter, self.doubts, self._trials
        assert transmitter.grid and doubts.line and self.stand_in
        look, length = transmitter.look(epoch, time), transmitter.epoch_seconds
        drifts = seconds > length and seconds * doubts.line.doppler_hz > _DRIFT
        paths, looks = [], []
        for trial in range(trials):
            # Trials are spread over the time, each with the design that it would then have.
            moment = (trial + 0.5) / trials * max(seconds, length)
            start = moment // length * length * drifts
            slot = int(moment % length / length * transmitter.grid.precoding_slots)
            rows = slot * self._frame.shape[0] + np.arange(self._frame.shape[0])
            other = self.stand_in(trial)
            seen = doubts.blurred(other.at(np.array([[-doubts.age]])), self.rng)
            paths.append(
                doubts.imagine(look, other, seen, start + transmitter.grid.middles(rows)[None])
            )
            if drifts:
                then = doubts.imagine(look, other, seen, np.array([[start - doubts.age]]))
                looks.append(doubts.blurred(then, self.rng))
        if drifts:
            designs = [transmitter.design_for(np.concatenate(looks))]
        else:
            designs = transmitter.designs([(epoch, time)])
        return self._outlook(designs, self._on(np.concatenate(paths)), trials, trials)

    @cached_property
    def _first_designs(self) -> list[Designs]:
        """Each block of a sounded channel has another, and a few stand for them all."""
        several = self.transmitter.sounds and not self.transmitter.grid
        return self.transmitter.designs([(n, 0.0) for n in range(_SOUNDINGS if several else 1)])

    @cached_property
    def _frame(self) -> Frame:
        """A block's cells are all alike, so one will do."""
        framing = self.transmitter.users.framing
        return frame_of(framing, framing.room if framing.grid else 1)

    @property
    def _blocks(self) -> int:
        """Long pilots take long to send, and leave less noise to average out."""
        pilots = self.transmitter.pilots
        return _BLOCKS if pilots and pilots.length < 64 else _BLOCK_TRIALS * 2

    @property
    def _trials(self) -> int:
        """The spread of the rates is pooled over the users, so fewer users need more trials."""
        return min(max(20 // len(self.transmitter.users.wanted), 4), 12)

    def _on(self, paths: Paths) -> Callable[[slice], Propagation]:
        """Imagined channels, on which what leaks between elements is drawn as noise."""
        transmitter, line, grid = self.transmitter, self.doubts.line, self.transmitter.grid

        def propagate(own: Paths, sent: Samples) -> tuple[Samples, Paths, Samples | None]:
            received = through(own, sent)
            if not (line and grid and is_leaky(transmitter)):
                return received, own, None
            leaked = np.zeros_like(received)
            add_noise(noise_state(self.rng), leaked.reshape(-1))
            power = line.leakage(grid) * transmitter.power * self.doubts.gains
            leaked *= np.sqrt(power, dtype=np.float32)[:, None, None, None]
            return received + leaked, own, leaked

        return lambda run: lambda sent: propagate(paths[run], sent)

    def _add_balanced_noise(self, uses: int, samples: Samples) -> None:
        """Noise in opposite pairs of blocks, with exactly the right covariance at each user.

        A rate is that of the weakest reception, so chance would lower it, and lower it most for
        the schemes with the most receptions.
        """
        users = self.transmitter.users
        served = len(users.wanted)
        pairs = samples.reshape(-1, 2, served, users.framing.sounders // served * uses)
        noise = np.zeros((served, len(pairs), pairs.shape[3]), np.complex64)
        add_noise(noise_state(self.rng), noise.reshape(-1))
        if 2 * noise.shape[2] <= len(pairs):
            root = np.linalg.cholesky(noise.conj().swapaxes(1, 2) @ noise / len(pairs))
            noise = np.asarray(noise @ np.linalg.inv(root).conj().swapaxes(1, 2), np.complex64)
        pairs[:, 0] += noise.swapaxes(0, 1)
        pairs[:, 1] -= noise.swapaxes(0, 1)

    def _outlook(
        self,
        designs: list[Designs],
        channel: Callable[[slice], Propagation],
        frames: int,
        trials: int,
        keep: bool = False,
    ) -> Outlook:
        """The frames take the designs in turn, and each trial is an equal run of them."""
        users, frame, every = self.transmitter.users, self._frame, Designs.joined(designs)
        groups = len(self.doubts.widths)
        in_use: Indices = np.arange(frames * groups).reshape(frames, groups) % len(every.beams)
        labels = _labels(users.kinds.shape[1], frames * len(frame.cells))
        passage = Passage(users, labels, labels[users.cached[:, 1]], _QPSK, analysed=True)
        size = users.frames_at_once(frame)
        noise: Noise = partial(add_noise, noise_state(self.rng))
        if not users.framing.grid:
            size, noise = size + size % 2, partial(self._add_balanced_noise, frame.shape[1])
        for start in range(0, frames, size):
            run = slice(start, start + size)
            estimated, true = passage.add(frame, every, in_use[run], channel(run), noise)
            if keep and start == 0 and true is not None:
                self.snapshot = snapshot_of(users, frame, estimated, true)
        _, variance, _, error, gain = passage.output
        nats = information(variance, error, gain).reshape(
            *error.shape[:2], trials, frames // trials, -1
        )
        profile = np.reciprocal(error[..., :: -(-error.shape[2] // _PROFILE)])
        by_frame: Real = nats.mean(axis=4, dtype=float)
        return Outlook.of(users, by_frame, profile, passage.order)


@lru_cache(maxsize=8)
def _labels(streams: int, symbols: int) -> Labels:
    return np.random.default_rng(0).integers(len(_QPSK), size=(streams, symbols), dtype=np.uint16)
