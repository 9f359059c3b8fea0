"""The functions that users can register, one named interface for each.

Users, streams and pieces count from 0. In a `channel` of shape (users, antennas), user k hears
`channel[k].conj() @ x` and noise of unit power. After the arguments shown, a function may take
keyword arguments, which a scheme's `parameters` table fills.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from phy._types import Complex, Flags, Indices, Real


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

    Example::

        channel[streams.wanted[:, 0]]  # the channels of the users who want stream 0
    """

    groups: Indices
    wanted: Flags
    disturbs: Flags
    coefficients: Complex


class Beamformer(Protocol):
    """Returns one interval's beams, of shape (antennas, streams).

    Only their directions and relative lengths matter: cachelink scales them all by one factor, so
    that the power sent, averaged over the sub-intervals, is `power`.

    Example::

        def towards_users(channel, power, streams):
            return channel.T @ streams.wanted  # the sum of the channels of those who want it
    """

    def __call__(self, channel: Complex, power: float, streams: Streams, /) -> ArrayLike: ...


class Ordering(Protocol):
    """Returns the user (a row number of `channel`) for each position of the coefficient matrix.

    Example::

        def strongest_last(channel, power):
            return np.argsort(np.linalg.norm(channel, axis=1))
    """

    def __call__(self, channel: Complex, power: float, /) -> ArrayLike: ...


class Coefficients(Protocol):
    """Returns the (δ, streams) coefficient matrix of one draw.

    `groups` is (streams, t + 1), the users of each column, and `rng` is seeded for that draw.

    Example::

        def gaussian(groups, rng):
            delta = np.count_nonzero(groups == 0)  # the streams that one user wants
            return rng.normal(size=(delta, len(groups)))
    """

    def __call__(self, groups: Indices, rng: np.random.Generator, /) -> ArrayLike: ...


class Precoder(Protocol):
    """Returns one interval's precoder, of shape (sub-intervals, antennas, streams).

    The sum of its |entries|² may be at most `power` × sub-intervals. `groups` is (streams, t + 1),
    the rows of `channel` that want each stream.

    Example::

        def matched(channel, power, groups):
            beams = channel[groups].sum(axis=1).T
            matrix = scheduler.sparse_matrix(len(channel), groups.shape[1])
            precoder = matrix[:, None, :] * beams
            return precoder * np.sqrt(power * len(matrix)) / np.linalg.norm(precoder)
    """

    def __call__(self, channel: Complex, power: float, groups: Indices, /) -> ArrayLike: ...


class ArrayBuilder(Protocol):
    """Returns a placement delivery array, with a row for each piece and a column for each user.

    A star, written as "*" or −1, says that the user caches that piece of every file. A number says
    in which slot the user gets that piece of its own file.

    Example, for three users who each cache one of three pieces::

        def triangle(users, caching_gain, multiplexing):
            return [["*", 1, 2], [1, "*", 3], [2, 3, "*"]]
    """

    def __call__(self, users: int, caching_gain: float, multiplexing: int, /) -> ArrayLike: ...


class ScheduleBuilder(Protocol):
    """Returns a placement and a list of intervals.

    The placement is (pieces, users), true where a user caches that piece of every file. An
    interval is a list of streams. A stream is a dictionary from users to pieces, and is sent as
    the XOR of those pieces of those users' files.

    Example, for three users. Each interval has one stream, for two of them::

        def pairs(users, caching_gain, multiplexing):
            placement = np.eye(3, dtype=bool)  # user k caches piece k
            return placement, [[{0: 1, 1: 0}], [{0: 2, 2: 0}], [{1: 2, 2: 1}]]
    """

    def __call__(
        self, users: int, caching_gain: float, multiplexing: int, /
    ) -> tuple[ArrayLike, Iterable[Iterable[Mapping[int, int]]]]: ...


@dataclass(frozen=True, eq=False)
class Needs:
    """The subfiles that users have asked for and not cached, as a `Scheduler` is told of them.

    Attributes:
        user, file: (needs,), who lacks a part of which file.
        size: (needs,), of that part, in files.
        cached: (needs, users), true where a user has that part in its cache.
        missing: (needs,), how much of `size` is still to be sent. What a user has lost counts
            again, once the base station has heard of it.

    Example::

        needs.cached[a, needs.user[b]] and needs.cached[b, needs.user[a]]  # a and b can be XORed
    """

    user: Indices
    file: Indices
    size: Real
    cached: Flags
    missing: Real = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not len(self.missing):
            object.__setattr__(self, "missing", self.size)


class Scheduler(Protocol):
    """Returns slots to choose from, which together must serve every need that is missing.

    A slot is a list of streams that are sent at once, to different users. A stream is a list of
    needs, which are XORed. cachelink designs the beams, unless a slot is a dictionary of its
    "streams" and their "beams", of shape (antennas, streams). Those beams are scaled by one
    factor, to spend exactly `power`.

    `channel` is what the transmitter knows. Users with several antennas add an axis before the
    last, and the subbands of a channel that varies over the band add one in front.

    Example, which serves each need alone, and each pair that can be XORed::

        def pairs(channel, power, needs):
            mutual = needs.cached[:, needs.user] & needs.cached[:, needs.user].T
            alone = [[[need]] for need in range(len(needs.user))]
            return alone + [[pair] for pair in np.argwhere(np.triu(mutual)).tolist()]
    """

    def __call__(self, channel: Complex, power: float, needs: Needs, /) -> Iterable[Any]: ...
