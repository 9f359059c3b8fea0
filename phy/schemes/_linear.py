"""The paper's scheme: stream T goes out as a_T ⊗ w_T, and each user solves a linear system."""

from dataclasses import replace

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.beamforming._lmmse import ascend
from phy.beamforming._max_min import improve_on
from phy.beamforming._zero_forcing import directions, equalising_powers, with_powers
from phy.schemes._reception import no_worse_than, receive
from phy.schemes._transmission import Setting, Transmission
from scheduler._ordering import columns, search, successive_projection

_SHORTLIST = 4


def design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """Order the users of each interval, and design its beams."""
    if setting.scheme.ordering == "index":
        return _in_position(setting, channels, power)
    orders = successive_projection(channels)
    if setting.scheme.ordering == "search":
        pairs = zip(channels, orders, strict=True)
        orders = np.array([_best_order(setting, channel, power, start) for channel, start in pairs])
    seated = _in_position(setting, np.take_along_axis(channels, orders[:, :, None], axis=1), power)
    streams = columns(orders, setting.traffic.members.shape[1])[:, None, None, :]
    return replace(seated, precoder=np.take_along_axis(seated.precoder, streams, axis=3))


def _best_order(setting: Setting, channel: Complex, power: float, start: Indices) -> Indices:
    """Designs that are slow to compute are tried only on the best orders of the native one."""
    scheme = setting.scheme
    slow = scheme.beamformer == "optimized" and (scheme.solver, scheme.receiver) != ("native", "zf")
    quick = scheme.model_copy(update={"solver": "native", "receiver": "zf"})

    def rates(of: Setting, orders: Indices) -> Real:
        return 1 / receive(_in_position(of, channel[orders], power), channel[orders]).airtime()

    scout = replace(setting, scheme=quick) if slow else setting
    ranked = search(lambda orders: rates(scout, orders), start)
    if not slow:
        return np.asarray(ranked[0])
    shortlist = np.vstack([ranked[:_SHORTLIST], start])
    return np.asarray(shortlist[np.argmax(rates(setting, shortlist))])


def _in_position(setting: Setting, channels: Complex, power: float) -> Transmission:
    """The design for users who already sit at their positions of the matrix."""
    scheme, matrix = setting.scheme, setting.unit_matrix
    budget = len(matrix) * power

    def transmission(beams: Complex, converged: Flags) -> Transmission:
        precoder = np.sqrt(budget) * matrix[:, None, :] * beams.swapaxes(1, 2)[:, None]
        return Transmission(precoder, setting.traffic, scheme.receiver, int((~converged).sum()))

    beams, converged = _beams(setting, channels, budget)
    start = transmission(beams, converged)
    if (scheme.beamformer, scheme.receiver) != ("optimized", "lmmse"):
        return start
    for i, channel in enumerate(channels):
        best, converged[i] = ascend(
            channel, setting.traffic.member, budget, beams[i, :, None], matrix.T
        )
        beams[i] = best[:, 0]
    return no_worse_than(start, transmission(beams, converged), channels)


def _beams(setting: Setting, channels: Complex, budget: float) -> tuple[Complex, Flags]:
    """Beams of unit energy for receivers that invert A_k, and which designs converged."""
    scheme, rows, member = setting.scheme, setting.rows, setting.traffic.member
    unit, gains = directions(channels, member)
    if scheme.beamformer == "zf-equal-power":
        # One power for every w_T, so a stream spends in proportion to ‖a_T‖².
        matrix = setting.unit_matrix if setting.matrix is None else setting.matrix
        powers = np.linalg.norm(matrix, axis=0) ** 2
    else:
        noise = np.zeros(member.shape)
        noise[member] = rows.noise
        powers = equalising_powers(noise, gains).max(axis=1)
    zero_forcing = with_powers(unit, powers)
    if scheme.beamformer != "optimized":
        return zero_forcing, np.ones(len(channels), dtype=bool)
    if scheme.solver == "cvxpy":
        from phy.beamforming._sca import refine  # slow to import

        return refine(rows, channels, budget, zero_forcing)
    return improve_on(rows, channels, budget, zero_forcing, setting.traffic.members.shape[1])
