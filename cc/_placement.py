"""How a file is cut into pieces, who caches each one, and which codeword carries it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Placement:
    """Who caches which pieces of every file.

    A file has a subfile for each set of t = `caching_gain` of the K users, and those users cache
    it. Each subfile is cut into pieces. With the multiplexing α, `coded` gives a file
    C(K, t) × C(K − t − 1, α − 1) pieces.

    Attributes:
        common_share: the share of every file, from its start, that all users cache. It belongs to
            no piece.

    >>> Placement.coded(users=20, caching_gain=1, multiplexing=6).pieces
    171360
    """

    users: int
    caching_gain: int
    pieces_per_subfile: int
    common_share: Fraction = Fraction(0)

    @classmethod
    def coded(cls, users: int, caching_gain: int, multiplexing: int) -> "Placement":
        """For XOR codewords: a subfile has a piece for each interval in which its group occurs."""
        _check(users, caching_gain, multiplexing, users - caching_gain)
        return cls(users, caching_gain, comb(users - caching_gain - 1, multiplexing - 1))

    @classmethod
    def uncoded(cls, users: int, caching_gain: int | Fraction, multiplexing: int) -> "Placement":
        """Without coded caching: all users cache the same share, and the rest is α pieces."""
        _check(users, caching_gain, multiplexing, users)
        return cls(users, 0, multiplexing, Fraction(caching_gain, users))

    @property
    def pieces(self) -> int:
        """How many pieces a file has."""
        return comb(self.users, self.caching_gain) * self.pieces_per_subfile

    def cached_by(self, user: int) -> Indices:
        """The pieces of every file that `user` caches, ascending."""
        if self.caching_gain == 0:
            return np.empty(0, dtype=np.int64)
        others = [other for other in range(self.users) if other != user]
        holders = [(user, *rest) for rest in combinations(others, self.caching_gain - 1)]
        subfiles = np.sort(_rank(np.sort(holders, axis=1), self.users))
        pieces = subfiles[:, None] * self.pieces_per_subfile + np.arange(self.pieces_per_subfile)
        return pieces.ravel()

    def carried(self, served: Indices, groups: Indices) -> Indices:
        """The piece of its file that each member of each group gets from that group's codeword.

        Args:
            served: (intervals, served), the users of each interval, ascending.
            groups: (groups, caching_gain + 1), ascending positions within an interval.

        Returns:
            (intervals, groups, caching_gain + 1). Over a delivery no user gets a piece twice.
        """
        size = groups.shape[1]
        rest = np.nonzero(~np.eye(size, dtype=bool))[1].reshape(size, size - 1)
        subfile = _rank(served[:, groups[:, rest]], self.users)
        # The interval's users outside the group tell its occurrences apart. They are
        # renumbered without the group's members, so that their ranks leave no gaps.
        inside = (groups[:, :, None] == np.arange(served.shape[1])).any(axis=1)
        outside = np.nonzero(~inside)[1].reshape(len(groups), -1)
        renumbered = served[:, outside] - (outside - np.arange(outside.shape[1]))
        occurrence = _rank(renumbered, self.users - size)
        return subfile * self.pieces_per_subfile + occurrence[:, :, None]


def _check(users: int, caching_gain: int | Fraction, multiplexing: int, most: int) -> None:
    if not 0 <= caching_gain < users:
        raise ValueError(f"caching_gain must be from 0 to {users - 1}; got {caching_gain}")
    if not 1 <= multiplexing <= most:
        raise ValueError(f"multiplexing must be from 1 to {most}; got {multiplexing}")


def _rank(subsets: Indices, universe: int) -> Indices:
    """The colexicographic number of each ascending subset along the last axis."""
    places = np.arange(subsets.shape[-1])
    return np.asarray(_binomials(universe, len(places))[places, subsets - places].sum(axis=-1))


@cache
def _binomials(universe: int, size: int) -> Indices:
    spare = universe - size + 1
    table = [[comb(place + n, place + 1) for n in range(spare)] for place in range(size)]
    return np.array(table, dtype=np.int64).reshape(size, spare)
