"""Decoding orders, and the SINRs of a receiver that cancels each stream once it is decoded.

Orders are (users, wanted) streams. Each user's row runs from its weakest stream to its strongest,
and is decoded from the end: at equal rates no other order has a higher minimum SINR.
"""

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.kernels import kernel
from scheduler import where_true


def lowest_stage_sinr(channels: Complex, member: Flags, power: float, beams: Complex) -> Real:
    """(intervals,): the smallest SINR at any stage of any user.

    >>> beams = np.sqrt([[[0.25], [0.75]]])
    >>> lowest_stage_sinr(np.ones((1, 1, 1)), np.ones((1, 2), bool), 8, beams).round(12)
    array([2.])
    """
    received = power * np.abs(channels.conj() @ beams.swapaxes(1, 2)) ** 2
    own = np.sort(np.take_along_axis(received, where_true(member)[None], axis=2))
    noise = 1 + received.sum(axis=2, where=~member, keepdims=True)
    floors = np.concatenate([noise, own[..., :-1]], axis=2).cumsum(axis=2)
    return np.asarray((own / floors).min(axis=(1, 2)))


@kernel
def sort_orders(orders: Indices, received: Real, result: Indices) -> None:
    """Sort by the powers `received` (users, streams). Quick if `orders` is nearly sorted."""
    for k in range(len(orders)):
        for n in range(orders.shape[1]):
            stream, place = orders[k, n], n
            level = received[k, np.uint64(stream)]
            while place > 0 and received[k, np.uint64(result[k, place - 1])] > level:
                result[k, place] = result[k, place - 1]
                place -= 1
            result[k, place] = stream
