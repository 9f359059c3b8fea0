"""The few records that are kept of what arrived: SINRs, samples, and the users' pieces."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from phy._types import Bytes, Flags, Indices, Real, Samples
from phy.air import Medium, decibels
from phy.receiver import pooled
from phy.results import RECORDED_DRAWS, RECORDED_STREAMS
from scheduler import Pattern


@dataclass
class Records:
    """Of some draws at one SNR.

    Attributes:
        streams: by draw, rows of interval, user, group, symbols and the three SINRs in dB.
        samples: the real and imaginary parts of some equalised samples of draw 0.
        first_draw: the rows of any of the `FIRST_DRAW` tables, by name.
        received: for each user, runs of (pieces,) and their (pieces, bytes).
    """

    streams: dict[int, list[list[int | str | float]]] = field(default_factory=dict)
    samples: list[list[float]] = field(default_factory=list)
    first_draw: dict[str, list[Any]] = field(default_factory=dict)
    received: dict[int, list[tuple[Indices, Bytes]]] = field(default_factory=dict)

    def room(self, draw: int) -> int:
        """How many more streams of that draw are recorded."""
        return (RECORDED_STREAMS - len(self.streams.get(draw, ()))) * (draw < RECORDED_DRAWS)

    def add_samples(self, samples: Samples) -> None:
        """Only the first are kept."""
        self.samples = self.samples or samples.view(np.float32).reshape(-1, 2).tolist()

    def add_streams(self, draws: Indices, measurement: "Measurement") -> None:
        """`measurement` has the same intervals for each of the draws in turn."""
        count = len(measurement.numbers)
        for place, draw in enumerate(draws[draws < RECORDED_DRAWS].tolist()):
            rows = self.streams.setdefault(draw, [])
            if room := self.room(draw):
                rows += islice(measurement.rows(slice(place * count, (place + 1) * count)), room)


@dataclass(eq=False)
class Measurement:
    """Sums over the first transmissions of some intervals, all through one `air`.

    Attributes:
        numbers: (intervals,), and `users` (intervals, served).
        used: (served, wanted), False for padding, and for a stream without bits.
        energies: as in `Measures`.
    """

    air: Medium
    pattern: Pattern
    numbers: Indices
    users: Indices
    used: Flags
    symbols: int = 0
    energies: Real | float = 0.0

    def add(self, symbols: int, energies: Real) -> None:
        self.symbols, self.energies = self.symbols + symbols, self.energies + energies

    def rows(self, run: slice) -> Iterator[list[int | str | float]]:
        """For the intervals of one draw, which are that run of the air's."""
        air, pattern, energies = self.air, self.pattern, np.asarray(self.energies)[run]
        # A user that cannot hear a stream has no filter for it, and so nothing to measure.
        signal = energies[..., :1] * air.audible[run, ..., None]
        measured = pooled(signal / np.maximum(energies[..., 1:], 1e-100), air.transmission.layers)
        levels = decibels(np.concatenate([air.sinr[run, ..., None], measured], axis=3))
        for i, (number, users) in enumerate(
            zip(self.numbers.tolist(), self.users + 1, strict=True)
        ):
            for k, n in np.argwhere(self.used).tolist():
                members = pattern.members[pattern.wanted[k, n]]
                group = "+".join(map(str, users[members[members >= 0]]))
                yield [number, int(users[k]), group, self.symbols, *levels[i, k, n].tolist()]


class Pieces:
    """What users have put together of their pieces, each of at most `width` bytes."""

    def __init__(self, width: int, users: int = 0) -> None:
        """The first so many `users` get a record even if they receive nothing."""
        self._width = width
        self._pieces: dict[int, dict[int, Bytes]] = {user: {} for user in range(users)}

    def piece(self, user: int, piece: int) -> Bytes:
        """Zeros, until something is written."""
        own = self._pieces.setdefault(user, {})
        if piece not in own:
            own[piece] = np.zeros(self._width, np.uint8)
        return own[piece]

    def write(self, user: int, piece: int, offset: int, length: int, data: Bytes) -> None:
        """The first `length` bits of the data belong at that offset in bits."""
        target = self.piece(user, piece)[offset // 8 : -(-(offset + length) // 8)]
        bits = np.unpackbits(target)
        bits[offset % 8 :][:length] = np.unpackbits(data)[:length]
        target[:] = np.packbits(bits)

    def add_to(self, records: Records) -> None:
        for user, own in self._pieces.items():
            data = np.array(list(own.values()), np.uint8).reshape(len(own), self._width)
            records.received.setdefault(user, []).append((np.array(list(own), np.int64), data))
