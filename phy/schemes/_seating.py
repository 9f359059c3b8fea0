"""Which user of an interval takes which position of the coefficient matrix."""

from dataclasses import replace

import numpy as np

from phy import receiver
from phy._errors import InputError
from phy._transmission import Transmission
from phy._types import Complex, Indices, Real
from phy.schemes import _beams
from phy.schemes._extension import Extension
from phy.schemes._scheme import Setting
from scheduler import columns, search, successive_projection

_SHORTLIST = 4


def design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """Order the users of each interval, design its beams, and give each group its own column."""
    ordering = setting.options.ordering
    if ordering == "index":
        return _beams.design(setting, channels, power)
    if isinstance(ordering, Extension):
        orders = np.array([_users_order(ordering, setting, each, power) for each in channels])
    else:
        orders = successive_projection(channels)
    if ordering == "search":
        pairs = zip(channels, orders, strict=True)
        orders = np.array([_best_order(setting, channel, power, start) for channel, start in pairs])
    seated = _beams.design(setting, np.take_along_axis(channels, orders[:, :, None], axis=1), power)
    streams = columns(orders, setting.pattern.members.shape[1])[:, None, None, :]
    return replace(seated, precoder=np.take_along_axis(seated.precoder, streams, axis=3))


def _best_order(setting: Setting, channel: Complex, power: float, start: Indices) -> Indices:
    """Designs that are slow to compute are tried only on the best orders of the native one."""
    options = setting.options
    quick = replace(options, solver="native", receiver="zf")
    slow = options.beamformer == "optimized" and (options.solver, options.receiver) != (
        quick.solver,
        quick.receiver,
    )

    def rates(of: Setting, orders: Indices) -> Real:
        seated = channel[orders]
        return 1 / receiver.quality_of(_beams.design(of, seated, power), seated).airtime()

    scout = replace(setting, options=quick) if slow else setting
    ranked = search(lambda orders: rates(scout, orders), start)
    if not slow:
        return np.asarray(ranked[0])
    shortlist = np.vstack([ranked[:_SHORTLIST], start])
    return np.asarray(shortlist[np.argmax(rates(setting, shortlist))])


def _users_order(ordering: Extension, setting: Setting, channel: Complex, power: float) -> Indices:
    order = np.asarray(ordering(setting.options.parameters, channel.copy(), power))
    if order.shape != channel.shape[:1] or sorted(order.tolist()) != list(range(len(channel))):
        raise InputError(
            f'The ordering "{ordering.name}" returned {order.tolist()}. It must list each number '
            f"from 0 to {len(channel) - 1} once."
        )
    return order.astype(np.int64)
