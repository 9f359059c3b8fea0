"""The cyclic array, after Salehi et al., "Low-complexity high-performance cyclic caching for large
MISO systems"."""

from dataclasses import dataclass
from functools import cached_property
from math import gcd

import numpy as np

from scheduler._array import Array
from scheduler._intervals import Indices
from scheduler._schedule import Flags


@dataclass(unsafe_hash=True)
class Cyclic(Array):
    """Subfile p is cached by users p to p + t − 1, round the circle. It needs t ≤ α ≤ K − t.

    With φ = gcd(K, t, α), φ neighbours share a cache and act as one user of a network that is φ
    times smaller. A file has K(t + α)/φ² pieces, and a delivery K(K − t)/φ² slots.

    >>> array = Cyclic(users=20, caching_gain=2, multiplexing=4)
    >>> array.pieces, array.count
    (30, 90)
    """

    users: int
    caching_gain: int
    multiplexing: int

    def __post_init__(self) -> None:
        if not self.fits(self.users, self.caching_gain, self.multiplexing):
            raise ValueError("the cyclic array needs t ≤ α ≤ K − t")
        self._sharing = gcd(self.users, self.caching_gain, self.multiplexing)
        self._caches, self._gain = self.users // self._sharing, self.caching_gain // self._sharing
        self.served = self.caching_gain + self.multiplexing
        self._copies = self.served // self._sharing  # the pieces of a subfile
        self.pieces = self._caches * self._copies
        self.count = self._caches * (self._caches - self._gain)
        self.streams = self.count * self.served

    @staticmethod
    def fits(users: int, caching_gain: int, multiplexing: int) -> bool:
        """Whether there is such an array."""
        return 0 <= caching_gain <= multiplexing <= users - caching_gain and multiplexing > 0

    def slots(self, numbers: Indices) -> tuple[Indices, Indices]:
        base, shift = np.divmod(numbers, self._caches)
        caches, subfiles, copies = (part[base] for part in self._unshifted)
        caches, subfiles = ((part + shift[:, None]) % self._caches for part in (caches, subfiles))
        users = caches[:, :, None] * self._sharing + np.arange(self._sharing)
        rows = subfiles * self._copies + copies
        return users.reshape(len(numbers), -1), rows.repeat(self._sharing, axis=1)

    def starred(self, rows: Indices, users: Indices) -> Flags:
        return (users // self._sharing - rows // self._copies) % self._caches < self._gain

    @cached_property
    def _unshifted(self) -> tuple[Indices, Indices, Indices]:
        """Three times (K − t, t + α): the cache, its subfile, and the piece of that subfile."""
        gain, rest = self._gain, self._caches - self._gain
        base, holder = np.arange(rest)[:, None], np.arange(gain)
        others = gain + (base + np.arange(self._copies - gain)) % rest
        caches = np.hstack([np.tile(holder, (rest, 1)), others])
        subfiles = np.hstack([(gain + base - holder - 1) % rest + holder + 1, 0 * others])
        # A shift keeps the distance from subfile to cache, so entries at one distance are the
        # repeats of one (user, subfile).
        distances = ((caches - subfiles) % self._caches).ravel()
        ranks = np.argsort(np.argsort(distances, kind="stable"))
        return caches, subfiles, ranks.reshape(caches.shape) % self._copies
