"""The No-CC baseline: local caching only, and unicast to cyclic sets of users.

Its beams are those of the linear scheme with one sub-interval and groups of one.
"""

from cc import Placement
from phy.schemes import _beams
from phy.schemes._scheme import Cost, Options, Scheme, Size
from scheduler import RoundRobin, Schedule


def _schedule(size: Size, options: Options) -> Schedule:
    placement = Placement.uncoded(size.users, size.caching_gain, size.multiplexing)
    return RoundRobin(placement, size.users)


def _cost(size: Size, options: Options) -> Cost:
    return Cost(closed_form=options.beamformer != "optimized", slow=options.solver != "native")


def _widest(size: Size) -> int:
    return min(size.antennas // size.user_streams, size.users)


SCHEME = Scheme(
    _schedule,
    _beams.design,
    _cost,
    keys=frozenset({"solver", "user_streams"}),
    widest=_widest,
)
