"""Shared caches: a few different caches, each serving its own number of users."""

from fractions import Fraction

from phy._errors import InputError
from phy.schemes._scheme import Options, Size
from phy.schemes._slots import array_scheme
from scheduler import SharedCaches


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
            f"{' or '.join(map(str, shares))} of network.files."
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
    each, fuller = divmod(size.users, caches)
    return (each + 1,) * fuller + (each,) * (caches - fuller)


def _caches(size: Size, options: Options) -> tuple[int, ...]:
    """The default profile follows α, and a given one does not."""
    return (options.profile or _even_profile(size)) if size.caching_gain else ()


SCHEME = array_scheme(_array, "profile", caches=_caches)
