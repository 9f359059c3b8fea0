"""Cyclic caching: few pieces for any K, where there are at least as many antennas as t."""

from math import gcd

from phy.schemes._memory_sharing import whole_gains
from phy.schemes._scheme import Options, Size
from phy.schemes._slots import array_scheme, misfit
from scheduler import Cyclic


def _array(size: Size, options: Options) -> Cyclic:
    if not Cyclic.fits(size.users, size.whole_gain, size.multiplexing):
        raise misfit(size, "cyclic needs t ≤ α ≤ K − t", Cyclic.fits)
    return Cyclic(size.users, size.whole_gain, size.multiplexing)


def _caches(size: Size, options: Options) -> int:
    """The placement follows from gcd(K, t, α). With t = 0 the caches are empty."""
    return size.whole_gain and gcd(size.users, size.whole_gain, size.multiplexing)


SCHEME = array_scheme(_array, caches=_caches, neighbours=whole_gains(Cyclic.fits))
