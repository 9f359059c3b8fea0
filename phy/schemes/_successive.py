"""All codewords at once, with beams and decoding orders made for the successive decoder.

The rate is that of the weakest stage, which the real decoder reaches. Each user decodes its
strongest stream first, and for streams of equal rates no other order is better.
"""

import numpy as np

from phy import beamforming
from phy._errors import InputError
from phy._types import Complex, Flags
from phy.receiver import Transmission
from phy.schemes._beams import at_once, users_beams
from phy.schemes._extension import Extension
from phy.schemes._memory_sharing import whole_gains
from phy.schemes._multicast import subsets
from phy.schemes._scheme import Cost, Options, Scheme, Setting, Size, limit
from phy.schemes._sic import multiple_access_aim
from scheduler import Schedule

_MOST_STAGES = 300  # a solve's time grows with the cube of this


def _schedule(size: Size, options: Options) -> Schedule:
    if options.beamformer == "zf-equal-power":
        raise InputError(
            'a successive decoder needs streams that are spaced in power. Use beamformer = "zf".'
        )
    schedule = subsets(size, options)
    stages = schedule.extent.receptions
    limit(size, "successive", "(t+α) × δ", stages, _MOST_STAGES, 'delivery = "linear"')
    return schedule


def _design(setting: Setting, channels: Complex, power: float) -> Transmission:
    beamformer, pattern = setting.options.beamformer, setting.pattern
    converged: Flags
    if isinstance(beamformer, Extension):
        beams = users_beams(beamformer, setting, channels, power)
        converged = np.ones(len(beams), dtype=bool)
    else:
        beams, converged = beamforming.successive_beams(
            channels, pattern.member, power, beamformer, setting.options.shared_orders
        )
    return Transmission(at_once(beams, power), pattern, "successive", converged)


def _cost(size: Size, options: Options) -> Cost:
    return Cost(slow=True, may_sample=options.beamformer == "optimized")


SCHEME = Scheme(_schedule, _design, _cost, neighbours=whole_gains(), aim=multiple_access_aim)
