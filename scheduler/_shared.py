"""Arrays in which groups of users have the same cache contents."""

from dataclasses import dataclass
from math import comb

import numpy as np

from scheduler._array import Array
from scheduler._intervals import Indices, Intervals
from scheduler._schedule import Flags


@dataclass(unsafe_hash=True)
class SharedCaches(Array):
    """After Parrinello, Ünsal and Elia, "Fundamental limits of coded caching with multiple
    antennas, shared caches and uncoded prefetching".

    Cache c serves the next `profile[c]` users, at least α of them. A subfile lies in `copies`
    caches. Each cache's list of users is repeated, and cut into blocks of α. In round j, each set
    Q of `copies` + 1 caches has a slot, in which block j of cache c gets the subfile Q without c.

    Attributes:
        repeats: how often the lists are repeated, which is the number of pieces of a subfile.
            α always fits.

    >>> array = SharedCaches(profile=(8, 5, 2), copies=1, multiplexing=2, repeats=2)
    >>> array.pieces, array.count
    (6, 21)
    """

    profile: tuple[int, ...]
    copies: int
    multiplexing: int
    repeats: int

    def __post_init__(self) -> None:
        caches, sizes = len(self.profile), np.array(self.profile)
        blocks, left = np.divmod(sizes * self.repeats, self.multiplexing)
        if not 0 <= self.copies < caches or sizes.min() < self.multiplexing or left.any():
            raise ValueError("every cache needs whole blocks of α different users")
        # Caches count from the busiest, so that the sets with work left come first in a round.
        order = np.argsort(-sizes, kind="stable")
        self._first_users = (np.cumsum(sizes) - sizes)[order]
        self._sizes, self._blocks = sizes[order], blocks[order]
        self._cache_of = np.argsort(order).repeat(sizes)
        self._subfiles = Intervals(caches, self.copies)
        self._sets = Intervals(caches, self.copies + 1)
        idle = ((self._blocks <= turn).sum() for turn in range(self._blocks[0]))
        self._round_slots = [self._sets.count - comb(each, self.copies + 1) for each in idle]
        self.users, self.served = int(sizes.sum()), (self.copies + 1) * self.multiplexing
        self.pieces, self.count = self._subfiles.count * self.repeats, sum(self._round_slots)
        self.streams = self.users * self.pieces * (caches - self.copies) // caches

    @classmethod
    def grouped(cls, users: int, caching_gain: int, multiplexing: int) -> "SharedCaches":
        """After Lampiris and Elia, "Adding transmitters dramatically boosts coded-caching gains
        for finite file sizes": every cache serves α users, and α divides K and t.

        >>> array = SharedCaches.grouped(users=100, caching_gain=10, multiplexing=5)
        >>> array.pieces, array.count
        (190, 1140)
        """
        if users % multiplexing or caching_gain % multiplexing:
            raise ValueError("α must divide K and t")
        profile = (multiplexing,) * (users // multiplexing)
        return cls(profile, caching_gain // multiplexing, multiplexing, repeats=1)

    def slots(self, numbers: Indices) -> tuple[Indices, Indices]:
        starts = np.cumsum([0, *self._round_slots])
        turns = np.searchsorted(starts, numbers, side="right") - 1
        caches = self._sets.members(numbers - starts[turns])
        others = np.nonzero(~np.eye(self.copies + 1, dtype=bool))[1].reshape(self.copies + 1, -1)
        subfiles = self._subfiles.numbers(caches[:, others])[:, :, None]
        caches, turns = caches[:, :, None], turns[:, None, None]
        places = turns * self.multiplexing + np.arange(self.multiplexing)
        repeat, member = np.divmod(places, self._sizes[caches])
        users = np.where(turns < self._blocks[caches], self._first_users[caches] + member, -1)
        rows = subfiles * self.repeats + repeat
        return users.reshape(len(numbers), -1), rows.reshape(len(numbers), -1)

    def starred(self, rows: Indices, users: Indices) -> Flags:
        holders = self._subfiles.members(rows.ravel() // self.repeats)
        holders = holders.reshape(*rows.shape, self.copies)
        return np.asarray((holders == self._cache_of[users][..., None]).any(axis=-1))
