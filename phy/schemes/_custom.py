"""Schemes that are made of a user's function, and the checks on what it returns."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from phy._errors import InputError
from phy._types import Complex
from phy.receiver import Transmission
from phy.schemes import _beams, _linear
from phy.schemes._extension import Extension
from phy.schemes._multicast import limit_streams, streams_a_user, subsets
from phy.schemes._scheme import (
    Aim,
    Cost,
    Options,
    Scheme,
    Setting,
    Size,
    by_multiplexing,
)
from phy.schemes._slots import array_scheme
from phy.schemes._written import checked_array
from scheduler import (
    STAR,
    Array,
    Listed,
    Pattern,
    Schedule,
    coloured_matrix,
    equal_distance_matrix,
    sparse_matrix,
)

_BY_PATTERN = ("sparse", "equal-distance")  # the other coefficients are one matrix for a draw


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

    return array_scheme(array, caches=by_multiplexing, extension=builder)


def built_schedule_scheme(builder: Extension) -> Scheme:
    """The XOR streams of a user's `ScheduleBuilder`, sent as the linear scheme sends its own."""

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
        _check_coefficients(listed, size, options)
        return listed

    def design(setting: Setting, channels: Complex, power: float) -> Transmission:
        return _beams.design(_with_matrix(setting), channels, power)

    def aim(setting: Setting, channels: Complex, power: float) -> Aim:
        assert _linear.SCHEME.aim
        return _linear.SCHEME.aim(_with_matrix(setting), channels, power)

    def matrix(size: Size, options: Options) -> Complex | None:
        return None if options.coefficients in _BY_PATTERN else _linear.SCHEME.matrix(size, options)

    return Scheme(
        schedule,
        design,
        lambda _, options: replace(_linear.design_cost(options), may_sample=False),
        keys=frozenset({"coefficients", "receiver"}),
        caches=by_multiplexing,
        matrix=matrix,
        drawn_matrix=_linear.SCHEME.drawn_matrix,
        extension=builder,
        aim=aim,
    )


def _check_coefficients(listed: Listed, size: Size, options: Options) -> None:
    """Only sparse coefficients exist for any streams."""
    fits, where = all(each.complete for each in listed.patterns), "of its users"
    if options.coefficients not in _BY_PATTERN:
        papers = float(size.caching_gain + size.multiplexing), float(size.caching_gain + 1)
        fits &= all((each.served, each.members.shape[1]) == papers for each in listed.patterns)
        where = "of t + 1 among t + α users"
    if options.coefficients != "sparse" and not fits:
        raise InputError(
            f"these coefficients need every interval to have one stream for each group {where}. "
            'For other streams, set coefficients = "sparse".'
        )
    _linear.check_coefficients(size, options, listed.sub_intervals, listed.extent.streams)


def _with_matrix(setting: Setting) -> Setting:
    if setting.matrix is not None:
        return setting
    return replace(setting, matrix=_matrix_for(setting.pattern, setting.options.coefficients))


@lru_cache(maxsize=256)
def _matrix_for(pattern: Pattern, coefficients: str) -> Complex:
    if not pattern.complete:
        return coloured_matrix(pattern.member)
    papers = sparse_matrix if coefficients == "sparse" else equal_distance_matrix
    return papers(pattern.served, pattern.members.shape[1])


def _build(builder: Extension, size: Size, options: Options) -> Any:
    gain = size.caching_gain
    plain_gain = int(gain) if gain.denominator == 1 else float(gain)
    return builder(options.parameters, size.users, plain_gain, size.multiplexing)
