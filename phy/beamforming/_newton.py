"""The native max-min solver: a primal-dual interior-point method.

It maximises the smallest of the rows' log SINRs s_j over beamformers of unit energy, through the
barrier max_τ τ + μ Σ log(s_j − τ). The Lagrangian's curvature is one small Hermitian block for
each stream, so a step costs a Cholesky factor of each block and one of the multipliers' system.
Every iterate is feasible, and a line search on the barrier makes each step a gain.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Complex, Flags, Real
from phy.beamforming._barrier import (
    Point,
    barrier,
    best_floor,
    centre_prices,
    evaluate,
    move_prices,
    next_prices,
    next_weight,
)
from phy.beamforming._constraints import Constraints
from phy.beamforming._dense import backward, factor, normalise
from phy.kernels import kernel

_MAX_STEPS = 3000
_LEAST_GAP = 0.02
# The share of the signals' negative curvature that a block keeps while it stays definite.
# With none of it the steps are those of SCA, and take longer to settle the users' phases.
_CONCAVE_SHARE = 0.5


class _System(NamedTuple):
    """Index `users` and index `rows` stand for the power constraint."""

    blocks: Complex  # (streams, antennas, antennas): each stream's curvature, factored
    whitened: Complex  # (streams, users + 1, antennas): block⁻¹ᐟ² h hᴴw
    slopes: Real  # (rows + 1, streams): ∂s/∂|hᴴw|²
    schur: Real  # (rows + 1, rows + 1)


@kernel
def maximise(
    rows: Constraints,
    channels: Complex,
    budget: float,
    beams: Complex,
    tolerance: float,
    lag: int = 0,
) -> Flags:
    """Improve (intervals, streams, antennas) beams in place. Returns which solves converged.

    `channels` is (intervals, users, antennas), and `tolerance` is relative to the rate. With a
    `lag`, the result that many intervals earlier is the start instead, wherever it is better.
    """
    point, system = allocate(rows, channels.shape[1], channels.shape[2])
    converged, reached = np.empty(len(channels), np.bool_), np.empty(len(channels))
    for i in range(len(channels)):
        gap = 1.0
        if 0 < lag <= i:
            kept = _lowest_level(rows, channels[i], budget, beams[i - lag], point)
            if kept > _lowest_level(rows, channels[i], budget, beams[i], point):
                gap = min(max(reached[i - lag] - kept, _LEAST_GAP), 1.0)
                own, earlier = beams[i].reshape(-1), beams[i - lag].reshape(-1)
                for n in range(len(own)):
                    own[n] = earlier[n]
        converged[i] = solve(
            rows, channels[i], budget, beams[i], tolerance, gap, -np.inf, point, system
        )
        if lag:
            reached[i] = _lowest_level(rows, channels[i], budget, beams[i], point)
    return converged


@kernel
def _lowest_level(
    rows: Constraints, channel: Complex, budget: float, beams: Complex, point: Point
) -> float:
    lowest = np.inf if evaluate(rows, channel, budget, beams, point) else -np.inf
    for j in range(len(point.level)):
        lowest = min(lowest, point.level[j])
    return lowest


@kernel
def allocate(rows: Constraints, users: int, antennas: int) -> tuple[Point, _System]:
    """The working arrays of `solve`."""
    count, streams = rows.signal.shape
    point = Point(
        np.empty((users, streams), np.complex128),
        np.empty((users, streams)),
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.zeros(count),
    )
    system = _System(
        np.empty((streams, antennas, antennas), np.complex128),
        np.empty((streams, users + 1, antennas), np.complex128),
        np.ones((count + 1, streams)),
        np.empty((count + 1, count + 1)),
    )
    return point, system


@kernel
def solve(
    rows: Constraints,
    channel: Complex,
    budget: float,
    beams: Complex,
    tolerance: float,
    gap: float,
    to_beat: float,
    point: Point,
    system: _System,
) -> bool:
    """Improve one interval's beams in place, leaving the multipliers in `point`.

    The barrier starts at `gap`, a guess of the log SINR still to be gained. The solve gives up,
    unconverged, once it is unlikely to reach the log SINR `to_beat`.
    """
    count, level, price = len(rows.user), point.level, point.price
    step, trial = np.empty_like(beams), np.empty_like(beams)
    flat_beams, flat_step, flat_trial = beams.reshape(-1), step.reshape(-1), trial.reshape(-1)
    aim, unit = np.empty(count + 1), np.empty(count + 1)
    normalise(beams)
    if not evaluate(rows, channel, budget, beams, point):
        return True  # a user hears nothing, so no design has any rate
    mu = gap / count
    tau = centre_prices(point, mu)
    for _ in range(_MAX_STEPS):
        if not _linearise(rows, channel, budget, beams, price, point, system):
            return False
        if not next_prices(point, tau, mu, system.schur, aim, unit):
            return False
        promise = _direction(rows, system, aim, step)
        before, length = barrier(level, tau, mu), 1.0
        while True:
            for n in range(len(flat_beams)):
                flat_trial[n] = flat_beams[n] + length * flat_step[n]
            normalise(trial)
            if evaluate(rows, channel, budget, trial, point):
                tau = best_floor(level, mu)
                if barrier(level, tau, mu) >= before + 0.1 * length * promise - 1e-13:
                    break
            length *= 0.4
            if length < 1e-12:
                return False
        for n in range(len(flat_beams)):
            flat_beams[n] = flat_trial[n]
        lowest = move_prices(point, tau, mu, aim, length)
        hopeless = length == 1 and tau + mu * count + 2 * promise < to_beat
        mu, converged = next_weight(mu, count, lowest, promise, length, tolerance)
        if converged or hopeless:
            return converged
    return False


@kernel
def _linearise(
    rows: Constraints,
    channel: Complex,
    budget: float,
    beams: Complex,
    price: Real,
    point: Point,
    system: _System,
) -> bool:
    """Fill `system`, up to the barrier's diagonal. False if rounding has made a block singular."""
    user, signal, leak, noise, _ = rows
    blocks, whitened, slopes, schur = system
    (users, antennas), (count, streams) = channel.shape, signal.shape
    convex, concave, ridge = np.zeros((users, streams)), np.zeros((users, streams)), 0.0
    for j in range(count):
        own, up, down = np.uint64(user[j]), point.by_signal[j], point.by_leak[j]
        ridge += price[j] * down * noise[j] / budget
        for t in range(streams):
            slopes[j, t] = up * signal[j, t] - down * leak[j, t]
            convex[own, t] += price[j] * down * leak[j, t]
            concave[own, t] += price[j] * up * signal[j, t]
    gram, listed = np.empty((users + 1, users + 1)), np.empty((2, count + 2), np.uint64)
    schur.fill(0)
    for t in range(streams):
        block, share = blocks[t], _CONCAVE_SHARE
        while True:
            for a in range(antennas):
                for b in range(a + 1):
                    block[a, b] = ridge if a == b else 0.0
            for k in range(users):
                weight = convex[k, t] - share * concave[k, t]
                for a in range(antennas):
                    scaled = complex(weight * channel[k, a].real, weight * channel[k, a].imag)
                    for b in range(a + 1):
                        block[a, b] += scaled * np.conj(channel[k, b])
            if factor(block):
                break
            if share == 0:
                return False
            share = 0.0
        for k in range(users + 1):
            for a in range(antennas):
                rest = channel[k, a] * point.gains[k, t] if k < users else beams[t, a]
                for b in range(a):
                    rest -= block[a, b] * whitened[t, k, b]
                pivot = block[a, a].real
                whitened[t, k, a] = complex(pivot * rest.real, pivot * rest.imag)
            for m in range(k + 1):
                product = 0.0
                for a in range(antennas):
                    first, second = whitened[t, k, a], whitened[t, m, a]
                    product += first.real * second.real + first.imag * second.imag
                gram[k, m] = gram[m, k] = 2 * product
        # Only the rows that hear this stream are coupled through it, and few do if A is sparse.
        hearing = np.uint64(0)
        for j in range(count + 1):
            listed[0, hearing], listed[1, hearing] = j, user[j] if j < count else users
            hearing += np.uint64(slopes[j, t] != 0)
        for m in range(hearing):
            i, own, slope = listed[0, m], listed[1, m], slopes[listed[0, m], t]
            for n in range(m + np.uint64(1)):
                j = listed[0, n]
                schur[i, j] += slope * slopes[j, t] * gram[own, listed[1, n]]
    return True


@kernel
def _direction(rows: Constraints, system: _System, prices: Real, step: Complex) -> float:
    """Fill the beams' step for these multipliers, and return the gain that it promises."""
    blocks, whitened, slopes, _ = system
    streams, probes, antennas = whitened.shape
    weights, promise = np.zeros((probes, streams)), 0.0
    for j in range(len(prices)):
        own = np.uint64(rows.user[j] if j < len(rows.user) else probes - 1)
        for t in range(streams):
            weights[own, t] += prices[j] * slopes[j, t]
    for t in range(streams):
        for a in range(antennas):
            real = imag = 0.0
            for k in range(probes):
                real += weights[k, t] * whitened[t, k, a].real
                imag += weights[k, t] * whitened[t, k, a].imag
            step[t, a] = complex(real, imag)
            promise += real**2 + imag**2
        backward(blocks[t], step[t])
    return promise
