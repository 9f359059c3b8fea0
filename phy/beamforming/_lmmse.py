"""Precoders for linear MMSE receivers: L-BFGS on a soft minimum of the log SINRs.

The filters are eliminated, since each is the best one for the current precoder. Steps that held
them fixed would crawl at high SNR, where any change seems to break a null that the filter would
simply follow.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Complex, Flags, Indices, Real
from phy.beamforming._dense import backward, dot, factor, forward, normalise
from phy.kernels import kernel
from scheduler import where_true

_MEMORY = 8
_TOLERANCE = 1e-4
# (sharpness, steps): the multipliers are updated after each, so it need not grow without bound.
_STAGES = ((5.0, 30), (15.0, 60), (40.0, 100), (100.0, 200), *[(200.0, 400)] * 20)


class _Problem(NamedTuple):
    """In coordinates (streams, rank, antennas) that make the curvature about even."""

    probes: Complex  # (users, streams, antennas): the conjugate channels in those coordinates
    cost: Real  # (streams, antennas): the noise that a unit of each coordinate's energy adds
    columns: Complex  # (streams, sub-intervals), used where rank is 1
    wanted: Indices  # (users, wanted)
    layers: int
    sharpness: float
    prior: Real  # (users, wanted): the logarithms of the soft minimum's multipliers


class _Work(NamedTuple):
    gains: Complex  # (users, streams, sub-intervals)
    filters: Complex  # (users, wanted, sub-intervals)
    pulls: Complex  # (users, wanted, streams): ∂s/∂(the filtered gain), conjugated
    level: Real  # (users, wanted): s, the log SINR
    exposure: Real  # (users, wanted): ‖filter‖² / disturbance
    weight: Real  # (users, wanted): each one's share of the soft minimum


def ascend(
    channel: Complex,
    member: Flags,
    budget: float,
    start: Complex,
    columns: Complex | None,
    layers: int = 1,
) -> tuple[Complex, bool]:
    """One interval's best precoder met, of unit energy, and whether it is a local optimum.

    Args:
        channel: (users, antennas).
        member: (users, streams).
        start: (streams, rank, antennas).
        columns: (streams, sub-intervals), unit coefficients, where only beams move and the rank
            is 1. With None the whole precoder moves, and the rank is the sub-intervals.
        layers: how many neighbouring streams carry one codeword, so that their rates add.
    """
    wanted = where_true(member)
    columns = np.ones(start.shape[:2], complex) if columns is None else columns.copy()
    weight, leak_weight = (
        np.full(wanted.shape, 1 / wanted.size),
        np.full(len(member), 1 / len(member)),
    )
    current = best = start / np.linalg.norm(start)
    best_level = -np.inf
    for stage, (sharpness, steps) in enumerate(_STAGES):
        # Directions that leak to other users are scaled down, or high SNR stalls the search.
        leaks = ~member.T * leak_weight * budget / columns.shape[1]
        values, axes = np.linalg.eigh((channel.T * leaks[:, None, :]) @ channel.conj())
        shrink = 1 / np.sqrt(1 + np.maximum(values, 0))
        scaled = (axes * shrink[:, None, :]).swapaxes(1, 2)
        probes = np.ascontiguousarray((scaled @ channel.conj().T).transpose(2, 0, 1))
        prior = np.log(weight + 1e-3 / weight.size)
        problem = _Problem(probes, shrink**2 / budget, columns, wanted, layers, sharpness, prior)
        point = np.ascontiguousarray(current @ axes.conj() / shrink[:, None, :])
        peak, level, work = _climb(problem, point, steps)
        if not np.isfinite(level):
            return best, not channel.any(axis=1).all()  # with a deaf user no design has a rate
        progress = level - best_level
        if progress > 0:
            best, best_level = peak @ scaled / np.linalg.norm(peak @ scaled), level
        current, weight = point @ scaled, work.weight
        exposure = np.sum(weight * work.exposure, axis=1)
        leak_weight = exposure / exposure.sum() + 0.05 / len(exposure)
        # At an optimum the multipliers rest only on the streams with the smallest SINR.
        gap = np.sum(weight * work.level) - best_level
        allowed = _TOLERANCE * max(best_level, 1)
        if stage >= 3 and gap < allowed and progress < 5 * allowed:
            return best, True
    return best, False


@kernel
def _climb(problem: _Problem, point: Complex, steps: int) -> tuple[Complex, float, _Work]:
    """Move `point` uphill. Returns the best point met, its smallest log SINR, and the last work."""
    (users, wanted), (streams, sub_intervals) = problem.wanted.shape, problem.columns.shape
    work = _Work(
        np.empty((users, streams, sub_intervals), np.complex128),
        np.empty((users, wanted, sub_intervals), np.complex128),
        np.empty((users, wanted, streams), np.complex128),
        np.empty((users, wanted)),
        np.empty((users, wanted)),
        np.empty((users, wanted)),
    )
    normalise(point)
    trial, gradient, best = point.copy(), point.copy(), point.copy()
    here, there = point.reshape(-1).view(np.float64), trial.reshape(-1).view(np.float64)
    slope, kept = gradient.reshape(-1).view(np.float64), best.reshape(-1).view(np.float64)
    size = len(here)
    moves, changes = np.zeros((_MEMORY, size)), np.zeros((_MEMORY, size))
    inverse, direction, previous = np.zeros(_MEMORY), np.empty(size), np.empty(size)
    value, best_level = _soft_minimum(problem, point, work)
    if not np.isfinite(value):
        return best, -np.inf, work
    _gradient(problem, point, work, gradient)
    scale, stored = 0.1 / problem.sharpness, 0
    for _ in range(steps):
        _two_loop(slope, moves, changes, inverse, stored, scale, direction)
        promise, length = dot(slope, direction), 1.0
        if not promise > 1e-9:
            break
        while length > 1e-8:
            for n in range(size):
                there[n] = here[n] + length * direction[n]
            reached, level = _soft_minimum(problem, trial, work)
            if reached >= value + 1e-3 * length * promise:
                break
            length *= 0.3
        else:
            _soft_minimum(problem, point, work)
            break
        for n in range(size):
            previous[n], here[n] = slope[n], there[n]
        if level > best_level:
            best_level = level
            for n in range(size):
                kept[n] = here[n]
        value = reached
        _gradient(problem, point, work, gradient)
        for n in range(size):
            previous[n] -= slope[n]
        curvature = length * dot(previous, direction)
        if curvature > 1e-14:
            slot = stored % _MEMORY
            for n in range(size):
                moves[slot, n], changes[slot, n] = length * direction[n], previous[n]
            inverse[slot], scale = 1 / curvature, curvature / dot(previous, previous)
            stored += 1
        else:  # not concave along this step, so longer ones are worth trying
            scale *= 2
    return best, best_level, work


@kernel
def _two_loop(
    slope: Real, moves: Real, changes: Real, inverse: Real, stored: int, scale: float, out: Real
) -> None:
    """out = the L-BFGS estimate of the inverse curvature, times the slope."""
    shares, oldest = np.empty(_MEMORY), max(stored - _MEMORY, 0)
    for n in range(len(out)):
        out[n] = slope[n]
    for age in range(stored - 1, oldest - 1, -1):
        slot = np.uint64(age % _MEMORY)
        shares[slot] = share = inverse[slot] * dot(moves[slot], out)
        for n in range(len(out)):
            out[n] -= share * changes[slot, n]
    for n in range(len(out)):
        out[n] *= scale
    for age in range(oldest, stored):
        slot = np.uint64(age % _MEMORY)
        share = shares[slot] - inverse[slot] * dot(changes[slot], out)
        for n in range(len(out)):
            out[n] += share * moves[slot, n]


@kernel
def _soft_minimum(problem: _Problem, point: Complex, work: _Work) -> tuple[float, float]:
    """The soft and the true minimum of the log SINRs, at full power. Fills `work`."""
    probes, cost, columns, wanted, layers, sharpness, prior = problem
    gains, filters, pulls, level, exposure, weight = work
    (streams, rank, antennas), sub_intervals = point.shape, columns.shape[1]
    noise, lowest = 0.0, np.inf
    for t in range(streams):
        for r in range(rank):
            for a in range(antennas):
                noise += cost[t, a] * (point[t, r, a].real ** 2 + point[t, r, a].imag ** 2)
    covariance = np.empty((sub_intervals, sub_intervals), np.complex128)
    for k in range(len(wanted)):
        for t in range(streams):
            for r in range(rank):
                gain = 0j
                for a in range(antennas):
                    gain += probes[k, t, a] * point[t, r, a]
                gains[k, t, r] = gain
            if rank == 1:
                for d in range(sub_intervals):
                    gains[k, t, d] = gain * columns[t, d]
        for d in range(sub_intervals):
            for e in range(d + 1):
                entry = complex(noise if d == e else 0.0)
                for t in range(streams):
                    entry += gains[k, t, d] * np.conj(gains[k, t, e])
                covariance[d, e] = entry
        if not factor(covariance):
            return -np.inf, -np.inf
        for n in range(wanted.shape[1]):
            own, taps, norm = wanted[k, n], filters[k, n], 0.0
            for d in range(sub_intervals):
                taps[d] = gains[k, own, d]
            forward(covariance, taps)
            backward(covariance, taps)
            for d in range(sub_intervals):
                norm += taps[d].real ** 2 + taps[d].imag ** 2
            signal, disturbance = 0.0, noise * norm
            for t in range(streams):
                gain = 0j
                for d in range(sub_intervals):
                    gain += np.conj(taps[d]) * gains[k, t, d]
                pulls[k, n, t] = gain
                if t == own:
                    signal = gain.real**2 + gain.imag**2
                else:
                    disturbance += gain.real**2 + gain.imag**2
            if not signal > 1e-150 * disturbance:
                return -np.inf, -np.inf
            for t in range(streams):
                by_power = 1 / signal if t == own else -1 / disturbance
                gain = pulls[k, n, t]
                pulls[k, n, t] = complex(by_power * gain.real, by_power * gain.imag)
            level[k, n], exposure[k, n] = np.log(signal / disturbance), norm / disturbance
        if layers > 1:
            _pool_layers(layers, level[k], exposure[k], pulls[k])
        for n in range(wanted.shape[1]):
            lowest = min(lowest, level[k, n])
    total = 0.0
    for k in range(len(wanted)):
        for n in range(wanted.shape[1]):
            weight[k, n] = np.exp(prior[k, n] - sharpness * (level[k, n] - lowest))
            total += weight[k, n]
    for k in range(len(wanted)):
        for n in range(wanted.shape[1]):
            weight[k, n] /= total
    return lowest - np.log(total) / sharpness, lowest


@kernel
def _pool_layers(layers: int, level: Real, exposure: Real, pulls: Complex) -> None:
    """Give a codeword's layers the one SINR that has their mean rate, and scale their slopes."""
    for first in range(0, len(level), layers):
        nats = 0.0
        for n in range(first, first + layers):
            level[n] = np.exp(level[n])
            nats += np.log1p(level[n])
        sinr = np.expm1(nats / layers)
        for n in range(first, first + layers):
            elasticity = level[n] / (1 + level[n]) * (1 + sinr) / sinr
            level[n], exposure[n] = np.log(sinr), elasticity * exposure[n]
            for t in range(pulls.shape[1]):
                pulls[n, t] *= elasticity


