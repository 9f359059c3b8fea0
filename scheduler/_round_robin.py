"""Unicast without coded caching: one interval for each user."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scheduler._intervals import Indices
from scheduler._schedule import Batch, Extent, Pattern, Placement


@dataclass(frozen=True)
class RoundRobin:
    """Interval i serves user i and the next ones round the circle, `placement.pieces` in all.

    A user takes each position once, and there gets the piece of that number.
    """

    placement: Placement
    users: int

    @property
    def count(self) -> int:
        return self.users

    @property
    def streams(self) -> int:
        return self.users * self.placement.pieces

    @property
    def extent(self) -> Extent:
        served = self.placement.pieces
        return Extent(served, served, served)

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        positions = self._pattern.members
        users = (numbers[:, None] + positions.T) % self.users
        yield Batch(self._pattern, numbers, users, lambda: np.tile(positions, (len(users), 1, 1)))

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern.without_caches(np.arange(self.placement.pieces)[:, None])
