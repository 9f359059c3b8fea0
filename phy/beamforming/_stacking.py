"""Powers and decoding orders for beams that do not leak, by simulated annealing.

With such beams a stream only has to stand out from those that its users decode after it, so the
least powers for a given SINR follow from stacking the streams up at each user. That is a hundred
times cheaper than a solve, and very many orders can be tried.
"""

import numpy as np

from phy._types import Indices, Real
from phy.beamforming._dice import below, new_dice, uniform
from phy.beamforming._orders import sort_orders
from phy.kernels import kernel

_ROUNDS = 20
# The first temperature, as a share of the log ratio between the powers of neighbouring stages.
_HEAT = 0.15
# The precision of the powers and the most passes to reach it: in the search, and for its result.
_ROUGH = (1e-3, 30)
_FINE = (1e-8, 3000)


@kernel
def stacked_powers(gains: Real, start: Indices, power: float, moves: int) -> Real:
    """(intervals, streams) powers with the highest minimum SINR that the search finds.

    Args:
        gains: (intervals, users, streams), |hᴴu|² of the unit beams, positive for wanted streams.
        start: (users, wanted), the orders to start from.
        power: the budget, at unit noise.
        moves: how many orders to try.
    """
    intervals, users, streams = gains.shape
    found = np.empty((intervals, streams))
    powers, trial, received = np.empty(streams), np.empty(streams), np.empty((users, streams))
    for i in range(intervals):
        gain, dice, best = gains[i], new_dice(), 0.0
        orders, moved, best_orders = start.copy(), start.copy(), start.copy()
        for rounds_left in range(_ROUNDS, -1, -1):
            # A round lowers the power that one SINR needs, which is cheaper than raising the SINR.
            sinr = _highest_sinr(gain, orders, power, _ROUGH, powers)
            if sinr > best:
                best, best_orders = sinr, orders.copy()
            if rounds_left == 0 or moves == 0:
                break
            spent, temperature = power, _HEAT * np.log1p(best) * (rounds_left - 1) / _ROUNDS
            for _ in range(moves // _ROUNDS):
                _propose(gain, orders, powers, sinr, dice, received)
                sort_orders(orders, received, moved)
                limit = spent * uniform(dice) ** -temperature
                needed = _stack(gain, moved, sinr, limit, _ROUGH, trial)
                if needed <= limit:
                    spent, orders, moved, powers, trial = needed, moved, orders, trial, powers
        _highest_sinr(gain, best_orders, power, _FINE, found[i])
    return found


@kernel
def _propose(
    gain: Real, orders: Indices, powers: Real, sinr: float, dice: Indices, received: Real
) -> None:
    """Fill what is `received` once a random stream has passed another at one of its users."""
    users, wanted = orders.shape
    for k in range(users):
        for n in range(wanted):
            s = np.uint64(orders[k, n])
            received[k, s] = powers[s] * gain[k, s]
    user, stage = below(dice, users), below(dice, wanted)
    passed = (stage + 1 + below(dice, wanted - 1)) % wanted
    stream, beyond = orders[user, stage], (1 + sinr) ** uniform(dice)
    level = received[user, orders[user, passed]] * (beyond if passed > stage else 1 / beyond)
    for k in range(users):
        received[k, stream] = level * (gain[k, stream] / gain[user, stream])


@kernel
def _stack(
    gain: Real, orders: Indices, sinr: float, limit: float, effort: tuple[float, int], powers: Real
) -> float:
    """Fill the least powers that reach `sinr`, and return their sum, or infinity above `limit`.

    Raising a stream for one user disturbs its other users, so passes repeat until none raises any.
    """
    precision, passes = effort
    powers.fill(0)
    for _ in range(passes):
        raised = False
        for k in range(len(orders)):
            floor = 1.0  # the noise, and the streams stacked on it so far
            for n in range(orders.shape[1]):
                s = np.uint64(orders[k, n])
                level, needed = powers[s] * gain[k, s], sinr * floor
                raised |= needed > level * (1 + precision)
                powers[s] = max(powers[s], needed / gain[k, s])
                floor += max(level, needed)
        total = 0.0
        for stream in range(len(powers)):
            total += powers[stream]
        if total > limit:
            break
        if not raised:
            return total
    return np.inf


@kernel
def _highest_sinr(
    gain: Real, orders: Indices, power: float, effort: tuple[float, int], powers: Real
) -> float:
    """The SINR at which the orders spend the budget, by bisection. Fills its powers."""
    low, high = -400.0, 100.0
    while high - low > 0.1 * effort[0]:
        middle = (low + high) / 2
        if _stack(gain, orders, np.exp(middle), power, effort, powers) <= power:
            low = middle
        else:
            high = middle
    _stack(gain, orders, np.exp(low), np.inf, effort, powers)
    return float(np.exp(low))
