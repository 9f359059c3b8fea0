"""The functions that users can register, one named interface for each.

Users, streams and pieces count from 0. In a `channel` of shape (users, antennas), user k hears
`channel[k].conj() @ x` and noise of unit power. After the arguments shown, a function may take
keyword arguments, which a scheme's `parameters` table fills.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from phy._types import Complex, Flags, Indices


@dataclass(frozen=True, eq=False)
class Streams:
    """The streams of one interval, as a `Beamformer` is told of them.

    Attributes:
        groups: (streams, members), the rows of the channel that want each stream; −1 fills a
            shorter row.
        wanted: (users, streams), true where a user wants a stream.
        disturbs: (users, streams), true where a user neither wants a stream nor can cancel it.
        coefficients: (sub-intervals, streams), with columns of unit length. In sub-interval d,
            stream s goes out on its beam times `coefficients[d, s]`.
    """

    groups: Indices
    wanted: Flags
    disturbs: Flags
    coefficients: Complex


class Beamformer(Protocol):
    """Returns one interval's beams, of shape (antennas, streams).

    Only their directions and relative lengths matter: together they are scaled to spend `power`
    in a mean sub-interval.
    """

    def __call__(self, channel: Complex, power: float, streams: Streams, /) -> ArrayLike: ...


class Ordering(Protocol):
    """Returns the rows of `channel` in the order of their positions in the coefficient matrix."""

    def __call__(self, channel: Complex, power: float, /) -> ArrayLike: ...


class Coefficients(Protocol):
    """Returns the (δ, streams) coefficient matrix of one draw.

    `groups` is (streams, t + 1), the users of each column, and `rng` is seeded for that draw.
    """

    def __call__(self, groups: Indices, rng: np.random.Generator, /) -> ArrayLike: ...


class Precoder(Protocol):
    """Returns one interval's precoder, of shape (sub-intervals, antennas, streams).

    It may spend at most `power` in a mean sub-interval. `groups` is (streams, t + 1), the rows of
    `channel` that want each stream.
    """

    def __call__(self, channel: Complex, power: float, groups: Indices, /) -> ArrayLike: ...


class ArrayBuilder(Protocol):
    """Returns a placement delivery array, with a row for each piece and a column for each user.

    An entry is a slot's number, or a star, written as "*" or −1.
    """

    def __call__(self, users: int, caching_gain: float, multiplexing: int, /) -> ArrayLike: ...


class ScheduleBuilder(Protocol):
    """Returns a placement and a list of intervals.

    The placement is (pieces, users), true where a user caches that piece of every file. An
    interval is a list of streams. A stream is a dictionary from users to pieces, and is sent as
    the XOR of those pieces of those users' files.
    """

    def __call__(
        self, users: int, caching_gain: float, multiplexing: int, /
    ) -> tuple[ArrayLike, Iterable[Iterable[Mapping[int, int]]]]: ...
