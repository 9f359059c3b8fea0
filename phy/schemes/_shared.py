"""Shared caches: a few different caches, each serving its own number of users."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from math import ceil

from phy._errors import InputError
from phy.schemes._scheme import Neighbours, Options, Size
from phy.schemes._slots import SHARING, array_scheme
from scheduler import SharedCaches, memory_sharing


def _array(size: Size, options: Options) -> SharedCaches:
    users, alpha = size.users, size.multiplexing
    profile = options.profile or _even_profile(size)
    if sum(profile) != users:
        raise InputError(
            f"profile lists {sum(profile)} users, and the network has {users}. Give the users of "
            f"each cache, so that they add up to {users}."
        )
    copies = len(profile) * size.cached_share
    if copies.denominator != 1:
        below = Fraction(int(copies), len(profile))
        shares = [share for share in (below, below + Fraction(1, len(profile))) if share < 1]
        raise InputError(
            f"shared needs each subfile in a whole number of the {len(profile)} caches, and here "
            f"it is in {copies}. The nearest sizes that fit have network.cache_files at "
            f"{' or '.join(map(str, shares))} of network.files.{SHARING}"
        )
    if min(profile) < alpha:
        raise InputError(
            f"shared needs α = {alpha} users or more at every cache, and one has {min(profile)}. "
            f"The nearest size that fits has multiplexing = {min(profile)}."
        )
    return SharedCaches(profile, int(copies), alpha, repeats=alpha)


def _even_profile(size: Size) -> tuple[int, ...]:
    """As many caches as α allows, and as the cache size allows."""
    fewest = size.cached_share.denominator
    caches = max(size.users // size.multiplexing // fewest, 1) * fewest
    if caches > size.users:
        raise InputError(
            f"shared needs a multiple of {fewest} caches at this cache size, and there are only "
            f"{size.users} users. Set a whole network.caching_gain."
        )
    return _spread(size.users, caches)


def _spread(users: int, caches: int) -> tuple[int, ...]:
    each, fuller = divmod(users, caches)
    return (each + 1,) * fuller + (each,) * (caches - fuller)


def _neighbours(size: Size, options: Options) -> Neighbours:
    """Both segments lie in the same caches."""
    size = replace(size, multiplexing=min(size.multiplexing, ceil(size.users - size.caching_gain)))
    with suppress(InputError):
        _array(size, options)
        return [(size, options)]
    profile = options.profile or _spread(size.users, size.users // size.multiplexing)
    gains = (
        Fraction(size.users * copies, len(profile))
        for copies in memory_sharing(len(profile) * size.cached_share)
    )
    own = replace(options, profile=profile)
    return [(replace(size, caching_gain=gain), own) for gain in gains if gain < size.users]


def _caches(size: Size, options: Options) -> tuple[int, ...]:
    """The default profile follows α, and a given one does not."""
    return (options.profile or _even_profile(size)) if size.caching_gain else ()


SCHEME = array_scheme(_array, "profile", caches=_caches, neighbours=_neighbours)
