"""Beams for receivers that decode their streams one after another, the strongest first.

All streams go out at once. A stage's noise is the user's weaker streams and those not meant for
it, and the design maximises the smallest SINR of any stage, over beams and decoding orders.
"""

from math import comb

import numpy as np

from phy._types import Complex, Flags, Indices
from phy.beamforming._constraints import Constraints, row_sinr, stream_constraints
from phy.beamforming._max_min import improve_on, regularised_start
from phy.beamforming._newton import maximise
from phy.beamforming._order_search import search_orders
from phy.beamforming._orders import lowest_stage_sinr
from phy.beamforming._stacking import stacked_powers
from phy.beamforming._zero_forcing import directions
from scheduler import where_true

_TOLERANCE = 1e-4
_SEARCH_TOLERANCE = 1e-3
_JOINT_ROUNDS = 6


def successive_beams(
    channels: Complex, member: Flags, power: float, beamformer: str, shared_orders: bool = False
) -> tuple[Complex, Flags]:
    """The beams with the highest minimum stage SINR that a search of fixed length finds.

    Args:
        channels: (intervals, users, antennas).
        member: (users, streams), who wants what: a stream for each group of t+1 users.
        power: of all streams together, at unit noise.
        beamformer: "zf" chooses only the powers, and "optimized" is never below it.
        shared_orders: take orders that suit any channel, and search for none.

    Returns:
        Beams (intervals, streams, antennas) of unit energy in all, and (intervals,) flags for
        those that converged for their orders.
    """
    _check(channels, member, beamformer)
    channels, power = np.ascontiguousarray(channels, np.complex128), float(power)
    member = np.array(member, bool, order="C")
    moves, trials = (0, 0) if shared_orders else _effort(member)
    orders = _coloured_orders(member) if shared_orders else where_true(member)
    zero_forcing = _zero_forcing(channels, member, power, orders, moves)
    if beamformer == "zf":
        return zero_forcing, np.ones(len(channels), bool)
    if member[0].sum() == 1:  # with one stream for each user there is no order to choose
        rows, group_size = stream_constraints(member), int(member[:, 0].sum())
        return improve_on(rows, channels, power, zero_forcing, group_size)

    if shared_orders:
        return search_orders(channels, member, power, zero_forcing, 0, _TOLERANCE)

    def searched(start: Complex, trials: int) -> Complex:
        return search_orders(channels, member, power, start, trials, _SEARCH_TOLERANCE)[0]

    def better(first: Complex, second: Complex) -> Complex:
        one, other = (lowest_stage_sinr(channels, member, power, w) for w in (first, second))
        return np.where((one > other)[:, None, None], first, second)

    # The orders of joint decoding are the better start at low SNR, and those of ZF at high SNR.
    joint = _for_joint_decoding(channels, member, power)
    beams = better(searched(joint, trials // 4), searched(zero_forcing, trials // 4))
    beams = searched(beams, trials // 2)
    beams, converged = search_orders(channels, member, power, beams, 0, _TOLERANCE)
    return better(beams, zero_forcing), converged


def _check(channels: Complex, member: Flags, beamformer: str) -> None:
    _, users, antennas = channels.shape
    if beamformer not in ("optimized", "zf"):
        raise ValueError(f'beamformer must be "optimized" or "zf", not {beamformer!r}')
    group = int(member[:, 0].sum())
    if member.shape != (users, comb(users, group)) or (member.sum(axis=0) != group).any():
        raise ValueError(f"member must list all groups of one size among {users} users")
    if antennas <= users - group:
        raise ValueError(f"{antennas} antennas can not null {users - group} users")


def _effort(member: Flags) -> tuple[int, int]:
    """How many orders are tried by power loading, and how many by solving for the beams.

    The caps keep each search to about a second at any size, and count work rather than time, so
    that a result does not depend on the machine's speed.
    """
    stages, wanted = int(member.sum()), int(member[0].sum())
    pairs = stages * (wanted - 1) // 2  # of streams that can change places at a user
    return min(300 * pairs, 20_000_000 // stages), min(12 * pairs, 400_000_000 // stages**3)


def _coloured_orders(member: Flags) -> Indices:
    """Streams by the sum of their users' numbers, so that few levels of power serve everyone."""
    orders, colours = where_true(member), np.arange(len(member)) @ member % len(member)
    return np.take_along_axis(orders, colours[orders].argsort(axis=1, kind="stable"), axis=1)


def _zero_forcing(
    channels: Complex, member: Flags, power: float, orders: Indices, moves: int
) -> Complex:
    beams, gains = directions(channels, member)
    # A stream that can not be heard gets a huge share of the power, not an infinite one.
    gains = np.ascontiguousarray(np.maximum(gains, 1e-100))
    powers = stacked_powers(gains, orders, power, moves)
    return np.asarray(beams * np.sqrt(powers / powers.sum(axis=1, keepdims=True))[..., None])


def _for_joint_decoding(channels: Complex, member: Flags, power: float) -> Complex:
    """Beams near the edge of the multiple-access region, which bounds every order's rate.

    That region has a row for each subset of a user's streams. Of the subsets of one size the
    weakest streams are the worst, so a few rounds of adding those rows come close enough.
    """
    singles = stream_constraints(member)
    beams = regularised_start(singles, channels, power)
    for i in range(len(channels)):
        channel, beam = channels[i : i + 1], beams[i : i + 1]
        rows = singles
        for _ in range(_JOINT_ROUNDS):
            sinr = row_sinr(rows, channel[0], power, beam[0])
            weakest = _weakest_subsets(singles, channel[0], member, beam[0])
            violated = row_sinr(weakest, channel[0], power, beam[0]) < sinr.min() * (1 - 1e-3)
            if rows is not singles and not violated.any():
                break
            kept = (rows.size == 1) | (sinr < 1.1 * sinr.min())
            parts = zip(rows, weakest, strict=True)
            rows = Constraints(*(np.concatenate([old[kept], new[violated]]) for old, new in parts))
            maximise(rows, channel, power, beam, _SEARCH_TOLERANCE)
    return beams


def _weakest_subsets(
    singles: Constraints, channel: Complex, member: Flags, beams: Complex
) -> Constraints:
    """The sum-rate rows of each user's weakest stream, its weakest two, and so on."""
    users, streams = member.shape
    signal = singles.signal.reshape(users, -1, streams)
    received = (np.abs(channel.conj() @ beams.T) ** 2)[member].reshape(users, -1)
    subsets = signal[np.arange(users)[:, None], received.argsort(kind="stable")].cumsum(axis=1)
    subsets = subsets.reshape(-1, streams)
    return singles._replace(signal=subsets, size=subsets.sum(axis=1))
