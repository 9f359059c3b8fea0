"""Schedules on the classical placement, with an interval for every set of t + α users."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import comb
from typing import Protocol

import numpy as np

from scheduler._intervals import Indices, Intervals, groups, membership
from scheduler._schedule import Batch, Extent, Pattern, Placement, alike


class SubsetPlacement(Placement, Protocol):
    """A subfile for each set of `caching_gain` users."""

    @property
    def users(self) -> int: ...

    @property
    def caching_gain(self) -> int: ...

    def carried(self, served: Indices, groups: Indices) -> Indices:
        """(intervals, groups, members): the pieces in each group's codeword."""


@dataclass(frozen=True)
class Subsets:
    """Each interval sends an XOR codeword to each group of t + 1 of its users."""

    placement: SubsetPlacement
    multiplexing: int

    @property
    def count(self) -> int:
        return self._intervals.count

    @property
    def streams(self) -> int:
        return self.count * self.extent.streams

    @property
    def extent(self) -> Extent:
        served, size = self._intervals.served, self.placement.caching_gain + 1
        return Extent(served, comb(served, size), comb(served, size) * size)

    @cached_property
    def pattern(self) -> Pattern:
        """The pattern of every interval. The groups are in lexicographic order."""
        return Pattern.without_caches(groups(self.extent.served, self.placement.caching_gain + 1))

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        users = self.users(numbers)
        yield Batch(self.pattern, numbers, users, partial(self.pieces, users))

    def users(self, numbers: Indices) -> Indices:
        """(intervals, served): who is served in those intervals."""
        return self._intervals.members(numbers)

    def pieces(self, users: Indices) -> Indices:
        """(intervals, groups, members) for the users (intervals, served)."""
        return self.placement.carried(users, self.pattern.members)

    @cached_property
    def _intervals(self) -> Intervals:
        return Intervals(self.placement.users, self.placement.caching_gain + self.multiplexing)


@dataclass(frozen=True)
class Terms:
    """The terms of the XOR codewords, each as a stream that the rest of its group can rebuild."""

    codewords: Subsets

    @property
    def placement(self) -> Placement:
        return self.codewords.placement

    @property
    def count(self) -> int:
        return self.codewords.count

    @property
    def streams(self) -> int:
        return self.count * self.extent.streams

    @property
    def extent(self) -> Extent:
        served, _, terms = self.codewords.extent
        return Extent(served, terms, terms)

    @cached_property
    def pattern(self) -> Pattern:
        """The pattern of every interval, group by group."""
        coded = self.codewords.pattern
        owners = coded.members.reshape(-1, 1)
        in_group = coded.member.repeat(coded.members.shape[1], axis=1)
        return Pattern(owners, in_group & ~membership(owners, coded.served))

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        users = self.codewords.users(numbers)
        yield Batch(self.pattern, numbers, users, partial(self.pieces, users))

    def pieces(self, users: Indices, streams: Indices | slice = slice(None)) -> Indices:
        """(intervals, streams, 1) for the users (intervals, served)."""
        return self.codewords.pieces(users).reshape(len(users), -1, 1)[:, streams]


@dataclass(frozen=True)
class TermSlots:
    """Each interval of `terms` as δ intervals, of which the n-th has every user's n-th stream."""

    terms: Terms

    @property
    def placement(self) -> Placement:
        return self.terms.placement

    @property
    def count(self) -> int:
        return self.terms.count * self._turns

    @property
    def streams(self) -> int:
        return self.terms.streams

    @property
    def extent(self) -> Extent:
        served = self.terms.extent.served
        return Extent(served, served, served)

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        intervals, turns = np.divmod(numbers, self._turns)
        whole = self.terms.pattern
        for places in alike(turns[:, None]):
            streams = whole.wanted[:, turns[places[0]]]
            pattern = Pattern(whole.members[streams], whole.rebuilds[:, streams])
            users = self.terms.codewords.users(intervals[places])
            yield Batch(pattern, numbers[places], users, partial(self.terms.pieces, users, streams))

    @property
    def _turns(self) -> int:
        served, streams, _ = self.terms.extent
        return streams // served
