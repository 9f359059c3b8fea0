"""Which user of an interval takes which position of the coefficient matrix."""

from dataclasses import replace

import numpy as np

from phy import beamforming
from phy._errors import InputError
from phy._types import Complex, Indices, Real
from phy.receiver import Transmission
from phy.schemes._choice import rates
from phy.schemes._extension import Extension
from phy.schemes._scheme import Design, Setting
from scheduler import columns, search, successive_projection

_SHORTLIST = 4


def design(
    seated_design: Design, setting: Setting, channels: Complex, power: float
) -> Transmission:
    """Order the users of each interval, design its beams, and give each group its own column."""
    orders = orders_of(seated_design, setting, channels, power)
    intervals, parts = np.arange(len(channels))[:, None], setting.size.user_streams
    seated = seated_design(setting, channels[intervals, orders], power)
    groups = columns(orders, setting.pattern.members.shape[1])
    streams = (groups[..., None] * parts + np.arange(parts)).reshape(len(groups), 1, 1, -1)
    seated = replace(seated, precoder=np.take_along_axis(seated.precoder, streams, axis=3))
    if seated.combiners is None:
        return seated
    return replace(seated, combiners=seated.combiners[intervals, orders.argsort(axis=1)])


def orders_of(design: Design, setting: Setting, channels: Complex, power: float) -> Indices:
    """(intervals, served): the user at each position, in any ordering but that by index."""
    ordering, strongest = setting.options.ordering, channels
    if channels.ndim == 4:  # a user with several streams is ranked by its strongest direction
        strongest = beamforming.singular_frames(channels)[:, :, 0, : channels.shape[3]].copy()
    if isinstance(ordering, Extension):
        return np.array([_users_order(ordering, setting, each, power) for each in strongest])
    orders = successive_projection(strongest)
    if ordering == "search":
        pairs = zip(channels, orders, strict=True)
        orders = np.array(
            [_best_order(design, setting, each, power, start) for each, start in pairs]
        )
    return orders


def _best_order(
    design: Design, setting: Setting, channel: Complex, power: float, start: Indices
) -> Indices:
    """Designs that are slow to compute are tried only on the best orders of the native one."""
    options = setting.options
    quick = replace(options, solver="native", receiver="zf")
    slow = options.beamformer == "optimized" and (options.solver, options.receiver) != (
        quick.solver,
        quick.receiver,
    )

    def scores(of: Setting, orders: Indices) -> Real:
        seated = channel[orders]
        return rates(design(of, seated, power), seated)

    scout = replace(setting, options=quick) if slow else setting
    ranked = search(lambda orders: scores(scout, orders), start)
    if not slow:
        return np.asarray(ranked[0])
    shortlist = np.vstack([ranked[:_SHORTLIST], start])
    return np.asarray(shortlist[np.argmax(scores(setting, shortlist))])


def _users_order(ordering: Extension, setting: Setting, channel: Complex, power: float) -> Indices:
    order = np.asarray(ordering(setting.options.parameters, channel.copy(), power))
    if order.shape != channel.shape[:1] or sorted(order.tolist()) != list(range(len(channel))):
        raise InputError(
            f'The ordering "{ordering.name}" returned {order.tolist()}. It must list each number '
            f"from 0 to {len(channel) - 1} once."
        )
    return order.astype(np.int64)
