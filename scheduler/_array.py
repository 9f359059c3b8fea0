"""Placement delivery arrays (arXiv:2201.10585, arXiv:2201.11462), as schedules.

An array has a row for each piece of a file and a column for each user. A star says that the user
caches that piece of every file. A number says in which slot it gets that piece of its own file.
A slot is an interval in which each user has one stream.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from scheduler._intervals import Indices
from scheduler._schedule import Batch, Extent, Flags, Pattern, Placement, alike

STAR = -1


class Array(ABC):
    """An array that is known through its slots and its stars, and need never be written out.

    Attributes:
        pieces: F, the number of rows.
        count: S, the number of slots.
        served: the most users in a slot.
        streams: the entries that are no stars.
    """

    users: int
    pieces: int
    count: int
    served: int
    streams: int
    common_share = Fraction(0)

    @abstractmethod
    def slots(self, numbers: Indices) -> tuple[Indices, Indices]:
        """The users (slots, served) of those slots, −1 for nobody, and the row that each gets."""

    @abstractmethod
    def starred(self, rows: Indices, users: Indices) -> Flags:
        """Whether those entries are stars. The arguments broadcast."""

    @property
    def placement(self) -> Placement:
        return self

    @property
    def extent(self) -> Extent:
        return Extent(self.served, self.served, self.served)

    def cached_by(self, user: int) -> Indices:
        return np.flatnonzero(self.starred(np.arange(self.pieces), np.array(user)))

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        users, rows = self.slots(numbers)
        present = users >= 0
        rebuilds = self.starred(np.where(present, rows, 0)[:, None, :], users[:, :, None])
        rebuilds = rebuilds & present[:, :, None] & present[:, None, :]
        keys = np.packbits(np.hstack([present, rebuilds.reshape(len(users), -1)]), axis=1)
        for places in alike(keys):
            seats = np.flatnonzero(present[places[0]])
            pattern = Pattern(
                np.arange(len(seats))[:, None], rebuilds[places[0]][np.ix_(seats, seats)]
            )
            entries = np.ix_(places, seats)
            yield Batch(pattern, numbers[places], users[entries], rows[entries][..., None].copy)


class WrittenArray(Array):
    """An array given entry by entry, with `STAR` for a star and any other numbers for slots.

    Raises:
        ValueError: if it is not valid. The message counts rows and columns from 1.

    >>> WrittenArray(np.array([[STAR, 1], [1, STAR]]), Fraction(1, 2), multiplexing=1).count
    1
    """

    def __init__(self, entries: Indices, cached_share: Fraction, multiplexing: int) -> None:
        self._stars = entries == STAR
        self.pieces, self.users = entries.shape
        check_cache_sizes(self._stars, cached_share)
        self._users, self._rows = np.nonzero(~self._stars.T)
        names = entries[self._rows, self._users]
        by_slot = np.argsort(names, kind="stable")
        self._users, self._rows = self._users[by_slot], self._rows[by_slot]
        self._names, self._starts, self._sizes = np.unique(
            names[by_slot], return_index=True, return_counts=True
        )
        self.count, self.served = len(self._names), int(self._sizes.max())
        self.streams = len(names)
        self._check_repeats(names[by_slot])
        step = max(2**22 // self.served**2, 1)
        for start in range(0, self.count, step):
            self._check_interference(np.arange(start, min(start + step, self.count)), multiplexing)

    def slots(self, numbers: Indices) -> tuple[Indices, Indices]:
        seats, sizes = np.arange(self.served), self._sizes[numbers, None]
        places = self._starts[numbers, None] + np.minimum(seats, sizes - 1)
        return np.where(seats < sizes, self._users[places], -1), self._rows[places]

    def starred(self, rows: Indices, users: Indices) -> Flags:
        return np.asarray(self._stars[rows, users])

    def _check_repeats(self, names: Indices) -> None:
        repeats = np.flatnonzero((np.diff(names) == 0) & (np.diff(self._users) == 0))
        if len(repeats):
            first = repeats[0]
            raise ValueError(
                f"has slot {names[first]} twice in column {self._users[first] + 1}, in row "
                f"{self._rows[first] + 1} and row {self._rows[first + 1] + 1}. A user gets one "
                "piece in a slot: give one of them another slot"
            )

    def _check_interference(self, numbers: Indices, multiplexing: int) -> None:
        users, rows = self.slots(numbers)
        present = users >= 0
        lacks = ~self.starred(rows[:, :, None], users[:, None, :]) & present[:, None, :]
        crowded = np.argwhere((lacks.sum(axis=2) > multiplexing) & present)
        if len(crowded):
            slot, seat = crowded[0]
            columns = users[slot, lacks[slot, seat]] + 1
            listed = ", ".join(map(str, columns[:8])) + (", ..." if len(columns) > 8 else "")
            raise ValueError(
                f"sends row {rows[slot, seat] + 1} to column {users[slot, seat] + 1} in slot "
                f"{self._names[numbers[slot]]}, where {len(columns)} users lack that row (columns "
                f"{listed}). At most α = {multiplexing} users of a slot may lack any one of its "
                "rows: move an entry to another slot, or use more antennas"
            )


def check_cache_sizes(stars: Flags, cached_share: Fraction) -> None:
    """Refuse a placement (pieces, users) unless every user caches just that share of the pieces."""
    counts = stars.sum(axis=0)
    wrong = np.flatnonzero(counts * cached_share.denominator != len(stars) * cached_share.numerator)
    if len(wrong):
        share = Fraction(int(counts[wrong[0]]), len(stars))
        remedy = "Give every column the same number of stars"
        if (counts == counts[0]).all() and share < 1:
            remedy = f"Set network.cache_files to {share} of network.files"
        raise ValueError(
            f"has {counts[wrong[0]]} stars in the {len(stars)} rows of column {wrong[0] + 1}, a "
            f"share of {share}, but a cache holds {cached_share} of the library. {remedy}"
        )
