"""What a scheme is, and what it is given."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from phy import beamforming, receiver
from phy._errors import InputError
from phy._types import Complex, Indices
from phy._wording import shown
from phy.receiver import Transmission
from phy.schemes._extension import Extension
from scheduler import Pattern, Schedule


@dataclass(frozen=True)
class Size:
    """The network, as one scheme uses it: K, L, t, α, and a user's g streams on G antennas."""

    users: int
    antennas: int
    caching_gain: Fraction
    multiplexing: int
    user_streams: int = 1
    receive_antennas: int = 1

    @property
    def whole_gain(self) -> int:
        """t, for a scheme that needs it to be an integer."""
        if self.caching_gain.denominator != 1:
            raise InputError(
                f"the caching gain t = users × cache_files / files = "
                f"{float(self.caching_gain):.10g} is not an integer, which your own matrix or "
                f"precoder needs. Make network.cache_files a multiple of 1/{self.users} of "
                "network.files, or set a whole network.caching_gain."
            )
        return int(self.caching_gain)

    @property
    def cached_share(self) -> Fraction:
        """M/N."""
        return self.caching_gain / self.users


@dataclass(frozen=True)
class Storage:
    """A library whose most popular files come first, and the users' room for it.

    Attributes:
        sizes: of the files, in any unit; None if they are equal.
        shares: of the library's bytes, that each user can cache; None if all have M/N.
    """

    files: int = 1
    sizes: tuple[int, ...] | None = None
    shares: tuple[Fraction, ...] | None = None

    def share_of(self, files: int) -> Fraction:
        """That of the first so many files."""
        if self.sizes is None:
            return Fraction(files, self.files)
        return Fraction(sum(self.sizes[:files]), sum(self.sizes))

    def files_in(self, share: Fraction) -> Fraction:
        """How many files, from the first, fill that share.

        >>> Storage(3, sizes=(1, 4, 1)).files_in(Fraction(1, 2))
        Fraction(3, 2)
        """
        if self.sizes is None or share == 1:
            return share * self.files
        starts = [0, *accumulate(self.sizes)]
        whole = bisect_right(starts, share * starts[-1]) - 1
        return whole + (share * starts[-1] - starts[whole]) / self.sizes[whole]


@dataclass(frozen=True, eq=False)
class Options:
    """The choices within a scheme. Each scheme reads those that it lists in its `keys`.

    Attributes:
        matrix: (sub-intervals, streams), the user's own coefficients.
        array: (pieces, users), the user's own placement delivery array.
        robust: whether the design and the link allow for the error of the transmitter's estimate.
        placement, caches, cached_files, xor, subtract_cached: of a scheduled delivery, as a
            scenario names them.
        storage: what such a placement must know of the library and the caches.
        parameters: keyword arguments for the user's functions.
        many_designs: whether an interval has several designs, over its band or its time.
        shared_orders: whether one codeword meets them, so that they must agree on any order of
            decoding.
        lag: on a moving channel, how many designs a period has. The next period's follow them.
    """

    coefficients: str | Extension = "sparse"
    field_order: int = 257
    ordering: str | Extension = "index"
    beamformer: str | Extension = "optimized"
    solver: str = "native"
    receiver: str = "zf"
    layers: int = 1
    robust: bool = False
    profile: tuple[int, ...] | None = None
    placement: str = "subsets"
    caches: int | None = None
    cached_files: int | None = None
    storage: Storage = Storage()
    xor: str = "pieces"
    subtract_cached: bool = False
    matrix: Complex | None = None
    array: Indices | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    many_designs: bool = False
    shared_orders: bool = False
    lag: int = 0


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays fixed while a scheme designs a batch of intervals.

    Attributes:
        matrix: (sub-intervals, streams), the coefficients of a linear scheme.
    """

    size: Size
    options: Options
    pattern: Pattern
    matrix: Complex | None = None

    @cached_property
    def unit_matrix(self) -> Complex:
        """The coefficients with unit columns; without any, one sub-interval for all streams."""
        if self.matrix is None:
            return np.ones((1, self.pattern.streams), dtype=complex)
        return np.asarray(self.matrix / np.linalg.norm(self.matrix, axis=0))

    @property
    def inverting(self) -> "Setting":
        """For users who invert their coefficients."""
        return replace(self, options=replace(self.options, receiver="zf"))

    @cached_property
    def rows(self) -> "beamforming.Constraints":
        """The SINR constraints on the beams."""
        matrix = None if self.matrix is None else self.unit_matrix
        rows = beamforming.stream_constraints(self.pattern.member, matrix)
        return rows._replace(leak=rows.leak * self.pattern.disturbs[rows.user])


@dataclass(frozen=True)
class Cost:
    """What the design of an interval takes. Stored work is cut up by this, so keep it stable.

    Attributes:
        sub_intervals: the channel uses that one symbol of every stream takes.
        closed_form: whether one quick design, scaled by the power, serves every SNR.
        slow: whether a design takes milliseconds or more.
        may_sample: whether its rate may be estimated from a sample of the intervals.
        one_beam: as in `Transmission`.
    """

    sub_intervals: int = 1
    closed_form: bool = False
    slow: bool = False
    may_sample: bool = False
    one_beam: bool = False


Design = Callable[[Setting, Complex, float], Transmission]
"""Takes the setting, the channels (intervals, served, antennas) and the power.

