"""Deliveries without a fixed schedule: the scheduled one, and the dirty-paper bound."""

from dataclasses import replace
from math import comb

from phy import scheduling
from phy._errors import InputError
from phy._wording import shown
from phy.schemes import _beams
from phy.schemes._scheme import Cost, Options, Scheme, Size
from scheduler import Extent, OpenSchedule, Subfiles, memory_sharing

PLACEMENTS = ("subsets", "uncoded", "shared")


def _placement(size: Size, options: Options) -> Subfiles:
    users, share = size.users, size.cached_share
    if options.placement == "uncoded":
        return Subfiles.uncoded(users, share)
    profile = (1,) * users
    if options.placement == "shared":
        if not options.profile or sum(options.profile) != users:
            raise InputError(
                'placement = "shared" needs a profile: the users of each cache, which add up to '
                f"{users}. Add one, such as profile = [{users}] for a single cache."
            )
        profile = options.profile
    caches = len(profile)
    _check_needs(users * sum(comb(caches - 1, copies) for copies in memory_sharing(caches * share)))
    return Subfiles.shared(
        caches, [n for n, count in enumerate(profile) for _ in range(count)], share
    )


def _check_needs(needs: int) -> None:
    if needs > scheduling.MOST_NEEDS:
        raise InputError(
            f"the users lack {shown(needs)} subfiles in all, and the limit for a scheduled "
            f'delivery is {scheduling.MOST_NEEDS:,}. Use placement = "shared" with fewer caches, '
            "or lower network.users or the cache size."
        )


def _schedule(size: Size, options: Options) -> OpenSchedule:
    placement = _placement(size, options)
    # A stream needs no null at a user who subtracts it, so caches allow more streams than antennas.
    cached = int(placement.cached[~placement.cached.all(axis=1)].sum(axis=1).max(initial=0))
    streams = min(size.multiplexing + cached * options.subtract_cached, size.users)
    return OpenSchedule(placement, Extent(size.users, streams, size.users))


def _cost(size: Size, options: Options) -> Cost:
    return Cost(slow=True, one_beam=True)


def _widest(size: Size) -> int:
    return min(size.antennas, size.users)


SCHEME = Scheme(
    _schedule,
    _beams.design,
    _cost,
    keys=frozenset({"placement", "profile", "xor", "subtract_cached"}),
    widest=_widest,
    fills=True,
    aim=None,
    kind="searched",
)


def _bound_schedule(size: Size, options: Options) -> OpenSchedule:
    if size.users > scheduling.MOST_BOUND_USERS or size.receive_antennas > 1:
        raise InputError(
            f"the dirty-paper bound takes up to {scheduling.MOST_BOUND_USERS} users with one "
            "antenna each. Lower network.users or network.receive_antennas, or remove the scheme."
        )
    return OpenSchedule(Subfiles.uncoded(size.users, size.cached_share), Extent(size.users, 1, 1))


BOUND = replace(SCHEME, schedule=_bound_schedule, keys=frozenset(), kind="bound")
