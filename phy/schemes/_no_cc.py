"""The No-CC baseline: local caching only, and unicast to cyclic sets of users.

Its beams are those of the linear scheme with one sub-interval and groups of one, but "mf" and
"rzf" are those of an array's slot.
"""

from cc import Placement
from phy._types import Complex
from phy.receiver import Transmission
from phy.schemes import _beams, _slots
from phy.schemes._scheme import Cost, Options, Scheme, Setting, Size
from scheduler import RoundRobin, Schedule


def _schedule(size: Size, options: Options) -> Schedule:
    placement = Placement.uncoded(size.users, size.caching_gain, size.multiplexing)
    return RoundRobin(placement, size.users)


def _design(setting: Setting, channels: Complex, power: float) -> Transmission:
    design = _slots.design if setting.options.beamformer in _slots.WITHOUT_NULLS else _beams.design
    return design(setting, channels, power)


def _cost(size: Size, options: Options) -> Cost:
    return Cost(closed_form=_slots.cost(size, options).closed_form, slow=options.solver != "native")


def _widest(size: Size) -> int:
    return min(size.antennas // size.user_streams, size.users)


SCHEME = Scheme(
    _schedule,
    _design,
    _cost,
    keys=frozenset({"solver", "user_streams"}),
    widest=_widest,
    unicast=True,
)
