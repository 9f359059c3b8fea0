"""Cyclic caching: few pieces for any K, where there are at least as many antennas as t."""

from collections.abc import Sequence
from math import gcd

from phy.schemes._scheme import Options, Size
from phy.schemes._slots import array_scheme, misfit
from scheduler import Cyclic


def _array(size: Size, options: Options) -> Cyclic:
    if not Cyclic.fits(size.users, size.whole_gain, size.multiplexing):
        raise misfit(size, "cyclic needs t ≤ α ≤ K − t", Cyclic.fits)
    return Cyclic(size.users, size.whole_gain, size.multiplexing)


def _same_caches(size: Size, options: Options) -> Sequence[int]:
    """The placement follows from gcd(K, t, α). With t = 0 the caches are empty."""
    users, gain, widest = size.users, size.whole_gain, size.multiplexing
    sharing = gcd(users, gain, widest)
    fitting = range(max(min(gain, widest), 1), widest + 1)
    return [alpha for alpha in fitting if not gain or gcd(users, gain, alpha) == sharing]


SCHEME = array_scheme(_array, same_caches=_same_caches)
