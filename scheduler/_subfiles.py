"""Placements as plain data, for a delivery that is scheduled once the channel is known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from math import ceil, comb, floor

import numpy as np
from numpy.typing import NDArray

from scheduler._intervals import Indices
from scheduler._schedule import Batch, Extent, Flags


@dataclass(frozen=True, eq=False)
class Subfiles:
    """A `Placement` whose pieces are whole subfiles, of any sizes.

    Attributes:
        cached: (subfiles, users), whether a user caches that subfile of every file.
        shares: (subfiles,), of a file.
    """

    cached: Flags
    shares: NDArray[np.float64]
    common_share = Fraction(0)

    @classmethod
    def uncoded(cls, users: int, share: Fraction) -> "Subfiles":
        """All users cache the same share."""
        return cls(np.array([[True] * users, [False] * users]), np.array([share, 1 - share], float))

    @classmethod
    def shared(cls, caches: int, cache_of: Sequence[int], share: Fraction) -> "Subfiles":
        """User k has the cache `cache_of[k]`, and there is a subfile for each set of τ caches.

        With a cache for each user, this is the placement of Maddah-Ali and Niesen. Where
        τ = caches × share is not whole, each whole number beside it gets a part of the files.

        >>> Subfiles.shared(2, [0, 1, 1], Fraction(1, 4)).shares
        array([0.5 , 0.25, 0.25])
        """
        sets, shares = list[tuple[int, ...]](), list[Fraction]()
        for copies, part in memory_sharing(caches * share).items():
            sets += combinations(range(caches), copies)
            shares += [part / comb(caches, copies)] * comb(caches, copies)
        held = np.zeros((len(sets), caches), dtype=bool)
        for row, own in zip(held, sets, strict=True):
            row[list(own)] = True
        return cls(held[:, list(cache_of)], np.array(shares, float))

    @property
    def pieces(self) -> int:
        return len(self.cached)

    def cached_by(self, user: int) -> Indices:
        return np.flatnonzero(self.cached[:, user])


def memory_sharing(gain: Fraction) -> dict[int, Fraction]:
    """The share of each file that is placed for each whole caching gain next to this one.

    >>> memory_sharing(Fraction(9, 4))
    {2: Fraction(3, 4), 3: Fraction(1, 4)}
    """
    return (
        {ceil(gain): Fraction(1)}
        if gain == floor(gain)
        else {
            floor(gain): ceil(gain) - gain,
            ceil(gain): gain - floor(gain),
        }
    )


@dataclass(frozen=True)
class OpenSchedule:
    """The `Schedule` of a delivery that has no intervals until its draw is known."""

    placement: Subfiles
    extent: Extent
    count = 1

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        return iter(())
