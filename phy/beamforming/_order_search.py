"""The search over decoding orders in which the beams are solved anew for each candidate.

For given orders the problem is one for the native solver, with a row for each stage of each user.
A candidate comes from changing the powers of two streams so that they change places at a user,
and sorting every user's streams again: the beams then already suit the orders, and are the start.
"""

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.beamforming._constraints import Constraints, stream_constraints
from phy.beamforming._dice import below, new_dice, uniform
from phy.beamforming._newton import allocate, solve
from phy.beamforming._orders import sort_orders
from phy.kernels import kernel
from scheduler import where_true

# The first temperature, as a share of the log ratio between the powers of neighbouring stages.
_HEAT = 0.02
# A move is the most promising of up to this many random ones.
_CONTEST = 8
# So many of the latest candidates are not solved again.
_REMEMBERED = 30
# Small problems run out of new candidates, so proposals are limited as well as solves.
_PROPOSALS_PER_TRIAL = 4
# The log SINR that a candidate's start is taken to lack.
_WARM_GAP = 0.5


def search_orders(
    channels: Complex, member: Flags, power: float, start: Complex, trials: int, tolerance: float
) -> tuple[Complex, Flags]:
    """Solve for the orders that the beams `start` have, then anneal over `trials` other orders.

    Returns the best beams (intervals, streams, antennas), and whether their solves converged.
    """
    rows, orders, beams = stream_constraints(member), where_true(member), start.copy()
    return beams, _anneal(rows, member, orders, channels, power, beams, trials, tolerance)


@kernel
def _anneal(
    rows: Constraints,
    member: Flags,
    unsorted: Indices,
    channels: Complex,
    power: float,
    beams: Complex,
    trials: int,
    tolerance: float,
) -> Flags:
    """Improve `beams` in place. The signals and leaks of `rows` are overwritten."""
    intervals, users, antennas = channels.shape
    converged = np.ones(intervals, np.bool_)
    for i in range(intervals):
        point, system = allocate(rows, users, antennas)
        channel, dice, recent = channels[i], new_dice(), np.full(_REMEMBERED, -1)
        current, orders, tried = beams[i].copy(), unsorted.copy(), unsorted.copy()
        received, worth = np.empty(member.shape), np.zeros(member.shape)
        level, best, solved = -np.inf, -np.inf, 0
        for _ in range(1 + _PROPOSALS_PER_TRIAL * trials):
            trial, to_beat, gap = current.copy(), level, 1.0
            if solved > 0:
                _propose(channel, orders, worth, dice, trial)
                temperature = _HEAT * np.log1p(np.exp(level)) * (1 - solved / trials)
                to_beat, gap = level + temperature * np.log(uniform(dice)), _WARM_GAP
            _listen(channel, trial, received)
            sort_orders(orders, received, tried)
            if not _remember(recent, solved, tried):
                continue
            _fill_rows(member, tried, rows)
            done = solve(rows, channel, power, trial, tolerance, gap, to_beat, point, system)
            _listen(channel, trial, received)
            sort_orders(tried, received, tried)
            reached, solved = _lowest_level(member, tried, received, power), solved + 1
            if reached > to_beat:
                current, level, orders, tried = trial, reached, tried, orders
                _fill_worth(rows.user, point.price, system.slopes, worth)
            if reached > best:
                best, converged[i] = reached, done
                for s in range(len(trial)):
                    for a in range(antennas):
                        beams[i, s, a] = trial[s, a]
            if solved > trials or level == -np.inf:  # with a user who hears nothing, nothing helps
                break
    return converged


@kernel
def _propose(channel: Complex, orders: Indices, worth: Real, dice: Indices, beams: Complex) -> None:
    """Scale two streams of one user, or just one of them, so that they change places there.

    The multipliers say what it costs to bring a user more of a stream. Its cheap streams should
    be its strong ones, so the pairs that break this rule the most are preferred.
    """
    users, wanted = orders.shape
    received = np.empty(worth.shape)
    _listen(channel, beams, received)
    most, weak, strong, ratio = -np.inf, 0, 0, 1.0
    for _ in range(1 + below(dice, _CONTEST)):
        k, stage = below(dice, users), below(dice, wanted - 1)
        lower, upper = orders[k, stage], orders[k, stage + 1 + below(dice, wanted - 1 - stage)]
        low, high = np.sqrt(received[k, lower]), np.sqrt(received[k, upper])
        promise = (worth[k, upper] - worth[k, lower]) * low * high
        if promise > most:
            most, weak, strong, ratio = promise, lower, upper, high / low
    # Going a little further than level with the other stream leaves no tie for rounding to break.
    kind, ratio = below(dice, 4), 1.05 * ratio
    for a in range(beams.shape[1]):
        beams[weak, a] *= ratio if kind != 0 else 1.0
        beams[strong, a] *= 1 / ratio if kind != 1 else 1.0


@kernel
def _listen(channel: Complex, beams: Complex, received: Real) -> None:
    """Fill |hᴴw|² for every user and stream."""
    for k in range(len(channel)):
        for s in range(len(beams)):
            gain = 0j
            for a in range(beams.shape[1]):
                gain += np.conj(channel[k, a]) * beams[s, a]
            received[k, s] = gain.real**2 + gain.imag**2


@kernel
def _remember(recent: Indices, solved: int, orders: Indices) -> bool:
    """Add a hash of the orders to the `recent` ones. False if it is there already."""
    digest = 0
    for k in range(len(orders)):
        for n in range(orders.shape[1]):
            digest = (digest * 1_000_003 + orders[k, n]) % (2**40 - 87)
    for earlier in recent:
        if earlier == digest:
            return False
    recent[solved % len(recent)] = digest
    return True


@kernel
def _fill_rows(member: Flags, orders: Indices, rows: Constraints) -> None:
    """A stage hears its own stream against the later ones and those meant for other users."""
    users, wanted = orders.shape
    for k in range(users):
        for n in range(wanted):
            row = k * wanted + n
            for s in range(member.shape[1]):
                rows.signal[row, s], rows.leak[row, s] = 0.0, 0.0 if member[k, s] else 1.0
            rows.signal[row, orders[k, n]] = 1
            for later in range(n):
                rows.leak[row, orders[k, later]] = 1


@kernel
def _lowest_level(member: Flags, orders: Indices, received: Real, power: float) -> float:
    """The log SINR of the worst stage."""
    lowest = np.inf
    for k in range(len(orders)):
        floor = 1 / power
        for s in range(member.shape[1]):
            floor += 0.0 if member[k, s] else received[k, s]
        for n in range(orders.shape[1]):
            signal = received[k, orders[k, n]]
            if not signal > 0:
                return -np.inf
            lowest, floor = min(lowest, signal / floor), floor + signal
    return float(np.log(lowest))


@kernel
def _fill_worth(user: Indices, price: Real, slopes: Real, worth: Real) -> None:
    """∂ Lagrangian / ∂|hᴴw|² for every user and stream, which at the optimum is also its cost."""
    worth.fill(0)
    for row in range(len(user)):
        for s in range(worth.shape[1]):
            worth[user[row], s] += price[row] * slopes[row, s]
