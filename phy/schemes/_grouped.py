"""Grouped caching: α users share each cache's contents, and act as one user."""

from phy.schemes._memory_sharing import whole_gains
from phy.schemes._scheme import Options, Size, by_multiplexing
from phy.schemes._slots import array_scheme, misfit
from scheduler import SharedCaches


def _fits(users: int, caching_gain: int, multiplexing: int) -> bool:
    return users % multiplexing == caching_gain % multiplexing == 0


def _array(size: Size, options: Options) -> SharedCaches:
    if not _fits(size.users, size.whole_gain, size.multiplexing):
        raise misfit(size, "grouped needs α to divide K and t", _fits)
    return SharedCaches.grouped(size.users, size.whole_gain, size.multiplexing)


SCHEME = array_scheme(_array, caches=by_multiplexing, neighbours=whole_gains(_fits))