@kernel
def _gradient(problem: _Problem, point: Complex, work: _Work, out: Complex) -> None:
    """The gradient of the soft minimum at the point that `work` was filled for."""
    probes, cost, columns, wanted, _, _, _ = problem
    _, filters, pulls, _, exposure, weight = work
    (streams, rank, antennas), sub_intervals = point.shape, columns.shape[1]
    by_noise = -2 * dot(weight.reshape(-1), exposure.reshape(-1))
    for t in range(streams):
        for r in range(rank):
            for a in range(antennas):
                out[t, r, a] = by_noise * cost[t, a] * point[t, r, a]
    by_gain = np.empty(sub_intervals, np.complex128)
    for k in range(len(wanted)):
        for n in range(wanted.shape[1]):
            for d in range(sub_intervals):
                filters[k, n, d] *= 2 * weight[k, n]
        for t in range(streams):
            for d in range(sub_intervals):
                total = 0j
                for n in range(wanted.shape[1]):
                    total += filters[k, n, d] * pulls[k, n, t]
                by_gain[d] = total
            if rank == 1:
                total = 0j
                for d in range(sub_intervals):
                    total += by_gain[d] * np.conj(columns[t, d])
                by_gain[0] = total
            for r in range(rank):
                for a in range(antennas):
                    out[t, r, a] += by_gain[r] * np.conj(probes[k, t, a])
