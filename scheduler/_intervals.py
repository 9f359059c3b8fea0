"""Who is served when: intervals and multicast groups, in lexicographic order."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

Indices = NDArray[np.int64]


@cache
def groups(served: int, group_size: int) -> Indices:
    """(groups, group_size): each group's members, as positions within an interval.

    >>> groups(3, 2).tolist()
    [[0, 1], [0, 2], [1, 2]]
    """
    members = np.array(list(combinations(range(served), group_size)), dtype=np.int64)
    members.flags.writeable = False
    return members


def membership(members: Indices, served: int) -> NDArray[np.bool_]:
    """(served, groups): whether each position belongs to each of the (groups, size) groups."""
    return np.asarray((members == np.arange(served)[:, None, None]).any(axis=2))


def where_true(flags: NDArray[np.bool_]) -> Indices:
    """(rows, count): the true columns of each row, all rows having as many."""
    return np.nonzero(flags)[1].reshape(len(flags), -1).copy()


@dataclass(frozen=True)
class Intervals:
    """Every set of `served` out of `users` users, numbered from 0 and produced on request.

    >>> Intervals(users=4, served=3).count, Intervals(4, 3).members([0, 3]).tolist()
    (4, [[0, 1, 2], [1, 2, 3]])
    """

    users: int
    served: int

    @property
    def count(self) -> int:
        """How many intervals a delivery has."""
        return comb(self.users, self.served)

    def members(self, numbers: ArrayLike) -> Indices:
        """(len(numbers), served): the users of those intervals, ascending and from 0."""
        remainder = self.count - 1 - np.asarray(numbers, dtype=np.int64)
        if np.any((remainder < 0) | (remainder >= self.count)):
            raise IndexError(f"intervals are numbered from 0 to {self.count - 1}")
        members = np.empty((len(remainder), self.served), dtype=np.int64)
        # Counted from the end, a rank is a sum of binomials, which a greedy search undoes.
        for position, binomials in enumerate(_binomials(self.users, self.served)):
            later = np.searchsorted(binomials, remainder, side="right") - 1
            remainder = remainder - binomials[later]
            members[:, position] = self.users - 1 - later
        return members

    def numbers(self, members: Indices) -> Indices:
        """The inverse of `members`, along the last axis."""
        numbers = np.full(members.shape[:-1], self.count - 1)
        for position, binomials in enumerate(_binomials(self.users, self.served)):
            numbers -= binomials[self.users - 1 - members[..., position]]
        return numbers


@cache
def _binomials(users: int, served: int) -> list[Indices]:
    spare = users - served
    return [
        np.array([comb(later, size) for later in range(spare + size)], dtype=np.int64)
        for size in range(served, 0, -1)
    ]
