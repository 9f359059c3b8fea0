"""Schemes that are made of a user's function, and the checks on what it returns."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from phy._errors import InputError
from phy._types import Complex
from phy.receiver import Transmission
from phy.schemes import _beams
from phy.schemes._extension import Extension
from phy.schemes._multicast import limit_streams, streams_a_user, subsets
from phy.schemes._scheme import (
    Aim,
    Cost,
    Options,
    Scheme,
    Setting,
    Size,
    linear_aim,
    no_multiplexing,
)
from phy.schemes._slots import array_scheme
from phy.schemes._written import checked_array
from scheduler import STAR, Array, Listed, Schedule, coloured_matrix


def precoder_scheme(precoder: Extension, receiver: str, may_sample: bool) -> Scheme:
    """The classical XOR codewords, on a user's `Precoder`."""

    def cost(size: Size, options: Options) -> Cost:
        return Cost(streams_a_user(size), slow=True, may_sample=may_sample)

    def advice(size: Size, options: Options, link: bool) -> str | None:
        ignored = options.beamformer != Options.beamformer
        return "ignores beamformer, since its function makes the beams." if ignored else None

    return Scheme(
        subsets,
        partial(_precoded, precoder),
        cost,
        keys=frozenset({"receiver"}),
        defaults={"receiver": receiver},
        advice=advice,
        extension=precoder,
        aim=None,
    )


def _precoded(
    function: Extension, setting: Setting, channels: Complex, power: float
) -> Transmission:
    pattern, options, name = setting.pattern, setting.options, f'The scheme "{function.name}"'
    precoders = [
        np.asarray(function(options.parameters, channel.copy(), power, pattern.members), complex)
        for channel in channels
    ]
    rest = (channels.shape[2], pattern.streams)
    for precoder in precoders:
        if precoder.shape != (max(len(np.atleast_1d(precoders[0])), 1), *rest):
            raise InputError(
                f"{name} returned the shape {precoder.shape}. It must be "
                f"(sub-intervals, {rest[0]}, {rest[1]}), the same for every interval."
            )
        spent = np.linalg.norm(precoder) ** 2 / len(precoder)
        if not spent <= power * (1 + 1e-6):
            raise InputError(
                f"{name} spends a power of {spent:.6g}, and the budget is {power:.6g}. Scale "
                "the precoder so that its squared norm is at most sub-intervals × power."
            )
    successive = options.receiver == "successive"
    if successive and len(precoders[0]) > 1:
        raise InputError(f"{name} has a successive receiver, so it must use one sub-interval.")
    return Transmission(np.array(precoders), pattern, options.receiver, joint=successive)


def built_array_scheme(builder: Extension) -> Scheme:
    """The array of a user's `ArrayBuilder`."""

    def array(size: Size, options: Options) -> Array:
        cells = np.array(_build(builder, size, options), dtype=object)
        try:
            entries = np.where(cells == "*", STAR, cells).astype(float)
        except (TypeError, ValueError):
            entries = np.empty(0)
        whole = np.isfinite(entries).all() and (entries == entries.round()).all()
        if entries.ndim != 2 or not entries.size or not whole or entries.min() < STAR:
            raise InputError(
                'its function must return a table of rows, each cell "*", −1 or a slot\'s number.'
            )
        return checked_array(entries.astype(np.int64), size)

    return array_scheme(array, same_caches=no_multiplexing, extension=builder)


def built_schedule_scheme(builder: Extension) -> Scheme:
    """The XOR streams of a user's `ScheduleBuilder`, with linear receivers."""

    def schedule(size: Size, options: Options) -> Schedule:
        built = _build(builder, size, options)
        try:
            placement, intervals = built
            stars = np.asarray(placement, dtype=bool)
            if stars.ndim != 2 or stars.shape[1] != size.users or not stars.size:
                raise ValueError(f"has a placement of shape {stars.shape}, not (pieces, users)")
            listed = Listed(stars, intervals, size.cached_share, size.multiplexing)
        except TypeError as error:
            raise InputError(f"its function must return (placement, intervals): {error}.") from None
        except ValueError as error:
            raise InputError(f"the schedule {error}.") from None
        limit_streams(size, listed.extent.receptions)
        return listed

    def coloured(setting: Setting) -> Setting:
        return replace(setting, matrix=coloured_matrix(setting.pattern.member))

    def design(setting: Setting, channels: Complex, power: float) -> Transmission:
        return _beams.design(coloured(setting), channels, power)

    def aim(setting: Setting, channels: Complex, power: float) -> Aim:
        return linear_aim(coloured(setting), channels, power)

    def cost(size: Size, options: Options) -> Cost:
        return Cost(closed_form=options.beamformer != "optimized")

    return Scheme(schedule, design, cost, same_caches=no_multiplexing, extension=builder, aim=aim)


def _build(builder: Extension, size: Size, options: Options) -> Any:
    gain = size.caching_gain
    plain_gain = int(gain) if gain.denominator == 1 else float(gain)
    return builder(options.parameters, size.users, plain_gain, size.multiplexing)
