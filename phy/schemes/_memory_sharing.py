"""Any cache size for a fixed scheme: each file is cut in two, for the nearest sizes that it takes.

With the caching gains t₁ < t < t₂, the share (t₂ − t)/(t₂ − t₁) of every file is placed and
delivered as for t₁, and the rest as for t₂. At t₂ = K that rest is simply cached by everyone.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from math import ceil, floor

from phy.schemes._scheme import Neighbours, Options, Size

_Fits = Callable[[int, int, int], bool]


def whole_gains(fits: _Fits | None = None) -> Callable[[Size, Options], Neighbours]:
    """The `neighbours` of a scheme that takes each whole t, or each for which `fits(K, t, α)`."""
    return partial(_neighbours, fits)


def _neighbours(fits: _Fits | None, size: Size, options: Options) -> Neighbours:
    users, gain = size.users, size.caching_gain
    # An α that only the number of users holds down may be larger where less is cached.
    free = size.antennas // size.user_streams if size.multiplexing >= users - gain else 0

    def nearest(gains: Iterable[int]) -> Neighbours:
        for each in gains:
            alpha = min(max(size.multiplexing, free), users - each)
            if not fits or fits(users, each, alpha):
                return [(replace(size, caching_gain=Fraction(each), multiplexing=alpha), options)]
        return []

    below = nearest(range(floor(gain), -1, -1))
    if not below or below[0][0].caching_gain == gain:
        return below
    return below + nearest(range(ceil(gain), users))


def stretches(size: Size, neighbours: Neighbours) -> list[tuple[Fraction, Fraction]]:
    """Where in a file the segment of each neighbour starts and ends."""
    below, above = [*(each.caching_gain for each, _ in neighbours), Fraction(size.users)][:2]
    cut = (above - size.caching_gain) / (above - below)
    return [(Fraction(0), cut), (cut, Fraction(1))][: len(neighbours)]
