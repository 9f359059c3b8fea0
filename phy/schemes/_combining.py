"""Any scheme for users with several antennas: behind a combiner, a user has one."""

from dataclasses import replace

import numpy as np

from phy import beamforming
from phy._types import Complex
from phy.receiver import Transmission
from phy.schemes._choice import best_on
from phy.schemes._retuning import retuned
from phy.schemes._scheme import Design, Options, Scheme, Setting, Size, limit
from scheduler import Extent

_MOST_UNKNOWNS = 1024  # a step's time grows with the cube of this


def optimized(scheme: Scheme, size: Size, options: Options) -> bool:
    """Whether combiners are optimized. With one transmit antenna the singular vector is best."""
    choice = min(size.receive_antennas, size.antennas) > 1
    return choice and options.beamformer == "optimized" and scheme.aim is not None


def check(size: Size, extent: Extent) -> None:
    """Refuse an interval with too many combiners to optimize."""
    combiners = extent.served if size.user_streams == 1 else extent.receptions
    unknowns = combiners * (min(size.receive_antennas, size.antennas) - 1)
    quantity = "an interval's combiners × (receive antennas − 1)"
    limit(size, "optimized beamformers", quantity, unknowns, _MOST_UNKNOWNS, 'beamformer = "zf"')


def design(
    single: Design, scheme: Scheme, setting: Setting, channels: Complex, power: float
) -> Transmission:
    """For channels (intervals, served, receive antennas, antennas), from one for `single` ones."""
    size = setting.size
    if size.receive_antennas == 1:
        return single(setting, channels[:, :, 0], power)

    def behind(frames: Complex) -> Complex:
        return np.ascontiguousarray(frames[:, :, 0, : size.antennas])

    def designed(frames: Complex) -> Transmission:
        combiners = beamforming.combiners_of(frames[:, :, :1], size.antennas)
        return replace(single(setting, behind(frames), power), combiners=combiners)

    frames = beamforming.singular_frames(channels)
    plain = designed(frames)
    if scheme.aim is None or not optimized(scheme, size, setting.options):
        return plain
    rows, budget, user_order = scheme.aim(setting, behind(frames), power)
    places = np.s_[:] if user_order is None else (np.arange(len(frames))[:, None], user_order)
    frames[places], converged = beamforming.best_frames(rows, frames[places], size.antennas, budget)
    turned = designed(frames)
    assert turned.converged is not None
    best = best_on(channels, plain, replace(turned, converged=turned.converged & converged))
    # The aim is exact for users who invert their coefficients. Others can still gain a little.
    return best if best.receiver == "zf" else retuned(best, channels)
