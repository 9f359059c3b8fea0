"""What the streams of a delivery carry, apart from any channel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cc import Placement
from phy._types import Flags, Indices
from scheduler._intervals import CyclicSlots, Intervals, groups, membership, where_true


@dataclass(frozen=True, eq=False)
class Traffic:
    """Every stream is the XOR of one piece for each of its members.

    Users are named by their position within an interval.

    Attributes:
        members: (streams, members), who wants each stream.
        cached: (served, cached), the streams that each user can rebuild from its cache.
        pieces: maps the users (intervals, served) to the pieces (intervals, streams, members).
    """

    placement: Placement
    intervals: Intervals | CyclicSlots
    members: Indices
    cached: Indices
    pieces: Callable[[Indices], Indices]

    @cached_property
    def member(self) -> Flags:
        """(served, streams): whether a user wants a stream."""
        return membership(self.members, self.intervals.served)

    @cached_property
    def wanted(self) -> Indices:
        """(served, wanted): the streams that each user wants, ascending."""
        return where_true(self.member)

    @property
    def file_pieces(self) -> float:
        """The length of a file, in pieces."""
        return float(self.placement.pieces / (1 - self.placement.common_share))


def multicast(users: int, caching_gain: int, multiplexing: int) -> Traffic:
    """An XOR codeword for each group of t + 1 users, in every interval of t + α users."""
    placement = Placement.coded(users, caching_gain, multiplexing)
    served = caching_gain + multiplexing
    members = groups(served, caching_gain + 1)
    return Traffic(
        placement,
        Intervals(users, served),
        members,
        np.empty((served, 0), dtype=np.int64),
        lambda interval_users: placement.carried(interval_users, members),
    )
