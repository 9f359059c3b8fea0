"""Beams and combiners together: the native max-min solver, with the combiners among its unknowns.

Taking turns between the two stalls. A user's weakest streams pull its combiner different ways, and
at high SNR any turn of a combiner breaks nulls that the beams would simply follow.
"""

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
from phy.beamforming._constraints import Constraints, row_sinr
from phy.beamforming._dense import normalise
from phy.beamforming._frames import turn
from phy.beamforming._joint_step import Links, System, direction, linearise, links_of, system_of
from phy.beamforming._max_min import regularised_start
from phy.beamforming._newton import allocate
from phy.kernels import kernel

_MAX_STEPS = 1000
# A step keeps a null only to first order, so steps shrink as the SINR grows, while the best
# combiners hardly move any more. They are solved for at the power that gives the start this SINR.
_EASY_SINR = 100.0
# Where the beams are needed too, the power then rises by this factor at a time.
_RISE, _RISE_STEPS, _RISE_GAP = 30.0, 20, 0.03
_NULLING_STEPS, _DEEPEST = 2, 1e4


def best_frames(
    rows: Constraints, frames: Complex, antennas: int, budget: float
) -> tuple[Complex, Flags]:
    """The frames with the first rows that allow the best beams, and which solves converged.

    Args:
        rows: listed user by user.
        frames: (intervals, users, combiners, antennas + taps), where to start.
    """
    frames, work = frames.copy(), _work(rows, frames, antennas)
    beams = regularised_start(rows, np.ascontiguousarray(frames[:, :, 0, :antennas]), budget)
    easy = _easy_budgets(rows, frames, budget, beams)
    return frames, _maximise(rows, frames, easy, beams, 1e-3, 1.0, _MAX_STEPS, *work)


def best_beams(
    rows: Constraints, frames: Complex, budget: float, start: Complex
) -> tuple[Complex, Flags]:
    """The best beams (intervals, streams, antennas) of unit energy, for the best combiners."""
    frames, beams, work = frames.copy(), start.copy(), _work(rows, frames, start.shape[2])
    easy = _easy_budgets(rows, frames, budget, beams)
    converged = _maximise(rows, frames, easy, beams, 1e-4, 1.0, _MAX_STEPS, *work)
    for i in np.flatnonzero(easy > 0):
        one, reached = slice(i, i + 1), easy[i : i + 1]
        while reached < budget:
            reached = np.minimum(_RISE * reached, budget)
            for _ in range(_NULLING_STEPS):
                _deepen_nulls(rows, frames[i], min(reached[0], _DEEPEST * easy[i]), beams[i], *work)
            _maximise(rows, frames[one], reached, beams[one], 1e-4, _RISE_GAP, _RISE_STEPS, *work)
    return beams, converged


def _work(rows: Constraints, frames: Complex, antennas: int) -> tuple[Links, Point, System]:
    links, (point, _) = links_of(rows, frames.shape[1]), allocate(rows, frames.shape[1], 0)
    return links, point, system_of(rows, links, frames, antennas)


def _easy_budgets(rows: Constraints, frames: Complex, budget: float, beams: Complex) -> Real:
    ratios = rows._replace(size=np.ones_like(rows.size))
    sinr = row_sinr(ratios, frames[:, :, 0, : beams.shape[2]], budget, beams).min(axis=1)
    return np.asarray(budget / np.maximum(sinr / _EASY_SINR, 1))


def _deepen_nulls(
    rows: Constraints,
    frames: Complex,
    budget: float,
    beams: Complex,
    links: Links,
    point: Point,
    system: System,
) -> None:
    """A Gauss–Newton step on the leakage alone, each row's taken as a share of its signal."""
    channel = np.ascontiguousarray(frames[:, 0, : beams.shape[1]])
    if not evaluate(rows, channel, budget, beams, point):
        return
    point.by_leak[:] = point.by_signal
    point.by_signal[:], point.price[:] = 0, 1
    if linearise(rows, links, frames, budget, beams, point, system):
        step, mixes = np.empty_like(beams), np.empty(len(system.mixing), dtype=complex)
        direction(links, system, np.append(point.price, 0), step, mixes)
        beams += step
        _turn_all(frames, mixes, 1.0)


