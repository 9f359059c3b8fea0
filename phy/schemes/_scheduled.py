"""Deliveries without a fixed schedule: the scheduled one, and the dirty-paper bound."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil, comb
from typing import NamedTuple

import numpy as np

from phy import slot_search
from phy._errors import InputError
from phy._wording import shown
from phy.schemes import _beams
from phy.schemes._scheme import Cost, Options, Policy, Scheme, Size
from scheduler import Extent, OpenSchedule, Subfiles, memory_sharing

_FEWER = 'placement = "shared" with fewer caches'


def _uncoded(shares: Sequence[Fraction], options: Options) -> Subfiles:
    ranks = {share: rank for rank, share in enumerate(sorted(set(shares), reverse=True))}
    _check_needs(sum(ranks[share] + 1 for share in shares), "fewer different cache sizes")
    return Subfiles.uncoded(shares)


def _popular(shares: Sequence[Fraction], options: Options) -> Subfiles:
    files = {share: options.storage.files_in(share) for share in set(shares)}
    placement = Subfiles.popular([files[share] for share in shares])
    _check_needs(placement.most_needs, "fewer different cache sizes")
    return placement


def _decentralized(shares: Sequence[Fraction], options: Options) -> Subfiles:
    partial = sum(0 < share < 1 for share in shares)
    _check_needs((partial * 2**partial) // 2 + shares.count(Fraction(0)) * 2**partial, _FEWER)
    return Subfiles.decentralized(shares)


def _subsets(shares: Sequence[Fraction], options: Options) -> Subfiles:
    return _over_caches(len(shares), shares)


def _shared(shares: Sequence[Fraction], options: Options) -> Subfiles:
    users, profile = len(shares), options.profile
    if options.caches:
        return replace(_over_caches(options.caches, shares), picks=users)
    if not profile or sum(profile) != users:
        raise InputError(
            'placement = "shared" needs a profile: the users of each cache, which add up to '
            f"{users}. Add one, such as profile = [{users}] for a single cache, or add caches = 4 "
            "to let each user pick one of four at random."
        )
    return _over_caches(len(profile), shares).of_users(np.arange(len(profile)).repeat(profile))


def _over_caches(caches: int, shares: Sequence[Fraction]) -> Subfiles:
    lacked = sum(comb(caches - 1, copies) for copies in memory_sharing(caches * shares[0]))
    _check_needs(len(shares) * lacked, _FEWER)
    return Subfiles.shared(caches, shares[0])


class _Placement(NamedTuple):
    """How to fill the caches, given the share of a file that each user has room for."""

    fill: Callable[[Sequence[Fraction], Options], Subfiles]
    unequal: bool  # whether those shares may differ
    keys: tuple[str, ...]


PLACEMENTS = {
    "subsets": _Placement(_subsets, False, ("cached_files",)),
    "uncoded": _Placement(_uncoded, True, ("cached_files",)),
    "shared": _Placement(_shared, False, ("cached_files", "profile", "caches")),
    "decentralized": _Placement(_decentralized, True, ("cached_files",)),
    "popular": _Placement(_popular, True, ()),
}


def _placement(size: Size, options: Options) -> Subfiles:
    storage, fill = options.storage, PLACEMENTS[options.placement].fill
    shares, files = storage.shares or (size.cached_share,) * size.users, options.cached_files
    if files is None or files == storage.files:
        return fill(shares, options)
    part, fewest = storage.share_of(files), max(ceil(storage.files_in(max(shares))), 1)
    if files > storage.files or max(shares) > part:
        raise InputError(
            f"cached_files = {files} must be enough to fill a cache, and within the library. Give "
            f"an integer from {fewest:,} to {storage.files:,}."
        )
    return fill([share and share / part for share in shares], options).of_first(files)


def _check_needs(needs: int, remedy: str) -> None:
    if needs > slot_search.MOST_NEEDS:
        raise InputError(
            f"with this placement the users lack {shown(needs)} subfiles in all, and the limit for "
            f"a scheduled delivery is {slot_search.MOST_NEEDS:,}. Use {remedy}, or lower "
            "network.users."
        )


def _schedule(size: Size, options: Options) -> OpenSchedule:
    placement = _placement(size, options)
    # A stream needs no null at a user who subtracts it, so caches allow more streams than antennas.
    sent = placement.cached[~placement.cached.all(axis=1) & placement.shares.any(axis=0)]
    holders = int(sent.sum(axis=1).max(initial=0))
    holders = size.users if holders and placement.picks else holders
    streams = min(size.multiplexing + holders * options.subtract_cached, size.users)
    return OpenSchedule(placement, Extent(size.users, streams, size.users))


def _cost(size: Size, options: Options) -> Cost:
    return Cost(slow=True, one_beam=True)


def _widest(size: Size) -> int:
    return min(size.antennas, size.users)


SCHEME = Scheme(
    _schedule,
    _beams.design,
    _cost,
    keys=frozenset({"placement", "profile", "caches", "cached_files", "xor", "subtract_cached"}),
    widest=_widest,
    fills=True,
    aim=None,
    policy=Policy(has_intervals=False, searches=True),
)


def _bound_schedule(size: Size, options: Options) -> OpenSchedule:
    if size.users > slot_search.MOST_BOUND_USERS or size.receive_antennas > 1:
        raise InputError(
            f"the dirty-paper bound takes up to {slot_search.MOST_BOUND_USERS} users with one "
            "antenna each. Lower network.users or network.receive_antennas, or remove the scheme."
        )
    placement = Subfiles.uncoded([size.cached_share] * size.users)
    return OpenSchedule(placement, Extent(size.users, 1, 1))


BOUND = replace(
    SCHEME,
    schedule=_bound_schedule,
    keys=frozenset(),
    policy=Policy(has_intervals=False, has_link=False),
)
