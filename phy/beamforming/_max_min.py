"""Optimized beamformers: where the native solver starts, and what guards its result."""

import numpy as np

from phy._types import Complex, Flags, Real
from phy.beamforming._constraints import Constraints, row_sinr
from phy.beamforming._dense import backward, factor, forward, normalise
from phy.beamforming._newton import maximise
from phy.kernels import kernel

_TOLERANCE = 1e-4
_MOVING_TOLERANCE = 1e-3  # a design is stale by far more than this when it is used


def optimize(
    rows: Constraints, channels: Complex, budget: float, tolerance: float = _TOLERANCE, lag: int = 0
) -> tuple[Complex, Flags]:
    """Max-min beams (intervals, streams, antennas) of unit energy, and which solves converged."""
    channels = np.ascontiguousarray(channels)
    beams = regularised_start(rows, channels, budget)
    return beams, maximise(rows, channels, budget, beams, tolerance, lag)


def improve_on(
    rows: Constraints,
    channels: Complex,
    budget: float,
    zero_forcing: Complex,
    group_size: int,
    lag: int = 0,
) -> tuple[Complex, Flags]:
    """As `optimize`, but never below `zero_forcing`.

    Groups of three or more users have several local optima, so they are also solved from ZF.
    A `lag` says that the channels move, and follow those that many places earlier in time.
    """
    tolerance = _MOVING_TOLERANCE if lag else _TOLERANCE
    beams, converged = optimize(rows, channels, budget, tolerance, lag)
    if group_size > 2:
        second = zero_forcing.copy()
        maximise(rows, np.ascontiguousarray(channels), budget, second, tolerance, lag)
        beams = better_of(rows, channels, budget, second, beams)
    return better_of(rows, channels, budget, beams, zero_forcing), converged


def better_of(
    rows: Constraints, channels: Complex, budget: float, first: Complex, second: Complex
) -> Complex:
    """For each interval, the beams with the higher minimum SINR, and in a tie the second.

    Rounding must not decide: equal beams may differ in phase, and so meet the pilots' noise anew.
    """
    one, other = (row_sinr(rows, channels, budget, beams).min(axis=-1) for beams in (first, second))
    return np.where((one > other * (1 + 1e-12))[..., None, None], first, second)


@kernel
def regularised_start(rows: Constraints, channels: Complex, budget: float) -> Complex:
    """The form that the optimum has, with all multipliers equal.

    Each beam is a regularised inverse applied to a phase-aligned sum of its users' channels.
    From here the solver needs fewer steps than from ZF, and at low SNR ends higher on average.
    """
    intervals, users, antennas = channels.shape
    count, streams = rows.signal.shape
    leak_weight, member = np.zeros((users, streams)), np.zeros((users, streams), np.bool_)
    for j in range(count):
        for t in range(streams):
            leak_weight[rows.user[j], t] += budget * rows.leak[j, t] / (rows.noise[j] * count)
            member[rows.user[j], t] |= rows.signal[j, t] > 0
    beams = np.zeros((intervals, streams, antennas), np.complex128)
    block = np.empty((antennas, antennas), np.complex128)
    targets, lengths = np.empty((users, antennas), np.complex128), np.empty(users)
    for i in range(intervals):
        for t in range(streams):
            _regularised_block(channels[i], leak_weight[:, t], block)
            size = 0
            for k in range(users):
                if member[k, t]:
                    lengths[size] = 1e-200
                    for a in range(antennas):
                        targets[size, a] = channels[i, k, a]
                    forward(block, targets[size])
                    for a in range(antennas):
                        lengths[size] += targets[size, a].real ** 2 + targets[size, a].imag ** 2
                    size += 1
            _aligned_sum(targets[:size], lengths, beams[i, t])
            backward(block, beams[i, t])
        normalise(beams[i])
    return beams


@kernel
def _regularised_block(channel: Complex, leak_weight: Real, block: Complex) -> None:
    """Factor I + Σ leak_weight h hᴴ, capped so that rounding leaves it definite."""
    for a in range(len(block)):
        for b in range(a + 1):
            block[a, b] = 1.0 if a == b else 0.0
    for k in range(len(channel)):
        strength = 1e-200
        for a in range(len(block)):
            strength += channel[k, a].real ** 2 + channel[k, a].imag ** 2
        weight = min(leak_weight[k], 1e13 / strength)
        for a in range(len(block)):
            for b in range(a + 1):
                block[a, b] += weight * channel[k, a] * np.conj(channel[k, b])
    factor(block)


@kernel
def _aligned_sum(targets: Complex, energies: Real, beam: Complex) -> None:
    """Sum the targets' directions in phase, scaled so that the weakest one hears unit gain."""
    phases = np.zeros(len(targets), np.complex128)
    weakest = np.inf
    for sweep in range(4):
        for m in range(len(targets)):
            gain = 0j
            for a in range(len(beam)):
                gain += np.conj(targets[m, a]) * beam[a]
            size = np.sqrt(gain.real**2 + gain.imag**2)
            if sweep == 3:
                weakest = min(weakest, size)
                continue
            phase = (gain * (1 / size) if size > 0 else 1 + 0j) * (1 / np.sqrt(energies[m]))
            for a in range(len(beam)):
                beam[a] += (phase - phases[m]) * targets[m, a]
            phases[m] = phase
    if weakest == 0:
        beam[0] += 1  # nobody to aim at, but the beam must have a direction
    for a in range(len(beam)):
        beam[a] *= 1 / max(weakest, 1e-100)
