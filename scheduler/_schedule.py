"""What every schedule is: a placement, and intervals that are made on request."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import comb
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from scheduler._intervals import Indices, membership

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Pattern:
    """Who wants each stream of an interval, and who can cancel it.

    A stream is the XOR of one piece for each of its members. Users are named by their position
    in the interval.

    Attributes:
        members: (streams, members), who wants each stream; −1 fills a shorter row.
        rebuilds: (served, streams), whether a user can rebuild a stream from its cache.

    >>> Pattern(np.array([[0, 1], [1, -1]]), np.zeros((2, 2), dtype=bool)).wanted.tolist()
    [[0, 0], [0, 1]]
    """

    members: Indices
    rebuilds: Flags

    def __post_init__(self) -> None:
        if self.members.ndim != 2 or self.rebuilds.shape[1:] != self.members.shape[:1]:
            raise ValueError(f"members {self.members.shape} do not fit {self.rebuilds.shape}")
        if self.members.max() >= self.served or not self.counts.all():
            raise ValueError("every user of an interval, and no other, must want a stream")

    @classmethod
    def without_caches(cls, members: Indices) -> "Pattern":
        """The pattern in which no user can rebuild a whole stream."""
        return cls(members, np.zeros((members.max() + 1, len(members)), dtype=bool))

    def of_users(self, positions: Indices) -> "Pattern":
        """The same streams, with only the users at those positions.

        >>> Pattern.without_caches(np.array([[0, 1], [2, -1]])).of_users(np.array([2])).members
        array([[-1, -1],
               [ 0, -1]])
        """
        renumbered = np.full(self.served + 1, -1)
        renumbered[positions] = np.arange(len(positions))
        return Pattern(renumbered[self.members], self.rebuilds[positions])

    @property
    def served(self) -> int:
        """How many users the interval serves."""
        return len(self.rebuilds)

    @property
    def streams(self) -> int:
        """How many streams it sends."""
        return len(self.members)

    @cached_property
    def complete(self) -> bool:
        """Whether the streams are the paper's: one for each group of some size, in any order."""
        groups = comb(self.served, self.members.shape[1])
        if self.streams != groups or self.members.min() < 0:
            return False
        return len(np.unique(self.member, axis=1).T) == groups

    @cached_property
    def member(self) -> Flags:
        """(served, streams): whether a user wants a stream."""
        return membership(self.members, self.served)

    @cached_property
    def disturbs(self) -> Flags:
        """(served, streams): whether a stream is interference to a user."""
        return ~self.member & ~self.rebuilds

    @cached_property
    def counts(self) -> Indices:
        """(served,): how many streams each user wants."""
        return np.asarray(self.member.sum(axis=1))

    @cached_property
    def wanted(self) -> Indices:
        """(served, wanted): each user's streams, ascending. A shorter row repeats its last."""
        places = np.minimum(np.arange(self.counts.max()), self.counts[:, None] - 1)
        return np.take_along_axis(np.argsort(~self.member, axis=1, kind="stable"), places, axis=1)

    @cached_property
    def receptions(self) -> Indices:
        """(streams, members): each member's place in the flattened `wanted`, or the first one's."""
        members = np.where(self.members < 0, self.members[:, :1], self.members)
        turns = (self.wanted[members] == np.arange(self.streams)[:, None, None]).argmax(axis=2)
        return np.asarray(members * self.wanted.shape[1] + turns)

    @cached_property
    def not_padding(self) -> Flags:
        """(served, wanted): False where `wanted` only repeats a stream."""
        return np.arange(self.wanted.shape[1]) < self.counts[:, None]

    @cached_property
    def cached(self) -> Indices:
        """(pairs, 2): each user with each stream that it can rebuild, user by user."""
        return np.ascontiguousarray(np.argwhere(self.rebuilds))


class Batch(NamedTuple):
    """Intervals that share a pattern.

    Attributes:
        numbers: (intervals,), ascending.
        users: (intervals, served).
        pieces: gives (intervals, streams, members): the piece of its own file that each member
            gets from each stream, or −1 where the pattern has no member.
    """

    pattern: Pattern
    numbers: Indices
    users: Indices
    pieces: Callable[[], Indices]


class Extent(NamedTuple):
    """The most that any one interval has of each. A reception is one user decoding one stream."""

    served: int
    streams: int
    receptions: int


class Placement(Protocol):
    """How a file is cut, and who caches what."""

    @property
    def pieces(self) -> int:
        """How many pieces a file has."""

    @property
    def common_share(self) -> Fraction:
        """The start of every file that all users cache, outside any piece."""

    def cached_by(self, user: int) -> Indices:
        """The pieces that a user caches, ascending."""


class Schedule(Protocol):
    """A whole delivery. Its sizes are found by counting, without building any interval."""

    @property
    def placement(self) -> Placement:
        """What the users have cached."""

    @property
    def count(self) -> int:
        """How many intervals a delivery has."""

    @property
    def streams(self) -> int:
        """How many streams those intervals send in all."""

    @property
    def extent(self) -> Extent:
        """The size of the largest interval."""

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        """The intervals with these ascending numbers, gathered by pattern."""


def last_intervals(schedule: Schedule, users: int) -> Indices:
    """(users,): the number of the last interval that serves each."""
    last, stop = np.full(users, -1), schedule.count
    step = max(2**18 // schedule.extent.served**2, 1)
    while stop > 0 and last.min() < 0:
        for batch in schedule.batches(np.arange(max(stop - step, 0), stop)):
            np.maximum.at(last, batch.users, batch.numbers[:, None])
        stop -= step
    return last


def alike(keys: NDArray[np.generic]) -> list[Indices]:
    """The places of each set of equal rows of (rows, width) `keys`, by first appearance.

    >>> [places.tolist() for places in alike(np.array([[7], [3], [7]]))]
    [[0, 2], [1]]
    """
    if (keys == keys[0]).all():
        return [np.arange(len(keys))]
    rows = np.ascontiguousarray(keys).view(np.dtype((np.void, keys[0].nbytes))).ravel()
    _, kinds, counts = np.unique(rows, return_inverse=True, return_counts=True)
    sets = np.split(np.argsort(kinds, kind="stable"), np.cumsum(counts)[:-1])
    return sorted(sets, key=lambda places: places[0])
