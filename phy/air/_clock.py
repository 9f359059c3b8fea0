"""A draw's one clock, on which sounding, pilots, data and repeats follow each other."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from phy._types import Indices, Samples
from phy.channel import SLOT_SYMBOLS, ChannelModel
from phy.receiver import Framing

_PERIODS = 2**20  # among which a part finds one of its own
_FOR_EVER = 2**62


@dataclass
class Clock:
    """Time in the ticks of `Framing`. A new period, and nothing else, renews knowledge.

    Attributes:
        training: the ticks spent so far on sounding, pilots, signalling and waiting for feedback.
        latest: (antennas, subcarriers), the last OFDM symbol sent, whose echoes may be late.
        history: the periods, up to the current one, in which a served user must have been sounded.
        owed: the ticks of soundings that were used, and that their own periods had not paid for.
        estimates: counts each user once in each period in which the transmitter needs its channel.
    """

    period: int | None
    now: int = 0
    training: int = 0
    latest: Samples | None = None
    history: int = 1
    owed: int = 0
    estimates: int = 0
    _sounded: dict[int, set[int]] = field(default_factory=dict)

    @classmethod
    def started(
        cls, period: int | None, model: ChannelModel, rng: np.random.Generator, first: bool
    ) -> "Clock":
        """For the `first` part of a draw, or for another, which cannot know when it begins.

        Channels that change do so whether or not anyone asks for a file. So on them even the first
        part begins at a random phase of a period, or short deliveries would have fresher knowledge.
        """
        if period is None or (first and not model.changing):
            return cls(period)
        number, phase = int(rng.integers(1, _PERIODS)), rng.random() * model.changing
        step = SLOT_SYMBOLS if model.moving else 1
        return cls(period, number * period + int(phase * (period // step)) * step)

    @property
    def turn(self) -> int:
        """The number of the current period."""
        return self.now // self.period if self.period else 0

    def wait(self) -> None:
        """Until the next period."""
        assert self.period
        self.now = (self.turn + 1) * self.period

    def idle_until(self, tick: int) -> None:
        """Wait for feedback."""
        with self.overhead():
            self.now = max(self.now, tick)

    @contextmanager
    def overhead(self) -> Iterator[None]:
        """All the time that passes meanwhile counts as `training`."""
        before = self.now - self.training
        yield
        self.training = self.now - before

    def forget_sounding(self) -> None:
        """The channels have been drawn anew."""
        self._sounded.clear()

    def enter(self, framing: Framing, users: Indices) -> int:
        """Go to where a frame for these users can start, and return the ticks that are left there.

        A period's sounding is charged for each user when it is first served. It shows the channel
        at the period's start all the same.
        """
        if not self.period:
            return _FOR_EVER
        while True:
            due = self._unpaid(framing, users, self.turn)
            left = self.period - self.now % self.period - due
            if framing.length_within(left):
                break
            self.wait()
        turns = range(self.turn, self.turn - self.history, -1)
        self.owed += sum(self._unpaid(framing, users, turn) for turn in turns[1:])
        self.estimates += len(set(users.tolist()) - self._sounded.get(self.turn, set()))
        self._sounded = {n: self._sounded.get(n, set()).union(users.tolist()) for n in turns}
        self.now, self.training = self.now + due, self.training + due
        return left

    def _unpaid(self, framing: Framing, users: Indices, turn: int) -> int:
        """The ticks that these users add to the sounding of that period."""
        before, antennas = self._sounded.get(turn, set()), framing.sounders // len(users)
        after = before.union(users.tolist())
        paid, due = (framing.sounding_ticks(antennas * len(each)) for each in (before, after))
        return due - paid

    def reserve(self, framing: Framing, users: Indices, cells: int) -> list[tuple[int, list[int]]]:
        """Spend the time for so many cells. Returns runs of frames: a length, and each's start."""
        runs: list[tuple[int, list[int]]] = []
        while cells > 0:
            left = self.enter(framing, users)
            if framing.cells(length := framing.length_within(left)) > cells:
                length = framing.length_for(cells)
            ticks, held = framing.ticks(length), framing.cells(length)
            count = max(min(cells // held, left // ticks), 1)
            if not runs or runs[-1][0] != length:
                runs.append((length, []))
            runs[-1][1].extend(range(self.now, self.now + count * ticks, ticks))
            self.now, cells = self.now + count * ticks, cells - count * held
            self.training += count * framing.ticks(0)
        return runs
