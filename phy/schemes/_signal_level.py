"""The signal-level baseline (Shariatpanahi et al., arXiv:1701.02979).

No XOR: every piece is a stream on its group's ZF beam, and the other members of the group rebuild
it from their caches and subtract it.
"""

import numpy as np

from phy import beamforming
from phy._types import Complex
from phy.receiver import Transmission
from phy.schemes import _slots
from phy.schemes._memory_sharing import whole_gains
from phy.schemes._multicast import limit_streams, streams_a_user, subsets
from phy.schemes._scheme import Cost, Options, Scheme, Setting, Size
from scheduler import Schedule, Terms, TermSlots, groups, membership


def _in_slots(size: Size, options: Options) -> bool:
    """The published design has one rate and one budget for a whole interval.

    Any other takes each sub-interval as the slot of an array, with a rate and a budget of its own.
    """
    return options.beamformer not in ("zf", "zf-equal-power") or size.user_streams > 1


def _schedule(size: Size, options: Options) -> Schedule:
    terms = Terms(subsets(size, options))
    limit_streams(size, terms.extent.streams)
    return TermSlots(terms) if _in_slots(size, options) else terms


def _design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """Each user gets one of its streams in each sub-interval."""
    if _in_slots(setting.size, setting.options):
        return _slots.design(setting, channels, power)
    intervals, served, antennas = channels.shape
    wanted, owner = setting.pattern.wanted, setting.pattern.members[:, 0]
    group_size = setting.size.whole_gain + 1
    unit, gains = beamforming.directions(channels, membership(groups(served, group_size), served))
    group = np.arange(len(owner)) // group_size
    powers = np.ones(len(owner))
    if setting.options.beamformer == "zf":
        powers = beamforming.equalising_powers(powers, gains[:, owner, group])
    sub_intervals = wanted.shape[1]
    beams = np.sqrt(sub_intervals * power) * beamforming.with_powers(unit[:, group], powers)
    precoder = np.zeros((intervals, sub_intervals, antennas, len(owner)), dtype=complex)
    precoder[:, np.arange(sub_intervals), :, wanted] = beams[:, wanted].transpose(1, 2, 0, 3)
    return Transmission(precoder, setting.pattern, "zf")


def _cost(size: Size, options: Options) -> Cost:
    if _in_slots(size, options):
        return _slots.cost(size, options)
    return Cost(streams_a_user(size), closed_form=True, one_beam=True)


SCHEME = Scheme(
    _schedule,
    _design,
    _cost,
    keys=frozenset({"user_streams"}),
    defaults={"beamformer": "zf"},
    neighbours=whole_gains(),
    unicast=True,
)