A scheme's own design sees users with one antenna. `Plan` wraps it in designs that take channels
(intervals, served, receive antennas, antennas), and choose the combiners.
"""


Neighbours = list[tuple[Size, Options]]
"""The sizes next to a given one that a scheme takes: that below, and any above. Or just itself."""


class Aim(NamedTuple):
    """The max-min problem on which combiners are optimized together with beams.

    Attributes:
        user_order: (intervals, served), the user at each position of the rows, if reordered.
    """

    rows: "beamforming.Constraints"
    budget: float
    user_order: Indices | None = None


def linear_aim(setting: Setting, channels: Complex, power: float) -> Aim:
    """For users who invert their coefficients, or who want one stream."""
    return Aim(setting.rows, len(setting.unit_matrix) * power)


class Policy(NamedTuple):
    """How a scheme decides what to send. The default is a fixed schedule.

    Attributes:
        has_intervals: whether its schedule lists them, before any draw is known.
        searches: whether each draw finds its own slots and beams, in place of the scheme's design.
        has_link: whether it can send bits. A bound has only a rate.
    """

    has_intervals: bool = True
    searches: bool = False
    has_link: bool = True


def _nothing(*_: object) -> None:
    """A scheme's answer where it has none."""


def coded_multiplexing(size: Size) -> int:
    """min(⌊L/g⌋, K − t): the largest α where the t users who cache a stream are served as well."""
    return min(size.antennas // size.user_streams, ceil(size.users - size.caching_gain))


def by_multiplexing(size: Size, options: Options) -> Hashable:
    """The `caches` of a placement that may change with α, unless they are empty."""
    return size.multiplexing if size.caching_gain else None


@dataclass(frozen=True, eq=False)
class Scheme:
    """A way to deliver the files. All that the rest of cachelink knows of one is here.

    Only `design`, `aim` and `matrix` may be slow, or load numba.

    Attributes:
        schedule: checks the size and the options, and raises `InputError` if they do not fit.
        design: the transmission of a batch of intervals.
        cost: of that design.
        aim: what combiners are optimized for, given the channels behind the singular vectors.
            None keeps those.
        quality: a shortcut to what a closed-form design in index order reaches, as `Plan.quality`.
        keys: the fields of `Options` that it reads, beside `beamformer`.
        defaults: its own defaults for those.
        widest: the largest α that it takes in a network.
        fills: whether α defaults to `widest`, and not to the network's.
        neighbours: for a size whose α is only a limit. Without any, it shares no memory.
        unicast: whether each user of an interval has a stream of its own, in one sub-interval.
        caches: a value that is equal for any two α that leave the caches as they are.
        matrix: its coefficients, where they are the same in every draw.
        drawn_matrix: for options whose coefficients change, what draws them from a generator.
        advice: what a user should know, given whether there is a link.
        extension: the user's function behind it.
        policy: how it decides what to send.
    """

    schedule: Callable[[Size, Options], Schedule]
    design: Design
    cost: Callable[[Size, Options], Cost]
    keys: frozenset[str] = frozenset()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    widest: Callable[[Size], int] = coded_multiplexing
    fills: bool = False
    neighbours: Callable[[Size, Options], Neighbours | None] = _nothing
    unicast: bool = False
    caches: Callable[[Size, Options], Hashable] = _nothing
    matrix: Callable[[Size, Options], Complex | None] = _nothing
    drawn_matrix: Callable[[Size, Options], Callable[[np.random.Generator], Complex] | None] = (
        _nothing
    )
    advice: Callable[[Size, Options, bool], str | None] = _nothing
    extension: Extension | None = None
    aim: Callable[[Setting, Complex, float], Aim] | None = linear_aim
    quality: Callable[[Setting, Complex], "receiver.Quality"] | None = None
    policy: Policy = field(default_factory=Policy)


def limit(size: Size, owner: str, quantity: str, value: int, most: int, other: str = "") -> None:
    """Refuse an interval that is too large. `other` is a choice that would take it."""
    if value > most:
        raise InputError(
            f"{quantity} is {shown(value)}, and the limit for {owner} is {most}. Lower "
            f"network.multiplexing (α = {size.multiplexing}) or network.caching_gain "
            f"(t = {size.caching_gain}){other and ', or use '}{other}."
        )
