"""The signal-level baseline (Shariatpanahi et al., arXiv:1701.02979).

No XOR: every piece is a stream on its group's ZF beam, and the other members of the group rebuild
it from their caches and subtract it.
"""

import numpy as np

from phy._types import Complex
from phy.beamforming._zero_forcing import directions, equalising_powers, with_powers
from phy.schemes._traffic import Traffic, multicast
from phy.schemes._transmission import Setting, Transmission
from scheduler._intervals import groups, membership, where_true


def traffic(users: int, caching_gain: int, multiplexing: int) -> Traffic:
    """The terms of the XOR codewords, group by group, each as a stream of its own."""
    coded = multicast(users, caching_gain, multiplexing)
    owners = coded.members.reshape(-1, 1)
    in_group = coded.member.repeat(caching_gain + 1, axis=1)
    return Traffic(
        coded.placement,
        coded.intervals,
        owners,
        where_true(in_group & ~membership(owners, coded.intervals.served)),
        lambda interval_users: coded.pieces(interval_users).reshape(len(interval_users), -1, 1),
    )


def design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """Each user gets one of its streams in each sub-interval."""
    intervals, served, antennas = channels.shape
    wanted, owner = setting.traffic.wanted, setting.traffic.members[:, 0]
    size = setting.traffic.placement.caching_gain + 1
    unit, gains = directions(channels, membership(groups(served, size), served))
    group = np.arange(len(owner)) // size
    powers = np.ones(len(owner))
    if setting.scheme.beamformer == "zf":
        powers = equalising_powers(powers, gains[:, owner, group])
    sub_intervals = wanted.shape[1]
    beams = np.sqrt(sub_intervals * power) * with_powers(unit[:, group], powers)
    precoder = np.zeros((intervals, sub_intervals, antennas, len(owner)), dtype=complex)
    precoder[:, np.arange(sub_intervals), :, wanted] = beams[:, wanted].transpose(1, 2, 0, 3)
    return Transmission(precoder, setting.traffic, "zf")
