"""The SIC baseline (Tölli et al., arXiv:1711.03364): all codewords at once, in one sub-interval."""

from functools import cache

import numpy as np

from phy._types import Complex, Flags, Real
from phy.beamforming._constraints import Constraints, decoded_jointly, row_sinr
from phy.beamforming._max_min import better_of, regularised_start
from phy.beamforming._newton import maximise
from phy.beamforming._zero_forcing import directions, equalising_powers, with_powers
from phy.schemes._transmission import Setting, Transmission

_MOST_ROWS_AT_ONCE = 100


def design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """The beams with the best common rate inside every user's multiple-access region."""
    beams, gains = directions(channels, setting.traffic.member)
    unconverged = 0
    if setting.scheme.beamformer == "zf-equal-power":
        beams = with_powers(beams, np.ones(beams.shape[1]))
    else:
        for i, channel in enumerate(channels):
            beams[i], converged = _interval(setting, channel, power, beams[i], gains[i])
            unconverged += not converged
    precoder = np.sqrt(power) * beams.swapaxes(1, 2)[:, None]
    return Transmission(precoder, setting.traffic, "successive", unconverged)


def _interval(
    setting: Setting, channel: Complex, power: float, unit: Complex, gains: Real
) -> tuple[Complex, bool]:
    rows, member = setting.rows, setting.traffic.member
    subsets = _subsets(*setting.traffic.wanted.shape)
    # Power loading is the same problem with one antenna, the gains folded into the signals.
    loading = rows._replace(signal=rows.signal * gains[rows.user], leak=0 * rows.leak)
    start = with_powers(
        np.ones((len(unit), 1), complex), equalising_powers(member.astype(float), gains).max(0)
    )
    ones = np.ones((len(channel), 1), dtype=complex)
    amplitudes, converged = _solve(loading, subsets, ones, power, start, 1e-7)
    zero_forcing = unit * amplitudes
    if setting.scheme.beamformer == "zf":
        return zero_forcing, converged
    if setting.scheme.solver == "cvxpy":
        from phy.beamforming._sca import refine  # slow to import

        refined, done = refine(rows, channel[None], power, zero_forcing[None], subsets)
        return refined[0], bool(done[0])
    start = regularised_start(rows, np.ascontiguousarray(channel[None]), power)[0]
    beams, converged = _solve(rows, subsets, channel, power, start, 1e-4)
    rivals = [zero_forcing]
    if setting.traffic.members.shape[1] > 2:  # such groups have several local optima
        rivals.append(_solve(rows, subsets, channel, power, zero_forcing, 1e-4)[0])
    for rival in rivals:
        beams = better_of(decoded_jointly(rows, subsets), channel, power, beams, rival)
    return beams, converged


def _solve(
    rows: Constraints,
    subsets: Flags,
    channel: Complex,
    power: float,
    start: Complex,
    tolerance: float,
) -> tuple[Complex, bool]:
    """Where the subsets are many, solve with a few, and add the violated ones until none is."""
    every = decoded_jointly(rows, subsets)
    working = (every.size == 1) | (every.size == every.size.max())
    working |= len(subsets) <= _MOST_ROWS_AT_ONCE
    beams, channels = start[None].copy(), np.ascontiguousarray(channel[None])
    while True:
        chosen = Constraints(*(part[working] for part in every))
        converged = maximise(chosen, channels, power, beams, tolerance)[0]
        sinr = row_sinr(every, channel, power, beams[0])
        violated = np.flatnonzero(sinr < sinr[working].min())
        if not len(violated):
            return beams[0], bool(converged)
        working[violated[np.argsort(sinr[violated])[: _MOST_ROWS_AT_ONCE // 2]]] = True


@cache
def _subsets(served: int, wanted: int) -> Flags:
    """(served × (2^wanted − 1), served × wanted): every non-empty set of each user's rows."""
    own = np.arange(1, 2**wanted)[:, None] >> np.arange(wanted) & 1
    return np.kron(np.eye(served, dtype=int), own).astype(bool)