@kernel
def _maximise(
    rows: Constraints,
    frames: Complex,
    budgets: Real,
    beams: Complex,
    tolerance: float,
    gap: float,
    steps: int,
    links: Links,
    point: Point,
    system: System,
) -> Flags:
    """Improve frames and beams in place. Returns which solves converged."""
    converged = np.empty(len(beams), np.bool_)
    for i in range(len(beams)):
        converged[i] = _solve(
            rows, links, frames[i], budgets[i], beams[i], tolerance, gap, steps, point, system
        )
    return converged


@kernel
def _solve(
    rows: Constraints,
    links: Links,
    frames: Complex,
    budget: float,
    beams: Complex,
    tolerance: float,
    gap: float,
    steps: int,
    point: Point,
    system: System,
) -> bool:
    """The barrier method of `_newton.solve`, on one interval."""
    count, level = len(rows.user), point.level
    step, trial = np.empty_like(beams), np.empty_like(beams)
    flat_beams, flat_step, flat_trial = beams.reshape(-1), step.reshape(-1), trial.reshape(-1)
    channel = np.empty((len(frames), beams.shape[1]), np.complex128)
    mixes = np.zeros(len(system.mixing), np.complex128)
    aim, unit = np.empty(count + 1), np.empty(count + 1)
    normalise(beams)
    _mixed(frames, mixes, 0.0, channel)
    if not evaluate(rows, channel, budget, beams, point):
        return True  # a listener hears nothing, so there is no rate to improve
    mu = gap / count
    tau = centre_prices(point, mu)
    for _ in range(steps):
        if not linearise(rows, links, frames, budget, beams, point, system):
            return False
        if not next_prices(point, tau, mu, system.schur, aim, unit):
            return False
        promise = direction(links, system, aim, step, mixes)
        before, length = barrier(level, tau, mu), 1.0
        while True:
            for n in range(len(flat_beams)):
                flat_trial[n] = flat_beams[n] + length * flat_step[n]
            normalise(trial)
            _mixed(frames, mixes, length, channel)
            if evaluate(rows, channel, budget, trial, point):
                tau = best_floor(level, mu)
                if barrier(level, tau, mu) >= before + 0.1 * length * promise - 1e-13:
                    break
            length *= 0.4
            if length < 1e-12:
                return False
        for n in range(len(flat_beams)):
            flat_beams[n] = flat_trial[n]
        _turn_all(frames, mixes, length)
        lowest = move_prices(point, tau, mu, aim, length)
        mu, converged = next_weight(mu, count, lowest, promise, length, tolerance)
        if converged:
            return True
    return False


@kernel
def _mixed(frames: Complex, mixes: Complex, length: float, channel: Complex) -> None:
    """Fill the channels behind the combiners that a step of this length would give."""
    spare = frames.shape[1] - 1
    for m in range(len(frames)):
        energy = 1.0
        for a in range(channel.shape[1]):
            channel[m, a] = frames[m, 0, a]
        for n in range(spare):
            take = length * np.conj(mixes[m * spare + n])
            energy += take.real**2 + take.imag**2
            for a in range(channel.shape[1]):
                channel[m, a] += take * frames[m, n + 1, a]
        for a in range(channel.shape[1]):
            channel[m, a] *= 1 / np.sqrt(energy)


@kernel
def _turn_all(frames: Complex, mixes: Complex, length: float) -> None:
    """Take that step."""
    spare = frames.shape[1] - 1
    for m in range(len(frames)):
        energy = 1.0
        for n in range(spare):
            take = length * np.conj(mixes[m * spare + n])
            turn(frames[m], 0, n + 1, np.sqrt(energy), take)
            energy += take.real**2 + take.imag**2
