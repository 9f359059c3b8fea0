"""The slots of any placement delivery array: a stream and a beam for each user."""

from collections.abc import Callable
from typing import Any

import numpy as np

from phy import beamforming
from phy._errors import InputError
from phy._types import Complex, Flags
from phy._wording import shown
from phy.receiver import Transmission
from phy.schemes._beams import at_once, users_beams
from phy.schemes._extension import Extension
from phy.schemes._scheme import Cost, Options, Scheme, Setting, Size, limit
from scheduler import Array

MAX_PIECES = 2**62
SHARING = " Or give the size as network.cache_files, to share the memory between two that fit."
WITHOUT_NULLS = ("mf", "rzf")
"""The beamformers that take more streams than there are antennas."""


def design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """A user subtracts the streams that it has cached, and the beams deal with the others."""
    beamformer, disturbs = setting.options.beamformer, setting.pattern.disturbs
    converged: Flags | None = None
    if isinstance(beamformer, Extension):
        beams = users_beams(beamformer, setting, channels, power)
    elif beamformer == "optimized":
        beams, converged = beamforming.unicast_max_min(channels, disturbs, power)
    elif beamformer == "mf":
        beams = beamforming.matched_filter(channels) / np.sqrt(len(disturbs))
    elif beamformer == "rzf":
        unit = beamforming.regularised_zero_forcing(channels, disturbs, len(disturbs) / power)
        beams = unit / np.sqrt(len(disturbs))
    else:
        unit, gains = beamforming.unicast_zero_forcing(channels, disturbs)
        powers = np.ones(len(disturbs))
        if beamformer == "zf":
            powers = beamforming.equalising_powers(powers, gains)
        beams = beamforming.with_powers(unit, powers)
    return Transmission(at_once(beams, power), setting.pattern, "zf", converged)


def cost(size: Size, options: Options) -> Cost:
    """Every design is quick."""
    optimized = options.beamformer == "optimized"
    return Cost(closed_form=options.beamformer not in ("optimized", "rzf"), may_sample=optimized)


def array_scheme(array: Callable[[Size, Options], Array], *keys: str, **more: Any) -> Scheme:
    """The scheme that sends an array. `more` are further fields of `Scheme`."""

    def schedule(size: Size, options: Options) -> Array:
        built = array(size, options)
        limit(
            size,
            "an array",
            "the number of streams in a slot",
            built.served * size.user_streams,
            1024,
        )
        if built.pieces > MAX_PIECES:
            raise InputError(
                f"a file has {shown(built.pieces)} pieces, and the limit is 2^62. Lower "
                'network.users or network.caching_gain, or use delivery = "cyclic".'
            )
        return built

    own = frozenset({"user_streams", *keys})
    return Scheme(schedule, design, cost, keys=own, unicast=True, **more)


def misfit(size: Size, rule: str, fits: Callable[[int, int, int], bool]) -> InputError:
    """The refusal of a size, with the nearest values of α, t and K for which `fits(K, t, α)`."""
    users, gain, alpha = size.users, size.whole_gain, size.multiplexing
    widest = size.antennas // size.user_streams

    def possible(users: int, gain: int, alpha: int) -> bool:
        return gain >= 0 and 1 <= alpha <= min(widest, users - gain) and fits(users, gain, alpha)

    def nearest(key: str, value: int, most: int, works: Callable[[int], bool]) -> str:
        below = next(filter(works, range(value - 1, -1, -1)), None)
        above = next(filter(works, range(value + 1, most + 1)), None)
        found = " or ".join(str(each) for each in (below, above) if each is not None)
        return found and f"{key} = {found}"

    changes = [
        nearest("multiplexing", alpha, widest, lambda each: possible(users, gain, each)),
        nearest("caching_gain", gain, users, lambda each: possible(users, each, alpha)),
        nearest("users", users, 2 * users + alpha, lambda each: possible(each, gain, alpha)),
    ]
    return InputError(
        f"{rule}, and here K = {users}, t = {gain} and α = {alpha}. The nearest sizes that fit "
        f"each change one key: {'; '.join(filter(None, changes))}.{SHARING * fits(users, 0, alpha)}"
    )
